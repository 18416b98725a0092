"""Other file systems, other platforms and other Rays, each by a mock."""

import errno
import fcntl
import json
import os
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from simselect import InputError, RunError, Study, StudyWarning
from simselect._results import lock
from simselect.cluster import _platform
from simselect.cluster._contract import ClusterError
from simselect.cluster._ray_internals import check_private, import_ray

from .helpers import KEYS, play, run


@pytest.fixture
def no_flock(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(lock, "RENEWAL", 0.05)
    monkeypatch.setattr(lock, "EXPIRY", 1.0)


def test_without_flock_a_living_driver_keeps_others_out(no_flock, cli):
    run(budget=10)
    with lock.locked(Path("out")):
        time.sleep(1.2)
        assert ": running" in cli("status out").out
        with pytest.raises(InputError, match="another run is using"):
            run(budget=20)
    assert len(run(budget=20).evaluations()) == 20


def test_without_flock_a_dead_driver_on_another_host_is_not_in_the_way(no_flock, cli):
    run(budget=10)
    Path("out/.lease.9").write_text(json.dumps(["another-host", os.getpid()]))
    assert len(run(budget=20).evaluations()) == 20
    Path("out/.lease.99").write_text(json.dumps(["another-host", os.getpid()]))
    time.sleep(1.1)
    assert ": finished" in cli("status out").out


def test_on_macos_a_sync_reaches_the_disk(monkeypatch):
    calls = []
    monkeypatch.setattr(_platform, "sys", SimpleNamespace(platform="darwin"))
    full = SimpleNamespace(F_FULLFSYNC=51, fcntl=lambda *given: calls.append(given))
    monkeypatch.setattr(_platform, "fcntl", full)
    _platform.sync(7)
    assert calls == [(7, 51)]


def test_ask_tell_and_the_report_need_nothing_that_windows_lacks(monkeypatch):
    monkeypatch.setattr(_platform, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr("simselect.cluster._inline.HAS_ALARM", False)
    monkeypatch.delattr(_platform, "fcntl")
    for name in ("fork", "killpg", "setpgid", "sched_getaffinity"):
        monkeypatch.delattr(os, name, raising=False)
    assert play(Study(**KEYS, out="lab"), 20).report().is_file()
    with pytest.warns(StudyWarning, match="on Windows, `timeout` holds only with workers"):
        run(timeout=5, budget=10)


def test_another_users_folder_is_not_used_for_sockets(monkeypatch):
    monkeypatch.delenv("RAY_TMPDIR", raising=False)
    usual = Path(_platform.socket_folder())
    monkeypatch.setattr(Path, "lstat", lambda _: SimpleNamespace(st_uid=os.getuid() + 1))
    (other := Path(_platform.socket_folder())).rmdir()
    assert other != usual


def test_a_ray_that_cannot_be_kept_private_is_not_started(monkeypatch):
    ray = import_ray()
    monkeypatch.setattr(ray, "init", lambda **_: sys.exit("it was started"))
    with monkeypatch.context() as patch:
        patch.setattr(ray.util, "get_node_ip_address", lambda: "192.0.2.1")
        with pytest.raises(RunError, match=r"would listen on 192\.0\.2\.1"):
            run(workers=1)
    monkeypatch.delattr(ray._private.node.Node, "start_api_server")
    with pytest.raises(RunError, match=r"has no ray\._private\.node\.Node\.start_api_server"):
        run(workers=1)


@pytest.mark.parametrize(
    ("script", "address", "words"),
    [("ray/dashboard/dashboard.py", "127.0.0.1", "dashboard"), ("raylet", "::", "listens on ::")],
)
def test_a_started_ray_is_checked(script, address, words):
    listening = SimpleNamespace(status=psutil.CONN_LISTEN, laddr=SimpleNamespace(ip=address))
    process = SimpleNamespace(cmdline=lambda: [script], net_connections=lambda _: [listening])
    with pytest.raises(ClusterError, match=words):
        check_private([process])
