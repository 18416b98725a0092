"""From all the numbers that a reader finds to one, without holding them."""

import math
import re
import tempfile
from array import array
from collections.abc import Iterator
from itertools import islice
from typing import IO

import numpy as np
from numpy.typing import NDArray

TAKES = re.compile(r"first|last|mean|sum|min|max|count|p(100|\d\d?(\.\d+)?)")
AT_ONCE = 500_000  # numbers in memory


def reduced(numbers: Iterator[float], take: str) -> float | None:
    """None if there are none to reduce."""
    if take == "first":
        return next(numbers, None)
    parts, count = [], 0
    with tempfile.SpooledTemporaryFile(8 * AT_ONCE) as spilled:
        while len(chunk := np.frombuffer(array("d", islice(numbers, AT_ONCE)))):
            count += len(chunk)
            with np.errstate(invalid="ignore", over="ignore"):
                parts.append((chunk[-1], chunk.sum(), chunk.min(), chunk.max()))
            if take.startswith("p"):
                spilled.write(chunk.tobytes())
        if take == "count" or not count:
            return float(count) if take == "count" else None
        last, sums, least, most = np.array(parts).T
        if take.startswith("p"):
            return (
                math.nan if np.isnan(least).any() else _percentile(spilled, count, float(take[1:]))
            )
    total = sum(sums.tolist())
    return float(
        {
            "last": last[-1],
            "sum": total,
            "mean": total / count,
            "min": least.min(),
            "max": most.max(),
        }[take]
    )


def _percentile(file: IO[bytes], count: int, level: float) -> float:
    """Between the two nearest ranks, as numpy's default has it."""
    rank, share = divmod((count - 1) * level / 100, 1)
    low = _ranked(file, int(rank))
    high = _ranked(file, int(rank) + 1) if share else low
    return low if low == high else (1 - share) * low + share * high


def _chunks(file: IO[bytes]) -> Iterator[NDArray[np.float64]]:
    file.seek(0)
    while content := file.read(8 * AT_ONCE):
        yield np.frombuffer(content)


def _ranked(file: IO[bytes], rank: int) -> float:
    """The number that has so many before it. Each pass counts the numbers up to some fences, which
    are taken from between the two that held it after the last pass.
    """
    low, high = -math.inf, math.inf
    while True:
        inside = (each[(each > low) & (each < high)] for each in _chunks(file))
        some = [each[:: 1 + len(each) // 2000].copy() for each in inside]
        fences = np.unique(np.concatenate([[low, high], *some]))
        upto = sum(np.searchsorted(np.sort(each), fences, "right") for each in _chunks(file))
        place = int(np.searchsorted(upto, rank, "right"))
        if place == 0 or len(fences) == 2:
            return float(fences[place])
        low, high = fences[place - 1], fences[place]
