"""The pool of Ray actors. A thread of its own hands out jobs, so a refit stalls no worker."""

import math
import sys
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import ray

from ._actor import OVERDUE, handed_in
from ._actors import Actor, ActorGroup
from ._connect import connected
from ._contract import CHUNK_SECONDS, Demand, Done, Factory, Refused
from ._ray_internals import node_was_lost

GRACE = 0.25  # seconds beyond a timeout, for the call to travel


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
        self.timeout = demand.timeout
        self.actors = ActorGroup(factory, folder, demand, own, self._follow, self.notices)
        self.queue, self.singles = deque[Any](), deque[Any]()  # the second never travel in chunks
        self.events = SimpleQueue[tuple[Callable[..., None], Actor, Any] | None]()
        self.finished = SimpleQueue[list[Done] | BaseException]()
        self.working: set[Actor] = set()
        self.pace = math.inf  # seconds a job, as lately seen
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
        return len(self.working)

    def now(self) -> float:
        return time.monotonic()

    def submit(self, jobs: Sequence[Any]) -> None:
        self.queue.extend(jobs)
        self._wake()

    def retry(self, job: Any) -> None:
        self.singles.append(job)
        self._wake()

    def _wake(self) -> None:
        if self.busy < self.workers:
            self.events.put(None)

    def recall(self) -> list[Any]:
        return _take(self.singles, len(self.singles)) + _take(self.queue, len(self.queue))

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
        self.closing = True
        self.events.put(None)
        self.thread.join(5)
        for actor in list(self.actors.alive):
            with suppress(Exception):  # the cluster may be gone
                self.actors.remove(actor)

    def _follow(self, actor: Actor, reference: Any, then: Callable[..., None]) -> None:
        reference.future().add_done_callback(lambda future: self.events.put((then, actor, future)))

    def _dispatch(self) -> None:
        reviewed = checked = 0.0
        try:
            while not self.closing:
                workers = self.workers
                with suppress(Empty):
                    if (event := self.events.get(timeout=0.05)) and event[1] in self.actors.alive:
                        event[0](*event[1:])
                if (now := time.monotonic()) > reviewed + 1:
                    self.actors.review()
                    reviewed = now
                if now > checked + 0.05 and self.events.empty():
                    self._check_overdue(now)
                    checked = now
                self._hand_out()
                if self.workers != workers:
                    self.finished.put([])
        except BaseException as error:
            self.finished.put(error)

    def _hand_out(self) -> None:
        if not (self.queue or self.singles) or self.busy == self.workers:
            return
        for actor in self.actors.ready - self.working:
            size = min(
                math.ceil(len(self.queue) / self.workers), max(1, int(CHUNK_SECONDS / self.pace))
            )
            if not (jobs := _take(self.singles, 1) or _take(self.queue, size)):
                return
            actor.jobs, actor.reported, actor.sent = jobs, 0, time.monotonic()
            actor.key = b"simselect-" + uuid.uuid4().bytes if len(jobs) > 1 else b""
            self.working.add(actor)
            self._follow(actor, actor.handle.run.remote(jobs, actor.key), self._returned)

    def _returned(self, actor: Actor, future: Any) -> None:
        try:
            results = future.result()
        except ray.exceptions.RayTaskError:
            raise  # a worker's function reports its own failures, so this is a bug
        except ray.exceptions.RayError as error:
            if node_was_lost(error) or isinstance(error, ray.exceptions.ActorUnavailableError):
                return self._lose(actor, "node", "the worker's node was lost")
            memory = isinstance(error, ray.exceptions.OutOfMemoryError)
            return self._lose(
                actor,
                "crash",
                "the worker ran out of memory"
                if memory
                else "the worker's process died: it crashed, or was killed for want of memory",
            )
        seconds = (time.monotonic() - actor.sent) / len(results)
        self.pace = seconds if math.isinf(self.pace) else 0.7 * self.pace + 0.3 * seconds
        self.working.discard(actor)
        self._report(actor, results, len(results))
        self._hand_out()

    def _report(self, actor: Actor, results: list[Any], kept: int) -> None:
        """Pass on new results, and give the actor's jobs beyond `kept` to others."""
        assert actor.greeting is not None
        pairs = list(zip(actor.jobs, results, strict=False))[actor.reported :]
        self.queue.extendleft(reversed(actor.jobs[kept:]))
        actor.jobs = actor.jobs[:kept]
        actor.reported = len(results)
        actor.key = b""
        self.finished.put(
            [Done(job, result, actor.name, actor.greeting.node) for job, result in pairs]
        )

    def _check_overdue(self, now: float) -> None:
        for actor in list(self.working):
            if (
                actor.key
                and now > actor.sent + OVERDUE
                and (results := handed_in(actor.key)) is not None
            ):
                self._report(actor, results, len(results) + 1)
            if self.timeout and now > actor.sent + self.timeout + GRACE:
                self._lose(
                    actor, "timeout", f"it was killed after the timeout of {self.timeout:g} s"
                )

    def _lose(self, actor: Actor, fault: Any, words: str) -> None:
        assert actor.greeting is not None
        self.working.discard(actor)
        self.actors.remove(actor)
        self.actors.fill()
        jobs = actor.jobs[actor.reported :]
        if len(jobs) == 1:
            self.finished.put(
                [
                    Done(
                        jobs[0],
                        words,
                        actor.name,
                        actor.greeting.node,
                        fault,
                        time.monotonic() - actor.sent,
                    )
                ]
            )
        else:  # which of them was to blame shows when they run alone
            self.singles.extend(jobs)


def _take(queue: deque[Any], count: int) -> list[Any]:
    """Safe beside another thread that takes too."""
    taken: list[Any] = []
    with suppress(IndexError):
        while len(taken) < count:
            taken.append(queue.popleft())
    return taken
