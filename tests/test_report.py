import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

from simselect import Study, StudyWarning

from .helpers import KEYS, play, run, simulate

NAMES = ["<script>document.title='x'</script>", "$\\frac{$ [bold]\x1b[2J", "=1+1"]
ERROR = "<img src=x onerror=alert(1)> [/red]"
BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    def model(alternative, context, rng, seed):
        if seed % 9 == 0:
            raise ValueError(ERROR)
        return simulate(alternative, context, rng)

    keys = {"alternatives": [{"name": name, "dose": at} for at, name in enumerate(NAMES, 1)]}
    keys |= {"contexts": {"age": [20, 40, 60]}, "out": tmp_path_factory.mktemp("awkward")}
    with pytest.warns(StudyWarning, match="failed"):
        return run(model, **keys, budget=90, report=True)


@pytest.mark.skipif(BROWSER is None, reason="no Chromium or Chrome is installed")
def test_a_browser_shows_the_answers_with_no_errors_and_no_network(awkward):
    from playwright.sync_api import sync_playwright

    problems, address = [], (awkward.folder / "report.html").as_uri()
    with sync_playwright() as playwright:
        # The browser's own background traffic finds no host.
        browser = playwright.chromium.launch(
            executable_path=BROWSER, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        page = browser.new_page()
        for event in ("console", "pageerror", "dialog", "requestfailed"):
            page.on(event, lambda detail: problems.append(detail))
        page.on(
            "request",
            lambda request: request.url.startswith((address, "data:")) or problems.append(request),
        )
        page.goto(address)
        answers = page.locator("#answers td:nth-child(2)").all_inner_texts()
        pictures = page.evaluate(
            "Object.fromEntries([...document.images].map(i => [i.id, i.naturalWidth]))"
        )
        failures = page.locator("#failures").inner_text()
        browser.close()
    assert answers == [name.replace("\x1b", "\\x1b") for name in NAMES]
    assert set(pictures) == {"map", "leaders", "budget", "confidence", "gain", "workers"}
    assert all(pictures.values())
    assert ERROR in failures
    assert problems == []


def test_names_stay_text_in_the_terminal_the_spreadsheet_and_the_notebook(awkward, cli):
    shown = cli(["best", str(awkward.folder)]).out
    assert "[bold]\\x1b[2J" in shown
    assert "\x1b" not in shown
    assert pd.read_csv(awkward.folder / "best.csv")["alternative"][2] == "'=1+1"
    assert "&lt;script&gt;" in awkward._repr_html_()
    assert "<script>" not in awkward._repr_html_()


@pytest.mark.parametrize(
    ("contexts", "policy", "absent"),
    [
        (None, "auto", {"map", "gain", "clusters"}),
        ([f"site {n}" for n in range(50)], "equal", {"clusters"}),
        ([{"u": n * 7 % 11, "v": n} for n in range(9)], "dsco", set()),
        ({"u": {"min": 0, "max": 1}, "site": ["p", "q"]}, "random", {"clusters"}),
        ({key: {"min": 0, "max": 1} for key in "uvw"}, "random", {"clusters"}),
    ],
)
def test_each_shape_of_study_has_its_figures(contexts, policy, absent):
    study = Study(**KEYS | {"contexts": contexts}, policy=policy)
    figures = play(study, 150, lambda a, c, rng: rng.normal(a["dose"])).figures()
    assert set(figures) == {"map", "leaders", "budget", "confidence", "gain", "clusters"} - absent
    assert all(isinstance(figure, Figure) for figure in figures.values())


def test_a_report_before_any_result():
    page = Path(Study(**KEYS).report("empty.html")).read_text()
    assert re.search("no answer yet", page)
