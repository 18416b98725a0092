"""Feeding a node's workers through one actor there, so that the driver makes a call for each node
and round, and not for each job.
"""

import itertools
import math
import threading
import time
from collections import deque
from typing import Any, NamedTuple

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ._contract import Done, take
from ._dispatcher import NODE_LOST, Actor, Dispatcher
from ._pacing import lag, round_seconds, wanted

Ticket = tuple[int, Any]  # a job, with a number by which the driver knows it


class Report(NamedTuple):
    done: list[Done]  # whose `job` is its ticket's number
    lost: list[str]  # workers
    recalled: list[int]
    busy: int
    pace: float


class Relay:
    """The actor on the node."""

    def __init__(self, timeout: float | None) -> None:
        self.done, self.lost, self.joining = deque[Done](), deque[str](), deque[Actor]()
        self.dispatcher = Dispatcher(timeout, self.done.extend, self._lose)
        self.numbers: dict[int, int] = {}  # by the id of each job that it holds
        self.error: BaseException | None = None
        threading.Thread(target=self._dispatch, daemon=True).start()

    def _lose(self, actor: Actor) -> None:
        ray.kill(actor.handle)
        self.lost.append(actor.name)

    def _dispatch(self) -> None:
        try:
            while True:
                self.dispatcher.idle.update(take(self.joining, len(self.joining)))
                self.dispatcher.turn()
        except BaseException as error:
            self.error = error

    def exchange(self, actors: list[Actor], tickets: list[Ticket], recall: bool) -> Report:
        if self.error:
            raise self.error
        dispatcher = self.dispatcher
        self.joining.extend(actors)
        self.numbers.update((id(job), number) for number, job in tickets)
        dispatcher.queue.extend(job for _, job in tickets)
        dispatcher.wake()
        deserted = not (dispatcher.idle or dispatcher.working or self.joining or actors)
        recalled = [
            self.numbers.pop(id(job)) for job in (dispatcher.recall() if recall or deserted else [])
        ]
        done = [
            each._replace(job=self.numbers.pop(id(each.job)))
            for each in take(self.done, len(self.done))
        ]
        return Report(
            done,
            take(self.lost, len(self.lost)),
            recalled,
            len(dispatcher.working),
            dispatcher.pace,
        )


class Node:
    """What the driver knows of a relay."""

    def __init__(self, identity: str, name: str, handle: Any) -> None:
        self.identity, self.name, self.handle = identity, name, handle
        self.actors, self.joining = dict[str, Actor](), list[Actor]()
        self.jobs: dict[int, Any] = {}
        self.busy, self.pace, self.due, self.removed = 0, math.inf, 0.0, False


class Relays:
    """They take jobs from the driver's own dispatcher, and report and lose workers as it does."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.dispatcher, self.nodes = dispatcher, dict[str, Node]()
        self.numbers, self.recalling, self.looked = itertools.count(), False, 0.0

    @property
    def busy(self) -> int:
        return sum(node.busy for node in list(self.nodes.values()))

    @property
    def lag(self) -> float:
        return lag(len(self.nodes))

    def adopt(self, actor: Actor) -> None:
        assert actor.greeting is not None
        if (identity := actor.greeting.node_id) not in self.nodes:
            there = NodeAffinitySchedulingStrategy(identity, soft=False)
            relay = ray.remote(num_cpus=0, scheduling_strategy=there)(Relay)
            self.nodes[identity] = Node(
                identity, actor.greeting.node, relay.remote(self.dispatcher.timeout)
            )
        node = self.nodes[identity]
        node.actors[actor.name] = actor
        node.joining.append(Actor(actor.name, actor.handle, actor.greeting))

    def turn(self) -> None:
        if (now := time.monotonic()) < self.looked + 0.01:
            return
        self.looked, seconds = now, round_seconds(len(self.nodes))
        queue, workers = (
            self.dispatcher.queue,
            sum(len(each.actors) for each in self.nodes.values()),
        )
        for node in [each for each in self.nodes.values() if now >= each.due]:
            count = wanted(
                len(node.actors), len(node.jobs), node.pace, seconds, len(queue) / max(workers, 1)
            )
            tickets = [
                (next(self.numbers), job) for job in take(queue, 0 if self.recalling else count)
            ]
            if tickets or node.jobs or node.joining:
                node.jobs.update(tickets)
                reference = node.handle.exchange.remote(node.joining, tickets, self.recalling)
                node.joining, node.due = [], math.inf
                self.dispatcher.follow(node, reference, self._reported)

    def _reported(self, node: Node, future: Any) -> None:
        try:
            report = future.result()
        except ray.exceptions.RayTaskError:
            raise
        except ray.exceptions.RayError:
            faults = [Done(number, NODE_LOST, "", node.name, "node") for number in node.jobs]
            report = Report(faults, list(node.actors), [], 0, math.inf)
            self._remove(node)
        node.busy, node.pace = report.busy, report.pace
        node.due = time.monotonic() + round_seconds(len(self.nodes))
        self.dispatcher.queue.extendleft(node.jobs.pop(number) for number in report.recalled)
        for name in report.lost:
            self.dispatcher.lose(node.actors.pop(name))
        if report.done:
            self.dispatcher.report(
                [each._replace(job=node.jobs.pop(each.job)) for each in report.done]
            )

    def _remove(self, node: Node) -> None:
        node.removed = True
        del self.nodes[node.identity]
        ray.kill(node.handle)

    def close(self) -> None:
        for node in list(self.nodes.values()):
            self._remove(node)
