"""Splines of degree seven, whose eight basis functions fill one register.

The high degree lets a wave be sampled only four or five times a period, which is what keeps the
number of modes, multipoles and Bessel-table rows low.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.polynomial import Polynomial
from scipy.ndimage import convolve1d

from nanocmb_theory.compiler.jit import Array, Floats, Integers, inlined, kernel
from nanocmb_theory.compiler.lanes import (
    REGISTER_BYTES,
    Lanes,
    Rows,
    aligned_empty,
    aligned_zeros,
    as_rows,
    filled,
    rows_from,
)
from nanocmb_theory.numerics.tables import first_of_four

DEGREE = 7
TAPS = DEGREE + 1
# Coefficient i + BEFORE belongs to the basis function centred on node i.
BEFORE = DEGREE // 2
# The pull of one sample on the coefficients falls to 1e-13 within this many nodes.
REACH = 48


@functools.cache
def basis_table() -> Array:
    """[derivative, power of u, tap]: the B-splines on 0 <= u < 1 and their slopes."""
    table = aligned_zeros((2, TAPS, TAPS))
    for tap in range(TAPS):
        piece = Polynomial([0.0])
        for j in range(TAPS - tap):
            factor = (-1) ** j * math.comb(TAPS, j) / math.factorial(DEGREE)
            piece += factor * Polynomial([DEGREE - tap - j, 1]) ** DEGREE
        for order in range(2):
            table[order, : TAPS - order, tap] = piece.deriv(order).coef
    return table


@inlined
def basis(table: Rows, u: float) -> Lanes:
    """The weights of the eight coefficients that start at a node, u of a step past that node.

    Even and odd powers are summed apart, so that neither waits for the other.
    """
    even, odd = table[DEGREE - 1], table[DEGREE]
    for power in range(DEGREE - 3, -1, -2):
        even, odd = even * (u * u) + table[power], odd * (u * u) + table[power + 1]
    return even + u * odd


class Banded(NamedTuple):
    """A matrix whose row i is zero but for `weights[i]`, which starts at column `first[i]`."""

    first: Integers
    weights: Array

    @classmethod
    def from_dense(cls, matrix: Array, width: int) -> "Banded":
        """Keep the `width` columns about the largest entry of each row."""
        width = min(width, matrix.shape[1])
        first = np.clip(np.abs(matrix).argmax(axis=1) - width // 2, 0, matrix.shape[1] - width)
        return cls(first, np.take_along_axis(matrix, first[:, None] + np.arange(width), axis=1))

    def __matmul__(self, values: Floats) -> Floats:
        """The product with C-contiguous `values[column, ...]`, each a whole number of registers."""
        result = np.empty((self.first.size, *values.shape[1:]), values.dtype)
        _product(self.first, self.weights, values.ravel(), result.ravel())
        return result


@kernel
def _product(first: Integers, weights: Array, values: Floats, result: Floats) -> None:
    registers = result.nbytes // (REGISTER_BYTES * max(first.size, 1))
    multiply_banded(first, weights, as_rows(values), as_rows(result), registers)


@inlined
def multiply_banded(
    first: Integers, weights: Array, source: Rows, target: Rows, registers: int
) -> None:
    """With this many registers to each row of `source` and `target`."""
    width = weights.shape[1]
    for i in range(first.size):
        for r in range(registers):
            row = first[i] * registers + r
            even = odd = filled(source[row], 0.0)  # Two sums, so that neither waits.
            for j in range(0, width - 1, 2):
                even += weights[i, j] * source[row + j * registers]
                odd += weights[i, j + 1] * source[row + (j + 1) * registers]
            if width % 2:
                even += weights[i, width - 1] * source[row + (width - 1) * registers]
            target[i * registers + r] = even + odd


def cubic_matrix(nodes: Array, points: Array) -> Banded:
    """Maps values at ascending, uneven nodes to the local cubic through them at `points`."""
    return Banded(*_lagrange_weights(nodes, points.astype(float)))


@kernel
def _lagrange_weights(nodes: Array, points: Array) -> tuple[Integers, Array]:
    first, weights, start = np.empty(points.size, np.int64), np.empty((points.size, 4)), 0
    for p in range(points.size):
        first[p] = start = first_of_four(nodes, points[p], start)
        for i in range(4):
            above = below = 1.0
            for j in range(4):
                if i != j:
                    above *= points[p] - nodes[start + j]
                    below *= nodes[start + i] - nodes[start + j]
            weights[p, i] = above / below
    return first, weights


class Factors(NamedTuple):
    """A banded linear system, factored so as to be solved by two sweeps."""

    sample: Integers  # for each equation, the sample on its right-hand side, or -1 for zero
    lower: Array  # [equation, coefficient]; its diagonal is 1
    upper: Array  # the same, over its diagonal, whose inverse takes its place
    spans: Integers  # [equation]: its first and last coefficients


@functools.lru_cache(maxsize=32)
def not_a_knot(count: int) -> Factors:
    """The conditions on the count + 6 coefficients of a spline through evenly spaced samples."""
    size = count + 2 * BEFORE
    system, sample = np.zeros((size, size)), np.full(size, -1)
    for node in range(count):
        system[BEFORE + node, node : node + DEGREE] = basis_table()[0, 0, :DEGREE]
        sample[BEFORE + node] = node
    # Scaled down, so that they serve as pivots only where they must.
    no_jump = [(-1) ** j * math.comb(TAPS, j) / 2**TAPS for j in range(TAPS + 1)]
    for knot in range(BEFORE):
        system[knot, knot : knot + TAPS + 1] = no_jump
        system[-1 - knot, size - knot - TAPS - 1 : size - knot] = no_jump
    order, lower, upper = scipy.linalg.lu(system, p_indices=True)
    used = (lower != 0) | (upper != 0)
    spans = np.column_stack([used.argmax(axis=1), size - 1 - used[:, ::-1].argmax(axis=1)])
    inverse = 1 / upper.diagonal()
    upper *= inverse[:, None]
    np.fill_diagonal(upper, inverse)
    return Factors(sample[np.argsort(order)], lower.copy(), upper.copy(), spans)


def coefficients(samples: Floats) -> Floats:
    """Of the spline through C-contiguous `samples[node, ...]`, each a whole number of registers."""
    factors = not_a_knot(len(samples))
    result = aligned_empty((factors.sample.size, *samples.shape[1:]), samples.dtype)
    _sweep(factors, samples.ravel(), result.ravel(), samples[0].nbytes // REGISTER_BYTES)
    return result


@kernel
def _sweep(factors: Factors, samples: Floats, result: Floats, registers: int) -> None:
    source, target, (sample, lower, upper, spans) = as_rows(samples), as_rows(result), factors
    for i in range(sample.size):
        given = rows_from(source, max(sample[i], 0) * registers)
        scale = 1.0 if sample[i] >= 0 else 0.0
        _eliminate(target, i, given, scale, lower, (spans[i, 0], i), registers)
    for i in range(sample.size - 1, -1, -1):
        given = rows_from(target, i * registers)
        _eliminate(target, i, given, upper[i, i], upper, (i + 1, spans[i, 1] + 1), registers)


@inlined
def _eliminate(
    rows: Rows, i: int, given: Rows, scale: float, matrix: Array, span: tuple, registers: int
) -> None:
    """Row i becomes `scale` times `given`, less Σ matrix[i, j] times row j, three at a time."""
    row, (j, stop) = rows_from(rows, i * registers), span
    while True:
        (w0, row0), (w1, row1), (w2, row2) = (
            _term(rows, given, matrix, i, j, stop, registers),
            _term(rows, given, matrix, i, j + 1, stop, registers),
            _term(rows, given, matrix, i, j + 2, stop, registers),
        )
        for r in range(registers):
            row[r] = scale * given[r] - w0 * row0[r] - w1 * row1[r] - w2 * row2[r]
        given, scale, j = row, 1.0, j + 3
        if j >= stop:
            return


@inlined
def _term(
    rows: Rows, spare: Rows, matrix: Array, i: int, j: int, stop: int, registers: int
) -> tuple[float, Rows]:
    return (matrix[i, j], rows_from(rows, j * registers)) if j < stop else (0.0, spare)


def evaluation_matrix(positions: Array, count: int) -> Banded:
    """Maps the coefficients for `count` samples to the spline's values at fractional indices.

    Past the last sample, its value holds.
    """
    matrix = Banded(np.empty(positions.size, np.int64), np.empty((positions.size, TAPS)))
    _fill_basis(basis_table(), positions, count, *matrix)
    return matrix


@kernel
def _fill_basis(
    table: Array, positions: Array, count: int, first: Integers, weights: Array
) -> None:
    rows = as_rows(weights)
    for i in range(positions.size):
        # In range even for NaN.
        first[i] = int(min(positions[i], count - 2)) if positions[i] > 0 else 0
        offset = 1.0 if positions[i] > count - 1 else positions[i] - first[i]
        rows[i] = basis(as_rows(table), offset)


def interior_coefficients(samples: Array) -> Array:
    """Coefficients centred on evenly spaced `samples[..., node]`, bar REACH nodes at each end."""
    frequency = 2 * np.pi * np.fft.rfftfreq(8 * REACH)
    response = np.cos(np.outer(frequency, np.arange(DEGREE) - BEFORE)) @ basis_table()[0, 0, :-1]
    inverse = np.roll(np.fft.irfft(1 / response), REACH)[: 2 * REACH + 1]
    return convolve1d(samples, inverse, axis=-1)[..., REACH:-REACH]
