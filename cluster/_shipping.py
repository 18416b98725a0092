"""Getting the study's folder to nodes that cannot see it."""

import io
import os
import tarfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ._contract import ClusterError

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


def stamp(folder: Path) -> dict[str, tuple[int, int]]:
    """Sizes and times of some files, by which a node knows the folder from a namesake."""
    found = {}
    for file in islice(_files(folder), 200):
        with suppress(OSError):
            found[str(file)] = file.stat().st_size, int(file.stat().st_mtime)
    return found


def is_visible(folder: Path, files: dict[str, tuple[int, int]]) -> bool:
    try:
        stats = {file: Path(file).stat() for file in files}
    except OSError:
        return False
    return folder.is_dir() and all(
        (stat.st_size, int(stat.st_mtime)) == files[file] for file, stat in stats.items()
    )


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
