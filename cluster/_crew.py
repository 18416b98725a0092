"""The set of actors: as many as the cluster holds, replaced as they die."""

import itertools
import math
import socket
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import ray

from ._actor import Greeting, Setup, Worker
from ._contract import ClusterError, Demand, Refused
from ._shipping import pack, stamp

RETRY_SETUP = 20  # seconds before another try, where some workers could not be built


@dataclass(eq=False)
class Member:
    name: str
    handle: Any
    greeting: Greeting | None = None  # once it is ready
    jobs: list[Any] = field(default_factory=list)
    sent: float = 0.0
    key: bytes = b""
    reported: int = 0  # results of its chunk that were handed in early


class Crew:
    """Used by one thread. `follow` gets each call's member and future, and what to do with them."""

    def __init__(
        self,
        factory: bytes,
        folder: Path,
        demand: Demand,
        own: bool,
        follow: Callable[..., None],
        notices: list[str],
    ) -> None:
        self.demand, self.own, self.follow, self.notices = demand, own, follow, notices
        driver = socket.gethostname(), folder.stat().st_ino
        path = [str(Path(entry).absolute()) for entry in sys.path]
        self.setup = ray.put(
            Setup(
                factory,
                folder,
                {} if own else stamp(folder),
                path,
                str(Path.cwd()),
                demand.cpus,
                driver,
            )
        )
        self.folder, self.archive = folder, None
        self.actor = ray.remote(num_cpus=demand.cpus, num_gpus=demand.gpus, memory=demand.memory)(
            Worker
        )
        self.members: set[Member] = set()
        self.ready: set[Member] = set()
        self.names = (f"worker-{number}" for number in itertools.count(1))
        self.failures, self.ever_ready, self.not_before = 0, False, 0.0
        self.last_manned, self.complained = time.monotonic(), False
        self.capacity = self._capacity()
        if own and not self.capacity:
            raise Refused(
                f"resources: a worker needs {demand}, which this machine lacks. Ask for less, "
                "or join a cluster with --address"
            )
        if own and self.capacity < min(demand.workers or 0, demand.most or math.inf):
            notices.append(f"this machine holds only {self.capacity} workers of {demand}")

    def _capacity(self) -> int:
        return sum(
            min(
                int(node["Resources"].get(key, 0) / amount + 1e-9)
                for key, amount in self.demand.resources.items()
            )
            for node in ray.nodes()
            if node["Alive"]
        )

    def review(self) -> None:
        """Call every second or so."""
        if not self.own:
            self.capacity = self._capacity()
        self.fill()
        now = time.monotonic()
        # Set-up may take as long as it likes, once the cluster has made room for it.
        starved = not self.ready and not self.own and not self._any_placed()
        if not starved:
            self.last_manned, self.complained = now, False
            return
        why = (
            "the cluster has not started a worker, and its nodes may all be taken"
            if self.capacity
            else f"no node of the cluster can hold a worker of {self.demand}"
        )
        if now > self.last_manned + self.demand.wait:
            raise ClusterError(
                f"{why}. Add nodes, ask for less under [resources], or raise its `wait`"
            )
        if not self.complained and (not self.capacity or now > self.last_manned + 10):
            self.notices.append(f"{why}; waiting up to {self.demand.wait:g} s for one")
            self.complained = True

    def _any_placed(self) -> bool:
        return any(member.sent for member in self.members)

    def fill(self) -> None:
        # Actors that do not fit yet are the demand that an autoscaler sees.
        wanted = self.demand.workers or self.capacity + (
            0 if self.own else max(1, self.capacity // 2)
        )
        wanted = min(wanted, self.demand.most or wanted)
        while len(self.members) < wanted and time.monotonic() >= self.not_before:
            member = Member(next(self.names), self.actor.remote())
            self.members.add(member)
            self.follow(member, member.handle.__ray_ready__.remote(), self._placed)
        unplaced = [member for member in self.members if not member.sent]
        for member in unplaced[: max(0, len(self.members) - wanted)]:
            self.dismiss(member)

    def _placed(self, member: Member, future: Any) -> None:
        member.sent = time.monotonic()
        self.follow(member, member.handle.prepare.remote(self.setup, None), self._greeted)

    def _greeted(self, member: Member, future: Any) -> None:
        try:
            greeting = future.result()
        except ray.exceptions.RayError as error:
            if node_was_lost(error):
                return self.dismiss(member)
            return self._failed(
                member,
                f"its process died. Is simselect installed on every node? {error}",
                sure=False,
            )
        if greeting.needs_folder:
            self.archive = self.archive or ray.put(pack(self.folder))
            self.follow(
                member, member.handle.prepare.remote(self.setup, self.archive), self._greeted
            )
        elif greeting.error:
            self._failed(member, greeting.error, sure=True)
        else:
            member.greeting, self.failures, self.ever_ready = greeting, 0, True
            self.ready.add(member)

    def _failed(self, member: Member, why: str, sure: bool) -> None:
        self.dismiss(member)
        self.failures += 1
        hopeless = self.failures >= (1 if sure and not self.ever_ready else 4 + self.capacity)
        if hopeless and not self._any_placed():
            raise ClusterError(f"a worker could not be set up:\n{why}")
        if sure:
            self.not_before = time.monotonic() + (
                2 if self.ever_ready and not self.ready else RETRY_SETUP
            )
            if self.failures == 1 and self.ever_ready:
                self.notices.append(
                    f"a worker could not be set up, and the others go on: {why.splitlines()[-1]}"
                )

    def dismiss(self, member: Member) -> None:
        self.members.discard(member)
        self.ready.discard(member)
        ray.kill(member.handle)


def node_was_lost(error: BaseException) -> bool:
    text = str(error).lower()
    return any(
        words in text
        for words in ("node has died", "node was terminated", "node died", "preempted")
    )
