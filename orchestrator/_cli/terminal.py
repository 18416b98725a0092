"""Results for standard output, and notes for standard error. Users' text is never markup."""

import json
import shutil
import sys
import textwrap
from collections.abc import Collection, Sequence
from pathlib import Path

import pandas as pd
from rich.cells import cell_len

from .._answers import summary
from .._answers.failures import failure_kinds
from .._answers.worded import Column, contender_columns, decision_columns
from .._study import Study
from .._words import counted, percent, printable

MOST_ROWS = 60


def say(text: str) -> None:
    print(printable(text))


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def _paragraph(text: str) -> None:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10**6
    say(textwrap.fill(printable(text), width, break_long_words=False, break_on_hyphens=False))


def show_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: Collection[int]
) -> None:
    """A row is one line whatever the width, so that names stay whole and grep works."""
    cells = [[printable(cell).replace("\n", "\\n") for cell in row] for row in [header, *rows]]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in [cells[0], ["-" * width for width in widths], *cells[1:]]:
        padding = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        print(
            "  ".join(
                cell + pad if at in text_columns else pad + cell
                for at, (cell, pad) in enumerate(zip(row, padding, strict=True))
            ).rstrip()
        )


def show_json(table: pd.DataFrame) -> None:
    print(json.dumps(table.astype(object).where(table.notna(), None).to_dict("records"), indent=1))


def show_columns(columns: list[Column]) -> None:
    rows = list(zip(*(column.cells for column in columns), strict=True))
    texts = {at for at, column in enumerate(columns) if column.numbers is None}
    show_table([column.header for column in columns], rows, texts)


def show_answer(study: Study, folder: Path, everything: bool = False) -> None:
    answer = study._answer
    table, plan = answer.table, answer.plan
    if not answer.tally.total:
        pass
    elif not plan.space.has_contexts:
        show_columns(contender_columns(plan, study.leading(10)))
    elif everything or len(table) <= MOST_ROWS:
        show_columns(decision_columns(plan, table))
    else:
        wins = (
            table.groupby("alternative")
            .agg(
                size=("confidence", "size"),
                median=("confidence", "median"),
                runs=("evaluations", "median"),
            )
            .sort_values("size", ascending=False, kind="stable")
        )
        rows = [
            [name, f"{size:,}", percent(median), f"{runs:,.0f}"]
            for name, size, median, runs in wins.head(15).itertuples()
        ]
        show_table(
            ["alternative", "best in contexts", "median confidence", "median runs"], rows, {0}
        )
        say(
            f"\nAll {len(table):,} contexts: {folder / 'best.csv'}, "
            f"or simselect best {folder} --all"
        )
    print()
    asked = [summary.question(plan)] * bool(answer.tally.total)
    for text in [
        *asked,
        summary.headline(answer),
        *summary.findings(answer),
        *summary.doubts(answer),
    ]:
        _paragraph(text)
    if ranges := study._plan.space.ranges:
        flags = " ".join(
            f"--context {key}=..." for key in [*study._plan.space.discrete_keys, *ranges]
        )
        say(f"For any other context: simselect best {folder} {flags}")
    wanted = everything or study.policy != "auto"  # whose clusters are only a means
    for side, groups in ((study.clusters() or {}) if wanted else {}).items():
        say(f"\n{counted(len(groups), 'cluster')} of {side}")
        for number, names in enumerate(groups, 1):
            shown = names if everything else names[:12]
            _paragraph(
                f"  {number}: {'; '.join(shown)}"
                + f"; and {len(names) - 12} more" * (len(shown) < len(names))
            )


def show_failures(study: Study) -> None:
    if kinds := failure_kinds(study._log):
        note(f"\n{counted(sum(kind.times for kind in kinds), 'evaluation')} failed:")
    for kind in kinds[:8]:
        note(f"  {kind.times:,} x {kind.status}: {kind.gist} (first: {kind.where})")
    if len(kinds) > 8:
        note(f"  and {len(kinds) - 8:,} more kinds: see the log's `error` column")
