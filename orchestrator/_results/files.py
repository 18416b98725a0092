"""Writing files so that a crash or a full disk leaves the old content or the new."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import FileIO
from pathlib import Path
from typing import IO, Any

from simselect.cluster import _platform

from .._errors import InputError


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[IO[bytes]]:
    # The dot hides an unfinished file from readers of a Parquet folder.
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with unfinished.open("wb") as file:
            yield file
            if durable:
                file.flush()
                _platform.sync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
    if durable:
        _platform.sync_folder(path.parent)


def write_json(path: Path, content: Any, durable: bool = True) -> None:
    with replacing(path, durable) as file:
        file.write(json.dumps(content, indent=1).encode() + b"\n")


class Journal:
    """One JSON object on each line."""

    def __init__(self, path: Path, entries: Sequence[dict[str, Any]]) -> None:
        """Start afresh with these entries."""
        with replacing(path) as file:
            file.write(_lines(entries))
        self.path = path
        self.file: FileIO | None = None

    def append(self, entries: Sequence[dict[str, Any]], sync: bool = True) -> None:
        unwritten = _lines(entries)
        self.file = self.file or self.path.open("ab", buffering=0)
        while unwritten:
            unwritten = unwritten[self.file.write(unwritten) :]
        if sync:
            _platform.sync(self.file.fileno())

    def close(self) -> None:
        """A later `append` opens it again."""
        if self.file:
            self.file.close()
        self.file = None

    @staticmethod
    def read(path: Path) -> list[dict[str, Any]]:
        """A torn last line was never synced, so nothing has relied on it."""
        try:
            lines = path.read_bytes().rstrip(b"\n\0").split(b"\n")
        except FileNotFoundError:
            return []
        entries = []
        for number, line in enumerate(lines, 1):
            try:
                entries.append(dict(json.loads(line)))
            except (ValueError, TypeError):
                if number < len(lines):
                    raise InputError(
                        f"{path}, line {number}: the line is damaged. Restore the file, "
                        "or delete that line"
                    ) from None
        return entries


def _lines(entries: Sequence[dict[str, Any]]) -> bytes:
    return "".join(json.dumps(entry) + "\n" for entry in entries).encode()
