"""Sums over haloes of the squared Fourier transform of the NFW profile, from one table."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import spline_filter
from scipy.special import sici

from nanocmb_theory.numerics.jit import Array, inlined, kernel
from nanocmb_theory.physics.nonlinear.spectrum import full_grid

# The table's axes are ln x, where x = k r_virial, and ln c. Beyond them it is held constant.
LN_X_RANGE = (-6.0, 14.0)
LN_C_RANGE = (-2.0, 8.0)
TABLE_STEP = 0.1
# A halo's sharp edge makes its transform ring. Beyond this x the sum over masses averages it out.
RINGING_LIMIT = 10.0
# The sum is smooth in k, so it is taken at every third table step and splined.
STRIDE = 3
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


def nfw_squared(x: Array, c: Array, ringing_limit: float) -> Array:
    """u²(x, c) of Cooray & Sheth (2002), eq. 81, split into a smooth part and the edge's."""
    inner, outer = x / c, x / c + x
    smooth = _auxiliary(inner)[1]
    f, g = _auxiliary(outer)
    exact = (smooth + (f - 1 / outer) * np.sin(x) - g * np.cos(x)) ** 2
    mean = smooth**2 + ((f - 1 / outer) ** 2 + g**2) / 2
    averaged = -np.expm1(-((x / ringing_limit) ** 6))
    return (exact + averaged * (mean - exact)) / (np.log1p(c) - c / (1 + c)) ** 2


@functools.lru_cache(maxsize=8)
def _table(accuracy: float) -> Array:
    """Cubic B-spline coefficients of u², [ln c, ln x]."""
    x = np.exp(np.arange(*LN_X_RANGE, TABLE_STEP / accuracy))
    c = np.exp(np.arange(*LN_C_RANGE, TABLE_STEP / accuracy))
    return spline_filter(nfw_squared(x, c[:, None], RINGING_LIMIT * accuracy))


@functools.lru_cache(maxsize=32)
def _refinement(count: int, accuracy: float) -> Array:
    """The spline matrix from the coarse wavenumbers to the first `count` of the grid."""
    ln_k = np.maximum(full_grid(accuracy).ln_k[:count] - math.log(FIRST_COARSE_K), 0)
    position = ln_k / (STRIDE * TABLE_STEP / accuracy)
    coarse = math.ceil(position[-1]) + 2
    return CubicSpline(np.arange(coarse), np.eye(coarse))(position).T.copy()


def ln_profile_sum(haloes: Haloes, count: int, accuracy: float) -> Array:
    """ln Σ weight u²(k), [z, k], on the first `count` wavenumbers of the grid."""
    refinement, step = _refinement(count, accuracy), TABLE_STEP / accuracy
    x_position = (haloes.ln_size + (math.log(FIRST_COARSE_K) - LN_X_RANGE[0])) / step
    c_position = (haloes.ln_concentration - LN_C_RANGE[0]) / step
    # Not from zero, so that a universe without haloes has a logarithm.
    total = np.full((len(haloes.weight), len(refinement)), 1e-200)
    _accumulate(_table(accuracy), haloes.weight, x_position, c_position, total)
    return np.log(total) @ refinement


@inlined
def _b_spline(t: float) -> tuple[float, float, float, float]:
    """The weights of nodes −1, 0, 1 and 2 at a fraction t of the way from 0 to 1."""
    s = 1 - t
    return s * s * s / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t * t * t / 6


@kernel
def _accumulate(
    table: Array, weight: Array, x_position: Array, c_position: Array, total: Array
) -> None:
    """Wavenumbers lie whole table steps apart, so a halo's spline weights serve them all."""
    last_row, last_column = table.shape[0] - 3, table.shape[1] - 3
    for z in range(weight.shape[0]):
        for halo in range(weight.shape[1]):
            c = min(max(c_position[z, halo], 1.0), last_row)
            row, first = math.floor(c), math.floor(x_position[z, halo])
            c_weights, x_weights = _b_spline(c - row), _b_spline(x_position[z, halo] - first)
            row = min(max(row, 1), last_row)  # Even NaN must stay inside the table.
            for k in range(total.shape[1]):
                column = min(max(first + STRIDE * k, 1), last_column)
                squared = 0.0
                for i in range(4):
                    along_x = 0.0
                    for j in range(4):
                        along_x += x_weights[j] * table[row - 1 + i, column - 1 + j]
                    squared += c_weights[i] * along_x
                total[z, k] += weight[z, halo] * squared
