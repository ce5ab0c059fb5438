"""The loss of small-scale linear power to the pressure of the gas after recombination."""

import functools

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.constants import BOLTZMANN, HYDROGEN_MASS
from nanocmb_theory.physics.nonlinear.cosmology import HaloCosmology

MOLECULAR_WEIGHT = 1.22  # of neutral primordial gas
RELEASE = 1 / 1060  # The scale factor at which photons stop dragging baryons.


@functools.cache
def _exposure() -> float:
    """∫ (δ_b/δ_m) (a T_gas/T_CMB) (1 − ⅓ dln T_gas/dln a) dln a, while matter dominates."""
    ln_a = np.linspace(np.log(RELEASE), 0, 400)
    a = np.exp(ln_a)
    caught_up = 1 - 3 * RELEASE / a + 2 * (RELEASE / a) ** 1.5  # Falling in from rest.
    # T_gas over the photons' temperature (Tseliakhovich & Hirata 2010).
    temperature = 1 / (1 + 119 * a / (1 + (115 * a) ** -1.5))
    adiabatic_index = 1 - np.gradient(np.log(temperature / a), ln_a) / 3
    return float(np.trapezoid(caught_up * temperature * adiabatic_index, ln_a))


def ln_pressure_suppression(cosmology: HaloCosmology, k: Array) -> Array:
    """The change in ln P, to first order in (k/k_J)², levelling off beyond the Jeans scale k_J.

    Gravity weakened by a fraction ε lowers dln δ/dln a by 3ε/5 (Bond, Efstathiou & Silk 1980),
    and pressure weakens it by ε = f_b (δ_b/δ_m) c_s²k²/(4πGρa²).
    """
    speed_squared = BOLTZMANN * cosmology.tcmb / (MOLECULAR_WEIGHT * HYDROGEN_MASS) / 1e6  # km²/s²
    jeans_squared = 1.5 * 100**2 * cosmology.ommh2 / speed_squared
    return -2 * 0.6 * cosmology.baryon_fraction * _exposure() / (1 + jeans_squared / (k * k))
