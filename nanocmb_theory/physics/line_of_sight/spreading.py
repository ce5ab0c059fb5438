"""Move the sources from their times to an even lattice in χ.

A radial function is a spline on the lattice, so Σ_τ S(τ) Φ_ℓ(χ) = Σ_row w_row c[row, ℓ], where c
are its coefficients and the weights w are the sources spread over the spline's basis functions.
The weights do not depend on ℓ, and so one pass over the rows gives every multipole.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from nanocmb_theory.compiler.jit import Array, Array32, inlined
from nanocmb_theory.compiler.lanes import (
    WIDTH32,
    Lanes,
    Rows,
    aligned_zeros,
    as_eights,
    as_rows,
    padded,
    rows_from,
    set_window,
    window,
)
from nanocmb_theory.numerics.splines import TAPS, basis_table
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

# Times are taken from this many stretches in turn, and the odd ones are summed apart, so that no
# store waits for the one before.
STRETCHES = 8
# Between two rows the basis functions are taken as this many parabolas, good to 5e-7.
PIECES, POWERS = 32, 3
ROW, PIECE = range(2)


class Lattice(NamedTuple):
    """Working space for one thread. Row r is centred on βχ = (r - splines.BEFORE) spacings."""

    spacing: float
    parabolas: Array32  # [piece, B-spline or its slope, power, tap]
    sampled: Array32  # [channel, time]
    places: NDArray[np.uint32]  # [ROW or PIECE, time]: where each time falls...
    offsets: Array32  # ...and how far into that piece it is
    weights: Array32  # [output, row less the first], and then as much again for odd stretches


@functools.cache
def _parabolas() -> Array32:
    within = (1 - np.cos(np.pi * (np.arange(POWERS) + 0.5) / POWERS)) / 2  # Chebyshev's points
    table = aligned_zeros((PIECES, 2, POWERS, TAPS), np.float32)
    for piece, order in np.ndindex(PIECES, 2):
        values = polynomial.polyval((piece + within) / PIECES, basis_table()[order])
        table[piece, order] = polynomial.polyfit(within, values.T, POWERS - 1)
    return table


def make_lattice(sources: FineSources, spacing: float) -> Lattice:
    times = sources.coefficients.shape[2]
    rows = padded(int(sources.beta[-1] * sources.chi[0] / spacing) + 2 * TAPS, WIDTH32)
    return Lattice(
        spacing,
        _parabolas(),
        aligned_zeros((CHANNELS, times), np.float32),
        np.zeros((2, times), np.uint32),
        np.zeros(times, np.float32),
        aligned_zeros((2 * OUTPUTS, rows | WIDTH32), np.float32),
    )


@inlined
def _add(weights: Rows, start: int, values: Lanes) -> None:
    set_window(weights, start, window(weights, start) + values)


@inlined
def _parabola(powers: Rows, offset: float) -> Lanes:
    return powers[0] + offset * (powers[1] + offset * powers[2])


@inlined
def _locate(chi: Array, count: int, per_chi: float, lattice: Lattice) -> tuple[int, int]:
    """Fill `places` and `offsets`. Returns the first row that is touched, and how many are."""
    first = int(PIECES * per_chi * chi[count - 1]) // PIECES
    for j in range(count):
        position = PIECES * per_chi * chi[j]
        whole = np.uint32(np.int32(position))
        lattice.places[ROW, j], lattice.places[PIECE, j] = whole // PIECES - first, whole % PIECES
        lattice.offsets[j] = position - whole
    for j in range(count, (count + STRETCHES - 1) // STRETCHES * STRETCHES):
        lattice.places[ROW, j] = 0
    return first, lattice.places[ROW, 0] + TAPS


@inlined
def _add_times(count: int, per_row: np.float32, third: bool, lattice: Lattice) -> None:
    s, weights, stride = lattice.sampled, as_eights(lattice.weights), lattice.weights.shape[1]
    length = (count + STRETCHES - 1) // STRETCHES
    for along in range(length):
        for stretch in range(STRETCHES):
            j = np.uint64(stretch * length + along)
            row = lattice.places[ROW, j] + stretch % 2 * OUTPUTS * stride
            offset = lattice.offsets[j]
            powers = rows_from(as_eights(lattice.parabolas), 2 * POWERS * lattice.places[PIECE, j])
            shape, slope = _parabola(powers, offset), _parabola(rows_from(powers, POWERS), offset)
            _add(weights, row, s[VALUE, j] * shape + s[SLOPE, j] * (per_row * slope))
            _add(weights, stride + row, s[SPIN, j] * shape)
            if third:
                _add(weights, 2 * stride + row, s[PLAIN, j] * shape)


@inlined
def _spread_times(
    count: int, rows: int, per_row: np.float32, outputs: int, lattice: Lattice
) -> None:
    even, blocks = as_rows(lattice.weights), lattice.weights.shape[1] // WIDTH32
    odd, used = rows_from(even, OUTPUTS * blocks), (rows + WIDTH32 - 1) // WIDTH32
    for block in range(used):
        even[2 * blocks + block] = 0.0
        for output in range(outputs):
            even[output * blocks + block] = odd[output * blocks + block] = 0.0
    _add_times(count, per_row, outputs == OUTPUTS, lattice)
    for block in range(used):
        for output in range(outputs):
            even[output * blocks + block] += odd[output * blocks + block]


@inlined
def spread(sources: FineSources, index: int, lattice: Lattice) -> tuple[int, int]:
    """Fill `lattice.weights` for one wavenumber. Returns its first row, and how many follow."""
    count, per_chi = sources.counts[index], sources.beta[index] / lattice.spacing
    if count == 0:
        return 0, 0
    sample(sources, index, lattice.sampled)
    first, rows = _locate(sources.chi, count, per_chi, lattice)
    if index < sources.third_count:
        _spread_times(count, rows, np.float32(per_chi), OUTPUTS, lattice)
    else:
        _spread_times(count, rows, np.float32(per_chi), OUTPUTS - 1, lattice)
    return first, rows


@inlined
def store(
    result: Array32, index: int, block: int, laplacian: Lanes, sums: tuple, third: bool
) -> None:
    """Put one block of multipoles into `result[output, k, ℓ]`. `laplacian` is ℓ(ℓ + 1)."""
    out, blocks = as_rows(result), result.shape[2] // WIDTH32
    at, stride = index * blocks + block, result.shape[1] * blocks
    out[at] = sums[0] + laplacian * sums[1]
    out[at + stride] = sums[1]
    if third:
        out[at + 2 * stride] = sums[2]
