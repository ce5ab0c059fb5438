"""Projection in flat space: spread, then multiply.

j_ℓ(x) is a spline in x, so Σ_τ S(τ) j_ℓ(kχ) = Σ_row w_row J[row, ℓ], where the weights w are the
sources spread over the spline's basis functions. They do not depend on ℓ, and so one pass over the
table J gives every multipole.
"""

import numpy as np

from nanocmb_theory.numerics.bessel import BesselTable
from nanocmb_theory.numerics.jit import Array, Array32, inlined, kernel
from nanocmb_theory.numerics.lanes import (
    Lanes,
    Rows,
    aligned_zeros,
    as_rows,
    filled,
    rows_from,
    set_window,
    window,
)
from nanocmb_theory.numerics.splines import TAPS, basis, basis_table
from nanocmb_theory.physics.line_of_sight.sampling import FineSources, sample
from nanocmb_theory.physics.perturbations.sources import CHANNELS, LENS, SCALAR, TENSOR, VECTOR

OUTPUTS = 3


@inlined
def add_at(weights: Array, output: int, row: int, values: Lanes) -> None:
    rows, start = as_rows(weights), output * weights.shape[1] + row
    set_window(rows, start, window(rows, start) + values)


@inlined
def multiply(
    table: BesselTable,
    weights: Array,
    output: int,
    rows: tuple[int, int],
    single: Array32,
    result: Rows,
) -> None:
    """Set `result[block]` to the weighted sum of a range of table rows, and clear those weights."""
    for row in range(rows[0], rows[1] + 3):
        single[np.uint64(row)] = weights[output, np.uint64(row)]
        weights[output, np.uint64(row)] = 0.0
    for block in range(table.first_row.size):
        j = rows_from(as_rows(table.coefficients), block * table.coefficients.shape[1])
        sum0 = sum1 = sum2 = sum3 = filled(j[0], 0.0)  # Four sums, so that none waits.
        for row in range(max(rows[0], table.first_row[block]), rows[1], 4):
            sum0 += single[np.uint64(row)] * j[row]
            sum1 += single[np.uint64(row + 1)] * j[row + 1]
            sum2 += single[np.uint64(row + 2)] * j[row + 2]
            sum3 += single[np.uint64(row + 3)] * j[row + 3]
        result[block] = (sum0 + sum1) + (sum2 + sum3)


@inlined
def rows_touched(sources: FineSources, index: int, table: BesselTable) -> tuple[int, int]:
    per_chi, last = sources.k[index] / table.spacing, max(sources.counts[index] - 1, 0)
    # One row of slack at each end, in case rounding differs from that in the spreading.
    return max(int(per_chi * sources.chi[last]) - 1, 0), int(per_chi * sources.chi[0]) + TAPS + 1


@kernel
def _project(
    sources: FineSources,
    table: BesselTable,
    bases: Array,
    span: tuple[int, int],
    lensing_count: int,
    s: Array32,
    weights: Array,
    result: Array32,
) -> None:
    polynomials, single = as_rows(bases), np.empty(weights.shape[1], np.float32)
    blocks = table.first_row.size
    for index in range(span[0], span[1]):
        lensing = index < lensing_count
        sample(sources, index, CHANNELS if lensing else LENS, s)
        per_chi = sources.k[index] / table.spacing
        for j in range(sources.counts[index]):
            chi = sources.chi[j]
            row = int(per_chi * chi)
            u = per_chi * chi - row
            value = basis(polynomials, u, 0)
            temperature = s[SCALAR, j] * value + s[VECTOR, j] * per_chi * basis(polynomials, u, 1)
            temperature += s[TENSOR, j] * per_chi * per_chi * basis(polynomials, u, 2)
            add_at(weights, 0, row, temperature)
            add_at(weights, 1, row, s[TENSOR, j] / (chi * chi) * value)
            if lensing:
                add_at(weights, 2, row, s[LENS, j] * value)
        rows = rows_touched(sources, index, table)
        for output in range(OUTPUTS if lensing else OUTPUTS - 1):
            out = rows_from(as_rows(result), (output * result.shape[1] + index) * blocks)
            multiply(table, weights, output, rows, single, out)


def workspace(sources: FineSources, table: BesselTable) -> tuple[Array32, Array]:
    """Room for the sampled sources and for the spread weights."""
    sampled = aligned_zeros(sources.coefficients.shape[1:], np.float32)
    return sampled, aligned_zeros((OUTPUTS, TAPS * (table.coefficients.shape[1] // TAPS + 1)))


def project(
    sources: FineSources,
    table: BesselTable,
    lensing_count: int,
    result: Array32,
    span: tuple[int, int],
) -> None:
    """Fill `result[T or E or φ, k, ℓ]` for a range of k. φ stops after `lensing_count` of them."""
    _project(sources, table, basis_table(), span, lensing_count, *workspace(sources, table), result)
