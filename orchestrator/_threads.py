"""One BLAS thread for beliefs: their matrices are small, and answers must not vary with cores."""

from functools import cache
from typing import Any


@cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


class one_thread:
    """threadpoolctl's own context describes every library each time, which costs as much as a
    quick policy's decision.
    """

    def __enter__(self) -> None:
        counts = ((each, each.get_num_threads()) for each in _libraries())
        self.changed = [(each, count) for each, count in counts if count not in (1, None)]
        for each, _ in self.changed:
            each.set_num_threads(1)

    def __exit__(self, *_: object) -> None:
        for each, count in self.changed:
            each.set_num_threads(count)
