"""Spherical Bessel functions and their counterparts in curved space, by recurrence in ℓ.

With curvature K and eigenvalue β, Φ_ℓ(χ) tends to j_ℓ(βχ) as K goes to zero. The recurrence is that
of Abbott & Schaefer (1986), ApJ 308, 546.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from nanocmb_theory.compiler.jit import Array, Array32, Integers, inlined, kernel
from nanocmb_theory.compiler.lanes import WIDTH32, aligned_zeros, padded
from nanocmb_theory.numerics import splines

# The table is built in pieces, which keeps the working arrays small.
ROWS_AT_ONCE = 1024


@inlined
def sin_k(curvature: float, chi: float) -> float:
    """The transverse comoving distance at radial distance χ."""
    scale = math.sqrt(abs(curvature))
    if curvature > 0:
        return math.sin(scale * chi) / scale
    return math.sinh(scale * chi) / scale if curvature < 0 else chi


@inlined
def cot_k(curvature: float, chi: float) -> float:
    """d ln(sin_k) / dχ."""
    scale = math.sqrt(abs(curvature))
    if curvature > 0:
        return scale / math.tan(scale * chi)
    return scale / math.tanh(scale * chi) if curvature < 0 else 1 / chi


@kernel
def radial_geometry(curvature: float, chi: Array) -> tuple[Array, Array]:
    """`sin_k` and `cot_k` at each χ."""
    radius, cot = np.empty(chi.size), np.empty(chi.size)
    for j in range(chi.size):
        radius[j], cot[j] = sin_k(curvature, chi[j]), cot_k(curvature, chi[j])
    return radius, cot


@inlined
def stable_multipoles(turning_point: float, cosine: float) -> float:
    """How far the upward recurrence may go past ℓ = β sin_k(χ), where the function is evanescent.

    By there the function has fallen by about 1e-7, and rounding errors have grown to meet it.
    `cosine` is d sin_k / dχ.
    """
    return 6 * (turning_point * cosine * cosine) ** (1 / 3)


@inlined
def last_stable_multipole(turning_point: float, cosine: float) -> float:
    return turning_point + stable_multipoles(turning_point, cosine) + 1


@kernel
def spherical_bessel(ell: Integers, x: Array) -> Array:
    """j_ℓ(x) as [ℓ, x], to 1e-7 of its peak, for ascending ℓ >= 1 and ascending x > 0."""
    result = np.zeros((ell.size, x.size))
    inverse, below, current = np.empty(x.size), np.empty(x.size), np.empty(x.size)
    for i in range(x.size):
        inverse[i], below[i], current[i] = 1 / x[i], math.cos(x[i]) / x[i], math.sin(x[i]) / x[i]
    alive, wanted = 0, 0
    for order in range(1, ell[-1] + 1):
        while alive < x.size and last_stable_multipole(x[alive], 1.0) < order:
            alive += 1
        for i in range(alive, x.size):
            below[i], current[i] = current[i], (2 * order - 1) * inverse[i] * current[i] - below[i]
        if order == ell[wanted]:
            for i in range(alive, x.size):
                result[wanted, i] = current[i]
            wanted += 1
    return result


class BesselTable(NamedTuple):
    """Spline coefficients of j_ℓ(x), in blocks of 16 multipoles."""

    coefficients: Array32  # [block, row, ℓ in block]; x in [i, i + 1) spacings uses rows i to i + 7
    first_row: Integers  # of each block; those before it are negligible
    spacing: float


def _coefficients(orders: Integers, rows: range, spacing: float) -> Array:
    """[ℓ, row] for some rows of the table, which need the values a little to either side."""
    margin = splines.REACH + splines.BEFORE
    nodes = np.arange(rows.start - margin, rows.stop + margin)
    distinct = np.arange(max(nodes[0], 1), max(nodes[-1], margin) + 1)
    positive = spherical_bessel(orders, spacing * distinct.astype(float))
    samples = positive[:, np.maximum(np.abs(nodes) - distinct[0], 0)]
    samples[:, nodes <= 0] *= (-1.0) ** orders[:, None] * (nodes[nodes <= 0] < 0)
    return splines.interior_coefficients(samples)[:, : len(rows)]


@functools.lru_cache(maxsize=4)
def bessel_table(ell: tuple[int, ...], x_max: float, spacing: float) -> BesselTable:
    """The table for 0 <= x <= x_max. It takes a tenth of a second, so it is not kept on disk."""
    orders, rows = np.array(ell), int(x_max / spacing) + 2 * splines.TAPS
    blocks = padded(orders.size, WIDTH32) // WIDTH32
    coefficients = aligned_zeros((blocks, rows, WIDTH32), np.float32)
    for start in range(0, rows, ROWS_AT_ONCE):
        values = _coefficients(orders, range(start, min(start + ROWS_AT_ONCE, rows)), spacing)
        values[np.abs(values) < 1e-12] = 0  # Denormal products are slow on some processors.
        for block in range(blocks):
            part = values[block * WIDTH32 : (block + 1) * WIDTH32].T
            if part.any():  # Memory that is never written is never taken.
                coefficients[block, start : start + len(part), : part.shape[1]] = part
    first_row = np.array([(np.abs(own).max(axis=1) > 1e-9).argmax() for own in coefficients])
    return BesselTable(coefficients, first_row, spacing)
