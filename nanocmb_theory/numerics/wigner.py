"""Wigner d functions at small angles, by recurrence in ℓ, and a quadrature rule for them."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from nanocmb_theory.numerics.jit import Array, inlined
from nanocmb_theory.numerics.lanes import WIDTH, Lanes, Rows, aligned_zeros, as_rows

HIGHEST_SPIN = 4


class WignerTable(NamedTuple):
    """What the recurrence needs for several index pairs (m, n) and groups of angles."""

    recurrence: Array  # [ℓ, pair, 3]: d^ℓ = (first * cos θ - second) d^(ℓ-1) - third * d^(ℓ-2)
    seeds: Array  # [group, ℓ <= HIGHEST_SPIN, pair, lane]: d^m_mn at ℓ = m, otherwise zero


def wigner_table(pairs: tuple[tuple[int, int], ...], lmax: int, angles: Array) -> WignerTable:
    """Each pair has m >= |n| and m - n even (Varshalovich et al. 1988, sections 4.8 and 4.17)."""
    recurrence = np.zeros((lmax + 1, len(pairs), 3))
    seeds = aligned_zeros((angles.size // WIDTH, HIGHEST_SPIN + 1, len(pairs), WIDTH))
    half = angles.reshape(-1, WIDTH) / 2
    for index, (m, n) in enumerate(pairs):
        norm = math.sqrt(math.comb(2 * m, m + n))
        seeds[:, m, index] = norm * np.cos(half) ** (m + n) * np.sin(half) ** (m - n)
        ell = np.arange(m + 1, lmax + 1.0)
        below = np.maximum(ell - 1, 1)
        scale = ell / np.sqrt((ell**2 - m * m) * (ell**2 - n * n))
        reach = np.sqrt(((ell - 1) ** 2 - m * m) * ((ell - 1) ** 2 - n * n))
        columns = [2 * ell - 1, (2 * ell - 1) * m * n / (ell * below), reach / below]
        recurrence[m + 1 :, index] = (scale * np.array(columns)).T
    return WignerTable(recurrence, seeds)


@inlined
def advance(
    table: WignerTable, group: int, cosine: Lanes, ell: int, pairs: int, last: Rows, older: Rows
) -> None:
    """Overwrite `older`, which holds d^(ℓ-2) for each pair, with d^ℓ. Both start as zeros."""
    for pair in range(pairs):
        factor = table.recurrence[ell, pair, 0] * cosine - table.recurrence[ell, pair, 1]
        older[pair] = factor * last[pair] - table.recurrence[ell, pair, 2] * older[pair]
    if ell <= HIGHEST_SPIN:
        for pair in range(pairs):
            older[pair] += as_rows(table.seeds)[(group * (HIGHEST_SPIN + 1) + ell) * pairs + pair]


def small_angle_quadrature(order: float, count: int) -> tuple[Array, Array]:
    """The first `count` angles of a Gauss-Legendre rule of high order, and weights for d cos θ.

    They follow from Hilb's formula, P_n(cos θ) = sqrt(θ / sin θ) J_0((n + 1/2) θ) + O(1/n²).
    """
    zeros = special.jn_zeros(0, count)
    angles = zeros / order
    return angles, 2 / (order * special.j1(zeros)) ** 2 * np.sin(angles) / angles
