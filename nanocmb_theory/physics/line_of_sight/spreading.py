"""Move the sources from their times to an even lattice in χ.

A radial function is a spline on the lattice, so Σ_τ S(τ) Φ_ℓ(χ) = Σ_row w_row c[row, ℓ], where c
are its coefficients and the weights w are the sources spread over the spline's basis functions.
The weights do not depend on ℓ, and so one pass over the rows gives every multipole.
"""

from typing import NamedTuple

import numpy as np

from nanocmb_theory.numerics.jit import Array, Array32, Integers, inlined
from nanocmb_theory.numerics.lanes import (
    WIDTH32,
    Lanes,
    Rows,
    aligned_zeros,
    as_rows,
    choose,
    set_window,
    window,
)
from nanocmb_theory.numerics.splines import TAPS, basis, basis_table
from nanocmb_theory.physics.line_of_sight.sampling import (
    CHANNELS,
    OUTPUTS,
    PLAIN,
    SLOPE,
    SPIN,
    VALUE,
    FineSources,
    sample,
)

# Times are taken from this many stretches in turn, so that no store waits for the one before.
STRETCHES = 8


class Lattice(NamedTuple):
    """Working space for one thread. Row r is centred on βχ = (r - splines.BEFORE) spacings."""

    spacing: float
    bases: Array32  # [power of u, tap, B-spline or its slope]
    parity: Array32  # 0 and 1 in turn
    sampled: Array32  # [channel, time]
    rows: Integers  # [time]: the first row that each time touches...
    offsets: Array32  # ...and how far it is past that node
    pairs: Array32  # [output, row and then B-spline or slope], all zero between wavenumbers
    weights: Array32  # [output, row less the first]


def make_lattice(sources: FineSources, spacing: float) -> Lattice:
    times = sources.coefficients.shape[2]
    rows = TAPS * (int(sources.beta[-1] * sources.chi[0] / spacing) // TAPS + 4)
    bases = aligned_zeros((TAPS, TAPS, 2), np.float32)
    bases[:] = basis_table()[:2].transpose(1, 2, 0)
    return Lattice(
        spacing,
        bases,
        np.arange(WIDTH32, dtype=np.float32) % 2,
        aligned_zeros((CHANNELS, times), np.float32),
        np.zeros(times, np.int64),
        np.zeros(times, np.float32),
        aligned_zeros((OUTPUTS, 2 * rows), np.float32),
        aligned_zeros((OUTPUTS, rows), np.float32),
    )


@inlined
def _add(pairs: Rows, start: int, values: Lanes) -> None:
    set_window(pairs, start, window(pairs, start) + values)


@inlined
def _locate(chi: Array, count: int, per_chi: float, lattice: Lattice) -> tuple[int, int]:
    """Fill `rows` and `offsets`. Returns the first row that is touched, and how many are."""
    for j in range(count):
        position = per_chi * chi[j]
        lattice.rows[j] = np.int32(position)
        lattice.offsets[j] = position - np.int32(position)
    first = lattice.rows[count - 1]
    for j in range(count, (count + STRETCHES - 1) // STRETCHES * STRETCHES):
        lattice.rows[j] = first
    return first, lattice.rows[0] - first + TAPS


@inlined
def spread(sources: FineSources, index: int, lattice: Lattice) -> tuple[int, int]:
    """Fill `lattice.weights` for one wavenumber. Returns its first row, and how many follow."""
    count, per_chi = sources.counts[index], sources.beta[index] / lattice.spacing
    if count == 0:
        return 0, 0
    sample(sources, index, lattice.sampled)
    first, rows = _locate(sources.chi, count, per_chi, lattice)
    s, pairs, stride = lattice.sampled, as_rows(lattice.pairs), lattice.pairs.shape[1]
    parity, third = as_rows(lattice.parity)[0], index < sources.third_count
    length = (count + STRETCHES - 1) // STRETCHES
    for along in range(length):
        for stretch in range(STRETCHES):
            j = np.uint64(stretch * length + along)
            start = 2 * (lattice.rows[j] - first)
            shapes = basis(as_rows(lattice.bases), lattice.offsets[j])
            _add(pairs, start, choose(parity, 0.5, s[VALUE, j], s[SLOPE, j]) * shapes)
            _add(pairs, stride + start, s[SPIN, j] * shapes)
            if third:
                _add(pairs, 2 * stride + start, s[PLAIN, j] * shapes)
    per_row = np.float32(per_chi)
    for row in range(rows):
        even, odd = np.uint64(2 * row), np.uint64(2 * row + 1)
        lattice.weights[0, row] = lattice.pairs[0, even] + per_row * lattice.pairs[0, odd]
        lattice.weights[1, row] = lattice.pairs[1, even]
        lattice.weights[2, row] = lattice.pairs[2, even]
    for output in range(OUTPUTS):
        for block in range((2 * rows + WIDTH32 - 1) // WIDTH32):
            pairs[output * stride // WIDTH32 + block] = 0.0
    return first, rows


@inlined
def store(result: Array32, index: int, block: int, laplacian: Lanes, sums: tuple) -> None:
    """Put one block of multipoles into `result[output, k, ℓ]`. `laplacian` is ℓ(ℓ + 1)."""
    out, blocks = as_rows(result), result.shape[2] // WIDTH32
    at, stride = index * blocks + block, result.shape[1] * blocks
    out[at] = sums[0] + laplacian * sums[1]
    out[at + stride], out[at + 2 * stride] = sums[1], sums[2]
