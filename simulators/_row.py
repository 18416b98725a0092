"""One alternative or context, as a simulator gets it."""

import re
from typing import Any


def plain_key(header: str) -> str:
    """A column's name without the capitals and spaces that spreadsheets attract."""
    return re.sub(r"\s+", "_", header.strip()).lower()


class Row(dict[str, Any]):
    """A dict in which `row["Daily Dose"]` finds the column `daily_dose`, and the reverse."""

    def __missing__(self, key: str) -> Any:
        if (column := self.column(key)) is None:
            raise KeyError(f"{key} (the columns are {', '.join(self)})")
        return self[column]

    def column(self, key: str) -> str | None:
        if key in self:
            return key
        wanted = plain_key(str(key))
        return next((column for column in self if plain_key(column) == wanted), None)

    def get(self, key: str, default: Any = None) -> Any:
        return default if (column := self.column(key)) is None else self[column]
