"""The times at which the line-of-sight sources are sampled (Moss, nanoCMB, sections 6.2 to 7)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nanocmb_theory.compiler.jit import Array, inlined, kernel
from nanocmb_theory.numerics.bounds import all_positive
from nanocmb_theory.numerics.elementary import simd_log
from nanocmb_theory.numerics.tables import interpolate
from nanocmb_theory.physics.perturbations.plan import reionization_window
from nanocmb_theory.physics.thermal.history import Thermal
from nanocmb_theory.precision import Precision

# Used only to fix the number of nodes, which must not change with the cosmology.
TYPICAL_TAU0_OVER_TAU_STAR, TYPICAL_FIRST_TIME = 50.0, 0.8  # over τ*
# The lmax for which `Precision` gives its steps.
DEFAULT_LMAX = 2500
# Sources begin at this optical depth.
FIRST_DEPTH = 16.0
# Close nodes for a sudden reionisation last until this times its conformal time, and need be no
# closer than this k Δτ for the largest k projected.
PLATEAU_OVER_ONSET, SHORTEST_ONSET_PHASE = 1.4, 3.5


@dataclass(frozen=True)
class Times:
    """Midpoint nodes for the line-of-sight integral, in Mpc."""

    tau: Array
    weight: Array
    coarse_spacing: Array  # the spacing if reionisation had no extra nodes; it only grows
    chi: Array
    limber_step: float  # Limber's formula has the lensing potential of waves shorter than this

    def __post_init__(self) -> None:
        """Kernels turn these into rows of tables, unchecked."""
        if not (all_positive(self.chi[:-1] - self.chi[1:]) and self.chi[-1] > 0):
            raise FloatingPointError("Times are out of order. This is a bug: please report it.")


class Density(NamedTuple):
    """Nodes per Mpc, as a sum of four terms."""

    tau_star: float
    finest: float  # The first has this spacing at τ*...
    growth: float  # ...which widens to this times the time from there.
    late: float  # The second is constant.
    centre: float  # The third is a Lorentzian at reionisation...
    width: float
    extra: float  # ...that holds π times this many nodes.
    plateau: float  # The fourth is constant until soon after that, and usually zero.


@inlined
def _early_count(density: Density, tau: float) -> float:
    x = (tau - density.tau_star) * (density.growth / density.finest)
    return math.copysign(simd_log(abs(x) + math.sqrt(1 + x * x)), x) / density.growth


@inlined
def _plateau_fall(density: Density, tau: float) -> float:
    return 1 / (1 + (tau / (PLATEAU_OVER_ONSET * density.centre)) ** 8)


@inlined
def _smooth_density(density: Density, tau: float) -> float:
    """All but the third term."""
    early = math.sqrt(density.finest**2 + (density.growth * (tau - density.tau_star)) ** 2)
    plateau = density.plateau * _plateau_fall(density, tau) ** (9 / 8) if density.plateau else 0.0
    return 1 / early + density.late + plateau


@kernel
def _count(density: Density, tau: Array, count: Array) -> None:
    """Add the integral of all but the third term."""
    for i in range(tau.size):
        count[i] += _early_count(density, tau[i]) + density.late * tau[i]
    for i in range(tau.size if density.plateau else 0):
        count[i] += density.plateau * tau[i] * _plateau_fall(density, tau[i]) ** (1 / 8)


@kernel
def _spacings(density: Density, tau: Array, step: float, weight: Array, coarse: Array) -> None:
    least = math.inf
    for i in range(tau.size - 1, -1, -1):
        smooth = _smooth_density(density, tau[i])
        bump = density.extra * density.width / (density.width**2 + (tau[i] - density.centre) ** 2)
        weight[i], least = step / (smooth + bump), min(least, step / smooth)
        coarse[i] = least


def _density(thermal: Thermal, x_max: float, precision: Precision) -> Density:
    tau_star, tau0 = thermal.tau_star, thermal.tau.item(-1)
    finest = precision.visibility_step * min(1, (DEFAULT_LMAX + precision.reach) / x_max)
    centre, width, step, _ = reionization_window(thermal, precision.steps_per_reionization)
    late, extra = 1 / (precision.late_step * tau0), width / float(step) / 2
    usual = Density(
        tau_star, finest * tau_star, precision.step_growth, late, centre, width, extra, 0.0
    )
    # A sudden reionisation adds a Doppler signal in waves as short as its width. Sources fade out
    # where the nodes are too far apart for a wave, so then the nodes stay close until the onset.
    onset = precision.onset_step * float(step) * precision.steps_per_reionization
    wanted = min(1 / onset, x_max / (SHORTEST_ONSET_PHASE * tau0))
    lacking = wanted - _smooth_density(usual, centre)
    return usual._replace(plateau=lacking) if lacking > 0 else usual


def _typical_count(density: Density, late_step: float) -> float:
    first, last = (
        math.asinh((ratio - 1) * density.tau_star * density.growth / density.finest)
        for ratio in (TYPICAL_FIRST_TIME, TYPICAL_TAU0_OVER_TAU_STAR)
    )
    reionization = density.extra * math.pi + density.plateau * PLATEAU_OVER_ONSET * density.centre
    return (last - first) / density.growth + 1 / late_step + reionization


def source_times(thermal: Thermal, x_max: float, precision: Precision) -> Times:
    """Dense at last scattering, then wider and wider, with extra nodes for reionisation."""
    density, first = _density(thermal, x_max, precision), thermal.time_at_depth(FIRST_DEPTH)
    tau = thermal.tau[max(int(thermal.tau.searchsorted(first * 1.001)) - 1, 0) :].copy()
    tau[0] = first
    count = density.extra * np.arctan((tau - density.centre) / density.width)
    _count(density, tau, count)
    nodes = round(_typical_count(density, precision.late_step))
    step = (count.item(-1) - count.item(0)) / nodes
    tau = interpolate(count, tau, count.item(0) + step * np.arange(0.5, nodes))
    weight, coarse_spacing = np.empty(nodes), np.empty(nodes)
    _spacings(density, tau, step, weight, coarse_spacing)
    limber_step = coarse_spacing.item(-1) * precision.limber_steps
    return Times(tau, weight, coarse_spacing, thermal.tau.item(-1) - tau, limber_step)
