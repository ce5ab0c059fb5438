"""When recombination's last scatterings begin, peak and end, as CAMB defines those times."""

import math

import numpy as np

from nanocmb_theory.errors import DomainError
from nanocmb_theory.numerics.tables import cumulative_from_end
from nanocmb_theory.physics.background.expansion import Background
from nanocmb_theory.physics.thermal.recombination import Recombination

# The shares of photons that have scattered for the last time, reionisation aside.
BEGUN, ENDED = 1e-7, 0.995
EARLY_START = 0.9  # The start is put this much before that time.


def _time_when_free(share: float, gas: Recombination, background: Background) -> float:
    depth = cumulative_from_end(gas.opacity * gas.time_step)[:-1]
    if not depth[0] > -math.log(share):
        raise DomainError("The universe was never opaque: there are too few baryons.")
    log_a = np.interp(-math.log(-math.log(share)), -np.log(depth), gas.log_a[:-1])
    return float(background.time_at(math.exp(log_a)))


def start_time(gas: Recombination, background: Background) -> float:
    """Conformal, in Mpc."""
    return EARLY_START * _time_when_free(BEGUN, gas, background)


def end_time(gas: Recombination, background: Background) -> float:
    """Conformal, in Mpc."""
    return _time_when_free(ENDED, gas, background)


def peak_time(gas: Recombination, background: Background) -> float:
    """Conformal, in Mpc: the top of a parabola through the logarithm of the visibility."""
    log_visibility = np.log(gas.opacity) - cumulative_from_end(gas.opacity * gas.time_step)
    top = 1 + int(np.argmax(log_visibility[1:-1]))
    near = slice(top - 1, top + 2)
    curvature, slope, _ = np.polyfit(gas.log_a[near] - gas.log_a[top], log_visibility[near], 2)
    return float(background.time_at(math.exp(gas.log_a[top] - slope / (2 * curvature))))
