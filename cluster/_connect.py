"""Starting a private Ray on this machine, or joining a cluster."""

import logging
import math
import os
import secrets
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import psutil

from . import _ray_internals as internals
from ._contract import ClusterError, Demand, Refused
from ._platform import allowed_cores, socket_folder


def cores() -> int:
    """Those that this process may use, in a container or a scheduler's job too."""
    return max(1, min(internals.cores_by_quota(), allowed_cores()))


@contextmanager
def connected(address: str | None, demand: Demand) -> Iterator[bool]:
    """Yields whether the Ray is our own. One that the caller has initialised is left as it is."""
    ray = internals.import_ray()
    if ray.is_initialized():
        yield False
        return
    address = address or os.environ.get("RAY_ADDRESS") or "local"
    own = address == "local"
    others = set(psutil.Process().children())
    hook = sys.excepthook
    started: set[psutil.Process] = set()
    with internals.as_driver(), ExitStack() as stack:
        try:
            if own:
                stack.enter_context(internals.on_loopback())
                stack.enter_context(internals.environment({"RAY_TMPDIR": socket_folder()}))
                with internals.no_dashboard_process():
                    _start(ray, demand)
                started = set(psutil.Process().children()) - others
                internals.check_private(_with_descendants(started))
            else:
                _join(ray, address)
            yield own
        finally:
            family = _with_descendants(started)
            ray.shutdown()
            sys.excepthook = hook
            for process in family:  # Ray's agents and workers otherwise linger for seconds
                with suppress(psutil.Error):
                    process.kill()


def _ensure_token() -> None:
    """Ray would make the same file, and announce it on the terminal."""
    if not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys():
        with suppress(OSError, RuntimeError):
            (folder := Path.home() / ".ray").mkdir(0o700, exist_ok=True)
            descriptor = os.open(folder / "auth_token", os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            with os.fdopen(descriptor, "w") as file:
                file.write(secrets.token_hex(32))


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
    _ensure_token()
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
    advice = "Start it with `python -m simselect.cluster --head`, or correct the address"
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
            raise ClusterError(_about_authentication(address)) from None
        raise ClusterError(f"cannot join the Ray cluster at {address}: {error}. {advice}") from None


def _about_authentication(address: str) -> str:
    """Ray's error is the same whether the cluster wants a token or none, so both are tried."""
    command = [sys.executable, "-c", "import ray, sys; ray.init(address=sys.argv[1])", address]
    without = os.environ | internals.SETTINGS | {"RAY_AUTH_MODE": "disabled"}
    with suppress(subprocess.SubprocessError):
        subprocess.run(command, env=without, capture_output=True, timeout=30, check=True)
        return (
            f"the cluster at {address} has authentication off, and it is on here. "
            "Set RAY_AUTH_MODE=disabled, or start the cluster with a token"
        )
    return (
        f"the cluster at {address} needs its authentication token, which is missing or wrong here. "
        "Copy ~/.ray/auth_token from the head node, or set RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH"
    )
