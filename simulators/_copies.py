"""Fresh copies of what a simulator is given, so that no evaluation changes the next one's."""

import copy
import dataclasses
from collections import deque
from types import SimpleNamespace
from typing import Any

import numpy as np

from ._row import Row

LARGEST_COPY = 10_000_000  # bytes; a larger array is handed over read-only


def fresh(item: Any) -> Any:
    """Data are copied. Other objects, such as connections and generators, are shared on purpose."""
    if isinstance(item, str | int | float):
        return item
    if isinstance(item, dict):
        copied: Any = Row(item) if type(item) is Row else copy.copy(item)
        for key, value in item.items():
            copied[key] = fresh(value)
        return copied
    if type(item) in (list, tuple):
        return type(item)(map(fresh, item))
    if isinstance(item, np.ndarray) and item.nbytes > LARGEST_COPY:
        view = item.view()
        view.flags.writeable = False
        return view
    if isinstance(item, np.ndarray | set | bytearray | deque) or (
        type(item).__module__.startswith("pandas") and hasattr(item, "copy")
    ):
        return item.copy()
    if isinstance(item, SimpleNamespace) or (
        dataclasses.is_dataclass(item) and not isinstance(item, type) and hasattr(item, "__dict__")
    ):
        instance = copy.copy(item)
        vars(instance).update(fresh(vars(item)))
        return instance
    return item
