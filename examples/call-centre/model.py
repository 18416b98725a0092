"""A day in a call centre, in SimPy: three shifts of four hours, and callers who hang up."""

import numpy as np
import simpy

SHIFTS = {"early": 0.9, "mid": 1.3, "late": 0.8}  # each one's calls, beside the day's mean
SHIFT_MINUTES, PATIENCE_MINUTES = 240, 8


def simulate(alternative, context, streams, wage=22.0, target_seconds=30):
    staff = [alternative[shift] for shift in SHIFTS]
    env = simpy.Environment()
    desks = simpy.PriorityResource(env, max(staff))
    waits, hung_up = [], []

    def empty_desk(shift):
        yield env.timeout(shift * SHIFT_MINUTES)
        with desks.request(priority=0) as turn:
            yield turn
            yield env.timeout(max(0, (shift + 1) * SHIFT_MINUTES - env.now))

    def caller(arrival, patience, handling):
        yield env.timeout(arrival)
        with desks.request(priority=1) as turn:
            answered = turn in (yield turn | env.timeout(patience))
            waits.append(60 * (env.now - arrival))
            hung_up.append(not answered)
            if answered:
                yield env.timeout(handling)

    # All that is random about a caller is drawn before the day starts, each kind from its own
    # stream. So every plan meets the same callers, whoever gets served.
    hourly = context["calls_per_hour"] * streams["day"].gamma(100, 0.01)
    for shift, (agents, share) in enumerate(zip(staff, SHIFTS.values(), strict=True)):
        for _ in range(max(staff) - agents):
            env.process(empty_desk(shift))
        calls = streams["arrivals"].poisson(hourly * share * SHIFT_MINUTES / 60)
        arrivals = SHIFT_MINUTES * (shift + streams["arrivals"].random(calls))
        patience = streams["patience"].exponential(PATIENCE_MINUTES, calls)
        handling = context["handle_min"] * streams["handling"].lognormal(-0.18, 0.6, calls)
        for each in zip(arrivals, patience, handling, strict=True):
            env.process(caller(*each))
    env.run()
    return {
        "cost": wage * sum(staff) * SHIFT_MINUTES / 60,
        "in_time": np.mean(np.less_equal(waits, target_seconds) & ~np.array(hung_up)),
        "mean_wait": np.mean(waits),
        "p95_wait": np.percentile(waits, 95),
        "abandoned": np.mean(hung_up),
    }
