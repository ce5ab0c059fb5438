"""The scale-independent linear growth that HMcode uses, in which neutrinos cluster fully."""

import functools
import math
from typing import NamedTuple

import numpy as np

from nanocmb_theory.compiler.jit import Array, kernel
from nanocmb_theory.errors import DomainError
from nanocmb_theory.numerics.bounds import all_positive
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


@functools.lru_cache(maxsize=8)
def _nodes(accuracy: float) -> tuple[Array, Array]:
    """ln a at every step, and a at every half step."""
    steps = math.ceil(STEPS * accuracy)
    half_steps = np.linspace(math.log(FIRST_SCALE_FACTOR), 0, 2 * steps + 1)
    return half_steps[::2].copy(), np.exp(half_steps)


def solve_growth(cosmology: HaloCosmology, accuracy: float) -> Growth:
    """Integrate g″ + (2 + H′/H) g′ = (3/2) Ω_m(a) g, where ′ is d/dln a.

    With E = H/H₀ and p = a²E g′ this is g′ = p/(a²E) and p′ = 3Ω_m g/(2aE).
    """
    (ln_a, a), omega_m = _nodes(accuracy), cosmology.omega_m
    mobility = 1 / (a * a * np.sqrt(cosmology.hubble_squared(a)))
    lcdm_rate = (1 + (1 / omega_m - 1) * (a * a * a)) ** -GROWTH_INDEX  # Linder (2005)
    history = _integrate(a, mobility, lcdm_rate, omega_m, ln_a[1] - ln_a[0])
    if not all_positive(history):
        raise DomainError("the non-linear model found no growing mode")
    ln_growth, ln_accumulated, ln_lcdm = np.log(history[:3, None])
    rate, accumulation_rate = history[3:4], history[:1] / history[1]
    return Growth(
        Curves(ln_a, ln_growth, rate),
        Curves(ln_a, ln_accumulated, accumulation_rate),
        Curves(ln_growth[0], ln_a[None], 1 / rate),
        Curves(ln_a, ln_lcdm, lcdm_rate[None, ::2].copy()),
    )


@kernel
def _integrate(a: Array, mobility: Array, lcdm_rate: Array, omega_m: float, step: float) -> Array:
    """Runge–Kutta steps. The rows are g, ∫ g dln a, the g of ΛCDM, and dln g/dln a."""
    history = np.empty((4, a.size // 2 + 1))
    # The growing mode beside a constant share of smooth matter (Mead et al. 2021, appendix A).
    exponent = 1 - 0.6 * (1 - omega_m * a[0] * mobility[0] ** 2)
    g = accumulated = a[0] ** exponent
    p, ln_lcdm = g * exponent / mobility[0], 0.0
    for i in range(history.shape[1]):
        start, middle, end = 2 * i, 2 * i + 1, 2 * i + 2
        history[0, i], history[1, i] = g, accumulated
        history[2, i], history[3, i] = math.exp(ln_lcdm), p * mobility[start] / g
        if end >= a.size:
            break
        m1, m2, m3 = step * mobility[start], step * mobility[middle], step * mobility[end]
        source = 1.5 * omega_m
        f1, f2, f3 = source * a[start] * m1, source * a[middle] * m2, source * a[end] * m3
        g2, p2 = g + m1 * p / 2, p + f1 * g / 2
        g3, p3 = g + m2 * p2 / 2, p + f2 * g2 / 2
        g4, p4 = g + m2 * p3, p + f2 * g3
        accumulated += step / 6 * (g + 2 * (g2 + g3) + g4)
        ln_lcdm += step / 6 * (lcdm_rate[start] + 4 * lcdm_rate[middle] + lcdm_rate[end])
        g, p = (
            g + (m1 * p + 2 * m2 * (p2 + p3) + m3 * p4) / 6,
            p + (f1 * g + 2 * f2 * (g2 + g3) + f3 * g4) / 6,
        )
    return history
