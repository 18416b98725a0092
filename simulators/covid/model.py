"""Infections in three populations that share a daily supply of tests.

After section 7.3 of Cakmak, Gao and Zhou, "Contextual Ranking and Selection with Gaussian
Processes". docs/models.md describes the stages and the order of a day's events.
"""

import math
from typing import Any

import numpy as np

POPULATIONS = [(50_000, 0.0025), (75_000, 0.004), (100_000, 0.005)]  # size, share infectious
EXPOSED, PRE_INFECTIOUS, INFECTIOUS, MILD, SEVERE = range(5)
LONGEST_STAY = 14
MILD_SHARE = 0.0442
FALSE_POSITIVE = 0.005
DETECTION = np.array([FALSE_POSITIVE, 0.8, 0.8, 0.8, 0.8])[:, None]
SELF_REPORTING = 0.8
TRACING_DELAY, TRACED_DAYS, TRACED_SHARE = 2, 5, 0.5
RECOVERY_IN_ISOLATION, RELEASE_FROM_QUARANTINE = 0.05, 0.3


def _stay(mean: float, cap: int) -> np.ndarray:
    """The chances of 0, 1, ... days in a stage: Poisson, with the tail lumped at the cap."""
    chances = [math.exp(-mean) * mean**days / math.factorial(days) for days in range(cap)]
    return np.array([*chances, 1 - sum(chances)])


STAYS = [_stay(1, 4), _stay(1, 4), _stay(4, 8), _stay(10, 14), _stay(10, 14)]


class Population:
    def __init__(self, size: int, infectious: int, rng: np.random.Generator) -> None:
        self.size, self.rng = size, rng
        self.susceptible = size - infectious
        self.quarantined = self.isolated = 0
        self.ill = np.zeros((len(STAYS), LONGEST_STAY), int)  # [stage, days left - 1]
        self.found = [0] * TRACING_DELAY
        self.enter(INFECTIOUS, infectious)

    def enter(self, stage: int, people: int) -> None:
        stays = self.rng.multinomial(people, STAYS[stage])
        self.ill[stage, : len(stays) - 1] += stays[1:]
        self.leave(stage, int(stays[0]))

    def leave(self, stage: int, people: int) -> None:
        if people and stage == INFECTIOUS:
            mild = self.rng.binomial(people, MILD_SHARE)
            self.enter(MILD, mild)
            self.enter(SEVERE, people - mild)
        elif people and stage < INFECTIOUS:
            self.enter(stage + 1, people)

    def quarantine(self, people: int) -> None:
        people = min(people, self.susceptible)
        self.susceptible -= people
        self.quarantined += people

    def test(self, share: float) -> None:
        found = self.rng.binomial(self.ill, share * DETECTION)
        found[SEVERE] += self.rng.binomial(self.ill[SEVERE] - found[SEVERE], SELF_REPORTING)
        self.ill -= found
        self.found.append(int(found.sum()))
        self.isolated += self.found[-1]
        self.quarantine(self.rng.binomial(self.susceptible, share * FALSE_POSITIVE))

    def trace(self, transmission: float, contacts: float) -> None:
        traced = self.rng.binomial(int(self.found.pop(0) * TRACED_DAYS * contacts), TRACED_SHARE)
        infected = self.rng.binomial(traced, transmission)
        self.quarantine(traced - infected)
        for stage in self.ill[:MILD]:  # the earliest first, and in it those with most days left
            for days, people in reversed(list(enumerate(stage.tolist()))):
                if people and infected:
                    taken = min(people, infected)
                    stage[days] -= taken
                    self.isolated += taken
                    infected -= taken

    def infect(self, transmission: float, contacts: float) -> int:
        free = self.size - self.isolated - self.quarantined
        open_to_it = self.susceptible + (1 - transmission) * int(self.ill[EXPOSED].sum())
        meetings = self.rng.poisson(int(self.ill[INFECTIOUS:].sum()) * contacts * open_to_it / free)
        exposed = min(self.susceptible, self.rng.binomial(meetings, transmission))
        self.susceptible -= exposed
        return exposed

    def advance(self, exposed: int) -> None:
        leaving = self.ill[:, 0].tolist()
        self.ill[:, :-1], self.ill[:, -1] = self.ill[:, 1:], 0
        self.enter(EXPOSED, exposed)
        for stage in (EXPOSED, PRE_INFECTIOUS, INFECTIOUS):
            self.leave(stage, leaving[stage])
        self.isolated -= self.rng.binomial(self.isolated, RECOVERY_IN_ISOLATION)
        released = self.rng.binomial(self.quarantined, RELEASE_FROM_QUARANTINE)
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
        population = Population(size, math.ceil(size * prevalence), rng)
        for _ in range(days):
            population.test(min(1, share * tests / size))
            population.trace(*spread)
            population.advance(population.infect(*spread))
        infections += size - population.susceptible - population.quarantined
    return int(infections)
