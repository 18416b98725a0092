"""Studies whose workers, nodes, drivers and networks are destroyed while they run. For Linux."""

import json
import os
import random
import secrets
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, chdir, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

import simselect
from simselect._answers.spreadsheet import to_csv
from tests.helpers import assert_whole, start, until, write, write_study
from tests.nodes import add_node, kill_node, loopback_cluster, processes_of

from ._shared import main, share, show

MODEL = """
import socket, time
from pathlib import Path

PAUSE = float(Path("pause.txt").read_text())

def simulate(alternative, context, rng):
    time.sleep(0 if Path("hurry").exists() else PAUSE * rng.exponential())
    value = rng.normal(-abs(alternative["dose"] - context["age"] / 20))
    return {"value": value, "load": rng.normal(alternative["dose"]), "folder": str(Path.cwd())}
"""


def _journalled() -> set[tuple[int, int, float]]:
    """Read without simselect, so that a fault in its reader cannot hide a loss."""
    rows = []
    for line in Path("out/journal.jsonl").read_text().splitlines():
        with suppress(ValueError):
            rows.append(json.loads(line))
    for part in Path("out/evaluations").glob("part-*"):
        rows += pd.read_parquet(part).to_dict("records")
    return {
        (row["evaluation"], row["seed"], row["seconds"])
        for row in rows
        if row.get("status") == "ok"
    }


def _wait_for_a_result() -> None:
    until(Path("out/journal.jsonl").exists)
    before = len(_journalled())
    until(lambda: len(_journalled()) > before)


def _judge(driver: subprocess.Popen, budget: int, journalled: set[Any]) -> pd.DataFrame:
    errors = driver.communicate(timeout=600)[1]
    assert driver.returncode == 0, errors
    log = pd.read_parquet("out/evaluations")
    assert_whole(log, budget)
    assert journalled <= set(zip(log["evaluation"], log["seed"], log["seconds"], strict=True))
    assert Path("out/best.csv").read_text() == to_csv(simselect.load("out").best())
    return log


def chaos() -> None:
    """Five studies of twenty kills. The last evaluations hurry, once the kills are done."""
    rng, rows, budget = random.Random(0), [], 4000
    with loopback_cluster() as cluster:
        nodes = [add_node(cluster, 1), add_node(cluster, 1)]
        for policy in ["auto", "gp-c-ocba", "ikg", "dsco", "equal"][: share(5)]:
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                write_study(MODEL, keys='seeds = "shared"\nconstraints = ["load <= 2.5"]')
                write({"pause.txt": "0.1"})
                line = (
                    f"run study.toml --out out --budget {budget} --policy {policy} --address "
                    f"{cluster.address}"
                )
                driver, kills, journalled = start(line), Counter[str](), set[Any]()
                while kills.total() < 20:
                    _wait_for_a_result()
                    time.sleep(rng.random() / 2)
                    victim = rng.choices(["worker", "node", "driver"], [2, 1, 1])[0]
                    if victim == "driver":
                        driver.kill()
                        driver.communicate()
                        driver = start(line)
                    elif victim == "node":
                        kill_node(cluster, nodes.pop(rng.randrange(2)))
                        nodes.append(add_node(cluster, 1))
                    elif not _kill_a_worker(nodes, rng):
                        continue
                    kills[victim] += 1
                    journalled |= _journalled()
                write({"hurry": ""})
                lost = (_judge(driver, budget, journalled)["status"] != "ok").sum()
                rows.append(
                    [
                        f"`{policy}`",
                        kills["worker"],
                        kills["node"],
                        kills["driver"],
                        f"{len(journalled):,}",
                        lost,
                    ]
                )
    show(
        ["policy", "workers killed", "nodes", "drivers", "results at stake", "marked `lost`"], rows
    )


def _kill_a_worker(nodes: list[Any], rng: random.Random) -> bool:
    with suppress(psutil.Error, IndexError):
        ours = [each for node in nodes for each in processes_of(node)]
        rng.choice([each for each in ours if each.name().startswith("ray::Worker")]).kill()
        return True
    return False


def partition() -> None:
    """Needs root. Two namespaces with no way out, and a worker node that cannot see the study."""
    head, node = (f"simselect-{role}-{os.getpid()}" for role in ("head", "node"))
    os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32))

    def ip(line: str) -> None:
        subprocess.run(["ip", *line.split()], check=True)

    def launch(namespace: str, script: str, log: Any = subprocess.DEVNULL) -> subprocess.Popen:
        command = ["ip", "netns", "exec", namespace, "sh", "-c", script]
        process = subprocess.Popen(command, stdout=log, stderr=log, text=True)
        stack.callback(process.wait)
        stack.callback(process.terminate)
        return process

    def from_node() -> int:
        folders = simselect.load("out").evaluations().get("output.folder", [])
        return sum(each != folder for each in folders)

    with ExitStack() as stack:
        os.environ["RAY_TMPDIR"] = stack.enter_context(tempfile.TemporaryDirectory())
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        stack.enter_context(chdir(folder))
        for namespace in (head, node):
            ip(f"netns add {namespace}")
            stack.callback(ip, f"netns delete {namespace}")
        ip(f"-n {head} link add wire type veth peer name wire netns {node}")
        for number, namespace in enumerate((head, node), 1):
            for line in (
                f"address add 10.77.0.{number}/24 dev wire",
                "link set wire up",
                "link set lo up",
            ):
                ip(f"-n {namespace} {line}")
        write_study(MODEL)
        write({"pause.txt": "0.2"})
        ray = f"{sys.executable} -m simselect.cluster --num-cpus 1 --object-store-memory 100000000"
        launch(head, f"exec {ray} --head --port 6379 --node-ip-address 10.77.0.1 >.head.log")
        until(
            lambda: (
                Path(".head.log").exists() and "runtime started" in Path(".head.log").read_text()
            )
        )
        joining = (
            f"cd /; mount -t tmpfs none {folder}; "
            f"exec {ray} --address 10.77.0.1:6379 --node-ip-address 10.77.0.2"
        )
        worker, budget, rows = launch(node, joining), 3000, []
        line = (
            f"exec {sys.executable} -m simselect run study.toml --out out --budget {budget} "
            "--address 10.77.0.1:6379"
        )
        driver = launch(head, line, subprocess.PIPE)
        until(lambda: Path("out/status.json").exists() and from_node() > 10)
        for seconds in (5, 100):
            ip(f"-n {node} link set wire down")
            time.sleep(1)
            before = len(_journalled())
            time.sleep(seconds - 1)
            ip(f"-n {node} link set wire up")
            during, back, given_up = len(_journalled()) - before, from_node(), False
            while from_node() < back + 10:
                assert driver.poll() is None, "the node never came back"
                if worker.poll() is not None:  # Ray has given the node up, which then exits
                    worker, given_up = launch(node, joining), True
                time.sleep(1)
            rows.append([f"{seconds} s", during, "started again" if given_up else "carried on"])
        journalled = _journalled()
        write({"hurry": ""})
        assert set(_judge(driver, budget, journalled)["status"]) == {"ok"}
        show(["partition", "results from the head meanwhile", "the node afterwards"], rows)


if __name__ == "__main__":
    main(__doc__, [chaos, partition])
