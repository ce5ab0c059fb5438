"""Splines in ℓ: from a few multipoles to all, and the transpose, for up to eight spectra."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from nanocmb_theory.numerics.jit import Array, Integers, inlined, kernel
from nanocmb_theory.numerics.lanes import WIDTH, aligned_zeros, as_rows, filled, lane
from nanocmb_theory.numerics.splines import DEGREE, REACH, TAPS, Banded


@dataclass(frozen=True)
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
        values = np.zeros((self.ell.size, WIDTH))
        values[:, : len(sampled)] = sampled.T
        top = self.ell.item(-1)
        result = np.empty((len(sampled), min(lmax or top, top) + 1))
        _evaluate(self.from_spline, self.to_spline @ values, result)
        return result

    def gathered(self, every: Array) -> Array:
        """From four spectra as [spectrum, ℓ] to [node, lane]: the weights with which a smooth
        function's sum over the nodes is its sum over every ℓ from 2."""
        coefficients, result = aligned_zeros((2, self.ell.size, WIDTH))
        _gather(self.from_spline, self.to_spline, every, coefficients, result)
        return result


@kernel
def _evaluate(matrix: Banded, coefficients: Array, result: Array) -> None:
    rows = as_rows(coefficients)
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
def _gather_run(matrix: Banded, every: Array, i: int, coefficients: Array) -> int:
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
            coefficients[np.uint64(first + tap), spectrum] += lane(total, tap)
    return i


@kernel
def _gather(outer: Banded, inner: Banded, every: Array, coefficients: Array, result: Array) -> None:
    between, target, row = as_rows(coefficients), as_rows(result), 0
    while row + 2 < every.shape[1]:
        row = _gather_run(outer, every, row, coefficients)
    for i in range(len(coefficients)):
        value, first = between[i], inner.first[i]
        for j in range(inner.weights.shape[1]):
            target[first + j] += inner.weights[i, j] * value
