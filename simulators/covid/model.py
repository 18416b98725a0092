"""Infections in three populations that share a daily supply of tests.

After section 7.3 of Cakmak, Gao and Zhou, "Contextual Ranking and Selection with Gaussian
Processes". docs/models.md describes the stages and the order of a day's events.

Each event of each day has a uniform number of its own, which is turned into a count by inversion.
So two splits with the same seed meet the same luck, and differ by little but the split.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import bdtr, pdtr

POPULATIONS = [(50_000, 0.0025), (75_000, 0.004), (100_000, 0.005)]  # size, share infectious
EXPOSED, PRE_INFECTIOUS, INFECTIOUS, MILD, SEVERE = range(5)
MILD_SHARE = 0.0442
FALSE_POSITIVE = 0.005
DETECTION = [FALSE_POSITIVE, 0.8, 0.8, 0.8, 0.8]
SELF_REPORTING = 0.8
TRACING_DELAY, TRACED_DAYS, TRACED_SHARE = 2, 5, 0.5
RECOVERY_IN_ISOLATION, RELEASE_FROM_QUARANTINE = 0.05, 0.3
DRAWS_A_DAY = 120  # more than a day takes


def binomial(trials: int, chance: float, u: float) -> int:
    """The least count whose cumulative probability reaches u, by steps from the mode."""
    if not trials or chance <= 0 or chance >= 1:
        return trials if chance >= 1 else 0
    odds = chance / (1 - chance)
    if trials * odds < 15:
        count, mass = 0, (1 - chance) ** trials
        below = mass
    else:
        count = int(trials * chance)
        below = float(bdtr(count, trials, chance))
        mass = below - float(bdtr(count - 1, trials, chance)) if count else below
    while count and below - mass >= u:
        below = below - mass
        mass = mass * count / (trials - count + 1) / odds
        count = count - 1
    while below < u and count < trials:
        mass, count = mass * (trials - count) / (count + 1) * odds, count + 1
        below += mass
    return count


def poisson(mean: float, u: float) -> int:
    """As `binomial`."""
    count = int(mean)
    below = float(pdtr(count, mean))
    mass = below - float(pdtr(count - 1, mean)) if count else below
    while count and below - mass >= u:
        below, mass, count = below - mass, mass * count / mean, count - 1
    while below < u and mass > 0:
        mass, count = mass * mean / (count + 1), count + 1
        below += mass
    return count


def _hazards(mean: float, cap: int) -> list[float]:
    """The chance of staying just 0, 1, ... days, given at least so many. Poisson, up to the cap."""
    chances = [math.exp(-mean) * mean**days / math.factorial(days) for days in range(cap)]
    return [chance / (1 - sum(chances[:days])) for days, chance in enumerate(chances)] + [1]


HAZARDS = [_hazards(1, 4), _hazards(1, 4), _hazards(4, 8), _hazards(10, 14), _hazards(10, 14)]


class Population:
    """Every method takes the same number of draws whatever the state, which keeps them in step."""

    def __init__(self, size: int, infectious: int, draws: Iterator[float]) -> None:
        self.size, self.draws = size, draws
        self.susceptible = size - infectious
        self.quarantined = self.isolated = 0
        self.ill = [[0] * (len(stay) - 1) for stay in HAZARDS]  # [stage][days left - 1]
        self.found = [0] * TRACING_DELAY
        self.fall_ill(self.enter(INFECTIOUS, infectious))

    def some_of(self, people: int, chance: float) -> int:
        return binomial(people, chance, next(self.draws))

    def enter(self, stage: int, people: int) -> int:
        """Returns those who pass through on the same day."""
        stays = []
        for hazard in HAZARDS[stage]:
            stays.append(self.some_of(people, hazard))
            people -= stays[-1]
        self.ill[stage] = [old + new for old, new in zip(self.ill[stage], stays[1:], strict=True)]
        return stays[0]

    def fall_ill(self, people: int) -> None:
        mild = self.some_of(people, MILD_SHARE)
        self.enter(MILD, mild)
        self.enter(SEVERE, people - mild)

    def quarantine(self, people: int) -> None:
        people = min(people, self.susceptible)
        self.susceptible -= people
        self.quarantined += people

    def test(self, share: float) -> None:
        before = sum(map(sum, self.ill))
        for stage, detection in enumerate(DETECTION):
            missed = (1 - share * detection) * (1 - SELF_REPORTING if stage == SEVERE else 1)
            self.ill[stage] = [each - self.some_of(each, 1 - missed) for each in self.ill[stage]]
        self.found.append(before - sum(map(sum, self.ill)))
        self.isolated += self.found[-1]
        self.quarantine(self.some_of(self.susceptible, share * FALSE_POSITIVE))

    def trace(self, transmission: float, contacts: float) -> None:
        traced = self.some_of(int(self.found.pop(0) * TRACED_DAYS * contacts), TRACED_SHARE)
        infected = self.some_of(traced, transmission)
        self.quarantine(traced - infected)
        for stage in self.ill[:MILD]:  # the earliest first, and in it those with most days left
            for days in reversed(range(len(stage))):
                taken = min(stage[days], infected)
                stage[days] -= taken
                self.isolated += taken
                infected -= taken

    def infect(self, transmission: float, contacts: float) -> int:
        free = self.size - self.isolated - self.quarantined
        open_to_it = self.susceptible + (1 - transmission) * sum(self.ill[EXPOSED])
        meetings = sum(map(sum, self.ill[INFECTIOUS:])) * contacts * open_to_it / free
        exposed = min(self.susceptible, poisson(meetings * transmission, next(self.draws)))
        self.susceptible -= exposed
        return exposed

    def advance(self, exposed: int) -> None:
        leaving = [stage[0] for stage in self.ill]
        self.ill = [[*stage[1:], 0] for stage in self.ill]
        arriving = exposed
        for stage in (EXPOSED, PRE_INFECTIOUS, INFECTIOUS):
            arriving = self.enter(stage, arriving) + leaving[stage]
        self.fall_ill(arriving)
        self.isolated -= self.some_of(self.isolated, RECOVERY_IN_ISOLATION)
        released = self.some_of(self.quarantined, RELEASE_FROM_QUARANTINE)
        self.quarantined -= released
        self.susceptible += released


def simulate(
    alternative: dict[str, Any],
    context: dict[str, Any],
    rng: np.random.Generator,
    tests: int = 10_000,
    days: int = 14,
) -> int:
    """Everyone infected by the end, in all three populations."""
    shares = [alternative["share1"], alternative["share2"]]
    spread = context["transmission"], context["contacts"]
    infections = 0
    for (size, prevalence), share in zip(POPULATIONS, [*shares, 1 - sum(shares)], strict=True):
        draws = iter(rng.random(DRAWS_A_DAY * (days + 1)).tolist())
        population = Population(size, math.ceil(size * prevalence), draws)
        for _ in range(days):
            population.test(min(1, share * tests / size))
            population.trace(*spread)
            population.advance(population.infect(*spread))
        infections += size - population.susceptible - population.quarantined
    return int(infections)
