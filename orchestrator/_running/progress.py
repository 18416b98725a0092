"""What a run says of itself: on standard error, and in `status.json` for other shells."""

import math
import os
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from .._errors import warn
from .._results.files import write_json
from .loop import Ending, Loop
from .status import STATUS, status_line

PLAIN_EVERY = 15  # seconds between lines, where there is no terminal


class Meter:
    """A bar on a terminal, and a plain line now and then elsewhere."""

    def __init__(self, shown: bool) -> None:
        self.shown, self.printed = shown, time.monotonic() - PLAIN_EVERY + 2
        # Evaluations in the driver may redirect the streams, so the bar is drawn between them only.
        self.bar = Progress(
            BarColumn(20),
            TextColumn("{task.description}", markup=False),
            console=Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            disable=not (shown and sys.stderr.isatty()),
        )
        self.task = self.bar.add_task("starting workers", total=None)

    def __enter__(self) -> "Meter":
        self.bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self.bar.disable:
            self.bar.stop()

    def show(self, text: str, share: float | None) -> None:
        if not self.bar.disable:
            self.bar.update(
                self.task, description=text, total=share and 1, completed=share or 0, refresh=True
            )
        elif self.shown and time.monotonic() > self.printed + PLAIN_EVERY:
            print(text, file=sys.stderr, flush=True)
            self.printed = time.monotonic()


class Reporter:
    def __init__(self, loop: Loop, folder: Path, meter: Meter) -> None:
        self.loop, self.folder, self.meter = loop, folder, meter
        self.settled: tuple[int, int] | None = None
        self.next_show = self.next_write = self.next_glance = 0.0

    def tick(self) -> None:
        while self.loop.pool.notices:
            warn(self.loop.pool.notices.pop(0))
        if (now := time.monotonic()) < self.next_show:
            return
        if now >= self.next_glance:  # which may take a hundredth of the driver's time
            self.settled = self.loop.certainty.settled()
            self.next_glance = now + max(1, 100 * (time.monotonic() - now))
        status, spending = self._status(), self.loop.spending
        share = spending.done / (spending.done + spending.left() + 1e-9)
        self.meter.show(
            status_line(status) if status["workers"] or status["done"] else "starting workers",
            share or None,
        )
        if now >= self.next_write:
            self.write()
            self.next_write = now + 1
        self.next_show = now + 0.25

    def write(self, ending: Ending | None = None) -> None:
        with suppress(OSError):  # a full disk is the journal's to report
            write_json(self.folder / STATUS, self._status() | {"ending": ending}, durable=False)

    def _status(self) -> dict[str, Any]:
        loop, spending, pool = self.loop, self.loop.spending, self.loop.pool
        elapsed = 0 if loop.began is None else pool.now() - loop.began
        left = (loop.search.plan.settings.time or math.inf) - elapsed
        if done := spending.done - spending.at_start:
            left = min(left, spending.left() * elapsed / done)
        return {
            "done": spending.done,
            "budget": spending.budget.evaluations,
            "cost": spending.cost,
            "cost_budget": spending.budget.cost,
            "failures": spending.failures,
            "busy": pool.busy,
            "workers": pool.workers,
            "settled": self.settled,
            "seconds_left": max(left, 0) if math.isfinite(left) else None,
            "host": socket.gethostname(),
            "pid": os.getpid(),
        }
