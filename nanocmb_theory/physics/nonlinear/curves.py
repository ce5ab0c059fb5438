"""Piecewise cubics, one for each row of a table, through given values and slopes."""

from typing import NamedTuple

import numpy as np

from nanocmb_theory.numerics.jit import Array, kernel, subroutine

# Enough to narrow any table to rounding error.
BISECTIONS = 52


class Curves(NamedTuple):
    """Cubic Hermite curves on shared ascending nodes, continued as straight lines."""

    nodes: Array
    values: Array  # [row, node]
    slopes: Array  # [row, node]

    def at(self, x: Array) -> tuple[Array, Array]:
        """Values and slopes in the shape of `x`, which is divided equally between the rows."""
        values, slopes = np.empty((2, *x.shape))
        _evaluate(self.nodes, self.values, self.slopes, x.ravel(), values.ravel(), slopes.ravel())
        return values.reshape(x.shape), slopes.reshape(x.shape)

    def falls_to(self, level: Array) -> Array:
        """Where each falling curve reaches its level, or the nearer end if it never does."""
        x = np.empty(len(self.values))
        _bisect(self.nodes, self.values, self.slopes, level, x)
        return x


@subroutine
def _hermite(nodes: Array, values: Array, slopes: Array, row: int, x: float) -> tuple[float, float]:
    left, right = 0, nodes.size - 1
    while right - left > 1:
        middle = (left + right) // 2
        left, right = (left, middle) if x < nodes[middle] else (middle, right)
    width = nodes[right] - nodes[left]
    inside = min(max(x, nodes[left]), nodes[right])
    t = (inside - nodes[left]) / width
    chord = (values[row, right] - values[row, left]) / width
    linear = slopes[row, left]
    cubic = linear + slopes[row, right] - 2 * chord
    quadratic = chord - linear - cubic
    value = values[row, left] + width * t * (linear + t * (quadratic + t * cubic))
    slope = linear + t * (2 * quadratic + 3 * t * cubic)
    return value + slope * (x - inside), slope


@kernel
def _evaluate(
    nodes: Array, values: Array, slopes: Array, x: Array, value: Array, slope: Array
) -> None:
    per_row = x.size // values.shape[0]
    for row in range(values.shape[0]):
        for i in range(row * per_row, (row + 1) * per_row):
            value[i], slope[i] = _hermite(nodes, values, slopes, row, x[i])


@kernel
def _bisect(nodes: Array, values: Array, slopes: Array, level: Array, x: Array) -> None:
    for row in range(x.size):
        low, high = nodes[0], nodes[-1]
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            above = _hermite(nodes, values, slopes, row, middle)[0] > level[row]
            low, high = (middle, high) if above else (low, middle)
        x[row] = low
