"""Eisenstein and Hu's fits to the linear transfer function."""

import math

import numpy as np

from nanocmb_theory.compiler.jit import Array, kernel
from nanocmb_theory.numerics.elementary import simd_exp, simd_log
from nanocmb_theory.physics.nonlinear.cosmology import HaloCosmology

# The fit for the baryons' suppression of power turns negative if they are nearly all the matter.
LEAST_SUPPRESSION = 0.01


def no_wiggle_transfer(cosmology: HaloCosmology, k: Array) -> Array:
    """T(k) without baryon oscillations (Eisenstein & Hu 1998, eqs. 26 and 28 to 31)."""
    ommh2, baryons = cosmology.ommh2, cosmology.baryon_fraction
    sound_horizon = 44.5 * math.log(9.83 / ommh2) / math.sqrt(1 + 10 * cosmology.ombh2**0.75)
    alpha = 1 - 0.328 * math.log(431 * ommh2) * baryons + 0.38 * math.log(22.3 * ommh2) * baryons**2
    alpha = max(alpha, LEAST_SUPPRESSION)
    return _no_wiggles(k, alpha, 0.43 * sound_horizon, (cosmology.tcmb / 2.7) ** 2 / ommh2)


@kernel
def _no_wiggles(k: Array, alpha: float, damping_length: float, q_per_k: float) -> Array:
    transfer = np.empty(k.size)
    for i in range(k.size):
        q = k[i] * q_per_k / (alpha + (1 - alpha) / (1 + ((damping_length * k[i]) ** 2) ** 2))
        logarithm = simd_log(2 * math.e + 1.8 * q)
        transfer[i] = logarithm / (logarithm + (14.2 + 731 / (1 + 62.5 * q)) * q * q)
    return transfer


def cold_power_ratio(cosmology: HaloCosmology, k: Array, growth: Array) -> Array:
    """The power of baryons and CDM over that of all matter, [z, k].

    Eisenstein & Hu (1999), eqs. 1, 5 and 11 to 14. `growth` equals a while matter dominates.
    """
    neutrinos = cosmology.neutrino_fraction
    if neutrinos < 1e-12:
        return np.ones((growth.size, k.size))
    theta = cosmology.tcmb / 2.7
    since_equality = (1 + 2.5e4 * cosmology.ommh2 / theta**4) * growth
    q_per_k = theta**2 / cosmology.ommh2
    streaming = 17.2 * neutrinos * (1 + 0.488 * neutrinos ** (-7 / 6))
    free_streaming = streaming * (q_per_k * cosmology.massive_count / neutrinos) ** 2 * (k * k)
    exponent = (5 - math.sqrt(25 - 24 * neutrinos)) / 4
    return _cold_ratio(since_equality, 1 + free_streaming, 1 - neutrinos, exponent / 0.7)


@kernel
def _cold_ratio(growth: Array, streaming: Array, cold: float, exponent: float) -> Array:
    """[(1 + y)/(cold^(1/exponent) + y)]^(2 exponent), with y = (growth/streaming)^0.7."""
    ratio, floor = np.empty((growth.size, streaming.size)), cold ** (1 / exponent)
    by_k = np.empty(streaming.size)
    for i in range(streaming.size):
        by_k[i] = simd_exp(-0.7 * simd_log(streaming[i]))
    for z in range(growth.size):
        by_z = growth[z] ** 0.7
        for i in range(streaming.size):
            ratio[z, i] = simd_log((1 + by_z * by_k[i]) / (floor + by_z * by_k[i]))
        for i in range(streaming.size):
            ratio[z, i] = simd_exp(2 * exponent * ratio[z, i])
    return ratio
