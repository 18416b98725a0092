"""numba's `njit` as used here. Only rules import it, so reading an answer stays quick."""

import glob
import inspect
import os
from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise; infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}


def compiled(function: Function) -> Function:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to keep a cache
        return numba.njit(**_OPTIONS)(function)


def is_cached(function: Any) -> bool:
    """Whether an earlier process has left it compiled, since its source last changed."""
    source, folder = inspect.getfile(function.py_func), function.stats.cache_path
    indices = glob.glob(os.path.join(glob.escape(folder or ""), f"*.{function.__name__}-*.nbi"))  # noqa: PTH118, PTH207
    return any(os.stat(each).st_mtime >= os.stat(source).st_mtime for each in indices)  # noqa: PTH116
