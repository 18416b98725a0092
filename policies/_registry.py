"""The named policies. Their modules are imported on use, because some need numba."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ._policy import Policy


class Entry(NamedTuple):
    finite: str | None
    continuous: str | None
    use: str
    searching: str | None = None  # where the alternatives are a box

    def load(self, continuous: bool, searched: bool = False) -> "type[Policy] | None":
        place = self.continuous if continuous else self.finite
        if (place := self.searching if searched and self.searching else place) is None:
            return None
        module, _, name = place.partition(":")
        return getattr(import_module(f"{__package__}.{module}"), name)


POLICIES = {
    "auto": Entry(
        "_pooled.auto:Auto",
        "_pooled.auto:Auto",
        "The default. Start here: it learns what structure there is.",
        "_ranges.search:RangeAuto",
    ),
    "gp-c-ocba": Entry(
        "_finite.ocba:GpCOcba", None, "Means that are smooth in the context; quick decisions."
    ),
    "ikg": Entry(
        "_finite.ikg:Ikg",
        "_continuous.ikg:ContinuousIkg",
        "Smooth or continuous contexts; unequal costs.",
    ),
    "levi": Entry(
        "_finite.ikg:Levi", None, "As ikg, cheaper: the gain in the sampled context alone."
    ),
    "dsco": Entry(
        "_finite.dsco:Dsco", None, "Alternatives and contexts that fall into clusters; shows them."
    ),
    "hkg": Entry("_hierarchy.hkg:Hkg", None, "Thousands of alternatives with a known hierarchy."),
    "hhkg": Entry("_hierarchy.hkg:HybridHkg", None, "As hkg, for up to a million pairs."),
    "kgcb": Entry(
        "_finite.kriging:Kgcb", None, "One context, and means that are smooth in the attributes."
    ),
    "sko": Entry("_finite.kriging:Sko", None, "As kgcb, by augmented expected improvement."),
    "c-ocba": Entry("_finite.ocba:COcba", None, "No structure, and a budget of many runs a pair."),
    "dsco-independent": Entry(
        "_finite.dsco:IndependentDsco", None, "As c-ocba, looking one step ahead."
    ),
    "kg": Entry(
        "_finite.indices:KnowledgeGradient", None, "No structure; the least expected loss."
    ),
    "equal": Entry("_finite.uniform:Equal", None, "Every pair alike: a table of all the means."),
    "halving": Entry(
        "_finite.halving:Halving", None, "Baseline: successive halving on shared seeds."
    ),
    "kn": Entry("_finite.kn:Kn", None, "Baseline: Kim and Nelson's procedure, with its guarantee."),
    "random": Entry(
        "_finite.uniform:Random",
        "_continuous.baselines:RandomSearch",
        "Baseline: pure exploration.",
    ),
    "two-stage": Entry(
        "_finite.linear:TwoStage", None, "Baseline: linear in the context, one noise level each."
    ),
    "two-stage-plus": Entry(
        "_finite.linear:TwoStagePlus", None, "Baseline: linear in the context, unequal noise."
    ),
    "sucb": Entry("_finite.linear:Sucb", None, "Baseline: upper bounds on a linear model."),
    "interval-estimation": Entry(
        "_finite.indices:IntervalEstimation", None, "Baseline: the highest upper interval."
    ),
    "ucb": Entry("_finite.indices:Ucb", None, "Baseline: the upper confidence bound of bandits."),
    "boltzmann": Entry(
        "_finite.indices:Boltzmann", None, "Baseline: draws in proportion to exp(mean)."
    ),
    "ikg-random-context": Entry(
        None, "_continuous.ikg:RandomContextIkg", "Baseline: ikg without its search."
    ),
    "bse": Entry(None, "_continuous.baselines:Bse", "Baseline: successive elimination in bins."),
}
