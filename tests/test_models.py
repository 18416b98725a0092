import numpy as np
import pytest
from scipy import stats

from simselect._compare.truth import Truth, truth_source
from simselect._inputs.plan import make_plan
from simselect.simulators import cancer, covid, fleet
from simselect.simulators._builtin import builtin_studies
from simselect.simulators._recipe import Job

from .helpers import run


@pytest.mark.parametrize(
    ("transmission", "contacts", "mean", "sd"),
    [(0.015, 6, 1327, 26), (0.02, 8, 1740, 53), (0.025, 10, 2581, 136), (0.03, 12, 4206, 269)],
)
def test_covid_matches_the_runs_of_cakmak_gao_and_zhou(transmission, contacts, mean, sd):
    """Their figures come from 30 runs each."""
    rng = np.random.default_rng(0)
    context = {"transmission": transmission, "contacts": contacts}
    runs = [covid.simulate({"share1": 0.3, "share2": 0.3}, context, rng) for _ in range(100)]
    assert abs(np.mean(runs) - mean) < 3 * sd * np.sqrt(1 / 30 + 1 / 100)
    assert np.std(runs) == pytest.approx(sd, rel=0.4)


@pytest.mark.parametrize(
    ("drug", "dose", "age", "pressure", "years"),
    [
        ("statin", 6.2, 45, 110, 24.759),
        ("aspirin", 52.5, 45, 120, 23.291),
        ("aspirin", 62.5, 45, 140, 25.284),
        ("aspirin", 52.5, 60, 130, 16.770),
        ("aspirin", 82.5, 60, 150, 17.502),
        ("aspirin", 52.5, 80, 120, 4.445),
    ],
)
def test_cancer_cohorts_average_to_the_exact_means(drug, dose, age, pressure, years):
    pair = {"drug": drug, "dose": dose}, {"age": age, "pressure": pressure}
    assert cancer.true_mean(*pair) == pytest.approx(years, abs=6e-4)
    rng = np.random.default_rng(0)
    runs = [cancer.simulate(*pair, rng) for _ in range(1000)]
    assert abs(np.mean(runs) - years) < 4 * np.std(runs) / np.sqrt(1000)


@pytest.mark.parametrize(
    ("model", "first", "second", "context"),
    [
        (
            covid,
            {"share1": 0.3, "share2": 0.3},
            {"share1": 0.3, "share2": 0.4},
            {"transmission": 0.025, "contacts": 10},
        ),
        (
            cancer,
            {"drug": "aspirin", "dose": 72.5},
            {"drug": "aspirin", "dose": 77.5},
            {"age": 50, "pressure": 120},
        ),
    ],
)
def test_draws_stay_in_step_across_alternatives(model, first, second, context):
    runs = np.array(
        [
            [model.simulate(a, context, np.random.default_rng(seed)) for seed in range(40)]
            for a in (first, second)
        ]
    )
    assert np.diff(runs, axis=0).var() < runs.var(axis=1).sum() / 10


def test_covids_counts_are_the_quantiles_of_their_laws():
    from simselect.simulators.covid.model import binomial, poisson

    u = np.random.default_rng(0).random(200)
    for trials, chance in [(3, 0.2), (40, 0.9), (70_000, 0.0003), (5000, 0.5)]:
        assert [binomial(trials, chance, each) for each in u] == stats.binom.ppf(
            u, trials, chance
        ).tolist()
    for mean in (0.3, 12, 900):
        assert [poisson(mean, each) for each in u] == stats.poisson.ppf(u, mean).tolist()


def test_a_fleet_earns_nothing_outside_its_territory():
    trip = {"location": 0.0, "domicile": 0.0}
    values = [fleet.true_mean(trip, {"fleet": name}) for name in ("CAN", "WR", "US_S", "US_T")]
    assert values == [0, 0, 6.5, 5]


@pytest.mark.parametrize("name", sorted(set(builtin_studies()) - {"covid"}))
def test_each_built_in_simulates_around_its_truth(name):
    plan = make_plan(name, {})
    plan.check_runnable()
    listed = {"contexts": {key: [each.max] for key, each in plan.space.ranges.items()} or None}
    if plan.space.searched:
        listed["alternatives"] = {"drug": ["aspirin", "statin"], "dose": [50, 150]}
    plan = make_plan(name, listed)
    losses = Truth.of(plan, truth_source(plan)).losses[:, 0]
    simulator = plan.recipe()
    best, worst = (
        np.array(
            [
                simulator(
                    Job(0, plan.space.alternatives[row], plan.space.contexts[0], 200 * row + seed)
                ).value
                for seed in range(200)
            ]
        )
        for row in (int(losses.argmin()), int(losses.argmax()))
    )
    gaps = best - worst
    assert abs(gaps.mean() - losses.max()) < 4 * gaps.std() / np.sqrt(200)


def test_the_one_fleet_that_does_well_where_others_do_badly_is_found():
    contexts = {"domicile": [0.6, 0.7, 0.8, 0.9, 1.0], "fleet": ["CAN", "US_S", "US_T", "US_IS"]}
    best = run("fleet-dispatch", contexts=contexts, budget=600).best()
    assert (best.loc[best["context.fleet"] == "CAN", "alternative.location"] > 1.8).all()
