"""Beliefs and allocation rules: arrays in, indices out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._allocation import optimal_allocation
    from ._beliefs.base import Belief
    from ._policy import Policy
    from ._problem import Problem, Unsuitable

__all__ = ["Belief", "Policy", "Problem", "Unsuitable", "optimal_allocation"]
_HOMES = {
    "Belief": "_beliefs.base",
    "Policy": "_policy",
    "Problem": "_problem",
    "Unsuitable": "_problem",
    "optimal_allocation": "_allocation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
