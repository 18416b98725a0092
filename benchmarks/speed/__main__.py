from argparse import ArgumentParser
from pathlib import Path

from .._shared import main
from . import __doc__, decisions, scale, simulation, workers


def flags(parser: ArgumentParser) -> None:
    parser.add_argument("--release", type=Path, metavar="FOLDER", help="where one is installed")


main(
    __doc__,
    [*decisions.PARTS, *workers.PARTS, *scale.PARTS, simulation.simulated_pool, simulation.charges],
    flags,
)
