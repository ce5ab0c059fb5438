"""Projection in flat space, where one table of j_ℓ(x) serves every wavenumber and cosmology."""

import numpy as np

from nanocmb_theory.compiler.jit import Array, Array32, inlined, kernel
from nanocmb_theory.compiler.lanes import Lanes, Rows, as_rows, filled, rows_from
from nanocmb_theory.numerics.bessel import BesselTable
from nanocmb_theory.physics.line_of_sight.sampling import FineSources
from nanocmb_theory.physics.line_of_sight.spreading import Lattice, make_lattice, spread, store


@inlined
def _weighted(j: Rows, weights: Array32, output: int, row: int) -> Lanes:
    return weights[output, np.uint64(row)] * j[row]


@inlined
def _sums(j: Rows, weights: Array32, start: int, stop: int, third: bool) -> tuple:
    """Σ weights[output, row] j[row]. Even and odd rows are kept apart, so that no sum waits."""
    even0 = even1 = even2 = odd0 = odd1 = odd2 = filled(j[0], 0.0)
    for row in range(start, stop - 1, 2):
        even0 += _weighted(j, weights, 0, row)
        even1 += _weighted(j, weights, 1, row)
        odd0 += _weighted(j, weights, 0, row + 1)
        odd1 += _weighted(j, weights, 1, row + 1)
        if third:
            even2 += _weighted(j, weights, 2, row)
            odd2 += _weighted(j, weights, 2, row + 1)
    if (stop - start) % 2 and stop > start:
        even0 += _weighted(j, weights, 0, stop - 1)
        even1 += _weighted(j, weights, 1, stop - 1)
        even2 += _weighted(j, weights, 2, stop - 1)
    return even0 + odd0, even1 + odd1, even2 + odd2


@kernel
def _project(
    sources: FineSources,
    table: BesselTable,
    laplacian: Array32,
    lattice: Lattice,
    shares: Array,
    span: tuple[int, int],
    result: Array32,
) -> None:
    for index in range(span[0], span[1]):
        first, rows = spread(sources, index, lattice)
        for block in range(table.first_row.size):
            if shares.size and shares[index, block] == 0:
                continue
            start = max(table.first_row[block] - first, 0)
            j = rows_from(as_rows(table.coefficients), block * table.coefficients.shape[1] + first)
            if index < sources.third_count:
                sums = _sums(j, lattice.weights, start, rows, True)
            else:
                sums = _sums(j, lattice.weights, start, rows, False)
            store(
                result, index, block, as_rows(laplacian)[block], sums, index < sources.third_count
            )


def project(
    sources: FineSources,
    table: BesselTable,
    laplacian: Array32,
    shares: Array,
    result: Array32,
    span: tuple[int, int],
) -> None:
    """Fill `result[output, k, ℓ]` for a range of k, but not where `shares[k, block]` is zero."""
    lattice = make_lattice(sources, table.spacing)
    _project(sources, table, laplacian, lattice, shares, span, result)
