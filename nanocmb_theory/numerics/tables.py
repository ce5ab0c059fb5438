"""Interpolation and integration of tabulated functions, with local polynomials."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nanocmb_theory.compiler.jit import Array, inlined, kernel
from nanocmb_theory.numerics.elementary import simd_log

NEARBY = 4


@inlined
def cubic_weights(u: float) -> tuple[float, float, float, float]:
    """Lagrange weights at u for nodes at -1, 0, 1 and 2."""
    outer, inner = u * (u - 1) / 6, (u + 1) * (u - 2) / 2
    return -outer * (u - 2), inner * (u - 1), -inner * u, outer * (u + 1)


@inlined
def cubic_stencil(position: float, size: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of four evenly spaced nodes about a fractional index, and their weights."""
    first = int(min(position, size - 3)) - 1 if position > 1 else 0  # In range even for NaN.
    return first, cubic_weights(position - first - 1)


@inlined
def evenly_spaced_at(values: Array, position: float) -> float:
    """The local cubic at a fractional index."""
    first, w = cubic_stencil(position, values.size)
    y0, y1, y2, y3 = _four(values, first)
    return w[0] * y0 + w[1] * y1 + w[2] * y2 + w[3] * y3


@inlined
def first_of_four(nodes: Array, x: float, last: int) -> int:
    """The first of the four ascending nodes about x, given that for the last point."""
    # Points mostly ascend, and a step of one or two nodes needs no branch.
    next_two = nodes[np.uint64(last + 2)] < x, nodes[np.uint64(last + 3)] < x
    last = min(last + next_two[0] + next_two[1], nodes.size - 4)
    if nodes[np.uint64(last + 1)] <= x <= nodes[np.uint64(last + 2)]:
        return last
    return min(max(_count_below(nodes, x, last + 2) - 2, 0), nodes.size - 4)


@inlined
def _cubic_at(nodes: Array, values: Array, first: int, x: float) -> float:
    """Through four nodes from `first`, in Newton's form."""
    x0, x1, x2, x3 = _four(nodes, first)
    y0, y1, y2, y3 = _four(values, first)
    per10, per21, per32 = _inverses(x1 - x0, x2 - x1, x3 - x2)
    per20, per31, per30 = _inverses(x2 - x0, x3 - x1, x3 - x0)
    slope0, slope1, slope2 = (y1 - y0) * per10, (y2 - y1) * per21, (y3 - y2) * per32
    bend0, bend1 = (slope1 - slope0) * per20, (slope2 - slope1) * per31
    bend = bend0 + (x - x2) * (bend1 - bend0) * per30
    return y0 + (x - x0) * (slope0 + (x - x1) * bend)


@inlined
def _inverses(a: float, b: float, c: float) -> tuple[float, float, float]:
    """With one division."""
    inverse = 1 / (a * b * c)
    return b * c * inverse, a * c * inverse, a * b * inverse


@kernel
def _replace_by_values(nodes: Array, values: Array, points: Array) -> None:
    first = 0
    for p in range(points.size):
        first = first_of_four(nodes, points[p], first)
        points[p] = _cubic_at(nodes, values, first, points[p])


@inlined
def _four(values: Array, first: int) -> tuple[float, float, float, float]:
    """Unsigned indices spare the test for negative ones."""
    return (
        values[np.uint64(first)], values[np.uint64(first + 1)],
        values[np.uint64(first + 2)], values[np.uint64(first + 3)],
    )  # fmt: skip


@inlined
def _count_below(nodes: Array, x: float, guess: int) -> int:
    """The nodes below x. Points mostly come in order, so it is seldom far from the last count."""
    low, high = max(guess - NEARBY, 0), min(guess + NEARBY, nodes.size - 1)
    if not nodes[low] < x <= nodes[high]:
        low, high = 0, nodes.size
        if not nodes[0] < x <= nodes[-1]:
            return nodes.size if x > nodes[-1] else 0
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if nodes[middle] < x else (low, middle)
    return low


def interpolate(nodes: Array, values: Array, points: Array | float) -> Array:
    """The cubic through the four nearest of some ascending nodes. It extrapolates at the ends."""
    points = np.array(points, float, order="C")
    _replace_by_values(_plain(nodes), _plain(values), points.reshape(-1))
    return points


def _plain(array: Array) -> Array:
    """Contiguous and writable, so that one compiled version serves every caller."""
    return array if array.flags.carray else np.array(array, order="C")


@kernel
def _replace_by_values_in_log(values: Array, lowest: float, highest: float, points: Array) -> None:
    per_log = (values.size - 1) / math.log(highest / lowest)
    for i in range(points.size):
        points[i] = per_log * simd_log(max(points[i] / lowest, 1.0))
    for i in range(points.size):
        points[i] = evenly_spaced_at(values, points[i])


def interpolate_in_log(ends: tuple[float, float], values: Array, points: Array) -> Array:
    """For nodes that are even in the logarithm between two `ends`. Below, the first value holds."""
    points = np.array(points, float, order="C")
    _replace_by_values_in_log(values, *ends, points.reshape(-1))
    return points


@kernel
def cumulative(values: Array) -> Array:
    """The running integral over the index of evenly spaced samples, to fourth order."""
    total, last = np.zeros(values.size), values.size - 1
    total[1] = (9 * values[0] + 19 * values[1] - 5 * values[2] + values[3]) / 24
    for i in range(1, last - 1):
        inner, outer = values[i] + values[i + 1], values[i - 1] + values[i + 2]
        total[i + 1] = total[i] + (13 * inner - outer) / 24
    end = 9 * values[last] + 19 * values[last - 1] - 5 * values[last - 2] + values[last - 3]
    total[last] = total[last - 1] + end / 24
    return total


def cumulative_from_end(values: Array) -> Array:
    """Like `cumulative`, from each sample to the last."""
    return cumulative(values[::-1].copy())[::-1].copy()


def node_count(density: Callable[[Array], Array], low: float, high: float) -> tuple[Array, Array]:
    """Points x from `low` to `high`, both positive, and the integral of dN/dx up to each.

    Nodes at whole values of that integral have the given density.
    """
    x = np.geomspace(low, high, 8192)
    return x, cumulative(density(x) * x) * np.log(x[1] / x[0])


def fade(x: Array, start: float, end: float) -> Array:
    """1 up to `start` and 0 from `end`, joined with two continuous derivatives."""
    return _drop(((x - start) / (end - start)).ravel()).reshape(x.shape)


@kernel
def _drop(u: Array) -> Array:
    for i in range(u.size):
        u[i] = smooth_drop(min(max(u[i], 0.0), 1.0))
    return u


@inlined
def smooth_drop(u: Any) -> Any:
    """The polynomial that falls from 1 at u = 0 to 0 at u = 1, flat at both ends."""
    return 1 - u * u * u * (10 + u * (6 * u - 15))
