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
from .._study import Study
from .._words import counted, figure, percent, printable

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


def show_rows(table: pd.DataFrame) -> None:
    show_table(
        ["context", "best", "mean", "sd", "confidence", "runner-up"],
        [row[:6] for row in summary.worded_rows(table)],
        {0, 1, 5},
    )


def show_answer(study: Study, folder: Path, everything: bool = False) -> None:
    answer = study._answer
    table = answer.table
    if not answer.tally.total:
        pass
    elif not study._plan.space.has_contexts:
        rows = [
            [
                str(row.rank),
                row.alternative,
                figure(row.mean, row.sd),
                figure(row.sd),
                f"{row.evaluations:,}",
                percent(table["confidence"][0]) * (row.rank == 1),
            ]
            for row in study.leading(10).itertuples()
        ]
        show_table(["rank", "alternative", "mean", "sd", "evaluations", "confidence"], rows, {1})
    elif everything or len(table) <= MOST_ROWS:
        show_rows(table)
    else:
        wins = (
            table.groupby("alternative")["confidence"]
            .agg(["size", "median"])
            .sort_values("size", ascending=False, kind="stable")
        )
        rows = [
            [name, f"{size:,}", percent(median)]
            for name, size, median in wins.head(15).itertuples()
        ]
        show_table(["alternative", "best in contexts", "median confidence"], rows, {0})
        say(
            f"\nAll {len(table):,} contexts: {folder / 'best.csv'}, "
            f"or simselect best {folder} --all"
        )
    print()
    for text in [summary.headline(answer), *summary.doubts(answer)]:
        _paragraph(text)
    if ranges := study._plan.space.ranges:
        flags = " ".join(
            f"--context {key}=..." for key in [*study._plan.space.discrete_keys, *ranges]
        )
        say(f"For any other context: simselect best {folder} {flags}")
    for side, groups in (study.clusters() or {}).items():
        say(f"\n{counted(len(groups), 'cluster')} of {side}")
        for number, names in enumerate(groups, 1):
            shown = names if everything else names[:12]
            _paragraph(
                f"  {number}: {'; '.join(shown)}"
                + f"; and {len(names) - 12} more" * (len(shown) < len(names))
            )


def show_failures(study: Study) -> None:
    if kinds := summary.failure_kinds(study._log):
        note(f"\n{counted(sum(kind.times for kind in kinds), 'evaluation')} failed:")
    for kind in kinds[:8]:
        note(f"  {kind.times:,} x {kind.status}: {kind.gist} (first: {kind.where})")
    if len(kinds) > 8:
        note(f"  and {len(kinds) - 8:,} more kinds: see the log's `error` column")
