"""The table that `ask` wrote, back with its outputs filled in."""

from collections.abc import Callable
from typing import Any

from simselect.simulators._outcome import Outcome, storable
from simselect.simulators._row import Row

from .._errors import InputError, warn
from .._words import counted
from .cells import show
from .plan import Plan
from .results import outcome_in, output_columns, pair_columns
from .tables import Table


def read_told(
    table: Table, plan: Plan, check: Callable[[int, dict[str, Any], Outcome], None]
) -> dict[int, Outcome]:
    """By evaluation number. `check` gets each with what else its row says, and may refuse it."""
    columns = Row(table.columns)
    if (numbers := columns.get("evaluation")) is None:
        raise InputError(
            f"{table.source}: there is no column 'evaluation'. Keep the columns that "
            "`simselect ask` wrote, and add the outputs beside them"
        )
    needed = [each.output for each in plan.problem.constraints]
    sides = pair_columns(table, plan.space, required=False)
    objective, outputs = output_columns(table, sides, plan.settings.output, needed)
    if absent := [name for name in needed if name not in outputs]:
        raise InputError(
            f"{table.source}: a constraint needs the output {absent[0]!r}. Add that column"
        )
    told, unfilled = dict[int, Outcome](), 0
    for row, number in enumerate(numbers):
        cells = {
            key: columns[key][row]
            for key in ("seed", "alternative", "context", "error")
            if key in columns
        }
        if (error := cells.pop("error", None)) is not None:
            outcome = Outcome("error", error=storable(show(error)))
        elif any(outputs[name][row] is None for name in [objective, *needed]):
            unfilled += 1
            continue
        else:
            outcome = outcome_in(table, row, objective, outputs)
        try:
            if type(number) is not int:
                raise InputError(
                    f"the evaluation is {number!r}. It should be a number that `ask` gave"
                )
            if repr(told.setdefault(number, outcome)) != repr(outcome):
                raise InputError(f"evaluation {number} has two different results. Keep one")
            check(number, cells, outcome)
        except InputError as problem:
            raise table.error(row, f"{problem}. Nothing was taken in") from None
    if unfilled:
        warn(f"{table.source}: {counted(unfilled, 'row')} without results, left for later")
    return told
