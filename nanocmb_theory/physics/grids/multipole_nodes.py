"""The multipoles that are computed; a spline gives the rest (Moss, nanoCMB, sections 6.2 to 7)."""

import functools

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.numerics.multipoles import Multipoles
from nanocmb_theory.physics.grids.focusing import NO_FOCUS, Focus, for_late_times
from nanocmb_theory.precision import Precision

# Projection smooths away whatever is finer than this in ln ℓ, and memory grows with the nodes.
FINEST_LOG_MULTIPOLE = 1 / 1700
# Nodes even in ln ℓ follow the Sachs-Wolfe plateau and reionisation's bump. They thin out from
# about this multipole, where the first acoustic peak rises and the even nodes take over.
PLATEAU_END = 150
# The extra nodes for a magnified sky thin out from this many times the last ℓ that has peaks.
PAST_THE_PEAKS = 1.2
# Where the projection alternates with ℓ, it does so up to ℓ = this over Δτ/τ0 of the late sources.
ALTERNATING_PHASE = 1.65
# Lenses near the equator all have one distance D, so the potential keeps the baryons' wiggles.
EQUATOR_BOOST = 6.0
# From this multipole on, damping has left nothing of any feature, and extra nodes thin out.
FEATURELESS = 10000


@functools.lru_cache(maxsize=8)
def for_spectra(
    top: int, precision: Precision, boost: float, focus: Focus = NO_FOCUS
) -> Multipoles:
    """Every low ℓ, then ever sparser up to a sixth of an acoustic period."""
    peaks_end = PAST_THE_PEAKS * top * focus.stretch / focus.magnification
    alternation_end = ALTERNATING_PHASE / for_late_times(precision, focus).late_step

    def density(ell: Array) -> Array:
        low = precision.multipole_log_density / (ell * (1 + ell / PLATEAU_END))
        even = 1 + (focus.magnification - 1) / (1 + (ell / peaks_end) ** 4)
        wanted = boost * (even / precision.multipole_step + low)
        if focus.alternates:
            wanted = wanted + 1 / (1 + (ell / alternation_end) ** 4)
        finest = FINEST_LOG_MULTIPOLE * ell * np.maximum(ell / FEATURELESS, 1) ** 4
        return np.minimum(wanted, np.maximum(1 / finest, 1 / precision.multipole_step))

    return Multipoles.spaced(density, top)


@functools.lru_cache(maxsize=8)
def for_potential(
    top: int, precision: Precision, boost: float, focus: Focus = NO_FOCUS
) -> Multipoles:
    """Even in ln L, since the lensing potential has no acoustic peaks."""
    boost = max(boost, EQUATOR_BOOST) if focus.magnification > 1 else boost
    return Multipoles.spaced(
        lambda ell: min(boost, 8) * precision.multipole_log_density / 2 / ell, top
    )
