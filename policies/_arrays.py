"""The types that every part shares."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Pair = tuple[int, int]
Point = tuple[float, ...]  # each attribute's value as it is run; for a category, its number
Place = int | Point  # an alternative or a context: a row of a list, or a point in a box
