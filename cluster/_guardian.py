"""A process beside each worker that, once the worker is gone, ends whatever it had started.

Ray kills a worker without warning, and children that have left its session would live on.
"""

import os
import select
import shutil
import subprocess
import sys
import uuid
from contextlib import suppress

MARK = "SIMSELECT_WORKER"


def guard(scratch: str) -> None:
    """Call in the worker. Its children inherit a mark, and its process group."""
    with suppress(OSError):
        os.setpgid(0, 0)
    mark, (watched, held) = uuid.uuid4().hex, os.pipe()
    command = [sys.executable, "-P", __file__, str(os.getpid()), mark, scratch]
    subprocess.run(command, stdin=watched, start_new_session=True, check=True)
    os.close(watched)
    os.set_inheritable(held, False)  # it closes when the worker dies
    os.environ[MARK] = mark


def _watch(worker: int, mark: str, scratch: str) -> None:
    if os.fork():  # Ray ends a worker's direct children along with it
        return
    with suppress(ProcessLookupError):
        while not select.select([sys.stdin], [], [], 0.5)[0]:
            os.kill(worker, 0)  # a forked child may be holding the pipe open
    with suppress(OSError):
        os.killpg(worker, 9)
    import psutil

    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get(MARK) == mark:
                process.kill()
    shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    _watch(int(sys.argv[1]), *sys.argv[2:])
