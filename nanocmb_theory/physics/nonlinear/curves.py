"""Piecewise cubics, one for each row of a table, through given values and slopes."""

from typing import NamedTuple

import numpy as np

from nanocmb_theory.compiler.jit import Array, inlined, kernel

# From the middle of an interval of a smooth curve, this many reach rounding error.
NEWTON_STEPS = 6
LEAST_FALL = 1e-12


class Curves(NamedTuple):
    """Cubic Hermite curves on shared ascending nodes, continued as straight lines."""

    nodes: Array
    values: Array  # [row, node]
    slopes: Array  # [row, node]

    def at(self, x: Array) -> tuple[Array, Array]:
        """Values and slopes in the shape of `x`, which is divided equally between the rows."""
        values, slopes = _evaluate(*self, x.ravel()).reshape(2, *x.shape)
        return values, slopes

    def falls_to(self, level: Array) -> Array:
        """Where each falling curve reaches its level, or the nearer end if it never does."""
        return _crossings(*self, level)


@inlined
def look_up(curves: Curves, row: int, x: float, guess: int) -> tuple[float, float, int]:
    """The value and slope at `x`, and the node before it, which is sought from `guess`."""
    nodes, values, slopes = curves
    left = guess
    while left > 0 and x < nodes[left]:
        left -= 1
    while left < nodes.size - 2 and x >= nodes[left + 1]:
        left += 1
    width = nodes[left + 1] - nodes[left]
    inside = min(max(x, nodes[left]), nodes[left + 1])
    t = (inside - nodes[left]) / width
    chord = (values[row, left + 1] - values[row, left]) / width
    linear = slopes[row, left]
    cubic = linear + slopes[row, left + 1] - 2 * chord
    quadratic = chord - linear - cubic
    value = values[row, left] + width * t * (linear + t * (quadratic + t * cubic))
    slope = linear + t * (2 * quadratic + 3 * t * cubic)
    return value + slope * (x - inside), slope, left


@inlined
def crossing(curves: Curves, row: int, level: float) -> float:
    """Where a falling curve reaches `level`, or the nearer end if it never does."""
    nodes, values = curves.nodes, curves.values
    left = nodes.size - 2
    while left > 0 and values[row, left] <= level:
        left -= 1
    x = (nodes[left] + nodes[left + 1]) / 2
    for _ in range(NEWTON_STEPS):
        value, slope = look_up(curves, row, x, left)[:2]
        x = min(max(x + (value - level) / max(-slope, LEAST_FALL), nodes[left]), nodes[left + 1])
    return x


@kernel
def _evaluate(nodes: Array, values: Array, slopes: Array, x: Array) -> Array:
    curves, result = Curves(nodes, values, slopes), np.empty((2, x.size))
    per_row, left = x.size // len(values), nodes.size - 2
    for row in range(len(values)):
        for i in range(row * per_row, (row + 1) * per_row):
            result[0, i], result[1, i], left = look_up(curves, row, x[i], left)
    return result


@kernel
def _crossings(nodes: Array, values: Array, slopes: Array, level: Array) -> Array:
    x = np.empty(len(values))
    for row in range(x.size):
        x[row] = crossing(Curves(nodes, values, slopes), row, level[row])
    return x
