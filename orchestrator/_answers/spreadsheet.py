"""Tables as CSV that a spreadsheet shows as they are."""

from pathlib import Path
from typing import Any

import pandas as pd

from .._results.files import replacing


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return (
        f"'{cell}"
        if isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r"))
        else cell
    )


def to_csv(table: pd.DataFrame) -> str:
    return table.map(_inert).to_csv(index=False, lineterminator="\n")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    text = to_csv(table)
    with replacing(path) as file:
        file.write(text.encode("utf-8" if text.isascii() else "utf-8-sig"))  # the mark is for Excel
