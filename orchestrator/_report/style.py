"""What all plots share. Colours are Okabe and Ito's, and never the only cue."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote

import matplotlib
import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from .._words import counted, printable

COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#332288"]
BLUE, RED, GREY = COLOURS[0], COLOURS[5], "#A8A8A8"
MARKERS = "osD^vP*X"
DARK = "#555555"
WIDTH = 4.8  # inches: a phone shows that nearly full size, and a desktop two abreast
TIP = "tip:"  # starts the link of a point, which the page turns into its name on hover
SETTINGS: Any = {
    "text.parse_math": False,  # a $ in a name is a dollar
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "svg.fonttype": "none",  # the browser has the fonts for any script
    "svg.hashsalt": "simselect",
}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(SETTINGS):
        yield


def saved(figure: Figure, form: str, **options: Any) -> bytes:
    file = io.BytesIO()
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(file, format=form, dpi=150, **options)
    return file.getvalue()


class Plot(Figure):
    """A notebook shows it, whether or not pyplot has been set up there."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return saved(self, "png"), {"width": round(100 * self.get_figwidth())}


def blank(height: float, width: float = WIDTH) -> Figure:
    return Plot((width, height), layout="constrained")


def label(text: object, most: int = 44) -> str:
    plain = printable(f"{text:.4g}" if isinstance(text, float) else text).replace("\n", " ")
    return plain if len(plain) <= most else f"{plain[: most // 2]}…{plain[1 - most // 2 :]}"


def named_points(
    axes: Any, x: Any, y: Any, names: list[str], runs: Any = None, **style: Any
) -> None:
    """With each pair's `runs`, a point that was never run is hollow, and its name says which."""
    if not names:
        return
    style["linewidths"] = 0
    if runs is not None:
        edges = to_rgba_array(style.pop("c"))
        faces = np.where(np.array(runs)[:, None] > 0, edges, 1.0)
        style |= {"facecolors": faces, "edgecolors": edges, "linewidths": 1}
        names = [f"{name}; {run_count(own)}" for name, own in zip(names, runs, strict=True)]
    points = axes.scatter(x, y, zorder=3, **style)
    points.set_urls([TIP + quote(printable(name)) for name in names])


def run_count(runs: int) -> str:
    return counted(runs, "run") if runs else "inferred, never run"


def name_ticks(axis: Any, names: list[Any], most: int, **text: Any) -> None:
    """Every name if they fit, and else evenly spaced ones."""
    places = range(0, len(names), -(-len(names) // most))
    axis.set_ticks(places, [label(names[place]) for place in places], **text)
    # Ticks are made when drawn, which may be outside `styled`.
    for tick in axis.get_ticklabels():
        tick.set_parse_math(False)
