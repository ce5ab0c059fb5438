"""Splines in ℓ: from a few multipoles to all, and the transpose, for up to eight spectra."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from nanocmb_theory.compiler.jit import Array, Integers, inlined, kernel
from nanocmb_theory.compiler.lanes import (
    WIDTH,
    Rows,
    aligned_zeros,
    as_rows,
    filled,
    lane,
    rows_from,
)
from nanocmb_theory.numerics.splines import DEGREE, REACH, TAPS, Banded, multiply_banded


@dataclass(frozen=True, eq=False)
class Multipoles:
    ell: Integers  # the nodes
    to_spline: Banded  # from values at those to the coefficients of a spline...
    from_spline: Banded  # ...and from those to every ℓ from 2 to the last

    @classmethod
    def spaced(cls, density: Callable[[Array], Array], top: int) -> "Multipoles":
        """Whole numbers of about the given density, from 2 to `top` or just past it."""
        nodes = [2]
        while nodes[-1] < top:
            nodes.append(nodes[-1] + max(1, round(1 / float(density(np.array(nodes[-1]))))))
        ell, every = np.array(nodes), np.arange(2.0, nodes[-1] + 1)
        # A spline is most local in a coordinate in which its nodes are nearly even.
        position = np.cumsum(1 / np.hypot(1, 1 / density(every)))
        spline = make_interp_spline(position[ell - 2], np.eye(ell.size), k=DEGREE)
        design = BSpline.design_matrix(position, spline.t, DEGREE)
        first, weights = design.indices[::TAPS].astype(np.int64), design.data.reshape(-1, TAPS)
        return cls(ell, Banded.from_dense(spline.c, REACH), Banded(first, weights))

    def splined(self, sampled: Array, lmax: int | None = None) -> Array:
        """From [spectrum, node] to [spectrum, ℓ], with zeros at ℓ = 0 and 1."""
        top = self.ell.item(-1)
        result = np.empty((len(sampled), min(lmax or top, top) + 1))
        _spline(*self.to_spline, *self.from_spline, sampled, self._work(), result)
        return result

    def gathered(self, every: Array) -> Array:
        """From four spectra as [spectrum, ℓ] to [node, lane]: the weights with which a smooth
        function's sum over the nodes is its sum over every ℓ from 2."""
        work = self._work()
        _gather(*self.from_spline, *self.to_spline, every, work)
        return work[1]

    def _work(self) -> Array:
        """[coefficients or values, node, lane]."""
        return aligned_zeros((2, self.ell.size, WIDTH))


@kernel
def _spline(
    first_node: Integers,
    by_node: Array,
    first_tap: Integers,
    by_tap: Array,
    sampled: Array,
    work: Array,
    result: Array,
) -> None:
    coefficients, values = as_rows(work), rows_from(as_rows(work), first_node.size)
    for spectrum in range(len(sampled)):
        for i in range(first_node.size):
            work[1, i, spectrum] = sampled[spectrum, i]
    multiply_banded(first_node, by_node, values, coefficients, 1)
    _evaluate(Banded(first_tap, by_tap), coefficients, result)


@inlined
def _evaluate(matrix: Banded, rows: Rows, result: Array) -> None:
    for spectrum in range(len(result)):
        result[spectrum, 0] = result[spectrum, 1] = 0.0
    for i in range(result.shape[1] - 2):
        value = matrix.weights[i, 0] * rows[matrix.first[i]]
        for tap in range(1, TAPS):
            value += matrix.weights[i, tap] * rows[matrix.first[i] + tap]
        for spectrum in range(WIDTH):
            if spectrum < len(result):
                result[spectrum, np.uint64(i + 2)] = lane(value, spectrum)


@inlined
def _gather_run(matrix: Banded, every: Array, i: int, work: Array) -> int:
    """Add the ℓ between two knots, with the taps as lanes. Returns the row after them."""
    weights, first = as_rows(matrix.weights), matrix.first[i]
    sum0 = sum1 = sum2 = sum3 = filled(weights[0], 0.0)
    while i + 2 < every.shape[1] and matrix.first[np.uint64(i)] == first:
        ell, taps = np.uint64(i + 2), weights[i]
        sum0, sum1 = sum0 + every[0, ell] * taps, sum1 + every[1, ell] * taps
        sum2, sum3 = sum2 + every[2, ell] * taps, sum3 + every[3, ell] * taps
        i += 1
    for spectrum, total in enumerate((sum0, sum1, sum2, sum3)):
        for tap in range(TAPS):
            work[0, np.uint64(first + tap), spectrum] += lane(total, tap)
    return i


@kernel
def _gather(
    first_tap: Integers,
    by_tap: Array,
    first_node: Integers,
    by_node: Array,
    every: Array,
    work: Array,
) -> None:
    coefficients, values, row = as_rows(work), rows_from(as_rows(work), first_node.size), 0
    while row + 2 < every.shape[1]:
        row = _gather_run(Banded(first_tap, by_tap), every, row, work)
    for i in range(first_node.size):
        value, first = coefficients[i], first_node[i]
        for j in range(by_node.shape[1]):
            values[first + j] += by_node[i, j] * value
