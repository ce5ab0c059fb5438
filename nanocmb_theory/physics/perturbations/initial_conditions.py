"""The growing modes outside the horizon. They need kτ << 1, and radiation to dominate.

Moss, nanoCMB, section 4.4, completed from Ma & Bertschinger (1995), equation 96.
"""

import math
from typing import NamedTuple

import numpy as np

from nanocmb_theory.compiler.jit import Array, inlined, subroutine
from nanocmb_theory.compiler.lanes import Lanes, Rows, filled
from nanocmb_theory.components.component import DARK_ENERGY, RADIATION, WARM
from nanocmb_theory.components.initial_mode import InitialMode, RadiationEra
from nanocmb_theory.components.records import InitialConditions, Now
from nanocmb_theory.constants import DENSITY_UNIT
from nanocmb_theory.physics.background.expansion import Background

EARLY_A = 1e-10
# A mode that is odd in k is evolved times k over this, in 1/Mpc. Its sources are then even in k,
# as their interpolation needs.
ODD_MODE_SCALE = 0.05
# A mode's polynomials are read off from their values at these x and m.
_X, _M = np.arange(4.0), np.arange(3.0)
_FROM_X, _FROM_M = (np.linalg.inv(np.vander(nodes, increasing=True)) for nodes in (_X, _M))


class Start(NamedTuple):
    """What the compiled code needs to start a mode."""

    era: RadiationEra
    # [η and then each field of `InitialConditions`, power of x, power of m]. Empty if adiabatic.
    series: Array
    is_odd: bool


def radiation_era(background: Background) -> RadiationEra:
    contents = background.contents
    node = int(contents.grid.a.searchsorted(EARLY_A))
    a, early = (
        float(contents.grid.a[node]),
        list(zip(background.components, background.densities[:, node].tolist(), strict=True)),
    )
    # A dark energy that tracks the radiation counts as that, and no other matters yet.
    radiation = sum(rho for part, rho in early if part.role in (RADIATION, WARM, DARK_ENERGY))
    matter, strength = float(background.cold_density[node]) / a, contents.newton_ratio[node]
    return RadiationEra(
        sum(rho for part, rho in early if part.streams_freely) / radiation,
        sum(rho for part, rho in early if part.is_observed) / radiation,
        matter * math.sqrt(DENSITY_UNIT * strength / (3 * radiation)),
        sum(rho for part, rho in early if part.has_isocurvature) / (a * matter),
        contents.cosmology.ombh2 / matter,
    )


def start_of(background: Background, mode: InitialMode | None) -> Start:
    """For an isocurvature mode, or the adiabatic one if None."""
    era = radiation_era(background)
    if mode is None:
        return Start(era, np.empty((0, 0, 0)), False)
    given, zero = mode.conditions(_X[:, None], _M, era), np.zeros((_X.size, _M.size))
    values = np.array([zero + given.get(name, 0.0) for name in ("eta", *InitialConditions._fields)])
    # Our adiabatic mode has η = -1. So with the sign turned, a correlation has CLASS's sign.
    return Start(era, -_FROM_X @ values @ _FROM_M.T, mode.is_odd)


@inlined
def scalar(y: Rows, now: Now, start: Start) -> InitialConditions:
    """Set kη, and return what the species start from."""
    return _from_series(y, now, start) if start.series.size else _adiabatic(y, now, start.era)


@inlined
def _adiabatic(y: Rows, now: Now, era: RadiationEra) -> InitialConditions:
    """For a unit curvature perturbation, η = -1."""
    share, matter = era.streaming_share, now.tau * era.matter_rate
    x, beta, d = now.k * now.tau, now.beta1, 4 * share + 15
    contrast, zero = beta * x * x / 4 * (1 - matter / 5), filled(x, 0.0)
    y[0] = -now.k * beta * (1 - x * x / 12 * (beta - 10 / d))
    return InitialConditions(
        contrast,
        x * contrast / 9,
        beta * x * x * x * (4 * share + 23) / (27 * d),
        -4 * x * x / (3 * d) * (1 + matter / 4 * (4 * share - 5) / (2 * share + 15)),
        -4 * x * x * x / (21 * d),
        zero, zero, zero, zero,
    )  # fmt: skip


@subroutine
def _summed(start: Start, field: int, now: Now) -> Lanes:
    x, m, total = now.k * now.tau, now.tau * start.era.matter_rate, filled(now.k, 0.0)
    for i in range(start.series.shape[1] - 1, -1, -1):
        c0, c1, c2 = start.series[field, i, 0], start.series[field, i, 1], start.series[field, i, 2]
        total = total * x + (c0 + m * (c1 + m * c2))
    return total * now.k * (1 / ODD_MODE_SCALE) if start.is_odd else total


@inlined
def _from_series(y: Rows, now: Now, start: Start) -> InitialConditions:
    y[0] = now.k * now.beta1 * _summed(start, 0, now)
    return InitialConditions(
        _summed(start, 1, now), _summed(start, 2, now), _summed(start, 3, now),
        _summed(start, 4, now), _summed(start, 5, now), _summed(start, 6, now),
        _summed(start, 7, now), _summed(start, 8, now), _summed(start, 9, now),
    )  # fmt: skip


@inlined
def gravitational_wave(y: Rows, now: Now) -> None:
    """h and h', for h = 1 outside the horizon."""
    x = now.k * now.tau
    y[0], y[1] = 1 - x * x / 6, -now.k * x / 3
