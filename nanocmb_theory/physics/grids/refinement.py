"""Finer grids for cosmologies far from the observed one. Near it, nothing here changes anything."""

import math
from dataclasses import replace

from nanocmb_theory.components.streaming import LONGEST_HIERARCHY
from nanocmb_theory.physics.grids.focusing import Focus, sky_distance
from nanocmb_theory.physics.thermal.history import Thermal
from nanocmb_theory.precision import Precision

# `_rescattering` is 5e-4 for Planck. Up to this value the default grids are good to 0.1%.
FAINT_RESCATTERING = 2e-3
# By this many times their usual reach in k, the width of reionisation has damped its signal.
LARGEST_REACH = 6.0
# `_onset` is 18 for Planck. Up to this value the default modes follow the ringing in k.
LATEST_ONSET = 27.0
# The largest acoustic angle, in radians, whose peaks the default multipoles follow.
LARGEST_ACOUSTIC_ANGLE = 0.0125
MEAN_LOADING = 0.42  # R over the time until last scattering, as a share of its last value
LARGEST_MULTIPOLE_BOOST = 4


def _onset(thermal: Thermal) -> float:
    """The conformal time of reionisation, over τ*."""
    return thermal.tau_reionization / thermal.tau_star


def _rescattering(thermal: Thermal) -> float:
    """The size of the polarisation made at reionisation over that made before it, at kτ* = 1.

    It is the opacity at the onset, 3τ/τ_re while matter dominates, over k, times the quadrupole,
    which has decayed to 1/kτ_re.
    """
    return 3 * thermal.reionization.depth / _onset(thermal) ** 2


def for_reionization(precision: Precision, thermal: Thermal) -> Precision:
    """A late one rings faster in k. An early, opaque one is felt by shorter waves, which need
    longer hierarchies and closer source times."""
    if (lateness := _onset(thermal) / LATEST_ONSET) > 1:
        density = precision.reionization_density * min(lateness**2, 2 * lateness)
        precision = replace(precision, reionization_density=density)
    factor = min(math.sqrt(_rescattering(thermal) / FAINT_RESCATTERING), LARGEST_REACH)
    if factor <= 1:
        return precision
    return replace(
        precision,
        reionization_reach=precision.reionization_reach * factor,
        late_photon_lmax=min(round(precision.late_photon_lmax * factor), LONGEST_HIERARCHY),
        photon_lmax=min(round(precision.photon_lmax * factor), LONGEST_HIERARCHY),
        onset_step=precision.onset_step / factor,
    )


def multipole_boost(thermal: Thermal, focus: Focus) -> int:
    """For acoustic peaks that are narrower than `focus` says, or strong ringing from reionisation.

    It is a power of two, so that few tables of Bessel functions are ever made.
    """
    gas = thermal.recombination
    mean_loading = MEAN_LOADING * gas.baryon_loading / (1 + gas.z_star)
    sound_horizon = thermal.tau_star / math.sqrt(3 * (1 + mean_loading))
    angle = sound_horizon / (focus.magnification * sky_distance(thermal))
    ringing = (_rescattering(thermal) / FAINT_RESCATTERING) ** 0.5 / 1.5
    wanted = max(angle / LARGEST_ACOUSTIC_ANGLE, ringing, 1)
    return min(2 ** math.ceil(math.log2(wanted)), LARGEST_MULTIPOLE_BOOST)
