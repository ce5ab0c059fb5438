"""Sums over haloes of the squared Fourier transform of their profile, from tables."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import spline_filter
from scipy.special import sici

from nanocmb_theory.compiler.jit import Array, inlined, kernel
from nanocmb_theory.compiler.lanes import WIDTH, as_rows, padded, window
from nanocmb_theory.physics.nonlinear.spectrum import full_grid

# A table's axes are ln x, where x = k r_virial, and ln c. Beyond them it is held constant.
LN_X_RANGE = (-6.0, 14.0)
LN_C_RANGE = (-2.0, 8.0)
TABLE_STEP = 0.1
# A halo's sharp edge makes its transform ring. Beyond this x the sum over masses averages it out.
RINGING_LIMIT = 10.0
# The sum is smooth in k, so it is taken at every third table step and splined.
STRIDE = 3
MARGIN = STRIDE * (WIDTH + 2)  # columns. A register of wavenumbers fits beyond either end.
FIRST_COARSE_K = 0.003  # 1/Mpc. Every halo is a point on larger scales.


class Haloes(NamedTuple):
    """The nodes of a quadrature over halo mass, each [z, node]."""

    weight: Array  # Mpc³
    ln_size: Array  # ln(r_virial/Mpc), after any bloating
    ln_concentration: Array


def _auxiliary(x: Array) -> tuple[Array, Array]:
    """f and g of the sine and cosine integrals (Abramowitz & Stegun 5.2.6 and 5.2.7)."""
    si, ci = sici(x)
    rest = math.pi / 2 - si
    f, g = ci * np.sin(x) + rest * np.cos(x), rest * np.sin(x) - ci * np.cos(x)
    # At large x these cancel to rounding error, and the asymptotic series take over.
    return np.where(x < 1e3, f, 1 / x - 2 / x**3), np.where(x < 1e3, g, 1 / x**2 - 6 / x**4)


def nfw_transform(x: Array, c: Array, power: int, ringing_limit: float) -> Array:
    """u(x, c) or u² (Cooray & Sheth 2002, eq. 81), split into a smooth part and the edge's."""
    inner, outer = x / c, x / c + x
    smooth = _auxiliary(inner)[1]
    f, g = _auxiliary(outer)
    exact = (smooth + (f - 1 / outer) * np.sin(x) - g * np.cos(x)) ** power
    mean = smooth if power == 1 else smooth**2 + ((f - 1 / outer) ** 2 + g**2) / 2
    averaged = -np.expm1(-((x / ringing_limit) ** 6))
    return (exact + averaged * (mean - exact)) / (np.log1p(c) - c / (1 + c)) ** power


@functools.lru_cache(maxsize=8)
def _table(power: int, accuracy: float) -> Array:
    """Cubic B-spline coefficients of u or u², with columns of ln x that are STRIDE apart adjacent.

    Column j − MARGIN is at [ln c, j % STRIDE, j // STRIDE]. The margins repeat the end values.
    """
    x = np.exp(np.arange(*LN_X_RANGE, TABLE_STEP / accuracy))
    c = np.exp(np.arange(*LN_C_RANGE, TABLE_STEP / accuracy))
    spline = spline_filter(nfw_transform(x, c[:, None], power, RINGING_LIMIT * accuracy))
    widened = np.pad(spline, [(0, 0), (MARGIN, MARGIN + -x.size % STRIDE)], mode="edge")
    return widened.reshape(c.size, -1, STRIDE).transpose(0, 2, 1).copy()


@functools.lru_cache(maxsize=32)
def _refinement(count: int, accuracy: float) -> Array:
    """The spline matrix from the coarse wavenumbers to the first `count` of the grid."""
    ln_k = np.maximum(full_grid(accuracy).ln_k[:count] - math.log(FIRST_COARSE_K), 0)
    position = ln_k / (STRIDE * TABLE_STEP / accuracy)
    coarse = math.ceil(position[-1]) + 2
    return CubicSpline(np.arange(coarse), np.eye(coarse))(position).T.copy()


def ln_profile_sum(
    haloes: Haloes, count: int, accuracy: float, shares: tuple[Array, Array] | None = None
) -> Array:
    """ln Σ weight W²(k), [z, k], on the first `count` wavenumbers of the grid.

    W is u, or A u + B if the `shares` of a halo's mass are A with that profile and B at its centre.
    """
    refinement, step = _refinement(count, accuracy), TABLE_STEP / accuracy
    weight, ln_size, ln_concentration = haloes
    # Not from zero, so that a universe without haloes has a logarithm.
    total = np.full((len(weight), padded(len(refinement))), 1e-200)
    if shares is not None:
        spread, central = shares
        total += (weight * central**2).sum(axis=1, keepdims=True)
        cross = 2 * weight * spread * central
        _accumulate(_table(1, accuracy), step, cross, ln_size, ln_concentration, total)
        weight = weight * spread**2
    _accumulate(_table(2, accuracy), step, weight, ln_size, ln_concentration, total)
    return np.log(total[:, : len(refinement)]).dot(refinement)


@inlined
def _b_spline(t: float) -> tuple[float, float, float, float]:
    """The weights of nodes −1, 0, 1 and 2 at a fraction t of the way from 0 to 1."""
    s = 1 - t
    return s * s * s / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t * t * t / 6


@kernel
def _accumulate(
    table: Array, step: float, weight: Array, ln_size: Array, ln_concentration: Array, total: Array
) -> None:
    """Wavenumbers lie whole table steps apart, so a halo's spline weights serve them all."""
    coefficients, sums, blocks = as_rows(table), as_rows(total), total.shape[1] // WIDTH
    last_row, run = len(table) - 3, table.shape[2]
    row_length, last_column = STRIDE * run, STRIDE * (run - WIDTH) - 3
    for z in range(weight.shape[0]):
        for halo in range(weight.shape[1]):
            x = (ln_size[z, halo] + (math.log(FIRST_COARSE_K) - LN_X_RANGE[0])) / step + MARGIN
            c = min(max((ln_concentration[z, halo] - LN_C_RANGE[0]) / step, 1.0), last_row)
            row, column = math.floor(c), math.floor(x)
            c0, c1, c2, c3 = _b_spline(c - row)
            x_weights = _b_spline(x - column)
            corner = (min(max(row, 1), last_row) - 1) * row_length  # Even NaN must stay inside.
            for block in range(blocks):
                first = min(max(column + STRIDE * WIDTH * block, 1), last_column) - 1
                value = sums[z * blocks + block]
                for j in range(4):
                    at = corner + (first + j) % STRIDE * run + (first + j) // STRIDE
                    low = c0 * window(coefficients, at) + c1 * window(coefficients, at + row_length)
                    at += 2 * row_length
                    high = c2 * window(coefficients, at) + c3 * window(
                        coefficients, at + row_length
                    )
                    value += weight[z, halo] * x_weights[j] * (low + high)
                sums[z * blocks + block] = value
