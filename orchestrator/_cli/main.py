"""The commands and their flags; and from errors to exit statuses."""

import os
import sys
import warnings
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from .. import __version__
from .._errors import InputError, RunError, StudyWarning
from .._words import printable


def _numbers(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise ArgumentTypeError(
            f"should be whole numbers, as in 100,500, but is {text!r}"
        ) from None


def _pair(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise ArgumentTypeError(f"should read key=value, but is {text!r}")
    return key.strip(), value.strip()


def parser() -> ArgumentParser:
    top = ArgumentParser(
        "simselect",
        description=(
            "Find the best alternative for each context from as few simulator runs as possible."
        ),
    )
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(metavar="COMMAND", required=True)

    def command(name: str, home: str, summary: str) -> Any:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(command=(home, f"{name}_command"))
        return sub.add_argument

    def study(add: Any, running: bool = True) -> None:
        add("study", metavar="STUDY", help="a study file, or a built-in's name")
        add(
            "--param",
            type=_pair,
            action="append",
            default=[],
            metavar="K=V",
            help="set one of [params]",
        )
        if running:
            add("--out", metavar="DIR", help="the results folder (default: under runs/)")
            add(
                "--workers",
                type=int,
                metavar="N",
                help="default: all cores; 0 runs here, without Ray",
            )
            add("--address", metavar="A", help="join the Ray cluster at host:port, or auto")
            add("--seed", type=int, metavar="S", help="the study's seed")
            add(
                "--initial",
                type=float,
                metavar="N",
                help="evaluations of every pair before the policy starts",
            )
            add(
                "--seeds", choices=["shared", "independent"], help="whether alternatives share them"
            )
            add("--objective", choices=["expected", "worst"], help="which PCS to raise")

    def folder(add: Any) -> None:
        add("folder", metavar="DIR", help="a results folder")

    def question(add: Any) -> None:
        add(
            "--output",
            metavar="NAME",
            help='the objective: an output, or a quantile as "p90(cost)"',
        )
        add("--goal", choices=["min", "max"])
        add(
            "--constraints",
            "--constraint",
            action="extend",
            nargs="*",
            metavar="TEXT",
            help='in place of the study\'s, as "in_time >= 0.8"; none at all if left empty',
        )
        add("--baseline", metavar="NAME", help="the alternative to compare with")

    def formats(add: Any, *choices: str) -> None:
        add("--format", choices=["table", *choices], default="table")

    study(add := command("run", "running", "Run a study, or resume it."))
    add("--budget", type=int, metavar="N", help="evaluations in all")
    add("--policy", metavar="P", help="see `simselect list`; options go as name:key=value")
    add(
        "--batch", type=int, metavar="N", help="ask N, wait for all: the same result on any workers"
    )
    add("--time", metavar="T", help="a limit for this run: 90, 15m, 2h")
    add("--tolerance", type=float, metavar="D", help="a difference too small to matter")
    add("--confidence", type=float, metavar="C", help="stop once every context is this sure")
    add("--guarantee", type=float, metavar="P", help="go on until the answer is guaranteed")
    question(add)

    def on_disk(add: Any) -> None:
        add("study", metavar="STUDY", help="a study file; it needs no simulator")
        add("--out", metavar="DIR", help="the results folder (default: under runs/)")

    on_disk(add := command("ask", "asking", "Print a table of the next runs to make."))
    add("-n", type=int, default=1, metavar="N", help="how many (default: 1)")
    add("--pending", action="store_true", help="print those still awaited, and ask for none")
    on_disk(add := command("tell", "asking", "Take that table back, with outputs filled in."))
    add("table", metavar="TABLE", help="CSV, Excel or Parquet")
    add("--sheet", metavar="NAME", help="of an Excel file")

    folder(add := command("best", "reading", "Show the best alternative for each context."))
    add(
        "--context",
        type=_pair,
        action="extend",
        nargs="+",
        default=[],
        metavar="K=V",
        help="answer for this context",
    )
    add("--rules", action="store_true", help="show the answer as a small decision tree")
    add("--depth", type=int, default=3, metavar="N", help="of that tree (default: 3)")
    add("--all", action="store_true", help="show every context, however many")
    question(add)
    formats(add, "csv", "json")

    folder(add := command("status", "reading", "Show how far a run has got."))
    formats(add, "json")
    folder(add := command("report", "reading", "Write the HTML report anew."))
    question(add)

    add = command("init", "starting", "Write a small study that runs as it is.")
    add("folder", metavar="DIR", help="where to write it")
    add(
        "--command",
        dest="external",
        action="store_true",
        help="with an external program as the simulator",
    )
    add("--from", dest="builtin", metavar="NAME", help="copy a built-in study")
    add(
        "--cluster",
        choices=["ssh", "slurm", "kubernetes"],
        help="add the files that launch it there",
    )

    study(
        command("check", "checking", "Validate a study, try its simulator, and estimate its time."),
        running=False,
    )
    command("list", "starting", "List the built-in studies and the policies.")

    study(add := command("compare", "running", "Compare policies over many replications."))
    add("--policies", required=True, metavar="A,B", help="options go as name:key=value")
    add("--replications", type=int, default=30, metavar="N", help="default: 30")
    add(
        "--at",
        type=_numbers,
        metavar="N,M",
        help="evaluations at which to judge, the start included",
    )
    add("--truth", metavar="T", help="a table of true means, or model.py:function")
    add(
        "--truth-runs",
        type=int,
        default=200,
        metavar="N",
        help="for each pair, where the truth must be estimated",
    )
    add("--vary", metavar="PARAM", help="add the replication's number to this one of [params]")
    add("--in-flight", type=int, default=1, metavar="N", help="as if on N workers")
    add(
        "--evaluation-seconds",
        type=float,
        default=1,
        metavar="S",
        help="the cost charged in wall time (default: 1)",
    )
    formats(add, "csv", "json")
    return top


def main(arguments: Sequence[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", StudyWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            printable(f"warning: {message}"), file=sys.stderr
        )
        try:
            home, name = options.command
            status = getattr(import_module(f"{__package__}.{home}"), name)(options) or 0
            sys.stdout.flush()
            return status
        except (InputError, RunError) as error:
            print(printable(f"error: {error}"), file=sys.stderr)
            return 2 if isinstance(error, InputError) else 1
        except KeyboardInterrupt as interrupt:
            print(
                printable(f"Interrupted{f': {interrupt}' * bool(interrupt.args)}."), file=sys.stderr
            )
            return 130
        except BrokenPipeError:  # as under `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
