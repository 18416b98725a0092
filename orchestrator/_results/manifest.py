"""`study.json`: the resolved study, and whether another study may continue its folder."""

import json
import platform
import re
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from .. import __version__
from .._errors import InputError, some
from .._inputs.plan import Plan
from .._inputs.policy import PolicyChoice
from .._inputs.settings import Settings
from .._inputs.space import Space

FORMAT = 1
MANIFEST = "study.json"
Manifest = dict[str, Any]


def describe(plan: Plan) -> Manifest:
    recipe, policy = plan.recipe, plan.policy
    versions = {"simselect": __version__, "python": platform.python_version()}
    for package in ("numpy", "scipy", "ray"):
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    content = {
        "format": FORMAT,
        "name": plan.name,
        "simulator": recipe
        and {"name": recipe.name, "fingerprint": recipe.fingerprint(), "since": 0},
        "settings": plan.settings.model_dump(),
        "policy": {"name": policy.name, "asked": policy.asked, "options": policy.options},
        "versions": versions,
    } | plan.space.to_json()
    return json.loads(json.dumps(content, default=_plain, skipkeys=True), parse_constant=str)


def _plain(item: Any) -> Any:
    if hasattr(item, "tolist"):
        return item.tolist()
    if isinstance(item, set | frozenset):
        return sorted(map(str, item))
    return re.sub(r" at 0x[0-9a-f]+", "", str(item))


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        newer = manifest["format"] > FORMAT
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{folder}: this is no results folder, since it has no {MANIFEST}. "
            "Name the folder that `simselect run` printed"
        ) from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: cannot be read ({error}). Restore it from a backup") from None
    if newer:
        raise InputError(
            f"{path}: it has format {manifest['format']}, from a newer simselect; "
            f"this one reads up to format {FORMAT}. Upgrade simselect"
        )
    return manifest


def stored_plan(folder: Path, manifest: Manifest) -> Plan:
    """Enough for answers and for `ask`; none of the user's code is loaded."""
    try:
        settings, space = Settings.model_validate(manifest["settings"]), Space.from_json(manifest)
        return Plan(manifest["name"], settings, space, PolicyChoice(**manifest["policy"]))
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder / MANIFEST}: it is incomplete ({error!r}). Restore it from a backup"
        ) from None


def difference(old: Manifest, new: Manifest) -> str | None:
    """Why the old evaluations are not evaluations of the new study, if they are not."""
    facts = [("the simulator", old["simulator"]["name"], new["simulator"]["name"])]
    before, now = old["settings"], new["settings"]
    facts += [(key, before[key], now[key]) for key in ("goal", "seed", "output")]
    facts += [
        (f"params.{key}", before["params"].get(key), now["params"].get(key))
        for key in before["params"] | now["params"]
    ]
    for key in old["ranges"] | new["ranges"]:
        ends = [each["ranges"].get(key) for each in (old, new)]
        was, became = (end and [end["min"], end["max"]] for end in ends)
        facts.append((f"the range of {key}", was, became))
    for what, was, became in facts:
        if was != became:
            return f"{what} was {was!r} and is now {became!r}"
    return next(
        filter(
            None,
            (_changed_rows(side, old[side], new[side]) for side in ("alternatives", "contexts")),
        ),
        None,
    )


def _changed_rows(side: str, old: dict[str, list[Any]], new: dict[str, list[Any]]) -> str | None:
    """Rows may be added or reordered, and contexts weighted anew."""
    free = {"weight"} if side == "contexts" else set()
    if set(old) - free != set(new) - free:
        return f"the {side} had the columns {some(old, 20)} and now have {some(new, 20)}"
    place = {name: row for row, name in enumerate(new["name"])}
    if gone := [repr(name) for name in old["name"] if name not in place]:
        return f"the {side} no longer include {some(gone)}"
    for key in sorted(set(old) - free):
        for name, cell in zip(old["name"], old[key], strict=True):
            if (now := new[key][place[name]]) != cell:
                return f"{key} of {name!r} among the {side} was {cell!r} and is now {now!r}"
    return None
