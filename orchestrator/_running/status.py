"""`status.json`, which a driver rewrites every second, in words."""

import math
from typing import Any

from .._words import duration

STATUS = "status.json"


def status_line(status: dict[str, Any]) -> str:
    parts = [
        f"{status['done']:,}" + (f"/{status['budget']:,}" if status["budget"] else "") + " done"
    ]
    if status["cost_budget"]:
        parts.append(f"cost {status['cost']:.4g}/{status['cost_budget']:g}")
    parts.append(f"{status['failures']:,} failed")
    if status.get("workers"):
        parts.append(f"{status['busy']}/{status['workers']} busy")
    if status.get("confirming"):
        parts.append(f"{status['confirming']:,} confirming runs to go")
    if status["settled"]:
        parts.append("{:,}/{:,} settled".format(*status["settled"]))
    if status.get("seconds_left") is not None:
        parts.append(f"{duration(math.ceil(status['seconds_left']))} left")
    return ", ".join(parts)
