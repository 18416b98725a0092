"""The pictures in the how-to on ranges, each the map from a real run's report."""

import tempfile
from pathlib import Path
from typing import Any

import simselect
from simselect._cli.main import main

IMAGES = Path(__file__).parent.parent / "docs/images"


def draw(name: str, study: Any, **keys: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        done = simselect.run(study, out=folder, workers=0, batch=8, report=False, **keys)
        done.figures()["map"].savefig(IMAGES / f"{name}.png", dpi=100)


if __name__ == "__main__":
    draw("two-ranges", "cancer-continuous")
    with tempfile.TemporaryDirectory() as shop:
        main(["init", shop])
        draw("one-range", shop, contexts={"demand": {"min": 15, "max": 60}}, budget=200)
