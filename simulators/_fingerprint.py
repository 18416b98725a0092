"""A digest of all that a simulator's results may depend on, as far as Python can see it."""

import dis
import hashlib
import inspect
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

# Code that calls these keeps records in its containers, which are then no part of the model.
MUTATORS = {
    "append",
    "appendleft",
    "add",
    "extend",
    "insert",
    "pop",
    "setdefault",
    "update",
    "clear",
}
DEEPEST = 12


def dependencies(target: Any) -> str:
    """Follows a function's helpers, constants and closure, a partial's arguments, and an
    instance's class and attributes. Installed packages count by name alone.
    """
    digest = hashlib.sha256()
    for part in _parts(target, {}, 0):
        digest.update(part if isinstance(part, bytes) else part.encode("utf-8", "replace"))
    return digest.hexdigest()[:16]


def _parts(item: Any, seen: dict[int, Any], depth: int) -> Iterator[str | bytes]:
    if item is None or isinstance(
        item, bool | int | float | complex | str | bytes | range | Path | np.generic
    ):
        yield repr(item)
    elif id(item) not in seen and depth < DEEPEST:
        seen[id(item)] = item
        yield (
            getattr(item, "__qualname__", type(item).__qualname__)
            if callable(item)
            else type(item).__name__
        )
        if isinstance(item, np.ndarray) and not item.dtype.hasobject:
            yield item.tobytes()
        else:
            for child in _children(item):
                yield from _parts(child, seen, depth + 1)


def _children(item: Any) -> list[Any]:
    if isinstance(item, Mapping):
        return [part for pair in item.items() for part in pair]
    if isinstance(item, set | frozenset):
        return sorted(each for each in item if isinstance(each, str)) + sorted(
            each for each in item if isinstance(each, int | float)
        )
    if isinstance(item, list | tuple | np.ndarray):
        return list(np.atleast_1d(item) if isinstance(item, np.ndarray) else item)
    if type(item).__module__.startswith("pandas") and hasattr(item, "to_numpy"):
        return [item.to_numpy()]
    if isinstance(item, partial):
        return [item.func, item.args, item.keywords]
    if inspect.ismethod(item):
        return [item.__func__, item.__self__]
    if isinstance(item, property):
        return [item.fget]
    if (
        callable(item)
        and hasattr(item, "__wrapped__")
        and not (inspect.isfunction(item) and _is_own(item))
    ):
        return [item.__wrapped__]
    if isinstance(item, ModuleType):
        return [Path(item.__file__).read_bytes()] if _is_own(item) and item.__file__ else []
    if inspect.isfunction(item):
        return _of_function(item) if _is_own(item) else []
    kind = item if inspect.isclass(item) else type(item)
    if not _is_own(kind):
        return []
    codes = [
        each.__code__
        for base in kind.__mro__
        for name, each in vars(base).items()
        if inspect.isfunction(each) and name not in ("__init__", "__post_init__")
    ]
    members = {
        name: each
        for name, each in getattr(item, "__dict__", {}).items()
        if name[:2] != "__" or inspect.isfunction(each)
    }
    return [*(kind.__bases__ if item is kind else [kind]), _unchanging(members, codes)]


def _of_function(function: Any) -> list[Any]:
    code, known = function.__code__, dict(function.__globals__)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # a cell that is not filled yet
            known[name] = cell.cell_contents
    steps = [step for each in _nested(code) for step in dis.get_instructions(each)]
    used = {
        step.argval: known[step.argval]
        for step in steps
        if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF") and step.argval in known
    }
    try:
        text: Any = inspect.getsource(function)
    except (OSError, TypeError):
        text = [
            (step.opname, step.argval) for step in steps if not isinstance(step.argval, CodeType)
        ]
    return [text, function.__defaults__, function.__kwdefaults__, _unchanging(used, [code])]


def _unchanging(values: dict[str, Any], codes: list[CodeType]) -> dict[str, Any]:
    """Without what the code itself assigns to or fills, such as a counter or a cache."""
    steps = [
        step for code in codes for each in _nested(code) for step in dis.get_instructions(each)
    ]
    changed = {
        step.argval
        for step in steps
        if step.opname in ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")
    }
    for at, step in enumerate(steps):
        following = steps[at + 1 : at + 3]
        fills = any(each.opname in ("STORE_SUBSCR", "COPY") for each in following[1:])
        if isinstance(step.argval, str) and (
            fills
            or any(
                isinstance(each.argval, str) and each.argval in MUTATORS for each in following[:1]
            )
        ):
            changed.add(step.argval)
    return {name: value for name, value in values.items() if name not in changed}


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _is_own(item: Any) -> bool:
    """Whether it is the user's code, and not Python's or an installed package's."""
    if getattr(item, "__module__", None) == "__main__":  # also when run under a profiler
        return True
    module = inspect.getmodule(item)
    if (file := getattr(module, "__file__", None)) is None:
        return module is None or module.__name__ == "__main__"
    installed = (sysconfig.get_path(kind) for kind in ("purelib", "platlib", "stdlib"))
    return "site-packages" not in Path(file).parts and not any(
        map(Path(file).is_relative_to, installed)
    )
