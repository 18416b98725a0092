from argparse import ArgumentParser
from pathlib import Path

from .._shared import main
from . import __doc__, choices, decisions, scale, simulation, workers


def flags(parser: ArgumentParser) -> None:
    parser.add_argument("--pyprs", type=Path, metavar="PYTHON", help="one that has pyprs and ciw")


main(
    __doc__,
    [
        *decisions.PARTS,
        *workers.PARTS,
        *scale.PARTS,
        simulation.simulated_pool,
        choices.one_context,
    ],
    flags,
)
