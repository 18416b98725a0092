"""`python -m simselect.cluster` is `ray start --block`, with no reports or dashboard."""

import sys
from pathlib import Path

from ._contract import ClusterError
from ._platform import socket_folder
from ._ray_internals import no_dashboard_process

flags = ["--block", "--disable-usage-stats", "--temp-dir", str(Path(socket_folder(), "ray"))]
if "--head" in sys.argv:
    flags.append("--include-dashboard=false")
try:
    with no_dashboard_process():
        from ray.scripts.scripts import start

        start([*flags, *sys.argv[1:]])
except ClusterError as error:
    sys.exit(f"error: {error}")
