"""Keeping a run's folder, with what it takes to repeat the run by hand."""

import getpass
import shlex
import shutil
import socket
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO

KEPT = "kept"
MOST_KEPT = 200_000_000  # bytes, of all the failed runs' folders together
NOTE = "The run's folder"  # how the line about it begins, in an error
STREAMS = "simselect-stdin.json", "simselect-stdout.txt", "simselect-stderr.txt"


def _size(folder: Path) -> int:
    total = 0
    with suppress(OSError):  # its owner may be tidying up
        for each in folder.rglob("*"):
            total += each.lstat().st_size
    return total


class Keeper:
    """In the results folder; or, on a node that cannot see it, among that node's
    temporary files.
    """

    def __init__(self, results: Path | None, study: Path, limited: bool) -> None:
        self.study, self.limited, self.sizes = study, limited, dict[Path, int]()
        self.host, self.place = "", results and results / KEPT
        if results is None or not (results / "study.json").exists():
            name = results.name if results else "check"
            self.place = Path(tempfile.gettempdir(), f"simselect-{KEPT}-{getpass.getuser()}", name)
            self.host = f" on {socket.gethostname()}" if results else ""

    def _has_room(self, size: int) -> bool:
        assert self.place is not None
        self.sizes = {each: self.sizes.get(each) or _size(each) for each in self.place.iterdir()}
        return sum(self.sizes.values()) + size <= MOST_KEPT

    def keep(
        self, folder: Path, number: int, arguments: list[str], streams: list[IO[bytes]]
    ) -> str:
        """Returns a line for the run's error."""
        assert self.place is not None
        target = self.place / str(number)
        try:
            self.place.parent.mkdir(0o700, exist_ok=True)
            self.place.mkdir(exist_ok=True)
            shutil.rmtree(target, ignore_errors=True)  # of an earlier try
            size = _size(folder) + sum(each.seek(0, 2) for each in streams)
            if self.limited and not self._has_room(size):
                return (
                    f"{NOTE} is not kept: {self.place}{self.host} holds at most "
                    f"{MOST_KEPT // 10**6} MB of failed runs."
                )
            for name, stream in zip(STREAMS, streams, strict=True):
                stream.seek(0)
                with (folder / name).open("wb") as file:
                    shutil.copyfileobj(stream, file)
            command = shlex.join(each.replace(str(folder), ".") for each in arguments)
            script = f"SIMSELECT_STUDY={shlex.quote(str(self.study))} {command} < {STREAMS[0]}\n"
            (folder / "repeat.sh").write_text(script, "utf-8")
            shutil.move(folder, target)
        except OSError as error:
            return (
                f"{NOTE} could not be kept in {self.place}{self.host} ({error.strerror or error})."
            )
        return (
            f"{NOTE} is kept{self.host}. To repeat the run: cd {shlex.quote(str(target))} && "
            f"sh repeat.sh"
        )
