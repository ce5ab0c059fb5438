"""Projection of short waves in curved space, by stepping the radial equation along the lattice.

u = sin_K(χ) Φ_ℓ obeys u'' = -Q u, with Q = β² - ℓ(ℓ + 1)/sin_K²(χ). In units of the lattice step,

    w(row - 1) + w(row + 1) = 2 cos(√Q) w(row),      u = w √(sin(√Q)/√Q)

is exact for constant Q and right to first order in its slope, through the turning point too, since
both functions of Q are entire. The two outermost rows come from the recurrence in ℓ.
"""

import functools
import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from nanocmb_theory.compiler.jit import Array, Array32, Integers, inlined, kernel
from nanocmb_theory.compiler.lanes import (
    WIDTH,
    WIDTH32,
    Lanes,
    Rows,
    aligned_zeros,
    as_rows,
    choose,
    filled,
    lane,
    root,
    rows_from,
)
from nanocmb_theory.numerics import splines
from nanocmb_theory.numerics.bessel import cot_k, last_stable_multipole, sin_k
from nanocmb_theory.physics.line_of_sight.sampling import OUTPUTS, FineSources
from nanocmb_theory.physics.line_of_sight.spreading import Lattice, make_lattice, spread, store

# Three functions of Q, as polynomials: 2 cos √Q - 2, w / u, and u's spline coefficient over w.
BEND, SEED, COEFFICIENT = range(3)
DEGREE = 4
LOWEST_Q = -0.6
# Inside the turning point Φ dies away, and the errors of the steps grow. Stepping stops where it
# has fallen by exp(-this), or sooner at low ℓ, where the errors are larger.
DEEPEST_DECAY = 6.0
# Rows of the working array of the recurrence. Each holds one value for each of WIDTH wavenumbers.
COT, CURVATURE, LAST_ELL, OLDER, NEWER, WORK_ROWS = range(6)


@functools.lru_cache(maxsize=8)
def _polynomials(spacing: float) -> Array32:
    """[function, power of Q]."""

    def function(q: Array, row: int) -> Array:
        phase = np.sqrt(q + 0j)
        amplitude = np.sqrt(np.sinc(phase / np.pi))
        taps = np.arange(splines.TAPS) - splines.BEFORE
        smoothing = np.cos(np.outer(phase, taps)) @ splines.basis_table()[0, 0]
        # The first is fitted over Q, to vanish exactly at the turning point.
        return np.real([(2 * np.cos(phase) - 2) / q, 1 / amplitude, amplitude / smoothing])[row]

    table = np.zeros((3, DEGREE + 1), np.float32)
    for row, lowest_power in ((BEND, 1), (SEED, 0), (COEFFICIENT, 0)):
        fit = Chebyshev.interpolate(function, DEGREE - lowest_power, [LOWEST_Q, spacing**2], [row])
        table[row, lowest_power:] = fit.convert(kind=Polynomial).coef
    return table


@inlined
def _evaluate(polynomials: Array32, function: int, q: Lanes) -> Lanes:
    value = polynomials[function, DEGREE] * q + polynomials[function, DEGREE - 1]
    for power in range(DEGREE - 2, -1, -1):
        value = value * q + polynomials[function, power]
    return value


@inlined
def _start_lane(work: Array, slot: int, beta: float, chi: float, curvature: float) -> None:
    """u_0 and u_1, the second without its factor 1/√(1 - K/β²)."""
    radius, cot = sin_k(curvature, chi), cot_k(curvature, chi)
    last = last_stable_multipole(beta * radius, cot * radius)
    if curvature > 0:
        last = min(last, beta / math.sqrt(curvature) - 0.5)
    work[COT, slot], work[LAST_ELL, slot] = cot / beta, last
    work[CURVATURE, slot] = curvature / beta**2
    work[OLDER, slot] = math.sin(beta * chi) / beta
    work[NEWER, slot] = (work[OLDER, slot] * cot - math.cos(beta * chi)) / beta


@inlined
def _recur(work: Array, wanted: Integers, seeds: Array32) -> None:
    """Fill `seeds[lane, ℓ]` with u. The square roots of the recurrence are taken only there."""
    rows, highest = as_rows(work), 0.0
    for slot in range(WIDTH):
        highest = max(highest, work[LAST_ELL, slot])
    cot, curvature, older, newer = rows[COT], rows[CURVATURE], rows[OLDER], rows[NEWER]
    coupling2 = norm2 = 1 - curvature
    # (2ℓ + 1) times the cotangent and the curvature, kept as running sums.
    rising, falling, ell = 3 * cot, 3 * curvature, 1
    for column in range(wanted.size):
        for _ in range(ell, wanted[column] if wanted[column] <= highest else 0):
            older, newer = newer, rising * newer - coupling2 * older
            coupling2 -= falling
            norm2 *= coupling2
            rising, falling = rising + 2 * cot, falling + 2 * curvature
        ell = wanted[column]
        scale = choose(rows[LAST_ELL], wanted[column], 0.0, 1 / root(norm2))
        older, newer, norm2 = older * scale, newer * scale, filled(cot, 1.0)
        for slot in range(WIDTH):
            seeds[slot, column] = lane(newer, slot)


@inlined
def _step_block(
    seeds: tuple[Lanes, Lanes],
    laplacian: Lanes,
    lowest_q: Lanes,
    barrier: Array32,
    rows: tuple[int, int],
    lattice: Lattice,
    polynomials: Array32,
) -> tuple:
    """The three sums for one block of ℓ, from the last of `rows` inwards."""
    weights, free, top = lattice.weights, np.float32(lattice.spacing**2), rows[1] - 1
    w = seeds[0] * _evaluate(polynomials, SEED, free - laplacian * barrier[top])
    change = seeds[1] * _evaluate(polynomials, SEED, free - laplacian * barrier[top - 1]) - w
    change -= w * _evaluate(polynomials, BEND, free - laplacian * barrier[top])
    first = second = third = filled(w, 0.0)
    for descending in range(top, rows[0] - 1, -1):
        row = np.uint64(descending)
        q = free - laplacian * barrier[row]
        w = choose(q, lowest_q, 0.0, w)
        coefficient = w * _evaluate(polynomials, COEFFICIENT, q)
        first += weights[0, row] * coefficient
        second += weights[1, row] * coefficient
        third += weights[2, row] * coefficient
        change += w * _evaluate(polynomials, BEND, q)
        w += change
    return first, second, third


@inlined
def _tabulate_radius(
    lattice: Lattice, first: int, rows: int, step: float, curvature: float, barrier: Array32
) -> int:
    """Fill `barrier` with (step/sin_K)², and turn the weights on Φ into weights on u.

    Returns the first row that is away from the origin.
    """
    top = first + rows - 1 - splines.BEFORE
    radius, outer = sin_k(curvature, top * step), sin_k(curvature, (top + 1) * step)
    bend = 4 * curvature * sin_k(curvature, step / 2) ** 2
    lowest = max(splines.BEFORE + 1 - first, 0)
    for row in range(rows - 1, lowest - 1, -1):
        inverse = 1 / radius
        barrier[row] = (step * inverse) ** 2
        for output in range(OUTPUTS):
            lattice.weights[output, np.uint64(row)] *= inverse
        radius, outer = (2 - bend) * radius - outer, radius
    return lowest


@inlined
def _seed(
    sources: FineSources,
    start: int,
    spacing: float,
    curvature: float,
    wanted: Integers,
    work: Array,
    seeds: Array32,
) -> None:
    """Fill `seeds[2 × wavenumber from start + rows below the top, ℓ]`."""
    for slot in range(WIDTH):
        beta = sources.beta[min(start + slot // 2, sources.beta.size - 1)]
        top = int(beta / spacing * sources.chi[0]) + splines.DEGREE - splines.BEFORE
        _start_lane(work, slot, beta, (top - slot % 2) * spacing / beta, curvature)
    _recur(work, wanted, seeds)


@inlined
def _near_cube_root(x: Lanes) -> Lanes:
    fourth_root = root(root(choose(x, 1e-3, 1e-3, x)))
    return fourth_root * root(root(fourth_root))


@kernel
def _project(
    sources: FineSources,
    wanted: Integers,
    laplacian: Array32,
    flat_lowest_q: Array32,
    curvature: float,
    lattice: Lattice,
    polynomials: Array32,
    span: tuple[int, int],
    work: Array,
    seeds: Array32,
    result: Array32,
) -> None:
    barrier, blocks = np.empty(lattice.weights.shape[1], np.float32), laplacian.size // WIDTH32
    for index in range(span[0], span[1]):
        slot = (index - span[0]) % (WIDTH // 2)
        if slot == 0:
            _seed(sources, index, lattice.spacing, curvature, wanted, work, seeds)
        first, rows = spread(sources, index, lattice)
        step = lattice.spacing / sources.beta[index]
        lowest = _tabulate_radius(lattice, first, rows, step, curvature, barrier)
        own: Rows = rows_from(as_rows(seeds), 2 * slot * blocks)
        for block in range(blocks):
            squares = as_rows(laplacian)[block]
            cosine2 = 1 - curvature / sources.beta[index] ** 2 * squares
            lowest_q = as_rows(flat_lowest_q)[block] * _near_cube_root(cosine2)
            # The block's lowest ℓ reaches furthest in.
            deepest = (lattice.spacing**2 - lane(lowest_q, 0)) / lane(squares, 0)
            while lowest < rows and barrier[lowest] > deepest:
                lowest += 1
            if lowest >= rows:
                break
            sums = _step_block(
                (own[block], own[blocks + block]),
                squares,
                lowest_q,
                barrier,
                (lowest, rows),
                lattice,
                polynomials,
            )
            store(result, index, block, squares, sums, True)


def project(
    sources: FineSources,
    ell: Integers,
    laplacian: Array32,
    curvature: float,
    spacing: float,
    result: Array32,
    span: tuple[int, int],
) -> None:
    """Fill `result[output, k, ℓ]`, which starts as zeros, for a range of k."""
    # Φ falls by exp(-2|Q|^(3/2) / 3Q'), and at the turning point Q' = 2 spacing³ cos_K(χ) / ℓ.
    order = np.sqrt(np.maximum(laplacian, 1))
    decay = np.minimum(np.log(4 * order) / 1.5, DEEPEST_DECAY)
    lowest_q = (-(spacing**2) * (3 * decay / order) ** (2 / 3)).astype(np.float32)
    work, seeds = aligned_zeros((WORK_ROWS, WIDTH)), np.zeros((WIDTH, order.size), np.float32)
    lattice, polynomials = make_lattice(sources, spacing), _polynomials(spacing)
    geometry = ell, laplacian, lowest_q, curvature
    _project(sources, *geometry, lattice, polynomials, span, work, seeds, result)
