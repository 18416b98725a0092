"""Beliefs and allocation rules: arrays in, indices out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._allocation import optimal_allocation
    from ._policy import Policy
    from ._problem import Unsuitable

__all__ = ["Policy", "Unsuitable", "optimal_allocation"]
_HOMES = {"Policy": "_policy", "Unsuitable": "_problem", "optimal_allocation": "_allocation"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
