"""Opening a results folder for a run: a new one, or one that holds the same study."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path

from simselect.simulators._outcome import Outcome

from .._errors import InputError, warn
from .._inputs.plan import Plan
from .._inputs.settings import RunFlags
from .._results.files import locked, write_json
from .._results.manifest import MANIFEST, Manifest, describe, difference, read_manifest, stored_plan
from .._results.store import JOURNAL, PARTS, Store, Stored, read_store
from .._search import Search


def default_folder(plan: Plan) -> Path:
    """Beside a study file, so that the same command resumes. A call from Python starts afresh."""
    origin = plan.origin
    if origin.file is None:
        return Path("runs", f"{plan.name}-{datetime.now():%Y%m%d-%H%M%S-%f}"[:-3])
    return (Path() if origin.builtin else origin.file.parent) / "runs" / origin.file.stem


def _earlier(folder: Path, manifest: Manifest) -> Manifest | None:
    """The study whose evaluations the folder holds, if this one may continue it."""
    if not (folder / MANIFEST).exists():
        if taken := [
            name for name in (PARTS, JOURNAL, "best.csv", "report.html") if (folder / name).exists()
        ]:
            raise InputError(
                f"{folder}: it holds {taken[0]} and no {MANIFEST}. "
                "Choose an empty folder with --out"
            )
        return None
    earlier = read_manifest(folder)
    space = stored_plan(folder, earlier).space
    if (change := difference(earlier, manifest)) is None:
        return earlier
    if len(read_store(folder, space).log(space)):
        raise InputError(
            f"{folder} holds a different study: {change}. Undo that change, "
            "or choose another folder with --out"
        )
    return None


@contextmanager
def opened(plan: Plan, folder: Path, flags: RunFlags) -> Iterator[tuple[Search, Store, Manifest]]:
    manifest = describe(plan) | {"flags": flags.model_dump()}
    _earlier(folder, manifest)  # before the lock, which would touch the folder
    with locked(folder):
        earlier = _earlier(folder, manifest)
        stored = read_store(folder, plan.space) if earlier else Stored([], [], [])
        log, simulator = stored.log(plan.space), manifest["simulator"]
        if earlier and earlier["simulator"]["fingerprint"] == simulator["fingerprint"]:
            simulator["since"] = earlier["simulator"]["since"]
        elif len(log):
            simulator["since"] = int(log.history(None).numbers.max()) + 1
            warn(
                f"the simulator's source has changed since {folder} was last run. "
                f"Its {len(log):,} evaluations are kept; if the change alters the results, "
                "start again with another --out"
            )
        search = Search(plan, log, stored.unfinished, simulator["since"])
        write_json(folder / MANIFEST, manifest)
        with closing(Store(folder, plan.space, stored)) as store:
            new = search.not_yet_logged(plan.data) if plan.data else []
            records = [
                search.from_elsewhere(row, column, Outcome("ok", value))
                for row, column, value in new
            ]
            store.finished(records)
            for record in records:
                search.take(record)
            yield search, store, manifest
