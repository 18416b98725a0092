"""The time of one decision."""

import time
import warnings

import numpy as np

from tests import transcriptions

from .._problems import STARTS
from .._shared import show
from ._driving import Driver, ms


def _papers_way(driver: Driver, policy: str, known: int) -> float:
    """Seconds a decision over one cycle of ten: a BoTorch model for each alternative on all its
    raw observations, fitted afresh for the first decision and conditioned for the other nine.
    """
    import torch
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.models.utils.gpytorch_modules import get_matern_kernel_with_gamma_prior
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.set_num_threads(1)
    problem, results = driver.plan.problem, np.array(driver.results)
    places, count = torch.tensor(problem.contexts.values), np.zeros(problem.shape)
    pairs, values = results[:, :2].astype(int), torch.tensor(results[:, 2:])
    np.add.at(count, tuple(pairs[:known].T), 1)
    began, models = time.perf_counter(), []
    for alternative in range(problem.shape[0]):
        own = np.flatnonzero(pairs[:known, 0] == alternative)
        kernel = get_matern_kernel_with_gamma_prior(places.shape[1])
        models.append(SingleTaskGP(places[pairs[own, 1]], values[own], covar_module=kernel))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(models[-1].likelihood, models[-1]))
    for number in range(known, known + 10):
        with torch.no_grad():
            posteriors = [model.posterior(places) for model in models]
            mean = np.array([each.mean[:, 0].numpy() for each in posteriors])
            if policy == "ikg":
                covariances = [each.distribution.covariance_matrix.numpy() for each in posteriors]
                noises = [
                    (m.likelihood.noise * m.outcome_transform.stdvs**2).item() for m in models
                ]
                transcriptions.ikg(mean, covariances, noises, problem.weights).argmax()
            else:
                variance = np.array([each.variance[:, 0].numpy() for each in posteriors])
                transcriptions.gp_c_ocba(mean, variance, count)
            k, c = pairs[number]
            models[k] = models[k].condition_on_observations(places[[c]], values[[number]])
            count[k, c] += 1
    return (time.perf_counter() - began) / 10


def botorch() -> None:
    """Over the first 1,000 decisions, as in the paper's Table 1."""
    rows = []
    for policy in ("gp-c-ocba", "ikg"):
        for study in ("branin", "cosine8"):
            driver = Driver(study, policy=policy)
            driver.step(STARTS[study])
            ours = driver.step(1000).mean()
            with warnings.catch_warnings(action="ignore"):
                if not rows:
                    _papers_way(driver, policy, STARTS[study])  # loads its libraries
                theirs = np.mean(
                    [_papers_way(driver, policy, STARTS[study] + n) for n in (170, 500, 830)]
                )
            rows.append([f"`{policy}`", study, ms(ours), ms(theirs), f"{theirs / ours:,.0f}"])
    show(["policy", "problem", "ours", "the paper's way", "times faster"], rows)


def optuna_gp() -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    rows = []
    for name in ("branin", "covid"):
        driver = Driver(name)
        driver.step(1000)
        sides = driver.plan.problem.shape
        space = {
            key: optuna.distributions.IntDistribution(0, size - 1)
            for key, size in zip("kc", sides, strict=True)
        }
        study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=0))
        for k, c, value in driver.results:
            study.add_trial(
                optuna.trial.create_trial(params={"k": k, "c": c}, distributions=space, value=value)
            )
        ours, theirs = driver.step(300).mean(), []  # long enough to hold a refit
        for _ in range(4):
            began = time.perf_counter()
            trial = study.ask(space)
            theirs.append(time.perf_counter() - began)
            study.tell(trial, driver.simulate(trial.params["k"], trial.params["c"]))
        warm = np.mean(theirs[1:])
        rows.append([name, ms(ours), ms(warm), f"{warm / ours:,.0f}"])
    show(["problem", "`auto`", "Optuna's GP sampler", "times faster"], rows)


def many_results() -> None:
    """Results drawn evenly over Branin's pairs, then 1,000 decisions."""
    rows = []
    for policy in ("auto", "gp-c-ocba", "ikg", "dsco", "hkg"):
        times = []
        for known in (1000, 100_000):
            driver = Driver("branin", policy=policy)
            for pair in np.random.default_rng(0).integers(10, size=(known, 2)).tolist():
                driver.planner.expect(*pair)
                driver.planner.observe(*pair, driver.simulate(*pair))
            driver.planner.queue.clear()
            times.append(driver.step(1000).mean())
        rows.append([f"`{policy}`", *map(ms, times), f"{times[1] / times[0]:.2f}"])
    show(["policy", "1,000 results", "100,000 results", "ratio"], rows)


def hierarchy() -> None:
    from .scale import in_fresh_process

    (ours, plain), memory = in_fresh_process(_fleet)
    show(
        ["`hkg`, 500 evaluations of `fleet`", "plain transcription", "times faster", "peak memory"],
        [[f"{ours:.1f} s", f"{plain:,.0f} s", f"{plain / ours:,.0f}", f"{memory / 1e6:,.0f} MB"]],
    )
    grid = {"location": np.linspace(-1.6, 2.4, 200), "domicile": np.linspace(-0.8, 1.2, 100)}
    grid = {key: values.tolist() for key, values in grid.items()}
    grid["fleet"] = ["CAN", "WR", "US_S", "US_T", "US_IS"]
    driver = Driver(
        "simselect.simulators.fleet:simulate", alternatives=grid, goal="max", policy="hhkg"
    )
    driver.step(400)
    show(["`hhkg` among 100,000 alternatives"], [[ms(driver.step(100).mean())]])


def _fleet() -> tuple[float, float]:
    """The transcription is timed on every tenth alternative, at three points of the study."""
    driver = Driver("fleet", policy="hkg")
    ours, plain = driver.step(500).sum(), []
    for known in (80, 250, 420):
        results = [(x, value) for x, _, value in driver.results[:known]]
        model = transcriptions.Hkg(driver.planner.belief.groups.T, results, 1.0, 0.1)
        began = time.perf_counter()
        max(range(0, 3750, 10), key=model.gain)
        plain.append(10 * (time.perf_counter() - began))
    return ours, 500 * np.mean(plain)


def continuous() -> None:
    rows = []
    for dimension in (1, 7):
        driver = Driver("p1", policy="ikg", params={"dimension": dimension})
        driver.step(500)
        ours = driver.step(110).mean()  # long enough to hold a refit
        driver.planner.policy = type(driver.planner.policy)(search="paper")
        rows.append([dimension, ms(ours), ms(driver.step(4)[1:].mean())])
    show(["dimensions", "`ikg`, 500 results", "with the paper's settings"], rows)


PARTS = [botorch, optuna_gp, many_results, hierarchy, continuous]
