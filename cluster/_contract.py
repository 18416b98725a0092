"""What a pool of workers offers its driver. Nothing here needs Ray."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol

# Builds a worker's function. It is given the study's folder if that is a copy, and else None.
Factory = Callable[[Path | None], Callable[[Any], Any]]
CHUNK_SECONDS = 0.02  # jobs shorter than this travel several to a call


class ClusterError(Exception):
    """The workers cannot go on. The message says why, and what to do."""


class Refused(ClusterError):
    """What was asked for cannot work, and nothing has been started."""


@dataclass(frozen=True)
class Demand:
    """`workers` is None for as many as fit. The resources are those of one worker."""

    workers: int | None = None
    cpus: float = 1
    gpus: float = 0
    memory: float | None = None
    wait: float = 300  # seconds without any worker, before giving up
    timeout: float | None = None  # of one job
    most: int | None = None  # no more workers than there are jobs

    @property
    def resources(self) -> dict[str, float]:
        asked = {"CPU": self.cpus, "GPU": self.gpus, "memory": self.memory}
        return {key: amount for key, amount in asked.items() if amount}

    def __str__(self) -> str:
        memory = f", memory = {self.memory / 1e9:g} GB" if self.memory else ""
        gpus = f", gpus = {self.gpus:g}" if self.gpus else ""
        return f"cpus = {self.cpus:g}{gpus}{memory}"


class Done(NamedTuple):
    """A job's result or, with a `fault`, the words for what became of it."""

    job: Any
    result: Any
    worker: str
    node: str
    fault: Literal["timeout", "crash", "node"] | None = None
    seconds: float = 0.0  # until the fault


class Pool(Protocol):
    notices: list[str]  # for the user; the driver takes them out

    @property
    def workers(self) -> int:
        """Those that are ready for work, or at it."""

    @property
    def busy(self) -> int: ...

    @property
    def lag(self) -> float:
        """The seconds for which jobs and results wait on their way, beyond their own time."""

    def now(self) -> float: ...

    def submit(self, jobs: Sequence[Any]) -> None:
        """Queue jobs. They start as workers come free, also while the driver is thinking."""

    def retry(self, job: Any) -> None:
        """Queue a job that may have killed its worker. It shares a call with no other."""

    def recall(self) -> list[Any]:
        """Take back the jobs that have not started. Some may come back only to a later call."""

    def collect(self, timeout: float) -> list[Done]:
        """What has finished. Waits for the first, or for a change in the workers."""


def take(queue: deque[Any], count: int) -> list[Any]:
    """Safe beside another thread that takes too."""
    taken: list[Any] = []
    with suppress(IndexError):
        while len(taken) < count:
            taken.append(queue.popleft())
    return taken
