"""The variance of the smoothed linear field, σ²(R) = ∫ Δ²(k) W²(kR) dln k, as matrix products."""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.physics.nonlinear.curves import Curves
from nanocmb_theory.physics.nonlinear.spectrum import full_grid

RADIUS_RANGE = (2e-5, 1e3)  # Mpc
RADIUS_NODES = 64

# The square of a window, given kR and the step in ln k at which it is sampled.
Window = Callable[[Array, float], Array]


def squared_top_hat(x: Array) -> Array:
    """W² for W = 3(sin x − x cos x)/x³."""
    x = np.maximum(x, 1e-3)  # W² is 1 to seven digits, and rounding would soon cost more.
    return (3 * (np.sin(x) - x * np.cos(x)) / x**3) ** 2


def top_hat(x: Array, step: float) -> Array:
    """`squared_top_hat`, fading to its mean before the grid can alias it."""
    exact, x = squared_top_hat(x), np.maximum(x, 1e-3)
    mean = 4.5 * (1 + x * x) / x**6
    unresolved = -np.expm1(-((x * step / 1.5) ** 8))
    return exact + unresolved * (mean - exact)


def gaussian(x: Array, step: float) -> Array:
    """W² for W = exp(−x²/2). The floor keeps subnormal numbers, which are slow, out of sums."""
    return np.exp(-np.minimum(x * x, 200.0))


def weights_at(window: Window, radius: float | Array, accuracy: float) -> Array:
    """The weights [k] or [k, R] that take Δ² on the whole grid to σ², for R in Mpc."""
    grid = full_grid(accuracy)
    return grid.step * window(np.multiply.outer(grid.k, radius), grid.step)


@functools.lru_cache(maxsize=8)
def _tables(window: Window, accuracy: float) -> tuple[Array, Array, Array]:
    """ln R, the weights at each R, and the matrix that takes values to a spline's slopes."""
    smallest, largest = np.log(RADIUS_RANGE)
    ln_radius = np.linspace(smallest, largest, math.ceil(RADIUS_NODES * accuracy))
    differentiate = CubicSpline(ln_radius, np.eye(ln_radius.size))(ln_radius, 1).T.copy()
    return ln_radius, weights_at(window, np.exp(ln_radius), accuracy), differentiate


def ln_sigma_curves(window: Window, power: Array, accuracy: float) -> Curves:
    """ln σ against ln(R/Mpc) at each redshift, from Δ²[z, k] on the whole grid."""
    ln_radius, weights, differentiate = _tables(window, accuracy)
    ln_sigma = 0.5 * np.log(power.dot(weights))
    return Curves(ln_radius, ln_sigma, ln_sigma.dot(differentiate))
