"""When the radiation streaming approximation may replace a species by its mean response.

The tests are those of a sound wave of speed c that friction ties to another species. Each must
hold from then until today. docs/conventions.md describes the approximation.
"""

import math
from typing import Any

import numpy as np

from nanocmb_theory.compiler.jit import Array

# Averaging leaves an error in the matter's δ of about this over `reduction_phase`.
NEGLIGIBLE_KICK = 1.0


def time_from_which(measure: Array, tau: Array) -> Array:
    """For each row of `measure[group, node]`, the τ from which it stays above 1."""
    rising = np.minimum.accumulate(measure[:, ::-1], axis=1)[:, ::-1]
    return np.array([np.interp(1.0, row, tau, right=math.inf) for row in rising])


def averaging_time(component: Any, k: Array) -> Array:
    """For each k, when a species is far inside its sound horizon, and free of its `links`."""
    a, phase = component.table_nodes, component.precision.reduction_phase
    if math.isinf(phase):
        return np.full(k.size, math.inf)
    tau = component.background.time_at(a)
    frequency = component.speed_of_modes(a, k) * k[:, None]
    measure = frequency * tau / phase
    matter = component.background.rho(a, "cold")
    for link in component.links:
        measure = np.minimum(measure, _freedom(link, frequency, tau, matter) / phase)
    return time_from_which(measure, tau)


def _freedom(link: Any, frequency: Array, tau: Array, matter: Array) -> Array:
    """Large once the species has diffused out of the other, and its waves are too weak for their
    sudden end to leave the other moving."""
    friction, on_other = np.abs(link.on_self) + 1e-100, link.on_other
    diffusion = frequency * frequency / friction
    # Friction damps the waves only if the other species does not simply follow them.
    followed = on_other / np.maximum(friction, frequency)
    damping = np.minimum(friction / 2, diffusion) / (1 + followed * followed)
    kick = np.minimum(link.other_enthalpy / matter, 1) * on_other * tau * np.exp(-damping * tau)
    return np.minimum(diffusion * tau, NEGLIGIBLE_KICK / (kick + 1e-100))
