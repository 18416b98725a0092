"""How often a large pool's driver calls each node, and how many jobs it leaves there."""

import math

DIRECT = 128  # workers that the driver calls itself. Any more are fed through their nodes
CALLS_A_SECOND = 60  # to all nodes together, which takes about a tenth of the driver's time
SHORTEST_ROUND = 0.05


def round_seconds(nodes: int) -> float:
    """Between two calls to one node."""
    return max(nodes / CALLS_A_SECOND, SHORTEST_ROUND)


def lag(nodes: int) -> float:
    """The seconds' worth of jobs that the nodes hold beyond those that are running."""
    return 2.5 * round_seconds(nodes) if nodes else 0.0


def wanted(workers: int, held: int, pace: float, seconds: float, share: float) -> int:
    """The jobs to send to a node that `held` so many at its last report, with a round of so many
    `seconds` and jobs that take `pace`. One round's have been done since, and another round's will
    be before the next call. While the driver's queue has only `share` jobs for each worker, a
    node's stock must not leave another's workers idle.
    """
    done = 2 * workers * seconds / max(pace, 1e-4) if math.isfinite(pace) else workers / 4
    stock = workers + math.ceil(done + math.sqrt(done))
    fair = max(workers + math.ceil(done) - held, math.ceil(4 * share * workers))
    return max(min(stock - held, fair), 0)
