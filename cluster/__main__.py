"""`python -m simselect.cluster` is `ray start --block`, with no reports or dashboard."""

import sys

from ._connect import no_dashboard_process

with no_dashboard_process():
    from ray.scripts.scripts import start

    head = ["--include-dashboard=false"] if "--head" in sys.argv else []
    start(["--block", "--disable-usage-stats", *head, *sys.argv[1:]])
