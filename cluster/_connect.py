"""Starting a private Ray on this machine, or joining a cluster."""

import logging
import math
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

import psutil

from ._contract import ClusterError, Demand, Refused

SETTINGS = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or `uv run` rebuilds the environment for each worker
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
# Despite its name, this is what keeps Ray on loopback on Linux too.
LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


@contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    before = {key: os.environ.get(key) for key in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for key, value in before.items():
            if value is None:
                os.environ.pop(key, None)
            else:
                os.environ[key] = value


@contextmanager
def _silenced(owner: Any, function: str) -> Iterator[None]:
    original = getattr(owner, function)
    setattr(owner, function, lambda *_, **__: None)
    try:
        yield
    finally:
        setattr(owner, function, original)


def import_ray() -> Any:
    with _environment(SETTINGS):
        import ray

    return ray


@contextmanager
def no_dashboard_process() -> Iterator[None]:
    """For starting a head node. With the dashboard and usage reports both off, Ray still starts a
    process for them, which asks the clouds' metadata services where it is running.
    """
    with _silenced(import_ray()._private.node.Node, "start_api_server"), _environment(SETTINGS):
        yield


def cores() -> int:
    """Those that this process may use, in a container or a scheduler's job too."""
    import_ray()
    from ray._private.utils import get_num_cpus

    with _environment({"RAY_DISABLE_DOCKER_CPU_WARNING": "1"}):
        allowed = len(os.sched_getaffinity(0)) if sys.platform == "linux" else math.inf
        return max(1, int(min(get_num_cpus(), allowed)))


@contextmanager
def connected(address: str | None, demand: Demand) -> Iterator[bool]:
    """Yields whether the Ray is our own. One that the caller has initialised is left as it is."""
    ray = import_ray()
    if ray.is_initialized():
        yield False
        return
    address = address or os.environ.get("RAY_ADDRESS") or "local"
    own, others = address == "local", set(psutil.Process().children())
    constants = ray._private.ray_constants
    clustered, hook = constants.ENABLE_RAY_CLUSTER, sys.excepthook
    started: set[psutil.Process] = set()
    # Ray would print its notices, such as of dead workers, to standard output among the results.
    hushed = _silenced(ray._private.worker, "print_to_stdstream")
    with _environment(SETTINGS | (LOOPBACK if own else {})), hushed:
        try:
            if own:
                constants.ENABLE_RAY_CLUSTER = False
                with no_dashboard_process():
                    _start(ray, demand)
                started = set(psutil.Process().children()) - others
            else:
                _join(ray, address)
            yield own
        finally:
            family = _with_descendants(started)
            ray.shutdown()
            constants.ENABLE_RAY_CLUSTER, sys.excepthook = clustered, hook
            for process in family:  # Ray's agents and workers otherwise linger for seconds
                with suppress(psutil.Error):
                    process.kill()


def _with_descendants(processes: set[psutil.Process]) -> set[psutil.Process]:
    family = set(processes)
    for process in processes:
        with suppress(psutil.Error):
            family.update(process.children(recursive=True))
    return family


def _start(ray: Any, demand: Demand) -> None:
    available = cores()
    if demand.cpus > available or (demand.memory or 0) > psutil.virtual_memory().total:
        raise Refused(
            f"resources: a worker needs {demand}, and this machine has {available} cores and "
            f"{psutil.virtual_memory().total / 1e9:.0f} GB. Ask for less, "
            "or join a cluster with --address"
        )
    workers = demand.workers and min(demand.workers, demand.most or demand.workers)
    try:
        ray.init(
            address="local",
            num_cpus=math.ceil(workers * demand.cpus) if workers else available,
            include_dashboard=False,
            object_store_memory=200 * 2**20,
            logging_level=logging.ERROR,
            log_to_driver=False,
        )
    except Exception as error:
        raise ClusterError(f"Ray did not start: {error}. --workers 0 runs without it") from None


def _join(ray: Any, address: str) -> None:
    advice = "Start it with `ray start --head`, or correct the address"
    try:
        place = urlsplit(address if "//" in address else f"//{address}")
        if address != "auto":  # Ray itself would retry in silence for minutes
            socket.create_connection((place.hostname, place.port or 0), timeout=10).close()
    except (OSError, ValueError) as error:
        raise ClusterError(
            f"no Ray cluster answers at {address}, which should read host:port ({error}). {advice}"
        ) from None
    try:
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    except Exception as error:
        if isinstance(error, ray.exceptions.AuthenticationError):
            raise ClusterError(
                f"the cluster at {address} needs its authentication token, "
                "which is missing or wrong here. Copy ~/.ray/auth_token from the head node, "
                "or set RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH"
            ) from None
        raise ClusterError(f"cannot join the Ray cluster at {address}: {error}. {advice}") from None
