"""Functions, classes and commands, and what becomes of their bad results."""

import json
import random
import sys

import numpy as np
import pytest

from simselect import RunError, StudyWarning
from simselect.simulators._outcome import judge

from .helpers import run, simulate, write, write_study


@pytest.mark.parametrize(
    "returned",
    [np.nan, -np.inf, None, "3", np.ones(2), [1.0], {"a": 1, "b": 2}, 1e200, 1j],
    ids=repr,
)
def test_what_is_not_one_finite_number_is_invalid(returned):
    assert judge(returned, None).status == "invalid"


@pytest.mark.parametrize("returned", [1, True, np.float32(1), np.array(1.0), {"only": 1}], ids=repr)
def test_any_kind_of_number_will_do(returned):
    assert judge(returned, None)[:2] == ("ok", 1.0)


def test_a_class_is_built_once_with_the_params():
    built = []

    class Model:
        def __init__(self, shift):
            built.append(shift)

        def __call__(self, alternative, context, seed):
            return {"profit": built[0] + alternative["dose"], "seed": seed}

    log = run(Model, params={"shift": 10}, output="profit").evaluations()
    assert built == [10]
    assert (log["value"] == 10 + log["alternative.dose"]).all()
    assert (log["output.seed"] == log["seed"]).all()


@pytest.mark.parametrize(
    "model",
    [
        lambda a, c, days: days,
        lambda a, c, params: params["days"],
        lambda a, c, **params: params["days"],
    ],
)
def test_params_arrive_by_name_whole_or_spread(model):
    assert set(run(model, params={"days": 3}, budget=4).evaluations()["value"]) == {3}


def test_the_global_generators_are_seeded_for_each_evaluation():
    before = random.getstate()
    log = run(lambda a, c: random.random() + np.random.rand(), budget=8).evaluations()  # noqa: NPY002
    expected = [random.Random(s).random() + np.random.RandomState(s).rand() for s in log["seed"]]
    assert log["value"].tolist() == expected
    assert random.getstate() == before


def test_values_in_a_command_stay_single_arguments(tmp_path):
    names = ["two words", 'it\'s "quoted"', "$(touch hacked); `x`", "{seed}"]
    program = """
        import json, os, sys
        print("chatter")
        print(json.dumps({"value": 1, "argv": json.dumps(sys.argv[1:]), "cwd": os.getcwd(),
                          "given": json.load(sys.stdin)["alternative"]}))
        """
    write({"sim.py": program})
    command = [sys.executable, "-S", "sim.py", "{alternative}", "--age={age}", "{seed}"]
    keys = {"alternatives": names, "policy": "equal", "budget": 8}
    log = run(None, command=command, **keys).evaluations()
    for row in log.to_dict("records"):
        expected = [row["alternative"], f"--age={row['context.age']}", str(row["seed"])]
        assert json.loads(row["output.argv"]) == expected
        assert row["output.given"] == row["alternative"]
    assert log["output.cwd"].nunique() == 8
    assert not list(tmp_path.rglob("hacked"))


def test_a_failing_command_leaves_the_end_of_its_standard_error():
    with pytest.raises(RunError, match="exit status 3: no licence"):
        run(None, command=["sh", "-c", "echo no licence >&2; exit 3"])


def test_if_the_first_evaluations_all_fail_the_run_stops_and_a_mended_one_resumes(cli):
    write_study("def simulate(alternative, context):\n    raise OSError('no licence')")
    result = cli("run study.toml --workers 0 --out out")
    assert result.status == 1
    assert 'model.py", line 2' in result.err
    assert "OSError: no licence" in result.err
    write_study()
    with pytest.warns(StudyWarning):
        study = run("study.toml")
    assert (study.evaluations()["status"] == "error").sum() == 12
    assert study.best()["alternative"].tolist() == ["low", "high"]


def test_a_failing_pair_is_set_aside_and_a_shaky_winner_is_flagged(cli):
    def shaky(alternative, context, rng, seed):
        if (alternative["name"], context["age"]) == ("high", 60):
            raise ValueError(f"diverged at step {seed}")
        return np.nan if seed % 5 == 0 else simulate(alternative, context, rng)

    with pytest.warns(StudyWarning, match="failed"):
        study = run(shaky, budget=200)
    assert (study.evaluations()["status"] == "error").sum() < 10
    assert study.best()["alternative"].tolist() == ["low", "mid"]
    assert "conditional on success" in cli("best out").out
    summary = cli("status out").err
    assert (summary.count("x error: ValueError"), summary.count("x invalid")) == (1, 1)


@pytest.mark.parametrize(
    ("output", "others"), [(None, {}), (None, {"n": 1}), ("cost", {}), ("cost", {"n": 1})]
)
def test_a_replay_draws_stored_runs(output, others):
    rows = [
        {"alternative": name, "age": age, output or "value": 10 * dose + run_number} | others
        for dose, name in enumerate(["low", "mid", "high"])
        for age in (20, 60)
        for run_number in (0, 4)
    ]
    log = run(
        None, replay=rows, params={"shrink": 0.5}, policy="equal", output=output
    ).evaluations()
    assert set(log["value"]) == {1, 3, 11, 13, 21, 23}
