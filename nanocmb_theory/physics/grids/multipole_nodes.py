"""The multipoles that are computed; a spline gives the rest (Moss, nanoCMB, sections 6.2 to 7)."""

import functools

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.numerics.multipoles import Multipoles
from nanocmb_theory.precision import Precision

# Projection smooths away whatever is finer than this in ln ℓ, and memory grows with the nodes.
FINEST_LOG_MULTIPOLE = 1 / 1700
# Nodes even in ln ℓ follow the Sachs-Wolfe plateau and reionisation's bump. They thin out from
# about this multipole, where the first acoustic peak rises and the even nodes take over.
PLATEAU_END = 150


@functools.lru_cache(maxsize=8)
def for_spectra(top: int, precision: Precision, boost: float) -> Multipoles:
    """Every low ℓ, then ever sparser up to a sixth of an acoustic period."""

    def density(ell: Array) -> Array:
        low = precision.multipole_log_density / (ell * (1 + ell / PLATEAU_END))
        return np.minimum(
            boost * (1 / precision.multipole_step + low), 1 / (FINEST_LOG_MULTIPOLE * ell)
        )

    return Multipoles.spaced(density, top)


@functools.lru_cache(maxsize=8)
def for_potential(top: int, precision: Precision, boost: float) -> Multipoles:
    """Even in ln L, since the lensing potential has no acoustic peaks."""
    return Multipoles.spaced(
        lambda ell: min(boost, 8) * precision.multipole_log_density / 2 / ell, top
    )
