"""Telling numbers from text in a table's cells, whichever way decimals are written."""

import re
from collections.abc import Iterable
from typing import Any

_SIGN = r"[+\-−]?"
_EXPONENT = r"(?:[eE][+\-]?\d+)?"
_GAP = "[ '’\u00a0\u202f\u2009]"  # noqa: RUF001


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:0|[1-9]\d*|[1-9]\d{{0,2}}(?:(?:{grouping}|{_GAP})\d{{3}})+)"
    return re.compile(rf"{_SIGN}(?:{whole}(?:{decimal}\d*)?|{decimal}\d+){_EXPONENT}", re.ASCII)


# A leading zero, as in 007, marks a code, which is no number.
NOTATIONS = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
DRESSED = re.compile(
    r"(?P<open>\()?(?P<minus>[-−])?[$€£¥]?\s?(?P<number>[-−]?\d[\d.,' ]*?)\s?(?P<unit>[%$€£¥])?"
    r"(?(open)\)|(?P<trailing>-)?)"
)


def _narrow(cell: str) -> str:
    """With ordinary digits, signs and marks in place of full-width ones."""
    return cell if cell.isascii() else cell.translate(FULL_WIDTH)


def undressed(cell: str) -> tuple[str, float]:
    """A cell without its currency sign, brackets or percent sign, and the factor that they mean."""
    match = DRESSED.fullmatch(_narrow(cell))
    if not match:
        return cell, 1
    negative = bool(match["open"] or match["minus"] or match["trailing"])
    return match["number"], (-1 if negative else 1) * (0.01 if match["unit"] == "%" else 1)


def parse_number(cell: str, decimal: str = ".") -> int | float | None:
    cell = _narrow(cell)
    if not NOTATIONS[decimal].fullmatch(cell):
        return None
    bare = re.sub(rf"[^\deE+\-{decimal}]", "", cell.replace("−", "-")).replace(",", ".")
    return int(bare) if bare.lstrip("+-").isdigit() else float(bare)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks for which some cell is a number, and is none under the other."""
    marks = set()
    for cell in map(_narrow, cells):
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


def identity(value: object) -> object:
    """A key that tells values apart as a simulator would: False from 0, and "3" from 3."""
    return value if type(value) in (int, float, str) else (type(value).__name__, repr(value))


def stored(value: Any) -> Any:
    """As JSON, which has no tuples."""
    if isinstance(value, tuple | dict):
        items = value.items() if isinstance(value, dict) else value
        return {"dict" if isinstance(value, dict) else "tuple": list(map(stored, items))}
    return list(map(stored, value)) if isinstance(value, list) else value


def restored(value: Any) -> Any:
    if isinstance(value, dict):
        ((kind, items),) = value.items()
        return (dict if kind == "dict" else tuple)(map(restored, items))
    return list(map(restored, value)) if isinstance(value, list) else value
