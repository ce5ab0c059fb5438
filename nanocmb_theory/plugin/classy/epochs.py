"""Recombination, last scattering, drag and equality, as CLASS defines them."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.components.component import COLD, RADIATION, WARM
from nanocmb_theory.errors import DomainError
from nanocmb_theory.physics.background.expansion import Background
from nanocmb_theory.physics.thermal import visibility
from nanocmb_theory.physics.thermal.recombination import Recombination
from nanocmb_theory.pipeline import Pipeline


def _redshifts(gas: Recombination) -> Array:
    return np.maximum(1 / gas.a - 1, 0)


def with_reionization(slow: Pipeline) -> Recombination:
    """CLASS's optical depths count from today, through the reionised gas."""
    gas = slow.recombination
    return replace(gas, x_e=slow.thermal.x_e(_redshifts(gas)))


def _with_every_scatterer(slow: Pipeline) -> Recombination:
    """A gas whose electrons alone give the photons' whole opacity."""
    gas = slow.recombination
    return replace(gas, x_e=gas.x_e * slow.thermal.opacity(_redshifts(gas)) / gas.opacity)


def recombination_redshift(slow: Pipeline) -> float:
    """Where the visibility peaks. Reionisation only scales it, so is left out if it can be."""
    background = slow.background
    only_electrons = sum(part.defines("drags") for part in background.components) == 1
    gas = slow.recombination if only_electrons else _with_every_scatterer(slow)
    tau = np.array([visibility.peak_time(gas, background)])
    return 1 / (tau * background.a_over_time(tau)).item() - 1


def matter_and_radiation(background: Background, a: Array) -> tuple[Array, Array]:
    """Their ρa⁴ in the unit of Ωh². Of a massive relic, 3p is radiation and the rest is matter."""
    grid, relics = background.contents.grid, [p for p in background.components if p.role == WARM]
    fast = 3 * sum(relic.pressure(a) for relic in relics) * a**4
    matter = grid.at(background.density_table(COLD, WARM), a)
    return matter - fast, grid.at(background.density_table(RADIATION), a) + fast


def matter_fraction(background: Background) -> float:
    """Ω_m."""
    return matter_and_radiation(background, np.ones(1))[0].item() / background.h2


def equality(background: Background) -> float:
    """The scale factor at which matter equals radiation."""

    def excess(log_a: float) -> float:
        matter, radiation = matter_and_radiation(background, np.exp([log_a]))
        return (matter / radiation).item() - 1

    if not excess(0.0) > 0:
        raise DomainError("Matter has not yet come to equal radiation.")
    return math.exp(brentq(excess, -25.0, 0.0, xtol=1e-10))
