"""From the keys `alternatives` and `contexts` to a space."""

import math
from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from simselect.simulators._outcome import Unusable
from simselect.simulators._python import params_for
from simselect.simulators._reference import find
from simselect.simulators._row import Row

from .origin import Origin
from .rows import Rows
from .settings import MISPLACED, RangeKeys, StudyKeys, validate
from .space import Range, Space
from .tables import Table, read_table, table_from_columns, table_from_python

MOST_PAIRS = 2_000_000


def resolve_space(keys: StudyKeys, origin: Origin) -> Space:
    alternatives = _computed(keys.alternatives, "alternatives", keys, origin)
    contexts, ranges = _computed(keys.contexts, "contexts", keys, origin), {}
    if isinstance(contexts, Mapping):
        tables: dict[str, Table] = {}
        ranges = {
            key: _range(key, each, origin, tables)
            for key, each in contexts.items()
            if isinstance(each, Mapping)
        }
        contexts = {key: each for key, each in contexts.items() if key not in ranges} or None
    space = Space(
        Rows.checked("alternative", _side(alternatives, "alternatives", origin)),
        Rows.single_context()
        if contexts is None
        else Rows.checked("context", _side(contexts, "contexts", origin)),
        ranges,
    )
    _check_size(math.prod(space.shape), "alternatives", origin)
    return space


def given_table(given: Any, key: str, origin: Origin) -> Table:
    """A file, a DataFrame or a list of rows."""
    if isinstance(given, str | Path):
        return read_table(origin.path(key, given))
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise origin.error(key, f"should be the path of a table, or its rows, but is {given!r}")
    return table_from_python(given, origin.place(key))


def is_reference(given: Any) -> bool:
    return (
        isinstance(given, str)
        and given.rpartition(":")[0] != ""
        and given.rpartition(":")[2].isidentifier()
    )


def _computed(given: Any, key: str, keys: StudyKeys, origin: Origin) -> Any:
    """What a function returns, where the key refers to one."""
    if not is_reference(given):
        return given
    try:
        function = find(given, origin.folder)
        return function(**params_for(function, keys.params))
    except Unusable as error:
        raise origin.error(key, str(error)) from None
    except Exception as error:
        raise origin.error(
            key, f"{given} raised {error!r}. Check it, and the [params] that it takes"
        ) from None


def _side(given: Any, key: str, origin: Origin) -> Table:
    if not isinstance(given, Mapping):
        return given_table(given, key, origin)
    lists = {}
    for column, values in given.items():
        if isinstance(values, Mapping):
            raise origin.error(
                (key, column), "only contexts can be continuous. List the values to try"
            )
        if isinstance(values, str) or not isinstance(values, Iterable):
            advice = (
                MISPLACED
                if column in StudyKeys.model_fields
                else f"should be a list, as in [{values!r}]"
            )
            raise origin.error((key, column), advice)
        lists[column] = list(values)
        if not lists[column]:
            raise origin.error((key, column), "the list is empty. Give at least one value")
    weights = lists.pop("weight", None) if key == "contexts" else None
    _check_size(size := math.prod(map(len, lists.values())), key, origin)
    columns = dict(zip(lists, zip(*product(*lists.values()), strict=True), strict=True))
    if "name" in lists and size > len(lists["name"]):
        raise origin.error(
            (key, "name"),
            "a table of lists is the grid of them, so each name would be a duplicate. For rows, "
            f"write {key} = [{{ name = ..., ... }}, ...] or use a file",
        )
    if weights is not None:
        if len(weights) != size:
            raise origin.error(
                (key, "weight"),
                f"has {len(weights)} values. Give one for each of the {size} contexts",
            )
        columns["weight"] = tuple(weights)
    return table_from_columns(columns, origin.place(key))


def _check_size(pairs: int, key: str, origin: Origin) -> None:
    if pairs > MOST_PAIRS:
        raise origin.error(
            key,
            f"that makes {pairs:,} pairs, and no policy serves more than {MOST_PAIRS:,}. "
            "Use a coarser grid",
        )


def _range(key: str, given: Mapping[str, Any], origin: Origin, tables: dict[str, Table]) -> Range:
    keys, where = validate(RangeKeys, dict(given), origin, "contexts", key), ("contexts", key)
    if keys.min >= keys.max:
        raise origin.error(
            where, f"min is {keys.min:g} and max is {keys.max:g}. Make min the smaller"
        )
    if (keys.mean is None) != (keys.sd is None) or (keys.sd and keys.observed is not None):
        raise origin.error(
            where, "give both mean and sd for a normal density, or observed for a table, or neither"
        )
    if (
        keys.mean is not None
        and keys.sd
        and max(keys.min - keys.mean, keys.mean - keys.max) > 20 * keys.sd
    ):
        raise origin.error(
            where, "that normal density has no weight between min and max. Correct mean or sd"
        )
    if keys.observed is None:
        return Range(keys.min, keys.max, keys.mean, keys.sd)
    identity = (
        str(keys.observed) if isinstance(keys.observed, str | Path) else str(id(keys.observed))
    )
    if identity not in tables:
        tables[identity] = given_table(keys.observed, "contexts", origin)
    table = tables[identity]
    if not (values := Row(table.columns).get(key)):
        raise origin.error(where, f"{table.source} needs a column {key!r} with at least one row")
    for row, value in enumerate(values):
        if not isinstance(value, int | float) or not keys.min <= value <= keys.max:
            raise table.error(
                row,
                f"{key} is {value!r}. It should be a number from {keys.min:g} to {keys.max:g}, "
                "or else widen the range",
            )
    return Range(
        keys.min, keys.max, observed=values, table=f"table {list(tables).index(identity) + 1}"
    )
