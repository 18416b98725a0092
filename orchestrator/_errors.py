"""What simselect raises, and how it words a near miss."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something given cannot be used. The message names the place and the fix."""


class Unknown(InputError):
    """A name or some attributes belong to no row of the study."""


class RunError(RuntimeError):
    """A run could not go on. Every finished evaluation is kept."""


class StudyWarning(UserWarning):
    """The run or the answer goes ahead, but there is something to know."""


def warn(message: str) -> None:
    warnings.warn(message, StudyWarning, stacklevel=3)


def suggest(given: object, known: Iterable[str]) -> str:
    choices = list(known)
    if near := get_close_matches(str(given).lower(), choices, 1):
        return f"did you mean {near[0]!r}?"
    return f"choose from: {some(choices, 25)}"


def some(names: Iterable[object], most: int = 5, sep: str = ", ") -> str:
    listed = [str(name) for name in names]
    return sep.join(listed[:most]) + (
        f" and {len(listed) - most:,} more" if len(listed) > most else ""
    )
