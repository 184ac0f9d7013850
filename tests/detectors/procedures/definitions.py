"""Each procedure by brute force, from its definition: the statistic after the last of `xs`.

`xs` are scores, and `model` has the null mean, the divergence K and the log ratio z.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize, stats
from scipy.special import logit, logsumexp, rel_entr, xlogy


@dataclass
class Model:
    family: str
    mean: float
    shape: float = 1.0

    def distribution(self, mean):
        return {
            "gaussian": lambda: stats.norm(mean),
            "poisson": lambda: stats.poisson(mean),
            "bernoulli": lambda: stats.bernoulli(mean),
            "gamma": lambda: stats.gamma(self.shape, scale=mean / self.shape),
        }[self.family]()

    def log_likelihood(self, x, mean):
        """Less the terms that do not depend on the mean."""
        return {
            "gaussian": lambda: -((x - mean) ** 2) / 2,
            "poisson": lambda: xlogy(x, mean) - mean,
            "bernoulli": lambda: xlogy(x, mean) + xlogy(1 - x, 1 - mean),
            "gamma": lambda: -self.shape * (x / mean + np.log(mean)),
        }[self.family]()

    def z(self, xs, mean):
        return float(np.sum(self.log_likelihood(xs, mean) - self.log_likelihood(xs, self.mean)))

    def __post_init__(self):
        null = self.distribution(self.mean)
        self.sd = float(null.std())
        self._room = [self.mean + 0.9 * (edge - self.mean) for edge in null.support()]

    def shifted(self, shift):
        return min(max(self.mean + shift * self.sd, self._room[0]), self._room[1])

    def project(self, mean, sign, floor=0.0):
        low, high = (floor, 100) if sign > 0 else (-100, -floor) if sign < 0 else (-100, 100)
        return min(max(mean, self.shifted(low)), self.shifted(high))


def signs(detector):
    return {"up": [1], "down": [-1], "both": [1, -1]}[detector.side]


def sign(detector):
    return sum(signs(detector))


def suffix_sums(increments):
    return np.cumsum(increments[::-1])[::-1]


def sums_by_shift(detector, model, xs):
    for way, size in itertools.product(signs(detector), np.atleast_1d(detector.shift)):
        yield suffix_sums([model.z(x, model.shifted(way * size)) for x in xs])


def cusum(detector, model, xs):
    charts = sums_by_shift(detector, model, xs)
    return max(max(0, sums[0] + detector.head_start, *sums) for sums in charts)


def sr(detector, model, xs):
    weights = [1 + detector.head_start] + [1] * (len(xs) - 1)
    return max(logsumexp(sums, b=weights) for sums in sums_by_shift(detector, model, xs))


def fitted_ratio(detector, model, xs):
    return model.z(xs, xs.mean()) if sign(detector) * (xs.mean() - model.mean) >= 0 else 0.0


def glr(detector, model, xs):
    return max(fitted_ratio(detector, model, xs[k:]) for k in range(len(xs)))


def wl_glr(detector, model, xs):
    return glr(detector, model, xs[-detector.window :])


def shewhart(detector, model, xs):
    if len(xs) < detector.window:
        return math.nan
    tested = xs[: len(xs) - (len(xs) - detector.window) % detector.stride][-detector.window :]
    ratio = fitted_ratio(detector, model, tested)
    if detector.statistic == "glr" or ratio == 0:
        return ratio
    return len(tested) * (tested.mean() - model.mean) ** 2 / (2 * model.sd**2)


def wl_cusum(detector, model, xs):
    w = detector.memory
    means = [model.project(xs[t - w : t].mean(), sign(detector)) for t in range(w, len(xs))]
    return max(0, *suffix_sums(list(map(model.z, xs[w:], means)))) if means else math.nan


def mirror_ratios(detector, model, xs):
    for start in range(max(0, len(xs) - detector.window), len(xs)):
        ratio, mean = 0.0, model.mean
        for n, x in enumerate(xs[start:], 1):
            ratio += model.z(x, mean)
            mean = model.project(mean + (x - mean) / n, sign(detector))
        yield ratio


def adaptive_sr(detector, model, xs):
    return logsumexp(list(mirror_ratios(detector, model, xs)))


def adaptive_cusum(detector, model, xs):
    if detector.estimator == "mirror_descent":
        return max(mirror_ratios(detector, model, xs))
    best = 0.0
    for way in signs(detector) if detector.floor else [sign(detector)]:
        mean, increments = model.project(model.mean, way, detector.floor), []
        for x in xs:
            increments.append(model.z(x, mean))
            mean = model.project(mean + detector.alpha * (x - mean), way, detector.floor)
        best = max(best, *suffix_sums(increments))
    return best


@cache
def grid(family, mean, low, high, b):
    """Shin, Ramdas and Rinaldo's bets: their rates of growth fall by a constant factor."""
    growth, bet = {
        "gaussian": (lambda d: d * d / 2, lambda d: d),
        "bernoulli": (
            lambda d: rel_entr([mean + d, 1 - mean - d], [mean, 1 - mean]).sum(),
            lambda d: logit(mean + d) - logit(mean),
        ),
        "bounded": (lambda d: d - math.log(1 + d), lambda d: d / (1 + d)),
    }[family]
    if family == "bounded":
        low, high = mean * low / (0.25 + high**2), mean * high / low**2
    top, q = growth(high), growth(high) / growth(low)

    def level(g):
        least, count = min((j * math.exp(-g / q ** (1 / j)), j) for j in range(1, 1001))
        return least + (g > top) * math.exp(-g), count

    g = optimize.bisect(lambda g: level(g)[0] - math.exp(-b), b, 20 * b, xtol=1e-13)
    count = level(g)[1]
    eta = q ** (1 / count)
    shifts = [
        optimize.brentq(lambda d, j=j: growth(d) - top / eta**j, low / 2, high, xtol=1e-15)
        for j in range(count + 1)
    ]
    weights = np.array([(g > top) * math.exp(-g)] + [math.exp(-g / eta)] * count)
    return [bet(d) for d in shifts], weights / weights.sum()


def e_detector(detector, model, xs):
    total, sides = 0.0, len(signs(detector))
    for way in signs(detector):
        low, high = (abs(model.shifted(way * size) - model.mean) for size in detector.shift)
        mirrored = way < 0 and model.family == "bernoulli"
        ys, mean = (1 - xs, 1 - model.mean) if mirrored else (way * xs, model.mean)
        bets, weights = grid(detector.family, mean, low, high, math.log(sides * detector.grid_arl))
        for bet, weight in zip(bets, weights, strict=True):
            if detector.family == "gaussian":
                logs = bet * ys - bet**2 / 2
            elif detector.family == "bernoulli":
                logs = bet * ys - math.log(1 - mean + mean * math.exp(bet))
            else:
                logs = np.log(1 + bet * (ys / mean - 1))
            products = np.exp(suffix_sums(logs))
            total += weight / sides * (products.sum() if detector.form == "sr" else products.max())
    return math.log(total)
