"""The results folder: resuming, damage, and what other programs read."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import simselect
from simselect import InputError, StudyWarning
from simselect._results.store import Store

from .helpers import MODEL, PLANS, ROOT, STUDY, assert_whole, run, simulate, write, write_study

COLUMNS = "evaluation alternative context seed status value seconds started worker node error"


def test_pandas_reads_the_log_even_if_an_output_appears_late():
    def model(alternative, context, rng):
        return {"value": simulate(alternative, context, rng)} | extra

    extra = {}
    run(model, budget=20)
    extra = {"queue": 3}
    run(model, budget=30)
    log = pd.read_parquet("out/evaluations")
    attributes = ["alternative.dose", "context.age", "output.value", "output.queue", "replication"]
    assert list(log.columns) == COLUMNS.split() + attributes
    assert log["output.queue"].count() == 10
    assert_whole(log, 30)


def test_a_larger_budget_extends_also_under_another_policy():
    first = run().evaluations()
    pd.testing.assert_frame_equal(run().evaluations(), first)
    study = run(budget=100, policy="ikg")
    pd.testing.assert_frame_equal(study.evaluations()[:60], first)
    assert_whole(study.evaluations(), 100)
    pd.testing.assert_frame_equal(study.best(), simselect.load("out").best(), check_exact=True)


def test_added_rows_and_earlier_results_are_taken_up():
    write_study(keys='data = "old.csv"')
    write({"old.csv": "Alternative;Age;Value\nlow;20;0,25\nlow;20;0,25\n"})
    first = run("study.toml").evaluations()
    assert len(first) == 62
    write_study(
        keys='data = "old.csv"',
        plans=PLANS.replace("low", "top,4\nlow"),
        study=STUDY.replace("[20,", "[80, 20,"),
    )
    study = run("study.toml", budget=120)
    assert study.evaluations()["value"][:62].equals(first["value"])
    assert study.evaluations()["seed"].isna().sum() == 2
    assert study.best()["alternative"].tolist() == ["top", "low", "high"]


def test_a_changed_simulator_gets_a_warning():
    write_study()
    run("study.toml")
    write_study(MODEL.replace("0.2", "0.3"))
    with pytest.warns(StudyWarning, match="source has changed"):
        run("study.toml", budget=61)


def test_a_torn_last_line_is_dropped_and_its_evaluation_run_again(monkeypatch):
    seal = Store.seal
    with monkeypatch.context() as patch:  # as if the driver died before it could seal
        patch.setattr(Store, "seal", lambda store: store.unsealed or seal(store))
        before = run(budget=20).evaluations()
    journal = Path("out/journal.jsonl")
    journal.write_bytes(journal.read_bytes()[:-30])
    assert len(simselect.load("out").evaluations()) == 19
    keys = ["evaluation", "alternative", "context", "seed", "value"]
    pd.testing.assert_frame_equal(run(budget=20).evaluations()[keys], before[keys])


@pytest.mark.parametrize("damage", ["truncate", "flip", "delete"])
def test_a_damaged_part_is_named_and_the_advice_works(damage):
    run(budget=20)
    run(budget=40)
    part = Path("out/evaluations/part-000001.parquet")
    content = bytearray(part.read_bytes())
    content[60] ^= 0xFF
    part.unlink() if damage == "delete" else part.write_bytes(
        content[: 200 if damage == "truncate" else None]
    )
    for opening in (lambda: simselect.load("out"), run):
        with pytest.raises(InputError, match=r"part-000001\.parquet"):
            opening()
    pd.DataFrame().to_parquet(part)
    assert len(run(budget=40).evaluations()) == len(pd.read_parquet("out/evaluations")) == 40


def test_a_newer_format_is_refused():
    run()
    manifest = Path("out/study.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 99}))
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        simselect.load("out")


@pytest.mark.parametrize(
    "kept",
    sorted((ROOT / "tests/formats").glob("*/*/")),
    ids=lambda path: f"{path.parent.name}-{path.name}",
)
def test_a_folder_of_each_released_format_opens_whole_and_resumes(kept):
    """Each has sealed results, journalled ones, a failure, and an evaluation left in flight."""
    shutil.copytree(kept, "study")
    log = simselect.load("study/out").evaluations()
    expected = pd.read_csv("study/expected.csv")
    pd.testing.assert_frame_equal(log[expected.columns], expected, check_dtype=False)
    with pytest.warns(StudyWarning, match="failed"):
        assert_whole(run("study/study.toml", out="study/out").evaluations(), 60)
