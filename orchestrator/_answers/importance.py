"""Which attributes of the alternatives matter, by the model's posterior mean."""

import numpy as np

from .._threads import one_thread
from .answer import Answer

SAMPLES = 600


def importance(answer: Answer) -> dict[str, float]:
    """Each attribute's total effect (Jansen, 1999), as a share of their sum, the largest first:
    the mean square of the change when that attribute alone is drawn again.
    """
    problem, rng = answer.plan.problem, np.random.default_rng(0)
    names, evaluations = problem.columns(0).names, answer.evaluations
    if len(names) < 2 or not answer.tally.total:
        return dict.fromkeys(names, 1.0)
    pool = problem.region.sample(SAMPLES, rng) if problem.region else problem.alternatives.values
    first, second = pool[rng.integers(len(pool), size=(2, SAMPLES))]
    known = len(evaluations.sides[1])
    contexts = rng.choice(known, SAMPLES, p=None if problem.domain else problem.weights)
    with one_thread():
        surface = answer.selector.ensembles[0].fitted
        rows = len(evaluations.sides[0]) + np.arange(SAMPLES)
        model = surface.model

        def mean(features: np.ndarray) -> np.ndarray:
            return surface.mean(model.points(rows, contexts, model.tables(features)))

        before = mean(first)
        effects = np.array(
            [
                np.mean((mean(np.where(own, second, first)) - before) ** 2)
                for own in np.eye(len(names), dtype=bool)
            ]
        )
    shares = effects / (effects.sum() or 1)
    return {names[at]: float(shares[at]) for at in np.argsort(-shares, kind="stable")}
