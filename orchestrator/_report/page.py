"""The report as one HTML file, and a study's view in a notebook."""

import base64
import io
import json
import warnings
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader
from matplotlib.figure import Figure

from .._answers import summary
from .._answers.answer import Answer
from .._errors import InputError
from .._results.files import replacing
from .._results.log import Log
from .._results.manifest import Manifest, describe
from .._words import counted, printable
from .figures import draw_all
from .style import styled

MOST_ROWS = 5000
TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    trim_blocks=True,
    finalize=lambda item: printable(item) if type(item) is str else item,
)


def _as_source(figure: Figure) -> str:
    """An SVG inside an <img> can neither run scripts nor clash with the page."""
    drawing = io.BytesIO()
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(
            drawing,
            format="svg",
            dpi=150,
            metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]),
        )
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()


def _answer_view(answer: Answer, most: int) -> dict[str, Any]:
    rows = list(zip(summary.worded_rows(answer.table.head(most)), answer.settled, strict=False))
    return {
        "headline": summary.headline(answer),
        "doubts": summary.doubts(answer),
        "rows": rows,
        "hidden": len(answer.table) - len(rows),
    }


def _settings(answer: Answer, manifest: Manifest) -> dict[str, str]:
    given = {key: item for key, item in manifest["settings"].items() if item not in (None, {})}
    simulator, policy = manifest["simulator"], answer.plan.policy
    facts = {
        "simulator": simulator
        and f"{simulator['name']} (source fingerprint {simulator['fingerprint']})",
        "policy": policy.label,
    }
    facts |= (
        {"policy options": manifest["policy"]["options"], "run with": manifest.get("flags")}
        | given
        | {"versions": manifest["versions"]}
    )

    def worded(item: Any) -> str:
        if isinstance(item, dict):
            return ", ".join(
                f"{key} = {worded(value)}" for key, value in item.items() if value is not None
            )
        return item if isinstance(item, str) else json.dumps(item)

    return {key: text for key, item in facts.items() if item is not None and (text := worded(item))}


def write_report(path: Path, answer: Answer, log: Log, manifest: Manifest | None) -> None:
    plan = answer.plan
    page = TEMPLATES.get_template("report.html.j2").render(
        name=plan.name,
        size=f"{plan.space.describe()}, {counted(len(log), 'evaluation')}",
        goal="lowest" if plan.settings.goal == "min" else "highest",
        pictures={name: _as_source(figure) for name, figure in draw_all(answer, log).items()},
        clusters=summary.clusters(answer),
        failures=summary.failure_kinds(log),
        settings=_settings(answer, manifest or describe(plan)),
        **_answer_view(answer, MOST_ROWS),
    )
    try:
        with replacing(path) as file:
            file.write(page.encode("utf-8", "replace"))
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Make room, or choose another place"
        ) from None


def notebook_view(title: str, answer: Answer) -> str:
    return TEMPLATES.get_template("answer.html.j2").render(title=title, **_answer_view(answer, 20))
