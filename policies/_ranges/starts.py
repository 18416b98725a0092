"""Finding the promising regions again from the runs alone, as an answer or a resumed study must."""

import numpy as np
from scipy.spatial.distance import cdist

from .. import _tuning as tuning
from .._arrays import Array
from .._box import Box
from .._question import Question
from .frame import Frame
from .local import Contexts
from .patch import Patch
from .runs import Runs

MOST_REGIONS, MOST_STEPS = 3, 10


def _densest(box: Box, units: Array) -> Frame:
    """The frame of the closer two thirds of some runs, about the most crowded of them."""
    kept, numbers = max(2 * len(units) // 3, 1), ~box.columns.categorical
    some = units[:: 1 + len(units) // 300]
    distances = (
        cdist(some[:, numbers], some[:, numbers]) if numbers.any() else np.zeros((len(some),) * 2)
    )
    centre = some[np.sort(distances, axis=1)[:, len(some) // 3].argmin()]
    frame = Frame.whole(box).centred(centre)
    for _ in range(3):
        frame = Frame.around(box, units[np.argsort(frame.radius(units), kind="stable")[:kept]])
    return Frame.around(box, units[frame.radius(units) <= 2])


def _frames(box: Box, runs: Runs, contexts: Contexts) -> list[Frame]:
    """Where the latest runs in these contexts lie, or else those in the nearest; and then any
    other place where runs have crowded.
    """
    width, allowed = len(box.dimensions), np.flatnonzero(runs.allowed)
    own = allowed[np.isin(runs.contexts[allowed], contexts.numbers)]
    least = 2 * tuning.GENERATION + width
    if len(own) < least:
        apart = runs.context_distance(contexts.features)[runs.contexts[allowed]]
        age = 1 - allowed / max(len(runs), 1)
        near = allowed[np.argsort(apart + age / 2, kind="stable")[:least]]
        return [Frame.around(box, runs.units[near]) if len(near) == least else Frame.whole(box)]
    frames = [_densest(box, runs.units[own[-max(least, len(own) // 5) :]])]
    while len(frames) < MOST_REGIONS:
        own = own[frames[-1].radius(runs.units[own]) > 3]
        if len(own) < 2 * least:
            break
        frames.append(_densest(box, runs.units[own[len(own) // 3 :]]))
    return frames


def settled(patch: Patch, rng: np.random.Generator, others: list[Patch]) -> Patch | None:
    """After the steps that bring its frame to rest. None if it runs into one of the others."""
    for step in range(MOST_STEPS):
        frame = patch.next_frame(rng)
        if any(each.holds(frame) for each in others):
            return None
        if step and patch.frame.is_like(frame):
            break
        patch = patch.refitted(patch.runs, frame)
    return patch


def promising(
    box: Box, runs: Runs, question: Question, contexts: Contexts, weights: Array
) -> list[Patch]:
    """The best region first. One displaces another that has more runs only by a clear lead."""
    rng, patches = np.random.default_rng(0), list[Patch]()
    frames = _frames(box, runs, contexts)
    for frame in frames[: 1 if question.trades_off or question.across else None]:
        if patch := settled(Patch(runs, question, frame, contexts, weights), rng, patches):
            patches.append(patch)
    patches.sort(key=lambda each: -each.evidence)
    for place in range(1, len(patches)):
        if patches[place].lead_on(patches[0]).score > tuning.DECISIVE / 2:
            patches[0], patches[place] = patches[place], patches[0]
    return patches
