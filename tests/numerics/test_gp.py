"""The Gaussian-process core against dense formulas over every raw result."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal
from sklearn.gaussian_process.kernels import RBF, Matern

from simselect.policies._gp.factors import Amplitude, Factor, Stationary
from simselect.policies._gp.kernel import Kernel, Points, Term
from simselect.policies._gp.likelihood import Block, Likelihood, Solved, log_marginal_likelihood
from simselect.policies._gp.linalg import cholesky
from simselect.policies._gp.noise import IndependentResults
from simselect.policies._gp.optimize import Hyperprior, find_mode, sample_posterior
from simselect.policies._gp.posterior import GaussianProcess, Inducing
from simselect.policies._gp.shared_noise import SeedCovariance, SharedResults, find_patterns

NEAR, CLOSE = Stationary(0, (False, False)), Stationary(0, (False,))
SAME, OWN, SIZE = Factor(2), Factor(1), Amplitude(2, 1)
KERNEL = Kernel(
    [
        Term(),
        Term(None, (CLOSE,)),
        Term(NEAR, (CLOSE, SIZE)),
        Term(NEAR, (OWN,)),
        Term(SAME, (OWN, SIZE)),
    ]
)


class Case:
    """Results with holes in their seeds, some with no seed, and some pairs with none."""

    def __init__(self, shared, shape=(6, 3), seed=0):
        rng, (rows, columns) = np.random.default_rng(seed), shape
        tables = (
            np.column_stack([rng.random((rows, 2)), range(rows)]),
            np.column_stack([rng.random(columns), range(columns), rng.normal(size=columns)]),
        )
        contexts, alternatives = np.divmod(np.arange(rows * columns), rows)
        self.grid = Points(
            tables, (alternatives, contexts), np.arange(rows * columns), rng.random(rows * columns)
        )
        taken = rng.random((rows * columns, 14)) < np.where(np.arange(14) < 6, 0.6, 0)
        taken[:3, 6:], taken[4] = True, False
        self.pair, self.seeds = np.nonzero(taken)
        self.seeds = np.where(
            shared & (self.seeds != 5), self.seeds + 100 * contexts[self.pair], -1
        )
        self.values, self.shared = rng.normal(size=len(self.pair)), shared
        self.common, self.unseen, self.own = np.exp(rng.normal(0, 0.3, (3, rows * columns)))
        self.theta = rng.normal(-0.5, 0.5, KERNEL.size + (5 if shared else 1))

    def block(self, contexts=None):
        rows = np.isin(self.grid.rows[1][self.pair], contexts) if contexts else slice(None)
        seen, places, count = np.unique(self.pair[rows], return_inverse=True, return_counts=True)
        mean = np.bincount(places, self.values[rows]) / count
        deviations, points = self.values[rows] - mean[places], self.grid[seen]
        if not self.shared:
            return Block(
                points,
                IndependentResults(mean, count, np.bincount(places, deviations**2), self.own[seen]),
            )
        noise = SeedCovariance(
            NEAR,
            points.tables[0],
            points.rows[0],
            self.own[seen],
            self.common[seen],
            self.unseen[seen],
        )
        patterns = find_patterns(places, self.seeds[rows], deviations, len(seen))
        return Block(points, SharedResults(mean, points.rows[1], patterns, noise))

    def prior(self, theta):
        (first, second), v = self.grid.tables, np.exp(theta)
        near = Matern(v[KERNEL.slices[NEAR]], nu=2.5)(first[:, :2])
        close = Matern(v[KERNEL.slices[CLOSE]], nu=2.5)(second[:, :1])
        size = np.outer(*[v[KERNEL.slices[SIZE]] ** second[:, 2]] * 2)
        own, same = np.eye(len(second)), np.eye(len(first))
        terms = [
            (0 * own + 1, 0 * same + 1),
            (close, 0 * same + 1),
            (close * size, near),
            (own, near),
            (own * size, same),
        ]
        return sum(v[t] * np.kron(*term) for t, term in enumerate(terms)) + np.diag(
            v[5] * self.grid.own
        )

    def noise(self, theta):
        w, pair = np.exp(theta[KERNEL.size :]), self.pair
        noise = np.diag(w[0] * self.own[pair])
        if self.shared:
            features = self.grid.tables[0][self.grid.rows[0][pair], :2]
            near = Matern(w[3:], nu=2.5)(features)
            tilt = RBF(0.6 * np.sqrt(2))(features)
            together = ((self.seeds[:, None] == self.seeds) & (self.seeds >= 0)) | np.eye(
                len(pair), dtype=bool
            )
            noise += together * (
                np.outer(*[self.common[pair]] * 2) * (w[1] + w[2] * near)
                + np.outer(*[self.unseen[pair]] * 2) * tilt
            )
        return noise

    def raw(self, theta):
        return self.prior(theta)[np.ix_(self.pair, self.pair)] + self.noise(theta)

    def posterior(self, prior):
        gain = prior[:, self.pair] @ np.linalg.inv(
            prior[np.ix_(self.pair, self.pair)] + self.noise(self.theta)
        )
        return gain @ self.values, prior - gain @ prior[self.pair]


@pytest.mark.parametrize("shared", [False, True])
def test_the_posterior_is_the_dense_formula(shared):
    case = Case(shared)
    mean, covariance = case.posterior(case.prior(case.theta))
    process = GaussianProcess(KERNEL, case.theta, [case.block()])
    ours, some = process.predict(case.grid), np.array([7, 1, 16])
    assert np.allclose(ours.mean, mean, atol=1e-6)
    assert np.allclose(process.mean(case.grid), mean, atol=1e-6)
    assert np.allclose(ours.covariance(), covariance, atol=1e-6)
    assert np.allclose(ours.variance, covariance.diagonal(), atol=1e-6)
    assert np.allclose(
        ours.covariance(some, some[:2]), covariance[np.ix_(some, some[:2])], atol=1e-6
    )
    assert process.mean_on_grid(case.grid.tables, np.zeros(3, int))[4, 0] == pytest.approx(
        mean[4], abs=1e-6
    )


@pytest.mark.parametrize("shared", [False, True])
def test_the_likelihood_and_its_derivatives_are_those_of_the_raw_results(shared):
    case = Case(shared)

    def density(theta):
        return multivariate_normal(cov=case.raw(theta)).logpdf(case.values)

    value, gradient, information = log_marginal_likelihood(KERNEL, case.theta, case.block())
    other = Solved(KERNEL, case.theta / 2, case.block()).value
    assert value - other == pytest.approx(density(case.theta) - density(case.theta / 2), abs=1e-4)
    assert np.allclose(gradient, approx_fprime(case.theta, density, 1e-6), atol=2e-4)
    inverse = np.linalg.inv(case.raw(case.theta))
    products = approx_fprime(
        case.theta, lambda theta: case.raw(theta) @ inverse @ case.values, 1e-7
    )
    compared = slice(
        None if shared else -1
    )  # the scatter's own part is averaged with its expectation
    assert np.allclose(
        information[compared], (products.T @ inverse @ products / 2)[compared], atol=2e-4
    )


@pytest.mark.parametrize("shared", [False, True])
def test_residuals_are_those_of_leaving_one_result_out(shared):
    case = Case(shared)
    inverse = np.linalg.inv(case.raw(case.theta))
    precision = np.linalg.inv(case.noise(case.theta)).diagonal()
    places = np.unique(case.pair, return_inverse=True)[1]
    squares, dof = Solved(KERNEL, case.theta, case.block()).residuals()
    assert np.allclose(
        squares, np.bincount(places, (inverse @ case.values) ** 2 / precision), atol=1e-5
    )
    assert np.allclose(dof, np.bincount(places, inverse.diagonal() / precision), atol=1e-5)


@pytest.mark.parametrize("shared", [False, True])
def test_the_blocked_posterior_is_exact_for_its_own_prior_where_it_is_not_exact(shared):
    case = Case(shared, (8, 6))
    joining = np.where(np.isin(np.arange(len(case.theta)), [3, 4, 5]), -np.inf, case.theta)
    inducing = Inducing.among(KERNEL, joining, case.grid, 5)
    labels = case.grid.rows[1] // 2
    process = GaussianProcess(
        KERNEL, case.theta, [case.block([c, c + 1]) for c in (0, 2, 4)], inducing
    )
    chosen = inducing.points.rows[1] * 8 + inducing.points.rows[0]
    full = case.prior(joining)
    low_rank = full[:, chosen] @ np.linalg.solve(full[np.ix_(chosen, chosen)], full[chosen])
    mean, covariance = case.posterior(
        np.where(labels[:, None] == labels, case.prior(case.theta), low_rank)
    )
    ours = process.predict(case.grid, labels)
    assert np.allclose(ours.mean, mean, atol=1e-6)
    assert np.allclose(process.mean(case.grid, labels), mean, atol=1e-6)
    assert np.allclose(ours.covariance(), covariance, atol=1e-6)
    assert np.allclose(ours.variance, covariance.diagonal(), atol=1e-6)
    assert 0.001 < abs(mean - case.posterior(case.prior(case.theta))[0]).max() < 0.3


def test_the_mode_and_the_draws_of_a_known_posterior():
    """A variance with 12 results and a flat prior on its log: inverse gamma, with shape 6 and scale
    9.
    """

    def likelihood(theta):
        scaled = 18 * np.exp(-theta)
        return Likelihood(
            -(12 * theta + scaled)[:, 0] / 2, (scaled - 12) / 2, scaled[..., None] / 2
        )

    mode, precision = find_mode(
        likelihood, np.array([[-6.0]]), Hyperprior(np.zeros(1), np.full(1, 1e3)), 40
    )
    assert mode[0, 0] == pytest.approx(np.log(1.5), abs=0.08)
    draws = sample_posterior(
        lambda theta: likelihood(theta[None]).value[0],
        mode[0],
        precision[0],
        3000,
        np.random.default_rng(0),
    )
    assert np.exp(draws).mean() == pytest.approx(9 / 5, rel=0.05)
    assert np.std(draws) == pytest.approx(0.426, rel=0.1)


def test_a_singular_matrix_on_unequal_scales_is_factored():
    column = np.array([[1e-6], [1e-6], [1e6]])
    factor = cholesky(column @ column.T)
    assert np.allclose((factor @ factor.T) / (column @ column.T), 1, rtol=1e-8)
