"""`watch`."""

import sys
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

import psutil

from .._watch.live import Live
from .._watch.server import listen
from . import terminal


def watch_command(options: Namespace) -> None:
    with listen(Live(Path(options.folder).expanduser()), options.port) as server:
        with suppress(psutil.Error):  # so that the study's own processes come first
            psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 5))
        terminal.say(f"Watching {options.folder} at http://127.0.0.1:{server.server_address[1]}/")
        terminal.note("Ctrl-C stops watching, and leaves the study as it is.")
        sys.stdout.flush()
        server.serve_forever()
