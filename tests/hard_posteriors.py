"""Posteriors whose tails a fit to the bulk misses, each with its distribution and evidence."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from cobaya.likelihood import Likelihood
from scipy import special, stats

normal = stats.norm.cdf
LOG_ROOT_2PI = np.log(2 * np.pi) / 2


class Hard(NamedTuple):
    """Both functions take the parameters along the first axis.

    The likelihood has unit integral. `uniforms` maps samples to quantities that the true posterior
    makes uniform on (0, 1). Each of `ranges` is a flat prior's bounds, and the start.
    """

    loglike: Callable
    uniforms: Callable
    ranges: list

    @property
    def names(self):
        return [f"p{index}" for index in range(len(self.ranges))]

    @property
    def log_z(self):
        return -sum(np.log(high - low) for low, high, _ in self.ranges)

    def info(self, **options):
        names, loglike = self.names, self.loglike

        class Known(Likelihood):
            def logp(self, **values):
                return loglike(np.array([values[name] for name in names]))

        params = {
            name: {"prior": [low, high], "ref": start}
            for name, (low, high, start) in zip(names, self.ranges, strict=True)
        }
        return {
            "likelihood": {"known": {"external": Known, "input_params": names}},
            "params": params,
            "sampler": {"nanocmb_theory.FastMCMC": options},
        }


def gaussian_in(standardise, ranges):
    """`standardise` gives quantities that are independent unit normals, and its log-Jacobian."""

    def loglike(point):
        normals, log_jacobian = standardise(point)
        return log_jacobian - np.sum(np.square(normals) / 2 + LOG_ROOT_2PI)

    return Hard(loglike, lambda points: normal(standardise(points)[0]), ranges)


def curvature(width):
    """Like curvature against H0, with three parameters that follow."""

    def standardise(p):
        across = (p[1] - 0.08 * (1 - (67 / p[0]) ** 2)) / width
        return [(p[0] - 55) / 6, across, *(p[2:] - (p[0] - 55) / 20)], -np.log(6 * width)

    return gaussian_in(standardise, [(20, 100, 67), (-0.9, 0.3, 0), *[(-9, 9, 0)] * 3])


def winding(p):
    return [p[0], (p[1] - np.sin(2 * p[0])) / 0.02, p[2] - p[1]], -np.log(0.02)


def tilted(p):
    """A banana that is a function of neither parameter."""
    along, across = (p[0] + p[1]) / np.sqrt(2), (p[0] - p[1]) / np.sqrt(2)
    return [along, (across - along**2) / 0.05, p[2]], -np.log(0.05)


def two_bananas(p):
    return [p[0], (p[1] - p[0] ** 2) / 0.1, p[2], (p[3] - p[2] ** 2) / 0.1], -2 * np.log(0.1)


def product(p):
    """Only the product of two amplitudes is well measured."""
    return [np.log(p[0]) / 0.7, (p[0] * p[1] - 1) / 0.01, p[2]], -np.log(0.7 * 0.01)


def sheet(p):
    return [p[0], p[1], (p[2] - p[0] * p[1]) / 0.05, p[3]], -np.log(0.05)


def foregrounds(p):
    """As in a CMB likelihood: the others shift with amplitudes that are scaled, or multiplied."""
    scaled, crossed = (3 + p[0]) * np.exp(p[1] / 3), p[2] * np.hypot(2, p[3] + 2) / 2
    return [*p[:4], (p[4] + scaled) / 0.3, (p[5] + crossed - p[4]) / 0.3, *(p[6:] - p[5:-1] / 2)], (
        -2 * np.log(0.3)
    )


def neal(p):
    """Neal's (2003) funnel."""
    return [p[0] / 3, *(p[1:] * np.exp(-p[0] / 2))], -np.log(3) - (len(p) - 1) * p[0] / 2


def lognormal(p):
    return [np.log(p[0]) / 1.5, p[1] - np.log(p[0]), p[2]], -np.log(1.5 * p[0])


def ring(p):
    radius = np.hypot(p[0], p[1])
    across = ((radius - 1) / 0.02) ** 2 + p[2] ** 2
    return -across / 2 - 2 * LOG_ROOT_2PI - np.log(2 * np.pi * 0.02 * radius)


def student(p):
    constant = special.gammaln(3) - 2 * np.log(2 * np.pi)
    return constant - 3 * np.log1p(p @ p / 2)


def skirt(p):
    """A twentieth of the mass is ten times as wide."""
    narrow, wide = np.log(0.95) - p @ p / 2, np.log(0.05 / 10 ** len(p)) - p @ p / 200
    return np.logaddexp(narrow, wide) - len(p) * LOG_ROOT_2PI


def shelf(p):
    """A twentieth of the mass lies level out to the prior's edge, where the data say nothing."""
    bell = np.log(0.95) - p[0] ** 2 / 2 - LOG_ROOT_2PI
    return np.logaddexp(bell, np.log(0.05 / 1010)) - np.sum(p[1:] ** 2 / 2 + LOG_ROOT_2PI)


WIDE = (-50, 50, 0.5)
HARD = {
    "curvature": curvature(3e-4),
    "thinner curvature": curvature(1e-5),
    "winding": gaussian_in(winding, [WIDE] * 3),
    "tilted": gaussian_in(tilted, [WIDE] * 3),
    "two bananas": gaussian_in(two_bananas, [WIDE] * 4),
    "product": gaussian_in(product, [(1e-3, 50, 1), (1e-3, 50, 1), WIDE]),
    "sheet": gaussian_in(sheet, [WIDE] * 4),
    "foregrounds": gaussian_in(foregrounds, [WIDE] * 14),
    "ring": Hard(
        ring, lambda p: [np.arctan2(p[1], p[0]) / (2 * np.pi) + 0.5, normal(p[2])], [WIDE] * 3
    ),
    "funnel": gaussian_in(neal, [(-15, 15, 0), *[(-3e3, 3e3, 0.5)] * 2]),
    "wide funnel": gaussian_in(neal, [(-15, 15, 0), *[(-3e3, 3e3, 0.5)] * 9]),
    "lognormal": gaussian_in(lognormal, [(1e-6, 1e4, 1), WIDE, WIDE]),
    "student": Hard(student, lambda p: stats.t.cdf(p, 2), [(-1e4, 1e4, 0.5)] * 4),
    "skirt": Hard(skirt, lambda p: 0.95 * normal(p) + 0.05 * normal(p / 10), [WIDE] * 4),
    "shelf": Hard(
        shelf,
        lambda p: [0.95 * normal(p[0]) + 0.05 * (p[0] + 10) / 1010, *normal(p[1:])],
        [(-10, 1000, 0.5), WIDE, WIDE],
    ),
}
