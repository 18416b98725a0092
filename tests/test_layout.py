"""The four packages depend on each other only as docs/architecture.md says."""

import ast
import re

import pytest

from .helpers import ROOT


def imported(folder):
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                inside = node.level <= len(file.relative_to(ROOT / folder).parts)
                yield node.module if not node.level else "" if inside else "simselect"


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("policies", "simselect|ray|pandas|pyarrow|pathlib|torch"),
        ("simulators", "simselect|ray|torch"),
        ("cluster", "simselect|pandas|torch"),
        ("orchestrator", "ray|torch"),
    ],
)
def test_imports(folder, forbidden):
    assert [name for name in imported(folder) if re.match(rf"({forbidden})\b", name)] == []


def test_no_two_files_import_each_other():
    uses = {}
    for folder in ("policies", "simulators", "cluster", "orchestrator"):
        for file in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(file.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.level:
                    home = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                    found = {home, *(home / each.name for each in node.names)}
                    uses.setdefault(file.with_suffix(""), set()).update(found)
    assert [(a, b) for a in uses for b in uses[a] if a != b and a in uses.get(b, ())] == []
