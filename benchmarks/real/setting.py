"""Which models and seeds a run uses: those that the design was chosen on, or the others."""

from argparse import ArgumentParser

from .._shared import options, share
from .models import DESIGN, HELD_OUT


def flags(parser: ArgumentParser) -> None:
    parser.add_argument("--design", action="store_true", help="use the design's models and seeds")


def models() -> list[str]:
    return list(DESIGN if options.design else HELD_OUT)


def seeds(replications: int, skip: int = 0) -> range:
    """`skip` gives fresh ones to a part whose first results changed the design."""
    first = skip + (10_000 if options.design else 1000)
    return range(first, first + share(replications))
