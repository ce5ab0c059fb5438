"""The H0 that gives an acoustic angle θ.

θ usually rises with H0, but with curvature it can turn over, and part of the range may hold no
universe at all. Where two values of H0 give θ, the one on the rising branch is taken.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from nanocmb_theory.errors import DomainError
from nanocmb_theory.inputs.records import Cosmology

# θ goes nearly as H0^(1/5), so the first of these multiples of its error usually brackets ln H0.
OVERSHOOTS = (7.0, 30.0)
SCAN_NODES, EDGE_BISECTIONS = 24, 24
TOLERANCE = 1e-6  # relative, for a θ that counts as matched

Excess = Callable[[float], float]


def wanted(cosmology: Cosmology) -> tuple[str, float]:
    """The name of the angle that is given, and its value in radians."""
    name = "cosmomc_theta" if cosmology.thetastar is None else "thetastar"
    return name, getattr(cosmology, name)


def require_match(angle: float, cosmology: Cosmology) -> None:
    (name, theta), (low, high) = wanted(cosmology), cosmology.theta_H0_range
    if not abs(angle / theta - 1) < TOLERANCE:
        raise DomainError(f"No H0 from {low:g} to {high:g} gives {name} = {theta:g}.")


def closest(
    angle: Callable[[float], float],
    theta: float,
    h0_range: tuple[float, float],
    guess: float = Cosmology.H0,
) -> float:
    """The H0 in the range whose `angle` is `theta`, or else is nearest to it.

    `angle` raises DomainError where there is no universe. If that is everywhere, so does this.
    """
    faults: list[DomainError] = []

    @functools.cache
    def excess(log_h0: float) -> float:
        try:
            return 1 - theta / angle(math.exp(log_h0))
        except DomainError as error:
            faults.append(error)
            return math.nan

    low, high = map(math.log, h0_range)
    first = min(max(math.log(guess), low), high)
    for reach in () if math.isnan(excess(first)) else OVERSHOOTS:
        second = min(max(first - reach * excess(first), low), high)
        if excess(first) * excess(second) <= 0:
            return math.exp(brentq(excess, first, second, xtol=1e-9))
    points = _scanned(excess, low, high)
    if not (valid := [x for x in points if not math.isnan(excess(x))]):
        raise faults[0]
    crossings = [(x, y) for x, y in itertools.pairwise(points) if excess(x) * excess(y) <= 0]
    if not crossings:
        return math.exp(min(valid, key=lambda x: abs(excess(x))))
    rising_first = min(crossings, key=lambda ends: excess(ends[0]) > excess(ends[1]))
    return math.exp(brentq(excess, *rising_first, xtol=1e-9))


def _scanned(excess: Excess, low: float, high: float) -> list[float]:
    """Ascending points between which `excess` is monotonic."""
    points = np.linspace(low, high, SCAN_NODES).tolist()
    points = sorted({*points, *_edges(excess, points)})
    return sorted({*points, *_turning_points(excess, points)})


def _edges(excess: Excess, points: list[float]) -> Iterator[float]:
    """The last universes before those that do not exist."""
    for pair in itertools.pairwise(points):
        inside, outside = sorted(pair, key=lambda x: math.isnan(excess(x)))
        if math.isnan(excess(outside)) and not math.isnan(excess(inside)):
            for _ in range(EDGE_BISECTIONS):
                middle = (inside + outside) / 2
                inside, outside = (
                    (inside, middle) if math.isnan(excess(middle)) else (middle, outside)
                )
            yield inside


def _turning_points(excess: Excess, points: list[float]) -> Iterator[float]:
    """Two roots can hide about a point that is nearer to zero than its neighbours."""
    valid = [x for x in points if not math.isnan(excess(x))]
    for before, x, after in zip(valid[:1] + valid, valid, valid[1:] + valid[-1:], strict=False):
        sign = math.copysign(1, excess(x))
        if before < after and sign * excess(x) <= min(sign * excess(before), sign * excess(after)):
            search = minimize_scalar(lambda y, s=sign: s * excess(y), bounds=(before, after))
            yield float(search.x)
