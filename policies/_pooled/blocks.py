"""Cutting many pairs into blocks, so that no factorisation grows with the study."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .._gp.kernel import Kernel, Points
from .._gp.likelihood import Block, Likelihood, log_marginal_likelihood
from .._gp.optimize import Hyperprior, find_mode
from .._gp.posterior import GaussianProcess, Inducing

# Sizes at which a refit takes a fraction of a second. Larger ones change the answers little.
LIKELIHOOD_BLOCK, LIKELIHOOD_BLOCKS = 260, 4
MOST_EXACT, POSTERIOR_BLOCK, INDUCING = 900, 400, 250


def sub_grids(points: Points) -> list[Array]:
    """Indices of random sub-grids, which the likelihood takes as independent."""
    assert points.rows is not None
    sides = [np.unique(side, return_inverse=True)[1] for side in points.rows]
    cuts, rng = [1, 1], np.random.default_rng(0)
    while len(points) > LIKELIHOOD_BLOCK * max(1.4, cuts[0] * cuts[1]):
        cuts[int(sides[1].max() / cuts[1] >= sides[0].max() / cuts[0])] += 1
    rows, columns = (
        rng.permutation(side.max(initial=0) + 1)[side] % cut
        for side, cut in zip(sides, cuts, strict=True)
    )
    groups = rows * cuts[1] + columns
    return [np.flatnonzero(groups == group) for group in rng.permutation(np.unique(groups))]


def fit(
    kernel: Kernel, blocks: list[Block], start: Array, prior: Hyperprior, steps: int
) -> tuple[Array, Array]:
    """The mode of theta [p] and its precision."""

    def likelihood(theta: Array) -> Likelihood:
        total = Likelihood(
            np.zeros(1), np.zeros(theta.shape), np.zeros((1, theta.size, theta.size))
        )
        for block in blocks:
            total = Likelihood(
                *map(np.add, total, log_marginal_likelihood(kernel, theta[0], block))
            )
        return total

    mode, precision = find_mode(likelihood, start[None], prior, steps)
    return mode[0], precision[0]


class Partition:
    """Blocks for the posterior: whole contexts, neighbours together. A context that is too large
    is cut by `priority`, and its new points join the first part, which holds its contenders.
    """

    def __init__(self, points: Points, width: int, priority: Array) -> None:
        assert points.rows is not None
        self.points, self.labels = points, np.zeros(len(points), int)
        used, contexts, sizes = np.unique(points.rows[1], return_inverse=True, return_counts=True)
        self.contexts, self.width = points.tables[1][used], width
        self.first = np.zeros(len(used), int)  # each context's first block
        self.splits = len(points) > MOST_EXACT and sizes.max() > POSTERIOR_BLOCK
        if len(points) > MOST_EXACT:
            label = 0
            for group in _neighbourhoods(self.contexts[:, :width], sizes, np.arange(len(used))):
                inside = np.flatnonzero(np.isin(contexts, group))
                ranks = np.argsort(np.argsort(-priority[inside], kind="stable"))
                self.first[group] = label
                self.labels[inside] = label + ranks // POSTERIOR_BLOCK
                label = self.labels[inside].max() + 1
        order = np.argsort(self.labels, kind="stable")
        self.members = np.split(order, np.flatnonzero(np.diff(self.labels[order])) + 1)

    def of_contexts(self, table: Array) -> Array:
        """The block of each row of a table of contexts: its own, or the nearest context's."""
        if len(self.members) == 1:
            return np.zeros(len(table), int)
        ids = self.contexts[:, self.width]
        nearest = np.searchsorted(ids, table[:, self.width]).clip(max=len(ids) - 1)
        if self.width and (new := ids[nearest] != table[:, self.width]).any():
            nearest[new] = nearest_rows(self.contexts[:, : self.width], table[new, : self.width])
        return self.first[nearest]

    def of(self, points: Points) -> Array:
        points = points.compact
        assert points.rows is not None
        labels = self.of_contexts(points.tables[1])[points.rows[1]]
        if self.splits and points.ids is not None and self.points.ids is not None:
            _, here, there = np.intersect1d(points.ids, self.points.ids, return_indices=True)
            labels[here] = self.labels[there]
        return labels

    def condition(
        self, kernel: Kernel, theta: Array, block: Callable[[Array], Block], private: list[int]
    ) -> GaussianProcess:
        """`private` are the terms that join no two contexts, and so need no inducing points."""
        inducing = None
        if len(self.members) > 1:
            joining = theta.copy()
            joining[private[-1:] if self.splits else private] = -np.inf
            some = np.random.default_rng(0).permutation(len(self.points))[: 3 * INDUCING]
            inducing = Inducing.among(kernel, joining, self.points[some], INDUCING)
        return GaussianProcess(kernel, theta, list(map(block, self.members)), inducing)


def _neighbourhoods(features: Array, sizes: Array, rows: Array) -> list[Array]:
    """Halve along the widest attribute until the pairs fit a block, as in a k-d tree."""
    if len(rows) == 1 or sizes[rows].sum() <= POSTERIOR_BLOCK:
        return [rows]
    if features.shape[1]:
        rows = rows[
            np.argsort(features[rows, np.ptp(features[rows], axis=0).argmax()], kind="stable")
        ]
    totals = sizes[rows].cumsum()
    middle = int(np.clip(np.searchsorted(totals, totals[-1] / 2, "right"), 1, len(rows) - 1))
    return [
        each for half in np.split(rows, [middle]) for each in _neighbourhoods(features, sizes, half)
    ]


def nearest_rows(known: Array, others: Array) -> Array:
    from scipy.spatial import KDTree

    if not known.shape[1]:
        return np.zeros(len(others), int)
    return np.asarray(KDTree(known).query(others)[1])
