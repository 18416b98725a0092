"""The one way in: a pool for a demand."""

from contextlib import AbstractContextManager
from pathlib import Path

from ._contract import Demand, Factory, Pool


def open_pool(
    factory: Factory, folder: Path, demand: Demand, address: str | None
) -> AbstractContextManager[Pool]:
    if demand.workers == 0:
        from ._inline import inline_pool

        return inline_pool(factory, demand.timeout)
    from ._ray_internals import import_ray

    import_ray()
    from ._pool import ray_pool

    return ray_pool(factory, folder, demand, address)
