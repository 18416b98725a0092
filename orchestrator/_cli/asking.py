"""`ask` and `tell`, for a simulator that simselect cannot call."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from simselect.simulators._outcome import Outcome

from .._answers.spreadsheet import to_csv
from .._errors import InputError
from .._inputs.cells import parse_number, show
from .._inputs.plan import make_plan
from .._inputs.tables import read_table
from .._inputs.told import read_told
from .._results.manifest import MANIFEST
from .._results.records import Record
from .._running.folder import default_folder
from .._study import Study
from .._words import counted
from .terminal import note


def _study(options: Namespace, must_exist: bool) -> Study:
    plan = make_plan(Path(options.study), {})
    folder = Path(options.out).expanduser() if options.out else default_folder(plan)
    if must_exist and not (folder / MANIFEST).exists():
        raise InputError(
            f"{folder}: nothing has been asked for here. Give the same --out as to `ask`"
        )
    return Study.__new__(Study)._open(plan, folder)


def ask_command(options: Namespace) -> None:
    study = _study(options, must_exist=options.pending)
    budget, count = study._plan.settings.budget.evaluations, options.n
    if budget is not None and not options.pending:
        left = max(0, budget - int(study._search.earlier.simulated.sum()) - len(study.pending()))
        if left < count:
            note(f"The budget of {budget:,} leaves {left:,} to ask for. Raise it to get more.")
        count = min(count, left)
    asked = study.pending() if options.pending else study.ask(count)
    space = study._plan.space
    columns: dict[str, list[Any]] = {
        "evaluation": [each.number for each in asked],
        "alternative": [each.alternative["name"] for each in asked],
        "context": [each.context["name"] for each in asked],
        "seed": [each.seed for each in asked],
    }
    for key in space.searched.attributes if space.searched else space.alternatives.attributes:
        columns[f"alternative.{key}"] = [each.alternative[key] for each in asked]
    for key in [*space.contexts.attributes, *space.ranges]:
        columns[f"context.{key}"] = [each.context[key] for each in asked]
    sys.stdout.write(to_csv(pd.DataFrame(columns, dtype=object)))
    needed = dict.fromkeys(
        [study._plan.objective, *(each.output for each in study._plan.problem.constraints)]
    )
    note(
        f"{counted(len(study.pending()), 'evaluation')} awaited in {study.folder}. Add a "
        "column for "
        f"each output ({', '.join(needed)}), and give the table to `simselect tell`."
    )


def tell_command(options: Namespace) -> None:
    study = _study(options, must_exist=True)
    table = read_table(Path(options.table), options.sheet)
    with study._step(seal=True) as search:

        def check(number: int, cells: dict[str, Any], outcome: Outcome) -> None:
            """A table from another study has the same numbers, with other seeds and names."""
            if (request := search.flying.get(number)) is None:
                if not study._was_told(number, outcome):
                    raise InputError(f"evaluation {number} was never asked for in {study.folder}")
                return
            asked = study._evaluation(request)
            facts = {
                "seed": asked.seed,
                "alternative": asked.alternative["name"],
                "context": asked.context["name"],
            }
            for key, cell in cells.items():
                if cell is not None and not _same(cell, facts[key]):
                    raise InputError(
                        f"evaluation {number} has the {key} {facts[key]!r}, and not {cell!r}"
                    )

        told = read_told(table, search.plan, check)
        new = [Record(search.flying[n], told[n]) for n in sorted(told) if n in search.flying]
        study._take(new)
    again = f", and {len(told) - len(new):,} told before" * (len(told) > len(new))
    note(
        f"{counted(len(new), 'result')} taken in{again}. {len(study.pending()):,} still awaited. "
        f"For the answer: simselect best {study.folder}"
    )


def _same(cell: Any, fact: Any) -> bool:
    """Allowing for what a spreadsheet does to a name such as 007."""
    text = show(cell).removeprefix("'")
    return (
        text == show(fact).strip()
        or parse_number(text) == parse_number(show(fact).lstrip("0")) is not None
    )
