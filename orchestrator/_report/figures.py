"""The report's plots by name. One that would say nothing for a study is left out."""

from matplotlib.figure import Figure

from .._answers.answer import Answer
from .._results.log import Log
from . import contenders, effort, model
from .maps import draw_map
from .style import styled


def draw_all(answer: Answer, log: Log) -> dict[str, Figure]:
    if not answer.tally.total:
        return {}
    with styled():
        figures = {
            "map": draw_map(answer),
            "settings": model.draw_settings(answer),
            "leaders": contenders.draw_gaps(answer),
            "spread": contenders.draw_spread(answer),
            **contenders.draw_limits(answer),
            "gain": contenders.draw_gain(answer),
            "attributes": model.draw_attributes(answer),
            "check": model.draw_check(answer),
            "clusters": model.draw_clusters(answer),
            "budget": effort.draw_budget(answer),
            "confidence": effort.draw_confidence(answer),
            "workers": effort.draw_workers(log),
        }
    return {name: figure for name, figure in figures.items() if figure is not None}
