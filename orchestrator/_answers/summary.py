"""The answer in plain words, for the terminal and the report."""

import numpy as np

from simselect.policies._beliefs.base import of_leaders
from simselect.policies._pooled.outputs import samples
from simselect.simulators._outcome import split_quantile

from .._errors import some
from .._inputs.plan import Plan
from .._words import counted, figure, listed, percent
from .answer import Answer
from .sharing import sharing_advice, sharing_gain

MOST_NAMED = 6  # contexts that a sentence names one by one


def objective_name(plan: Plan) -> str:
    """As in "mean cost" or "p90 of cost"."""
    name = "result" if plan.objective == "value" else plan.objective
    quantile = None if plan.literal else split_quantile(plan.settings.output)
    return f"p{quantile[0]:g} of {name}" if quantile else f"mean {name}"


def question(plan: Plan) -> str:
    limits = listed([each.text for each in plan.problem.constraints])
    return (
        f"Which alternative has the {'lowest' if plan.settings.goal == 'min' else 'highest'} "
        f"{objective_name(plan)}{' in each context' * plan.space.has_contexts}"
        f"{f', with {limits}' * bool(limits)}?"
    )


def hopeless(answer: Answer) -> np.ndarray:
    """The contexts in which probably nothing is feasible."""
    return answer.standing.found & (answer.standing.assessment.any_feasible < 0.5)


def headline(answer: Answer) -> str:
    guesses = answer.standing.found & (answer.standing.assessment.decided < 0.5)
    if not (answer.plan.space.has_contexts and guesses.any()):
        return _choice(answer)
    where = "" if guesses.all() else f" in {counted(guesses.sum(), 'context')}"
    return f"{_choice(answer)} So far that is only a best guess{where}."


def _choice(answer: Answer) -> str:
    table = answer.table.assign(weight=answer.standing.weights)
    plan = answer.plan
    if table["alternative"].isna().all():
        return "There is no answer yet: no evaluation has succeeded."
    whole = len(table)
    table = table[table["alternative"].notna() & ~hopeless(answer)]
    if table.empty:
        return "Probably no alternative meets the constraints."
    if not plan.space.has_contexts:
        row = table.iloc[0]
        return (
            f"Choose {row['alternative']}. Its {objective_name(plan)} is "
            f"{with_error(row['mean'], row['sd'])}, and the confidence is "
            f"{percent(row['confidence'])}."
        )
    groups = sorted(
        table.groupby("alternative", sort=False), key=lambda each: -each[1]["weight"].sum()
    )
    contexts = f"{whole:,} {'representative ' * bool(plan.space.ranges)}contexts"
    if len(groups[0][1]) == whole:
        return f"Choose {groups[0][0]!s} in all {contexts}."
    if whole <= MOST_NAMED:
        ordered = table.groupby("alternative", sort=False)["context"]
        return f"Choose {listed([f'{name} for {listed(own)}' for name, own in ordered], '; ')}."
    if plan.space.searched:
        return f"The best setting depends on the context. The table gives it for {contexts}."
    parts = [f"{name} in {len(own):,}" for name, own in groups[:3]]
    parts[0] += f" of the {contexts}"
    parts += [f"{counted(len(groups) - 3, 'other alternative')} in the rest"] * (len(groups) > 3)
    return f"The best choice depends on the context: {listed(parts, '; ')}."


def with_error(mean: float, sd: float) -> str:
    return figure(mean, sd) + f" ± {figure(sd)}" * bool(sd > 1e-9 * abs(mean))


def interval(mean: float, low: float, high: float) -> str:
    sd = (high - low) / 4
    return figure(mean, sd) + f" ({figure(low, sd)} to {figure(high, sd)})" * bool(sd > 0)


def _in(answer: Answer, where: np.ndarray) -> str:
    return f" in {some(answer.table['context'][where], sep='; ')}" * answer.plan.space.has_contexts


def findings(answer: Answer) -> list[str]:
    """What the choice gains, and whether it meets the constraints."""
    if not answer.tally.total:
        return []
    standing, plan, notes = answer.standing, answer.plan, []
    selection, names = standing.selection, standing.alternatives.names
    if (none := hopeless(answer)).any():
        rows = answer.table[none]
        nearest = rows["alternative"].iloc[0]
        if rows["alternative"].nunique() > 1:
            nearest = some(rows["alternative"] + " for " + rows["context"], sep="; ")
        notes.append(
            f"Probably nothing meets the constraints{_in(answer, none)}. The nearest is {nearest}."
        )
        notes += _never_met(answer)
    if plan.settings.constraints and (risky := ~none & (answer.table["feasible"] < 0.5)).any():
        notes.append(f"The choice{_in(answer, risky.to_numpy())} may well miss a constraint.")
    if (baseline := selection.baseline) is not None:
        gain, low, high = standing.gains[:, -1]
        worded = interval(gain, low, high).replace("(", "(95% interval ")
        worded = figure(gain, abs(gain) / 30) if low == high else worded
        notes.append(
            f"The gain on {names[baseline]} in {objective_name(plan)} is {worded}"
            f"{', over all contexts by weight' * plan.space.has_contexts}"
            f"{', counting the nearest where nothing is feasible' * bool(none.any())}."
        )
        if (missed := selection.eligible[baseline] & ~selection.admissible[baseline]).any():
            notes.append(
                f"{names[baseline]} itself misses a constraint{_in(answer, missed)}. "
                "A negative gain there is the price of meeting it."
            )
    if (baseline is not None or plan.settings.constraints) and len(set(standing.leaders)) > 1:
        notes.append(_single_choice(answer))
    return notes + _on_bounds(answer)


def _never_met(answer: Answer) -> list[str]:
    """A limit that no single run has met may be in the wrong units."""
    notes = []
    for limit in answer.plan.problem.constraints:
        results = answer.evaluations.output(limit.output)
        if not limit.event and np.isfinite(results).any() and not (limit.slack(results) >= 0).any():
            notes.append(
                f"No run has met {limit.text}: {limit.output} has been between "
                f"{np.nanmin(results):.3g} and {np.nanmax(results):.3g}."
            )
    return notes


def _single_choice(answer: Answer) -> str:
    standing = answer.standing
    constrained = bool(answer.plan.settings.constraints)
    selection, weights = standing.selection, standing.weights
    if not (usable := selection.admissible[:, standing.found].all(axis=1)).any():
        so_far = "" if answer.settled.all() else "So far, "
        return (
            f"{so_far}no single alternative seems to meet the constraints everywhere.".capitalize()
        )
    losses = (
        (of_leaders(selection.mean, standing.leaders) - selection.mean) * standing.found
    ) @ weights
    single = int(np.where(usable, losses, np.inf).argmin())
    return (
        f"If you can have only one, choose {standing.alternatives.names[single]}"
        f"{', the best that meets the constraints in every context' * constrained}. "
        f"Its {objective_name(answer.plan)} is {figure(losses[single], losses[single] / 10)} "
        "worse on average."
    )


def _on_bounds(answer: Answer) -> list[str]:
    return [f"{each}." for each in [answer.standing.on_bounds()] if each]


def doubts(answer: Answer) -> list[str]:
    """How sure the answer is, and what to do next."""
    if not answer.tally.total:
        return []
    table = answer.table
    notes = _guarantee(answer) if answer.plan.settings.guarantee else _confidence(answer)
    if len(blank := table[table["alternative"].isna()]):
        notes.append(
            f"Nothing can be recommended in {some(blank['context'])}: "
            "no evaluation there has succeeded."
        )
    untried = (table["evaluations"] == 0) & table["alternative"].notna()
    if untried.any() and not answer.plan.problem.ranged:
        notes.append(
            f"The choice{_in(answer, untried.to_numpy())} was never simulated, and is inferred "
            "from similar ones. More budget is needed to check it."
        )
    if len(shaky := table[table["failures"] > 0]):
        cases = [
            f"{row['alternative']} in {row['context']} "
            f"({row['failures']} of {row['failures'] + row['evaluations']})"
            for row in shaky.to_dict("records")
        ]
        notes.append(
            "Some recommended pairs failed at times, so their means are conditional on success: "
            f"{some(cases, 3)}."
        )
    if barred := int((~answer.selector.eligible).sum()):
        notes.append(f"{counted(barred, 'pair')} never succeeded, and cannot be recommended.")
    return notes


def _confidence(answer: Answer) -> list[str]:
    table = answer.table
    settings = answer.plan.settings
    tolerance = answer.standing.selection.tolerance
    level = (
        f"{100 * settings.target:g}% confidence"
        + f" of being within {tolerance:g} of the best" * bool(tolerance)
    )
    chosen = [f"No tolerance was given, so {tolerance:g} was chosen."] * (
        tolerance != settings.tolerance
    )
    unsettled = table[~answer.settled & table["alternative"].notna()].sort_values(
        "confidence", kind="stable"
    )
    if answer.settled.all():
        return [
            f"{'Every context is' if len(table) > 1 else 'That is'} settled at {level}"
            f"{' (if only as infeasible)' * bool(hopeless(answer).any())}.",
            *chosen,
        ]
    if unsettled.empty:
        return chosen
    state = f"That is still open at {level}."
    if len(table) > 1:
        state = (
            f"{len(unsettled):,} of {len(table):,} contexts "
            f"{'is' if len(unsettled) == 1 else 'are'} "
            f"still open at {level}. The least sure: {'; '.join(unsettled['context'].head(3))}."
        )
    advice = "To be surer, raise the budget and run the study again."
    advice += _what_would_help(answer) * (not tolerance)
    return [state, *chosen, advice]


def _what_would_help(answer: Answer) -> str:
    exact, *others = (sample.exact for sample, _ in samples(answer.evaluations))
    advice = " If small differences do not matter, set a tolerance: near ties cost the most."
    for limit, known in zip(answer.plan.problem.constraints, others, strict=True):
        if not (known or limit.margin):
            return advice * (not exact) + (
                " A plan right on a limit is costly to judge, so give the limit a margin, as in "
                f'"{limit.text} +- {abs(limit.limit) / 200 or 0.01:.1g}".'
            )
    return advice


def _guarantee(answer: Answer) -> list[str]:
    settings, standing = answer.plan.settings, answer.standing
    assert settings.guarantee is not None
    claim = (
        f"with probability {100 * settings.guarantee:g}%, the choice is within "
        f"{settings.tolerance:g} of the "
        f"best{' in every context at once' * answer.plan.space.has_contexts}"
    )
    if answer.settled.all():
        return [f"Guaranteed: {claim}."]
    lacking = np.flatnonzero(~answer.settled)
    names = standing.alternatives.names
    notes = [
        f"Not yet guaranteed{_in(answer, ~answer.settled)}. Raise the budget and run the study "
        "again."
    ]
    for context in lacking[:MOST_NAMED]:
        rows = np.flatnonzero(standing.selection.unresolved[:, context])
        leader = standing.leaders[context]
        parts = [
            f"{some(rivals, sep='; ')} cannot yet be ruled out"
            for rivals in [[names[row] for row in rows if row != leader]]
            if rivals
        ]
        parts += [f"{names[leader]} is not yet shown to be feasible"] * bool(
            settings.constraints and leader in rows
        )
        where = f"In {standing.contexts[context]['name']}: " * answer.plan.space.has_contexts
        notes += [f"{where}{', and '.join(parts)}."] * bool(parts)
    return notes


def seeds_note(answer: Answer) -> str | None:
    plan = answer.plan
    if plan.seeds == "shared":
        for output in [plan.objective, *(each.output for each in plan.problem.constraints)]:
            if (gain := sharing_gain(answer, output)) is not None:  # the first that has noise
                return sharing_advice(gain, output)
        return None
    return recommend_sharing(plan)


def recommend_sharing(plan: Plan) -> str | None:
    if plan.settings.seeds or plan.seeds == "shared" or plan.policy.name != "auto":
        return None
    return (
        'Set seeds = "shared" to run the alternatives on the same seeds, which usually saves many '
        "evaluations. Leave it unset if your code names jobs or files by the seed alone."
    )


def clusters(answer: Answer) -> dict[str, list[list[str]]] | None:
    if (labels := answer.clusters()) is None:
        return None
    space = answer.plan.space
    sides = {"alternatives": space.alternatives.names, "contexts": space.contexts.names}
    return {
        side: [
            [names[row] for row in np.flatnonzero(found == label)] for label in dict.fromkeys(found)
        ]
        for (side, names), found in zip(sides.items(), labels, strict=True)
    }
