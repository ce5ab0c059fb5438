"""Baryonic feedback: haloes that have lost gas and formed stars.

The model is that of Mead et al. (2021), fitted to the BAHAMAS simulations, with the coefficients
that CAMB uses.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.physics.nonlinear.cosmology import HaloCosmology
from nanocmb_theory.physics.nonlinear.haloes import Population, ln_radius_of
from nanocmb_theory.physics.nonlinear.profile import Haloes

LN_10 = math.log(10)
PIVOT_TEMPERATURE = 7.8  # log₁₀(T_AGN/K)


class Feedback(NamedTuple):
    """CAMB's parameters HMCode_*, with its defaults. Each model reads only its own."""

    logT_AGN: float = PIVOT_TEMPERATURE  # mead2020_feedback: log₁₀ of the heating temperature in K
    A_baryon: float = 3.13  # mead2016: the concentration of a halo that has just formed
    eta_baryon: float = 0.603  # mead2016: η₀, the bloating of haloes


DEFAULT_FEEDBACK = Feedback()
_MODELS_THAT_READ = ("mead2020_feedback",), ("mead2016", "mead"), ("mead2016", "mead")


def warn_if_unused(feedback: Feedback, model: str) -> None:
    """CAMB too ignores the parameters of another model, but says nothing."""
    for field, readers in enumerate(_MODELS_THAT_READ):
        if feedback[field] != DEFAULT_FEEDBACK[field] and model not in readers:
            warnings.warn(
                f"HMCode_{Feedback._fields[field]} has no effect with halofit_version {model}. "
                f"Set halofit_version to {readers[0]}.",
                stacklevel=1,
            )


def heated_haloes(
    population: Population, cosmology: HaloCosmology, z: Array, log_temperature: float
) -> tuple[Haloes, tuple[Array, Array]]:
    """The haloes at `z`[z, 1], with the shares of their mass in an NFW profile and in stars."""
    theta, baryons = log_temperature - PIVOT_TEMPERATURE, cosmology.baryon_fraction
    ln_amplitude = math.log(3.44 - 0.496 * theta) - LN_10 * (0.0671 + 0.0371 * theta) * z
    stars = np.minimum((0.0201 - 0.003 * theta) * 10 ** ((0.409 + 0.0224 * theta) * z), baryons)
    # A halo of mass M keeps 1/(1 + (M_b/M)²) of its gas, with M_b in M_sun/h.
    ln_break_mass = LN_10 * (13.87 + 1.81 * theta + (0.195 * theta - 0.108) * z)
    kept = 1 / (1 + np.exp(6 * (ln_radius_of(cosmology, ln_break_mass) - population.ln_radius)))
    spread = cosmology.omch2 / cosmology.ommh2 + (baryons - stars) * kept
    return population.shaped(ln_amplitude), (spread, stars)
