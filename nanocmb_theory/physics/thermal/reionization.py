"""Reionisation: a tanh in (1 + z)^(3/2) (Lewis 2008, arXiv:0804.3865), or the user's history.

Hydrogen and the first electron of helium ionise together; the second follows at z = 3.5.
"""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from nanocmb_theory.compiler.jit import Array, kernel
from nanocmb_theory.components.user_functions import UserFunction, tabulate
from nanocmb_theory.errors import AccuracyWarning, DomainError
from nanocmb_theory.inputs.records import Cosmology
from nanocmb_theory.numerics.elementary import simd_exp
from nanocmb_theory.physics.thermal.recombination import Recombination

HIGHEST_MIDPOINT = 50.0
HISTORY_START = 100.0  # A user's history counts as zero above this redshift.
NEGLIGIBLE_FRACTION = 1e-5  # a twentieth of what recombination leaves ionised
WIDTHS_TO_START = 8
HELIUM_MIDPOINT, HELIUM_WIDTH, HELIUM_START = 3.5, 0.4, 5.5
# As in CAMB: a smaller optical depth means none, and an end of the search may miss by this much.
LEAST_DEPTH, DEPTH_TOLERANCE = 0.001, 0.002


@kernel
def _tanh_fraction(z: Array, midpoint: float, width: float) -> Array:
    fraction = np.empty(z.size)
    centre, scale = (1 + midpoint) ** 1.5, 1.5 * math.sqrt(1 + midpoint) * width
    for i in range(z.size):
        value = 1 / (1 + simd_exp(2 * ((1 + z[i]) * math.sqrt(1 + z[i]) - centre) / scale))
        fraction[i] = value if z[i] < midpoint + WIDTHS_TO_START * width else 0.0
    return fraction


@kernel
def _second_helium(z: Array) -> Array:
    fraction = np.empty(z.size)
    for i in range(z.size):
        value = 1 / (1 + simd_exp(2 * (z[i] - HELIUM_MIDPOINT) / HELIUM_WIDTH))
        fraction[i] = value if z[i] < HELIUM_START else 0.0
    return fraction


def _user_fraction(history: UserFunction, z: Array) -> Array:
    fraction, late = np.zeros(z.size), z <= HISTORY_START
    fraction[late] = tabulate("reionization_history", history, z[late], 0, 1 + 1e-9)
    return fraction


@dataclass(frozen=True)
class Reionization:
    recombination: Recombination
    midpoint: float  # the redshift at which half of the hydrogen is ionised
    depth: float  # the optical depth τ; zero if there is no reionisation
    width: float  # of the tanh, in redshift
    user_history: UserFunction | None = None  # takes the place of the tanh

    def x_e(self, z: Array) -> Array:
        """Free electrons per hydrogen nucleus, recombination included, for a 1-D array."""
        gas = self.recombination
        if self.depth == 0:
            return gas.at(gas.x_e, 1 / (1 + z))
        if self.user_history is None:
            start = self.midpoint + WIDTHS_TO_START * self.width
            fraction = _tanh_fraction(z, self.midpoint, self.width)
        else:
            start, fraction = 0.0, _user_fraction(self.user_history, z)
        residual, ratio = gas.at(gas.x_e, 1 / (1 + np.maximum(z, start))), gas.helium_ratio
        return residual + (1 + ratio - residual) * fraction + ratio * _second_helium(z)


def _warn_if_cut(history: UserFunction) -> None:
    if _user_fraction(history, np.array([HISTORY_START]))[0] > NEGLIGIBLE_FRACTION:
        warnings.warn(
            f"reionization_history is not zero at z = {HISTORY_START:g}, and is cut off there. "
            "For earlier times, give ionization_change or energy_injection.",
            AccuracyWarning,
            stacklevel=2,
        )


def reionize(cosmology: Cosmology, gas: Recombination, z: Array, time_step: Array) -> Reionization:
    """Find the midpoint from τ, or τ from the rest. `time_step` is dτ/d(index) at descending z."""
    width, history = cosmology.deltazrei, cosmology.reionization_history
    weights = gas.opacity_per_electron(1 / (1 + z)) * (1 + z) ** 2 * time_step
    weights[-3:] *= [23 / 24, 7 / 6, 3 / 8]  # Gregory's end correction
    from_helium = gas.helium_ratio * float(weights.dot(_second_helium(z)))

    def depth_of(fraction: Array) -> float:
        """Electrons left over from recombination do not count."""
        return (1 + gas.helium_ratio) * float(weights.dot(fraction)) + from_helium

    def depth(midpoint: float) -> float:
        return depth_of(_tanh_fraction(z, midpoint, width))

    if history is not None:
        _warn_if_cut(history)
        fraction = _user_fraction(history, z)
        midpoint = float(np.interp(0.5, np.maximum.accumulate(fraction), z))
        return Reionization(gas, midpoint, depth_of(fraction), width, history)
    if cosmology.zrei is not None:
        return Reionization(gas, cosmology.zrei, depth(cosmology.zrei), width)
    if cosmology.tau < LEAST_DEPTH:
        return Reionization(gas, 0.0, 0.0, width)
    ends = {end: depth(end) for end in (0.0, HIGHEST_MIDPOINT)}
    reachable = min(max(cosmology.tau, ends[0.0]), ends[HIGHEST_MIDPOINT])
    if not abs(reachable - cosmology.tau) <= DEPTH_TOLERANCE:
        raise DomainError(
            f"No reionisation redshift up to {HIGHEST_MIDPOINT:g} gives tau = {cosmology.tau:g}."
        )

    def excess(trial: float) -> float:
        """Nearly linear in the midpoint, so that few trials are needed."""
        return float((ends.get(trial) or depth(trial)) ** (2 / 3) - reachable ** (2 / 3))

    midpoint = brentq(excess, 0.0, HIGHEST_MIDPOINT, xtol=1e-8)
    return Reionization(gas, midpoint, reachable, width)
