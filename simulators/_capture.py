"""Catching what a simulator prints, also from C code and child processes."""

import io
import os
import sys
import tempfile
import weakref
from types import TracebackType

KEPT = 16_384  # bytes, from the end of one evaluation's output


class Capture:
    """A context to enter for each evaluation; afterwards `text` holds the end of its output."""

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self.stream = io.TextIOWrapper(self.file, "utf-8", "replace", write_through=True)
        self.text = ""
        weakref.finalize(self, self.stream.close)

    def __enter__(self) -> None:
        self.streams = sys.stdout, sys.stderr
        self.originals = os.dup(1), os.dup(2)
        for stream in self.streams:
            stream.flush()
        for descriptor in (1, 2):
            os.dup2(self.file.fileno(), descriptor)
        sys.stdout = sys.stderr = self.stream

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        sys.stdout, sys.stderr = self.streams
        for descriptor, original in enumerate(self.originals, 1):
            os.dup2(original, descriptor)
            os.close(original)
        self.text = ""
        if size := self.file.seek(0, os.SEEK_END):
            self.file.seek(max(0, size - KEPT))
            self.text = f"[{size - KEPT:,} bytes left out]\n" if size > KEPT else ""
            self.text += self.file.read(KEPT).decode("utf-8", "replace")
            self.file.truncate(0)
