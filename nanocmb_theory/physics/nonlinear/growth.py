"""The scale-independent linear growth that HMcode uses, in which neutrinos cluster fully."""

import math
from typing import NamedTuple

import numpy as np

from nanocmb_theory.errors import DomainError
from nanocmb_theory.numerics.jit import Array, kernel
from nanocmb_theory.physics.nonlinear.cosmology import HaloCosmology
from nanocmb_theory.physics.nonlinear.curves import Curves

FIRST_SCALE_FACTOR = 1e-4
STEPS = 128
GROWTH_INDEX = 0.55


class Growth(NamedTuple):
    """The growth factor g, which equals a while matter dominates."""

    ln_growth: Curves  # against ln a
    ln_accumulated: Curves  # ln ∫ g dln a against ln a
    ln_scale_factor: Curves  # against ln g
    ln_lcdm_growth: Curves  # of flat ΛCDM with the same Ω_m, against ln a, up to a constant


def solve_growth(cosmology: HaloCosmology, accuracy: float) -> Growth:
    """Integrate g″ + (2 + H′/H) g′ = (3/2) Ω_m(a) g, where ′ is d/dln a.

    With E = H/H₀ and p = a²E g′ this is g′ = p/(a²E) and p′ = 3Ω_m g/(2aE).
    """
    steps = math.ceil(STEPS * accuracy)
    step = -math.log(FIRST_SCALE_FACTOR) / steps
    half_steps = np.arange(-2 * steps, 1, dtype=np.float64) * (step / 2)
    a = np.exp(half_steps)
    hubble_squared = cosmology.hubble_squared(a)
    mobility = 1 / (a * a * np.sqrt(hubble_squared))
    gravity = 1.5 * cosmology.omega_m * a * mobility

    # The growing mode beside a constant share of smooth matter (Mead et al. 2021, appendix A).
    exponent = 1 - 0.6 * (1 - cosmology.omega_m / (a[0] ** 3 * hubble_squared[0]))
    history = np.empty((3, steps + 1))
    history[:, 0] = a[0] ** exponent * np.array([1, exponent / mobility[0], 1])
    _integrate(mobility, gravity, step, history)
    if not 0 < history.min() <= history.max() < np.inf:
        raise DomainError("the non-linear model found no growing mode")

    growth, momentum, accumulated = history[:, None]
    ln_a, ln_growth = half_steps[::2].copy(), np.log(growth)
    rate = momentum * mobility[::2] / growth
    return Growth(
        Curves(ln_a, ln_growth, rate),
        Curves(ln_a, np.log(accumulated), growth / accumulated),
        Curves(ln_growth[0], ln_a[None], 1 / rate),
        _lcdm_growth(cosmology.omega_m, a, ln_a),
    )


def _lcdm_growth(omega_m: float, a: Array, ln_a: Array) -> Curves:
    """dln g/dln a = Ω_m(a)^0.55 (Linder 2005) by Simpson's rule. `a` includes the half steps."""
    rate = (omega_m / (omega_m + (1 - omega_m) * a**3)) ** GROWTH_INDEX
    ln_growth = np.zeros((1, ln_a.size))
    ln_growth[0, 1:] = (rate[:-1:2] + 4 * rate[1::2] + rate[2::2]).cumsum()
    return Curves(ln_a, ln_growth * ((ln_a[1] - ln_a[0]) / 6), rate[None, ::2].copy())


@kernel
def _integrate(mobility: Array, gravity: Array, step: float, history: Array) -> None:
    """Runge–Kutta steps of g, p and ∫ g dln a. The coefficients are given at every half step."""
    for i in range(history.shape[1] - 1):
        start, middle, end = 2 * i, 2 * i + 1, 2 * i + 2
        g1, p1 = history[0, i], history[1, i]
        g2, p2 = g1 + step / 2 * mobility[start] * p1, p1 + step / 2 * gravity[start] * g1
        g3, p3 = g1 + step / 2 * mobility[middle] * p2, p1 + step / 2 * gravity[middle] * g2
        g4, p4 = g1 + step * mobility[middle] * p3, p1 + step * gravity[middle] * g3
        g_rate = mobility[start] * p1 + 2 * mobility[middle] * (p2 + p3) + mobility[end] * p4
        p_rate = gravity[start] * g1 + 2 * gravity[middle] * (g2 + g3) + gravity[end] * g4
        history[0, i + 1] = g1 + step / 6 * g_rate
        history[1, i + 1] = p1 + step / 6 * p_rate
        history[2, i + 1] = history[2, i] + step / 6 * (g1 + 2 * (g2 + g3) + g4)
