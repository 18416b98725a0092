"""How `auto` values an evaluation, against dense formulas."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import t

from simselect.policies._pooled import rule


def test_the_rule_scores_the_variance_explained_among_the_contenders():
    rng, bounds = np.random.default_rng(0), np.array([0, 4, 7])
    root = rng.normal(size=(7, 7))
    covariance = root @ root.T / 7
    mean = rng.normal(size=7) / 2
    stakes = np.array([1.0, 3.0])
    leaders, chance, gap_variance = rule.contenders(
        mean, covariance, bounds, np.ones(7), np.full(7, 12.0), 0.1
    )
    assert leaders.tolist() == [mean[:4].argmax(), 4 + mean[4:].argmax()]
    lead = leaders[[0] * 4 + [1] * 3]
    variances = covariance.diagonal() + covariance[lead, lead] - 2 * covariance[lead, range(7)]
    rivals = lead != range(7)
    assert np.allclose(gap_variance[rivals], variances[rivals])
    ahead = t.sf((mean[lead] - mean + 0.1)[rivals] / np.sqrt(variances[rivals]), 12)
    assert np.allclose(chance[rivals] / (1 - chance[lead][rivals]), ahead / (1 - ahead), rtol=0.06)
    partners = np.where(rivals, lead, -1)
    gap_variance[:] = 1  # so that no rival's weight is held down
    single, paired = rule.rank_information(
        covariance, bounds, leaders, chance, gap_variance, stakes, partners, *np.ones((2, 7))
    )
    weights = np.where(rivals, chance, 1 - chance)

    def among_contenders(moved):
        return sum(
            stake * np.cov(moved[span], aweights=weights[span], ddof=0)
            for stake, span in zip(stakes, (slice(4), slice(4, 7)), strict=True)
        )

    assert np.allclose(single, list(map(among_contenders, covariance)))
    assert np.allclose(paired, list(map(among_contenders, covariance - covariance[lead])))


def offers(shared):
    """Two contexts of 4 and 3 members. On a shared seed, an offer is a contrast in its context."""
    rng = np.random.default_rng(1)
    root = rng.normal(size=(7, 7))
    mixing, joint = (block_diag(*(rng.normal(size=(n, n)) for n in (4, 3))) for _ in range(2))
    contrasts, joint = np.eye(7) + shared * mixing / 4, joint @ joint.T
    joint = joint if shared else np.diag(joint.diagonal())
    return root @ root.T / 7, contrasts, joint, np.array([0, 4, 7])


@pytest.mark.parametrize("shared", [False, True])
def test_an_outcomes_variance_is_its_contrasts_plus_a_share_of_its_noise(shared):
    covariance, contrasts, joint, bounds = offers(shared)
    noise, partners = contrasts @ joint @ contrasts.T, np.array([-1, 0, 0, -1, 5, -1, 5])
    # What is left of an offer's noise is uncorrelated with the runs that it was regressed on.
    with_members = noise @ np.linalg.inv(contrasts.T)
    single, paired = rule.outcome_variances(
        covariance @ contrasts.T,
        contrasts,
        noise.diagonal().copy(),
        with_members,
        bounds,
        partners,
        shared,
        5.0,
    )
    outcomes = contrasts @ covariance @ contrasts.T + noise / 5
    differences = np.eye(7) - np.eye(7)[partners]
    assert np.allclose(single, outcomes.diagonal())
    assert np.allclose(
        paired, np.where(partners < 0, np.inf, (differences @ outcomes @ differences.T).diagonal())
    )


def test_only_a_live_rival_on_its_leaders_seed_scores_as_one_of_two():
    """Nearly all the noise is shared, so one run on a new seed tells little, and two tell much."""
    joint, bounds, leaders = 100 + np.eye(4) / 10, np.array([0, 4]), np.array([0])
    chance, ones = np.array([0.4, 0.2, 0.2, 1e-3]), np.ones(4)

    def scores(replications):
        offered = np.eye(4), np.eye(4), joint.diagonal().copy(), np.array(replications), joint
        return rule.rank_scores(*offered, bounds, leaders, chance, ones, np.ones(1), 5.0)

    together, alone = scores([3, 3, 2, 3]), scores([3, 2, 2, 2])
    moved = np.array([-1, 1, 0, 0])
    explained = np.cov(moved, aweights=[1 - chance[1:].sum(), *chance[1:]], ddof=0)
    assert together[1] == pytest.approx(explained / (2 + 0.2 / 5) / 2)
    assert together[1] > 10 * alone[1]
    assert np.allclose(together[[0, 2, 3]], alone[[0, 2, 3]])


def test_feasibility_is_students_probability():
    mean, sd = np.array([-1.0, -0.2, 0.3, 2.0]), np.array([1.0, 0.5, 0.2, 2.0])
    met, wrong = rule.feasibility(mean, sd**2, np.full(4, 20.0), 0.1)
    assert np.allclose(wrong, t.sf((np.abs(mean) + 0.1) / sd, 20), rtol=0.06)
    assert np.allclose(met, np.where(mean > 0, 1 - wrong, wrong))


def test_a_members_feasibility_matters_if_none_better_is_feasible():
    mean, feasible = np.array([1.0, 3, 2, 5, 4]), np.array([0.9, 0.5, 0.2, 0.1, 1])
    assert np.allclose(rule.relevance(mean, feasible, np.array([0, 3, 5])), [0.4, 1, 0.5, 1, 0.9])


def test_a_constraint_scores_the_share_of_each_variance_that_is_explained():
    covariance, *_ = offers(False)
    weights, variance = np.linspace(0.1, 1, 7), covariance.diagonal().copy()
    after = [
        (covariance - np.outer(row, row) / (row[at] + 2)).diagonal()
        for at, row in enumerate(covariance)
    ]
    scores = rule.level_information(covariance, weights, variance, variance + 2)
    assert np.allclose(scores, (1 - after / variance) @ weights)
