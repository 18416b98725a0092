"""Getting the study's folder to nodes that cannot see it."""

import io
import os
import tarfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ._contract import ClusterError

Stamp = dict[str, tuple[int, int]]  # some files, each with its size and time
MOST_BYTES = 500_000_000
# A folder that holds one of these is results or an environment, and stays behind.
NOT_INPUT = {"journal.jsonl", "replications.jsonl", "pyvenv.cfg", "conda-meta"}


def _files(folder: Path) -> Iterator[Path]:
    for place, folders, names in os.walk(folder, followlinks=True):
        folders[:] = sorted(
            name for name in folders if not name.startswith(".") and name != "__pycache__"
        )
        if place != str(folder) and NOT_INPUT & {*folders, *names}:
            folders.clear()
        else:
            yield from filter(Path.is_file, (Path(place, name) for name in sorted(names)))


def _state(file: str | Path) -> tuple[int, int] | None:
    try:
        stat = Path(file).stat()
    except OSError:
        return None
    return stat.st_size, int(stat.st_mtime)


def stamp(folder: Path) -> Stamp:
    """By which a node knows the folder from a namesake. Logs are left out: they grow, and a
    network file system may show each node another size.
    """
    files = (each for each in _files(folder) if each.suffix not in (".log", ".out", ".err"))
    return {str(file): state for file in islice(files, 200) if (state := _state(file))}


def unchanged(files: Stamp) -> Stamp:
    return {file: state for file, state in files.items() if _state(file) == state}


def is_visible(folder: Path, files: Stamp) -> bool:
    return folder.is_dir() and unchanged(files) == files


def pack(folder: Path) -> bytes:
    archive, size = io.BytesIO(), 0
    with tarfile.open(fileobj=archive, mode="w:gz", compresslevel=1, dereference=True) as tar:
        for file in _files(folder):
            with suppress(FileNotFoundError, PermissionError):
                if (size := size + file.stat().st_size) > MOST_BYTES:
                    raise ClusterError(
                        f"{folder} must be sent to nodes that cannot see it, "
                        f"but holds more than {MOST_BYTES // 10**6} MB. Give the study a folder of "
                        "its own, and keep large data where every node can read it"
                    )
                tar.add(file, str(file.relative_to(folder)))
    return archive.getvalue()


def unpack(archive: bytes, folder: Path) -> None:
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)
        tar.extractall(folder)


def travels(file: Path, folder: Path) -> bool:
    """Whether `pack` takes that file along."""
    if not file.is_relative_to(folder):
        return False
    between = [folder / each for each in file.relative_to(folder).parents[:-1]]
    return not any(
        each.name.startswith(".")
        or each.name == "__pycache__"
        or any((each / name).exists() for name in NOT_INPUT)
        for each in between
    )
