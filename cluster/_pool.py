"""The pool of Ray actors. A thread of its own hands out jobs, so a refit stalls no worker."""

import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import ray

from . import _pacing
from ._actors import ActorGroup
from ._connect import connected, within
from ._contract import Demand, Done, Factory, Refused, take
from ._dispatcher import Actor, Dispatcher
from ._relay import Relays


@contextmanager
def ray_pool(
    factory: Factory, folder: Path, demand: Demand, address: str | None
) -> Iterator["RayPool"]:
    try:
        pickled = ray.cloudpickle.dumps(factory)
    except Exception as error:
        raise Refused(
            f"simulator: it cannot be pickled for the workers ({error}). Pass a class, "
            "which each worker builds "
            'for itself, or a reference such as "model.py:simulate"; or run with workers=0'
        ) from None
    with connected(address, demand) as own:
        pool = RayPool(pickled, folder, demand, own)
        interval = sys.getswitchinterval()
        sys.setswitchinterval(0.0005)  # or the dispatcher waits 5 ms for each turn at the GIL
        try:
            yield pool
        finally:
            sys.setswitchinterval(interval)
            pool.close()


class RayPool:
    def __init__(self, factory: bytes, folder: Path, demand: Demand, own: bool) -> None:
        self.notices: list[str] = []
        self.finished = SimpleQueue[list[Done] | BaseException]()
        self.dispatcher = Dispatcher(demand.timeout, self.finished.put, self._lose)
        self.relays = Relays(self.dispatcher)
        self.actors = ActorGroup(
            factory, folder, demand, own, self.dispatcher.follow, self._enlist, self.notices
        )
        self.closing = False
        self.thread = threading.Thread(
            target=self._dispatch, name="simselect-dispatcher", daemon=True
        )
        self.thread.start()

    @property
    def workers(self) -> int:
        return len(self.actors.ready)

    @property
    def busy(self) -> int:
        return len(self.dispatcher.working) + self.relays.busy

    @property
    def lag(self) -> float:
        return self.relays.lag

    def now(self) -> float:
        return time.monotonic()

    def submit(self, jobs: Sequence[Any]) -> None:
        self.relays.recalling = False
        self.dispatcher.queue.extend(jobs)
        self.dispatcher.wake()

    def retry(self, job: Any) -> None:
        self.dispatcher.singles.append(job)
        self.dispatcher.wake()

    def recall(self) -> list[Any]:
        self.relays.recalling = True
        return self.dispatcher.recall()

    def collect(self, timeout: float) -> list[Done]:
        done: list[Done] = []
        with suppress(Empty):
            news = self.finished.get(timeout=timeout)
            while True:
                if isinstance(news, BaseException):
                    if not done:
                        raise news
                    self.finished.put(news)  # after these results are safe
                    break
                done += news
                news = self.finished.get_nowait()
        return done

    def close(self) -> None:
        """The cluster may be gone, and then Ray's calls wait for it."""
        self.closing = True
        self.dispatcher.events.put(None)
        self.thread.join(1)

        def remove_all() -> None:
            self.relays.close()
            for actor in list(self.actors.alive):
                self.actors.remove(actor)

        within(1, remove_all)

    def _enlist(self, actor: Actor) -> None:
        if len(self.dispatcher.idle) + len(self.dispatcher.working) < _pacing.DIRECT:
            self.dispatcher.idle.add(actor)
        else:
            self.relays.adopt(actor)

    def _lose(self, actor: Actor) -> None:
        self.actors.remove(actor)
        self.actors.fill()

    def _dispatch(self) -> None:
        reviewed, dispatcher = 0.0, self.dispatcher
        try:
            while not self.closing:
                workers = self.workers
                dispatcher.turn()
                self.relays.turn()
                if (now := time.monotonic()) > reviewed + 1:
                    self.actors.review()
                    reviewed = now
                    if self.relays.nodes and not (dispatcher.idle or dispatcher.working):
                        dispatcher.queue.extendleft(
                            take(dispatcher.singles, len(dispatcher.singles))
                        )
                if self.workers != workers:
                    self.finished.put([])
        except BaseException as error:
            self.finished.put(error)
