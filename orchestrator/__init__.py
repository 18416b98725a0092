"""Find the best alternative for each context from as few simulator runs as possible."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._compare.comparison import compare
    from ._conformance import check_policy
    from ._errors import InputError, RunError, StudyWarning
    from ._load import load
    from ._running.run import run
    from ._study import Evaluation, Study

__version__ = "0.3.0"
__all__ = [
    "Evaluation",
    "InputError",
    "RunError",
    "Study",
    "StudyWarning",
    "check_policy",
    "compare",
    "load",
    "run",
]

# Imported on first use, so that `simselect --help` and the workers start quickly.
_HOMES = {
    "Evaluation": "_study",
    "InputError": "_errors",
    "RunError": "_errors",
    "Study": "_study",
    "StudyWarning": "_errors",
    "check_policy": "_conformance",
    "compare": "_compare.comparison",
    "load": "_load",
    "run": "_running.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
