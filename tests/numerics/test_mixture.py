from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from simselect.policies._beliefs.mixture import Mixture
from simselect.policies._finite.dsco import expected_margin

from ..helpers import run


@pytest.mark.parametrize("seed", range(4))
def test_the_factorised_assignments_are_near_the_exact_sums(seed):
    rng = np.random.default_rng(seed)
    centres, variances = np.array([[0.0, 2], [1.2, 4]]), np.full((2, 2), 0.3)
    planted, precision = [0, 0, 1, 1], np.full((4, 4), 2.0)
    values = rng.normal(centres[np.ix_(planted, planted)], np.sqrt(0.8))
    labels = np.array(list(product([0, 1], repeat=4)))
    joint = np.array(
        [
            [norm.logpdf(values, centres[np.ix_(z, v)], np.sqrt(0.8)).sum() for v in labels]
            for z in labels
        ]
    )
    chances = np.exp(joint - logsumexp(joint))
    mixture = Mixture(np.full((4, 2), 0.5), np.full((4, 2), 0.5), centres, variances)
    for _ in range(30):
        mixture.assign(mixture.log_densities(values, precision), np.full(2, 0.5), np.full(2, 0.5))
    assert np.allclose(mixture.rows[:, 1], chances.sum(axis=1) @ labels, atol=0.05)
    assert np.allclose(mixture.columns[:, 1], chances.sum(axis=0) @ labels, atol=0.05)
    left_out = norm.logpdf(0, 0, np.sqrt(1 / precision)).sum()
    exact = logsumexp(joint) - 8 * np.log(2)
    assert exact - 0.25 < mixture.log_likelihood + left_out <= exact


@pytest.mark.parametrize("seed", range(4))
def test_the_value_of_a_context_is_the_sum_over_every_assignment(seed):
    rng = np.random.default_rng(seed)
    mean, variance = rng.normal(size=(4, 3, 2)), 0.1 + rng.random((4, 3, 2))
    rows, column = rng.dirichlet([4] * 3, 4), rng.dirichlet([4] * 2)
    total = 0
    for *z, v in product(*[range(3)] * 4, range(2)):
        m, s = mean[range(4), z, v], variance[range(4), z, v]
        least = min((m[1] - m[k]) ** 2 / (s[1] + s[k]) for k in (0, 2, 3))
        total += rows[range(4), z].prod() * column[v] * least
    assert expected_margin(mean, variance, rows, column, 1, 0.0)[0] == pytest.approx(total)


def test_dsco_recovers_planted_clusters_and_invents_none(cli):
    found = run("clusters-10", policy="dsco", budget=600).clusters()
    assert [len(names) for names in found["alternatives"]] == [6, 4]
    assert found["contexts"] == [["c0", "c1", "c2", "c3"], ["c4", "c5", "c6", "c7", "c8", "c9"]]
    assert "2 clusters of alternatives" in cli("best out").out
    plain = run("one-cluster-10", policy="dsco", budget=600, out="plain").clusters()
    assert [len(groups) for groups in plain.values()] == [1, 1]
