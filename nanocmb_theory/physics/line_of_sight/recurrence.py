"""Projection of long waves in curved space, where no table holds the radial functions.

They are made on the spot by recurrence in ℓ, for eight times at once. The method is exact for any
wave and any curvature, zero included, and so also serves as the check on `flat` and `stepping`.
"""

import math

import numpy as np

from nanocmb_theory.compiler.jit import Array, Array32, Integers, inlined, kernel
from nanocmb_theory.compiler.lanes import (
    WIDTH,
    aligned_zeros,
    as_rows,
    choose,
    filled,
    lane_sum,
    rows_from,
)
from nanocmb_theory.numerics.bessel import cot_k, sin_k, stable_multipoles
from nanocmb_theory.physics.line_of_sight.sampling import (
    PLAIN,
    SLOPE,
    SPIN,
    VALUE,
    FineSources,
    sample,
)

# Rows of the working array. Each holds one value for each time.
POLES, OFFSET, RADIUS, TRUE_COT, DECAY, COT, LAST_ELL, OLDER, NEWER = range(9)
ON_VALUE, ON_SLOPE, ON_SPIN, ON_PLAIN, WORK_ROWS = range(9, 14)
# Within this phase βχ of a pole, rounding errors swamp the recurrence. Only Φ_2 counts there, and
# it goes as the square of the distance, so it is scaled from its value at this phase.
NEAREST_PHASE = 0.01


@inlined
def _locate(work: Array, distances: Array, curvature: float) -> None:
    """Measure each χ from the nearest pole: the origin, or in a closed space its antipode.

    With β = n√K, moving on by one pole multiplies every Φ_ℓ by (-1)^(n - 1).
    """
    unit = math.sqrt(max(curvature, 0.0))
    for j, chi in enumerate(distances):
        poles = round(chi * unit / math.pi)
        offset = chi - poles * math.pi / unit if poles else chi
        radius, cot = sin_k(curvature, offset), cot_k(curvature, offset)
        work[POLES, j], work[OFFSET, j] = poles, offset
        work[RADIUS, j], work[TRUE_COT, j] = radius, cot
        work[DECAY, j] = stable_multipoles(abs(radius), cot * radius)


@inlined
def _start(work: Array, sources: FineSources, index: int, s: Array32, curvature: float) -> int:
    """Set up Φ_0, Φ_1 and the sources. Returns the highest ℓ that any time reaches."""
    beta, highest = sources.beta[index], 0.0
    coupling = math.sqrt(beta * beta - curvature)
    work[LAST_ELL:] = 0.0
    cube_root = beta ** (1 / 3)
    flips = curvature > 0 and round(beta / math.sqrt(curvature)) % 2 == 0
    for j in range(sources.counts[index]):
        chi, radius, cot = work[OFFSET, j], work[RADIUS, j], work[TRUE_COT, j]
        last, nearer = beta * abs(radius) + cube_root * work[DECAY, j] + 1, 1.0
        if beta * abs(chi) < NEAREST_PHASE:
            chi, last = NEAREST_PHASE / beta, 2.5
            nearer = radius / sin_k(curvature, chi)
            radius, cot = sin_k(curvature, chi), cot_k(curvature, chi)
        work[COT, j], work[LAST_ELL, j], highest = cot, last, max(highest, last)
        work[OLDER, j] = math.sin(beta * chi) / (beta * radius)
        work[NEWER, j] = (work[OLDER, j] * cot - math.cos(beta * chi) / radius) / coupling
        on_slope = -nearer if flips and work[POLES, j] == 1 else nearer
        on_value = on_slope * nearer
        work[ON_VALUE, j], work[ON_SLOPE, j] = on_value * s[VALUE, j], on_slope * s[SLOPE, j]
        work[ON_SPIN, j] = on_value * s[SPIN, j]
        work[ON_PLAIN, j] = on_value * s[PLAIN, j] if index < sources.third_count else 0.0
    if curvature > 0:
        highest = min(highest, beta / math.sqrt(curvature) - 0.5)
    return int(highest)


@inlined
def _sums(
    work: Array, blocks: int, ell: int, coupling: float, newer_row: int
) -> tuple[float, float, float]:
    """The three sums at one ℓ, with Φ'_ℓ = coupling Φ_(ℓ-1) - (ℓ + 1) cot Φ_ℓ."""
    rows, stride = as_rows(work), work.shape[1] // WIDTH
    first = second = third = filled(rows[0], 0.0)
    for block in range(blocks):
        at = rows_from(rows, block)
        value = choose(at[LAST_ELL * stride], ell, 0.0, at[newer_row * stride])
        below = choose(at[LAST_ELL * stride], ell, 0.0, at[(OLDER + NEWER - newer_row) * stride])
        slope = coupling * below - (ell + 1) * at[COT * stride] * value
        first += at[ON_VALUE * stride] * value + at[ON_SLOPE * stride] * slope
        second += at[ON_SPIN * stride] * value
        third += at[ON_PLAIN * stride] * value
    return lane_sum(first + ell * (ell + 1) * second), lane_sum(second), lane_sum(third)


@kernel
def _project(
    sources: FineSources,
    wanted: Integers,
    curvature: float,
    span: tuple[int, int],
    s: Array32,
    work: Array,
    result: Array32,
) -> None:
    rows, stride = as_rows(work), work.shape[1] // WIDTH
    couplings, inverses = np.empty(wanted[-1] + 1), np.empty(wanted[-1] + 1)
    _locate(work, sources.chi, curvature)
    for index in range(span[0], span[1]):
        sample(sources, index, s)
        highest = min(_start(work, sources, index, s, curvature), wanted[-1])
        blocks, beta2 = (sources.counts[index] + WIDTH - 1) // WIDTH, sources.beta[index] ** 2
        for ell in range(highest + 1):
            couplings[ell] = math.sqrt(beta2 - curvature * ell * ell)
            inverses[ell] = 1 / couplings[ell]
        newer_row, column = NEWER, 0
        for ell in range(2, highest + 1):
            newer_row = OLDER + NEWER - newer_row
            cot, newer = rows_from(rows, COT * stride), rows_from(rows, newer_row * stride)
            last = rows_from(rows, (OLDER + NEWER - newer_row) * stride)
            up, back = (2 * ell - 1) * inverses[ell], couplings[ell - 1] * inverses[ell]
            for block in range(blocks):
                newer[block] = up * cot[block] * last[block] - back * newer[block]
            if ell == wanted[column]:
                sums = _sums(work, blocks, ell, couplings[ell], newer_row)
                for output in range(3):
                    result[output, index, column] = sums[output]
                column += 1


def project(
    sources: FineSources, ell: Integers, curvature: float, result: Array32, span: tuple[int, int]
) -> None:
    """Fill `result[output, k, ℓ]`, which starts as zeros, for a range of k."""
    sampled = aligned_zeros(sources.coefficients.shape[1:], np.float32)
    work = aligned_zeros((WORK_ROWS, sampled.shape[1]))
    _project(sources, ell, curvature, span, sampled, work, result)
