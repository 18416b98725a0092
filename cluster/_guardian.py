"""A process beside each worker that, once the worker is gone, ends whatever it had started.

Ray kills a worker without warning, and children that have left its session would live on.
"""

import os
import shutil
import sys
import time
import uuid
from contextlib import suppress

import psutil

from ._platform import kill_group, lead_a_group, start_detached

MARK = "SIMSELECT_WORKER"


def guard(scratch: str) -> None:
    """Call in the worker. Its children inherit a mark, and its process group."""
    lead_a_group()
    mark = uuid.uuid4().hex
    command = [sys.executable, "-P", "-m", __name__, str(os.getpid()), mark, scratch]
    start_detached(command, os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))})
    os.environ[MARK] = mark


def kill_marked(name: str, mark: str) -> None:
    """Ends the processes that inherited this variable. An orphan keeps it."""
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.pid != os.getpid() and process.environ().get(name) == mark:
                process.kill()


def _watch(worker: int, mark: str, scratch: str) -> None:
    with suppress(psutil.Error):
        process = psutil.Process(worker)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.25)
    kill_group(worker)
    kill_marked(MARK, mark)
    shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    _watch(int(sys.argv[1]), *sys.argv[2:])
