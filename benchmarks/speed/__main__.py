from argparse import ArgumentParser
from pathlib import Path

from .._shared import main
from . import __doc__, decisions, programs, reports, scale, simulation, workers


def flags(parser: ArgumentParser) -> None:
    parser.add_argument("--release", type=Path, metavar="FOLDER", help="where one is installed")


MODULES = [decisions, workers, simulation, scale, programs, reports]
main(__doc__, [part for each in MODULES for part in each.PARTS], flags)
