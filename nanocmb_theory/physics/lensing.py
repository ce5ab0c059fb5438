"""Full-sky lensing of the spectra, through their correlation functions.

Challinor & Lewis (2005), astro-ph/0502425, equations 35 and 38 with 54 to 60: all orders in the
variance σ² of the deflection, and second order in its anisotropy C_gl,2. Only the change that
lensing makes is transformed, and that is confined to small angles.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from nanocmb_theory.errors import DomainError
from nanocmb_theory.numerics import wigner
from nanocmb_theory.numerics.jit import Array, inlined, kernel
from nanocmb_theory.numerics.lanes import (
    WIDTH,
    Lanes,
    Rows,
    aligned_zeros,
    as_rows,
    filled,
    lane_sum,
    padded,
    rows_from,
)
from nanocmb_theory.numerics.tables import fade
from nanocmb_theory.numerics.threads import run_all
from nanocmb_theory.numerics.wigner import WignerTable
from nanocmb_theory.physics.spectra import Spectra

DEFLECTION_PAIRS = ((1, 1), (1, -1))
SPECTRUM_PAIRS = ((0, 0), (2, 0), (2, 2), (2, -2))
ALL_PAIRS = (*SPECTRUM_PAIRS, *DEFLECTION_PAIRS, (3, 1), (3, -1), (3, -3), (4, 0), (4, -2), (4, -4))
D00, D20, D22, D2M2, D11, D1M1, D31, D3M1, D3M3, D40, D4M2, D4M4, PAIRS = range(13)
# Angles are split this many ways however many threads there are, so that sums come out the same.
PARTS = 4
# The expansion fails for much larger r.m.s. deflections, in arcminutes. Ours is about 2.5.
LARGEST_DEFLECTION = 30.0


class Angles(NamedTuple):
    """All that depends on neither the cosmology nor the spectra."""

    cosine: Array
    weight: Array  # for d cos θ, fading to zero at the largest angle
    spin_ratios: Array  # [ℓ, 2]: √((ℓ + 2)(ℓ - 1)) and √((ℓ + 3)(ℓ - 2)), over √(ℓ(ℓ + 1))
    deflection: WignerTable
    forward: WignerTable
    backward: WignerTable


@functools.lru_cache(maxsize=4)
def lensing_angles(lmax: int, top: int, largest_angle: float) -> Angles:
    """For a potential that reaches L = `top`."""
    # A rule of this order aliases ℓ to 2 order - ℓ, and lensed power reaches a little past `top`.
    order = (lmax + 1.25 * top) / 2
    count = padded(math.ceil(largest_angle * order / math.pi))
    theta, weights = wigner.small_angle_quadrature(order, count)
    cosine, weight = aligned_zeros((2, count))
    cosine[:], weight[:] = np.cos(theta), weights * fade(theta / largest_angle, 0.45, 1.0)
    ell = np.maximum(np.arange(top + 1.0), 2)[:, None]
    ratios = np.sqrt((ell + [2, 3]) * (ell - [1, 2]) / (ell * (ell + 1)))
    tables = (
        wigner.wigner_table(p, top, theta) for p in (DEFLECTION_PAIRS, ALL_PAIRS, SPECTRUM_PAIRS)
    )
    return Angles(cosine, weight, ratios, *tables)


@inlined
def _cleared(memory: Array) -> tuple[Rows, Rows]:
    rows = as_rows(memory)
    for row in range(2 * PAIRS):
        rows[row] = 0.0
    return rows, rows_from(rows, PAIRS)


@inlined
def _deflections(angles: Angles, group: int, pp: Array, memory: Array) -> tuple[Lanes, Lanes]:
    """σ²(θ) and C_gl,2(θ). `pp` holds (2ℓ + 1) C_ℓ / 4π."""
    cosine, (d, older) = as_rows(angles.cosine)[group], _cleared(memory)
    variance = anisotropy = filled(cosine, 0.0)
    for ell in range(1, pp.size):
        wigner.advance(angles.deflection, group, cosine, ell, 2, d, older)
        d, older = older, d
        variance += ell * (ell + 1) * pp[ell] * (1 - d[0])
        anisotropy += ell * (ell + 1) * pp[ell] * d[1]
    return variance, anisotropy


@inlined
def _correlations(
    angles: Angles, group: int, spectra: Array, variance: Lanes, anisotropy: Lanes, memory: Array
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Lensed less unlensed ξ, ξ_X, ξ_+ and ξ_-. `spectra` is (2ℓ + 1) C_ℓ/4π for TT, TE, EE."""
    cosine, (d, older) = as_rows(angles.cosine)[group], _cleared(memory)
    temperature = cross = plus = minus = filled(cosine, 0.0)
    # exp(-ℓ(ℓ + 1)σ²/2), by running products.
    shrink = 1 / (1 + variance * (1 + variance / 2))
    blur = ratio = filled(cosine, 1.0)
    for ell in range(spectra.shape[1]):
        wigner.advance(angles.forward, group, cosine, ell, PAIRS, d, older)
        d, older = older, d
        y = ell * (ell + 1) / 4 * anisotropy
        first = blur * y
        second = 0.5 * first * y
        same = blur + 2 * second - 1
        r1, r3 = angles.spin_ratios[ell, 0], angles.spin_ratios[ell, 1]
        tt, te, ee = spectra[0, ell], spectra[1, ell], spectra[2, ell]
        temperature += tt * (same * d[D00] + 2 * (first * d[D1M1] + second * d[D2M2]))
        cross += te * (
            same * d[D20] + first * (r1 * d[D11] + r3 * d[D3M1]) + second * (d[D20] + d[D4M2])
        )
        plus += ee * (same * d[D22] + 2 * (r1 * r3 * first * d[D31] + second * d[D40]))
        minus += ee * (
            same * d[D2M2]
            + first * (r1 * r1 * d[D1M1] + r3 * r3 * d[D3M3])
            + second * (d[D00] + d[D4M4])
        )
        ratio *= shrink
        blur *= ratio
    return temperature, cross, plus, minus


@kernel
def _lens_part(
    angles: Angles, part: int, spectra: Array, pp: Array, memory: Array, lmax: int
) -> Array:
    """∫ Δξ d^ℓ d cos θ over some of the angles, as [ℓ, correlation function]."""
    result = np.zeros((lmax + 1, 4))
    for group in range(part, angles.cosine.size // WIDTH, PARTS):
        variance, anisotropy = _deflections(angles, group, pp, memory)
        xi = _correlations(angles, group, spectra, variance, anisotropy, memory)
        cosine, weight = as_rows(angles.cosine)[group], as_rows(angles.weight)[group]
        d, older = _cleared(memory)
        for ell in range(lmax + 1):
            wigner.advance(angles.backward, group, cosine, ell, 4, d, older)
            d, older = older, d
            for pair in range(4):
                result[ell, pair] += lane_sum(weight * xi[pair] * d[pair])
    return result


def lens(unlensed: Spectra, lmax: int, largest_angle: float, threads: int) -> Spectra:
    """The lensed spectra to `lmax`, from scalar spectra that reach well beyond it."""
    angles = lensing_angles(lmax, unlensed.pp.size - 1, largest_angle)
    measure = (2 * np.arange(unlensed.pp.size) + 1) / (4 * math.pi)
    spectra = measure[: unlensed.tt.size] * np.array([unlensed.tt, unlensed.te, unlensed.ee])
    pp = measure * unlensed.pp
    ell = np.arange(pp.size)
    deflection = 60 * math.degrees(math.sqrt(abs(np.sum(ell * (ell + 1) * pp))))
    if deflection > LARGEST_DEFLECTION:
        raise DomainError(f"Lensing deflects by {deflection:.0f} arcminutes, which is too strong.")
    tasks = [
        functools.partial(
            _lens_part, angles, part, spectra, pp, aligned_zeros(2 * PAIRS * WIDTH), lmax
        )
        for part in range(PARTS)
    ]
    change = 2 * math.pi * np.sum(run_all(tasks, threads), axis=0)
    change[:2] = 0
    tt, te, plus, minus = change.T
    return unlensed.up_to(lmax).plus(tt=tt, te=te, ee=(plus + minus) / 2, bb=(plus - minus) / 2)
