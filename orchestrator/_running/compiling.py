"""Compiling `auto`'s rule beside a first run, so that workers do not wait for it."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from simselect.policies._pooled.belief import PooledBelief

from .._planner import Planner


@contextmanager
def compiling(planner: Planner, in_background: bool) -> Iterator[Callable[[], None]]:
    """Until another process has filled numba's cache, the belief decides as it does in bulk, which
    needs no compiled code. Yields what to call now and then.
    """
    belief = planner.belief
    if not (in_background and isinstance(belief, PooledBelief)) or _is_compiled():
        yield lambda: None
        return
    path = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=quiet,
        stdout=quiet,
        stderr=quiet,
        env=os.environ | path,
    )

    def look() -> None:
        belief.uncompiled = process.poll() is None

    look()
    try:
        yield look
    finally:
        process.kill()
        process.wait()


def _is_compiled() -> bool:
    from simselect.policies._compiled import is_cached
    from simselect.policies._pooled import rule

    return is_cached(rule.rank_scores)


def _compile() -> None:
    """By a study that uses every part of the rule."""
    from .._study import Study

    study = Study({"x": range(3)}, goal="max", constraints=["y <= 1"], seeds="shared", initial=0)
    for number in range(4):
        study.tell(study.ask()[0], {"value": number, "y": number})


if __name__ == "__main__":
    _compile()
