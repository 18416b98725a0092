"""Telling numbers from text in a table's cells, whichever way decimals are written."""

import re
from collections.abc import Iterable

_SIGN = r"[+\-−]?"
_EXPONENT = r"(?:[eE][+\-]?\d+)?"
_GAP = "[ '’\u00a0\u202f\u2009]"  # noqa: RUF001


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:0|[1-9]\d*|[1-9]\d{{0,2}}(?:(?:{grouping}|{_GAP})\d{{3}})+)"
    return re.compile(rf"{_SIGN}(?:{whole}(?:{decimal}\d*)?|{decimal}\d+){_EXPONENT}", re.ASCII)


# A leading zero, as in 007, marks a code, which is no number.
NOTATIONS = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}


def parse_number(cell: str, decimal: str = ".") -> int | float | None:
    if not NOTATIONS[decimal].fullmatch(cell):
        return None
    bare = re.sub(rf"[^\deE+\-{decimal}]", "", cell.replace("−", "-")).replace(",", ".")
    return int(bare) if bare.lstrip("+-").isdigit() else float(bare)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks for which some cell is a number, and is none under the other."""
    marks = set()
    for cell in cells:
        fitting = [mark for mark, pattern in NOTATIONS.items() if pattern.fullmatch(cell)]
        if len(fitting) == 1:
            marks.add(fitting[0])
    return marks


def is_ambiguous(cell: str) -> bool:
    """Like 1,234: a thousand times larger under one notation than under the other."""
    readings = {parse_number(cell, mark) for mark in NOTATIONS}
    return None not in readings and len(readings) > 1


def show(value: object) -> str:
    """A value as it goes into a name."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)
