"""The papers' algorithms as printed, with no thought for speed."""

import math
from itertools import product

import numpy as np


def gp_c_ocba(mean, variance, count):
    """Cakmak, Gao and Zhou, Algorithm 1, steps 4 and 5."""
    alternatives, contexts = mean.shape
    best = mean.argmax(axis=0)
    zeta = {
        (k, c): (mean[best[c], c] - mean[k, c]) ** 2 / (variance[best[c], c] + variance[k, c])
        for c in range(contexts)
        for k in range(alternatives)
        if k != best[c]
    }
    k, c = min(zeta, key=zeta.get)
    psi = count[:, c] / count.sum() / variance[:, c]
    return (best[c], c) if psi[best[c]] < np.delete(psi, best[c]).sum() else (k, c)


def expected_rise(a, b):
    """E[max(a + b Z)] - max(a): Algorithm 1 of Frazier, Powell and Dayanik."""
    hull = []  # slope, height, and the z from which the line is on top
    for slope, height in sorted(zip(b.tolist(), a.tolist(), strict=True)):
        while hull and (
            slope == hull[-1][0] or (hull[-1][1] - height) / (slope - hull[-1][0]) <= hull[-1][2]
        ):
            hull.pop()
        crossing = (hull[-1][1] - height) / (slope - hull[-1][0]) if hull else -math.inf
        hull.append((slope, height, crossing))
    total = 0.0
    for left, right in zip(hull, hull[1:]):  # noqa: B905, RUF007
        z = -min(abs(right[2]), 40)
        f = z * math.erfc(-z / math.sqrt(2)) / 2 + math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        total += (right[0] - left[0]) * f
    return total


def ikg(mean, covariances, noises, weights):
    """Cakmak, Gao and Zhou, Algorithm 2, step 4: the factor of every pair."""
    factors = np.zeros(mean.shape)
    for k, c in np.ndindex(mean.shape):
        for other, weight in enumerate(weights):
            slopes = np.zeros(len(mean))
            slopes[k] = covariances[k][other, c] / math.sqrt(covariances[k][c, c] + noises[k])
            factors[k, c] += weight * expected_rise(mean[:, other], slopes)
    return factors


def dsco_value(mean, variance, z, v, leader, tolerance):
    """Li, Lam and Peng: one context's V and W (equations 17 and 20), over every assignment."""
    everyone, total, least = np.arange(len(z)), 0.0, math.inf
    for *k, cluster in product(*[range(z.shape[1])] * len(z), range(len(v))):
        m, s = mean[everyone, k, cluster], variance[everyone, k, cluster]
        apcs = np.delete((m[leader] - m + tolerance) ** 2 / (s[leader] + s), leader).min()
        total = total + z[everyone, k].prod() * v[cluster] * apcs
        least = min(least, apcs)
    return total, least


def dsco_look_ahead(values, count, noise, z, v, mu, sigma2, sizes, leader, tolerance):
    """V and W of one context after one more evaluation of each alternative r in turn."""
    values, count, noise = (each[:, None, None] for each in (values, count, noise))
    variance = 1 / (count / noise + 1 / sigma2)  # 4
    mean = variance * (count * values / noise + mu / sigma2)  # 5
    for r in range(len(z)):
        more = count + (np.arange(len(z)) == r)[:, None, None]
        change = 1 / (more[r] / noise[r] + 1 / sigma2) - variance[r]
        later_sigma2 = sigma2 + np.outer(z[r], v) * change / sizes  # 14, less 10
        later = 1 / (more / noise + 1 / later_sigma2)  # 13
        factor = np.exp(-((mean[r] - mu) ** 2) * variance[r] ** 2 / (2 * noise[r] * sigma2**2))
        later_z, later_v = z.copy(), v * factor[z[r].argmax()]  # 16
        later_z[r] *= factor[:, v.argmax()]  # 15
        later_z[r] /= later_z[r].sum()
        yield dsco_value(mean, later, later_z, later_v / later_v.sum(), leader, tolerance)


class Hkg:
    """Mes, Powell and Frazier. Arrays are [level, pair], and `levels` holds group numbers."""

    def __init__(self, levels, results, noise, least_bias):
        self.levels, self.noise = levels, noise
        pairs, values = (np.array(column) for column in zip(*results, strict=True))
        own = {x: values[pairs == x].mean() for x in set(pairs.tolist())}
        self.mu, self.beta = np.zeros((2, *levels.shape))
        self.beta_eps = np.full(levels.shape, 1 / noise)
        above = np.full(
            levels.shape[1],
            np.var([own[x] for x in own]) + np.mean([(y - own[x]) ** 2 for x, y in results]),
        )
        for g, groups in reversed(list(enumerate(levels))):
            for group in set(groups[pairs].tolist()):
                members, inside = groups == group, values[groups[pairs] == group]
                squares = [(own[x] - inside.mean()) ** 2 for x in own if members[x]]
                unseen = 1 - len(squares) / members.sum()  # as docs/methods.md says
                above[members] = (sum(squares) + unseen * above[members]) / (len(squares) + unseen)
                self.mu[g, members] = inside.mean()  # equation 2
                self.beta_eps[g, members] = 1 / (noise + above[members])  # 10
                self.beta[g, members] = len(inside) * self.beta_eps[g, members]  # 3
        base = (self.beta > 0).argmax(axis=0)
        g = np.arange(len(levels))[:, None]
        away = np.maximum(abs(self.mu[base, np.arange(len(base))] - self.mu), least_bias)
        self.delta = np.where((g == 0) | (g < base), 0, away)  # 9
        weights = self._weights(self.beta)
        self.variance = 1 / weights.sum(axis=0)  # 6
        self.mean = (weights * self.mu).sum(axis=0) * self.variance  # 7 and 8

    def _weights(self, beta):
        return beta / (1 + beta * self.delta**2)

    def lines(self, x):
        shared = self.levels == self.levels[:, [x]]
        weights = self._weights(self.beta + shared * self.beta_eps)
        weights /= weights.sum(axis=0)  # 17
        step = self.beta_eps[:, [x]] / (self.beta[:, [x]] + self.beta_eps[:, [x]])
        a = (weights * (self.mu + shared * step * (self.mean[x] - self.mu[:, [x]]))).sum(axis=0)
        b = (weights * shared * step).sum(axis=0) * math.sqrt(self.variance[x] + self.noise)
        return a, b  # 19 and 20

    def gain(self, x, weights=(1,)):
        """Equation 21; with several contexts, summed over them by weight."""
        a, b = (each.reshape(-1, len(weights)).T for each in self.lines(x))
        return sum(weight * expected_rise(a[c], b[c]) for c, weight in enumerate(weights))
