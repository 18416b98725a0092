"""The launch templates. Slurm and ssh are stand-ins that run everything here, on loopback."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import ray
import yaml

import simselect
from simselect.cluster._ray_internals import LOOPBACK, SETTINGS

from ..helpers import assert_whole, start, until, write, write_study
from .test_cluster import GATED, raylets
from .test_driver import marked

STAND_INS = {
    "srun": 'echo "$@" >>srun.log; while [ "$1" != bash ]; do shift; done; exec "$@"',
    "scontrol": 'echo "$@" >>scontrol.log',
    "ssh": """
        while [ "$1" = -o ]; do shift 2; done; shift
        SSH_CONNECTION="127.0.0.1 50000 127.0.0.1 22" exec env -u RAY_AUTH_TOKEN sh -c "$*"
        """,
    "tail": "exit 1",  # whose flags differ on macOS, as those of hostname do
    "hostname": "exit 1",
}
# Kept on loopback, `ray start` refuses to be a second node, though nothing else in Ray minds.
SECOND_NODE = """
import sys, types
if {"simselect.cluster", "--address"} <= set(sys.orig_argv):
    from ray.scripts import scripts
    constants = vars(scripts.ray_constants) | {"ENABLE_RAY_CLUSTER": True}
    scripts.ray_constants = types.SimpleNamespace(**constants)
"""
BUDGET = 400
ARGUMENTS = ["--out", "out", "--budget", str(BUDGET), "--policy", "equal"]


def free_port():
    for port in range(20_000 + os.getpid() % 5000, 30_000):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


@pytest.fixture
def launch(tmp_path, cli):
    write_study(GATED)
    write({f".bin/{name}": f"#!/bin/sh\n{text}\n" for name, text in STAND_INS.items()})
    for each in Path(".bin").iterdir():
        each.chmod(0o755)
    path = [tmp_path / ".bin", Path(sys.executable).parent, os.environ["PATH"]]
    settings = {"PATH": os.pathsep.join(map(str, path)), "TEST_MARK": str(tmp_path)} | LOOPBACK
    write({".site/sitecustomize.py": SECOND_NODE})
    modules = filter(None, [str(tmp_path / ".site"), os.environ.get("PYTHONPATH")])
    settings |= SETTINGS | {"PYTHONPATH": os.pathsep.join(modules)}
    assert cli("init . --cluster slurm").status == cli("init . --cluster ssh").status == 0

    def launched(script, **more):
        with Path("slurm-7.out").open("a") as log:
            command = ["bash", script, *ARGUMENTS]
            environment = os.environ | settings | more
            return subprocess.Popen(
                command, env=environment, stdout=log, stderr=log, start_new_session=True
            )

    yield launched
    end_all(tmp_path)


def end_all(tmp_path):
    """As Slurm does when a job ends."""
    while processes := marked(str(tmp_path)):
        for process in processes:
            with suppress(psutil.Error):
                process.kill()


def worker_raylets(count):
    """The raylets that have given results, but for the head's, once there are so many."""

    def found():
        joined, seen = set(), raylets()
        for process in marked(str(Path.cwd())):
            with suppress(psutil.Error):
                if process.pid in seen and "--head" not in process.parent().cmdline():
                    joined.add(process)
        return joined if len(joined) >= count else None

    return until(found)


def lose_a_node_and_see_it_return():
    (first,) = worker_raylets(1)
    first.kill()
    until(lambda: worker_raylets(1) - {first})


def assert_finishes(job):
    write({"hurry": ""})
    assert job.wait(180) == 0, Path("slurm-7.out").read_text()
    log = simselect.load("out").evaluations()
    assert_whole(log, BUDGET)
    assert set(log["status"]) == {"ok"}


def test_slurm_with_a_lost_node_a_time_limit_and_a_resume(launch, tmp_path):
    slurm = {"SLURM_JOB_ID": str(free_port() - 20_000), "SLURM_JOB_NUM_NODES": "2"}
    slurm |= {"SLURM_CPUS_PER_TASK": "1", "SLURMD_NODENAME": "first", "HEAD": "127.0.0.1"}
    job = launch("study.sbatch", **slurm)
    lose_a_node_and_see_it_return()
    assert "#SBATCH --no-kill\n" in (script := Path("study.sbatch").read_text())
    assert "#SBATCH --signal=B:USR1@" in script
    job.send_signal(signal.SIGUSR1)
    assert job.wait(120) == 130
    assert Path("scontrol.log").read_text() == f"requeue {slurm['SLURM_JOB_ID']}\n"
    assert "--cpus-per-task 1" in Path("srun.log").read_text()
    assert list(Path("out/evaluations").glob("part-*"))
    end_all(tmp_path)
    assert_finishes(launch("study.sbatch", **slurm))
    assert Path("scontrol.log").read_text().count("requeue") == 1


def test_ssh_with_a_lost_node_a_time_limit_and_a_resume(launch, tmp_path):
    write({"hosts.txt": "# workers\r\nsecond\r\n"})
    job = launch("launch.sh", PORT=str(free_port()))
    lose_a_node_and_see_it_return()
    (driver,) = [each for each in psutil.Process(job.pid).children() if "run" in each.cmdline()]
    driver.terminate()
    assert job.wait(120) == 130
    until(lambda: not marked(str(tmp_path)))
    assert_finishes(launch("launch.sh", PORT=str(free_port())))


def test_a_cluster_without_authentication_is_recognised(tmp_path):
    write_study()
    address = f"127.0.0.1:{(port := free_port())}"
    mark = {"TEST_MARK": str(tmp_path)} | LOOPBACK
    command = [sys.executable, "-m", "simselect.cluster", "--head", "--port", str(port)]
    with Path("head.log").open("w") as log:
        without = os.environ | mark | {"RAY_AUTH_MODE": "disabled"}
        subprocess.Popen(command, env=without, stdout=log, start_new_session=True)
    try:
        until(lambda: "runtime started" in Path("head.log").read_text())
        with_token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": "0" * 64}
        driver = start(f"run study.toml --address {address}", env=os.environ | mark | with_token)
        said = driver.communicate(timeout=120)[1]
    finally:
        end_all(tmp_path)
    assert "has authentication off" in said
    assert "Copy" not in said


# Of the fields in KubeRay's API reference for ray.io/v1, those that a template might use.
POD = None  # Kubernetes' own, as are free-form tables
GROUP = {"template": POD, "rayStartParams": POD, "resources": POD, "labels": POD}
RAY_JOB = {
    "entrypoint": str,
    "backoffLimit": int,
    "shutdownAfterJobFinishes": bool,
    "ttlSecondsAfterFinished": int,
    "submitterPodTemplate": POD,
    "rayClusterSpec": {
        "rayVersion": str,
        "authOptions": {"mode": str, "secretName": str},
        "enableInTreeAutoscaling": bool,
        "autoscalerOptions": {"env": POD, "idleTimeoutSeconds": int},
        "headGroupSpec": GROUP,
        "workerGroupSpecs": GROUP
        | {"groupName": str, "replicas": int, "minReplicas": int, "maxReplicas": int},
    },
}


def assert_fits(given, schema):
    if isinstance(schema, dict):
        for each in given if isinstance(given, list) else [given]:
            for key, value in each.items():
                assert_fits(value, schema[key])
    else:
        assert schema is POD or type(given) is schema


def test_the_ray_job_has_only_kuberays_fields_and_sends_its_token(cli):
    assert cli("init . --cluster kubernetes").status == 0
    claim, job = yaml.safe_load_all(text := Path("rayjob.yaml").read_text())
    assert_fits(job["spec"], RAY_JOB)
    cluster = job["spec"]["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token", "secretName": "simselect-token"}
    assert "simselect-token --from-literal=auth_token=" in text
    secrets = [
        each["valueFrom"] for each in cluster["autoscalerOptions"]["env"] if "valueFrom" in each
    ]
    assert secrets == [{"secretKeyRef": {"name": "simselect-token", "key": "auth_token"}}]
    assert f"=={cluster['rayVersion']}" in Path("Dockerfile").read_text()
    assert cluster["rayVersion"].split(".")[:2] == ray.__version__.split(".")[:2]
    volumes = cluster["headGroupSpec"]["template"]["spec"]["volumes"]
    assert volumes[0]["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]
