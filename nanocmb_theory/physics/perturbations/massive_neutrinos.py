"""Massive neutrinos: for each of a few momenta, the massless hierarchy streaming at speed v.

See Ma & Bertschinger (1995), equations 55 to 58, and Howlett et al. (2012), arXiv:1201.3654.
"""

import math

from nanocmb_theory.numerics.jit import inlined
from nanocmb_theory.numerics.lanes import Rows, filled, rows_from
from nanocmb_theory.physics.perturbations.epoch import Epoch, Universe
from nanocmb_theory.physics.perturbations.state import Layout, Metric, Stress
from nanocmb_theory.physics.perturbations.streaming import (
    NEUTRINO_ABSORPTION,
    Modes,
    add_gravity,
    stream,
)


@inlined
def energy_over_momentum(universe: Universe, momentum: int, now: Epoch) -> float:
    """1/v."""
    return math.sqrt(1 + (now.a * universe.mass_over_momentum[momentum]) ** 2)


@inlined
def momenta_in(layout: Layout, universe: Universe) -> int:
    return universe.mass_over_momentum.size if layout.massive_lmax else 0


@inlined
def hierarchy(y: Rows, layout: Layout, momentum: int) -> Rows:
    return rows_from(y, layout.massive + momentum * (layout.massive_lmax + 1))


@inlined
def stress(y: Rows, layout: Layout, universe: Universe, now: Epoch) -> Stress:
    density = flux = anisotropy = filled(y[0], 0.0)
    for momentum in range(momenta_in(layout, universe)):
        n, slowness = hierarchy(y, layout, momentum), energy_over_momentum(universe, momentum, now)
        weight = universe.momentum_density[momentum] / (now.a * now.a)
        density += weight * slowness * n[0]
        flux += weight * n[1]
        anisotropy += weight / slowness * n[2]
    return Stress(density, flux, anisotropy)


@inlined
def rates(
    y: Rows,
    rate: Rows,
    layout: Layout,
    modes: Modes,
    universe: Universe,
    now: Epoch,
    metric: Metric,
) -> None:
    for momentum in range(momenta_in(layout, universe)):
        n, n_rate = hierarchy(y, layout, momentum), hierarchy(rate, layout, momentum)
        speed = 1 / energy_over_momentum(universe, momentum, now)
        stream(n, n_rate, layout.massive_lmax, modes, speed, now.horizon_rate, NEUTRINO_ABSORPTION)
        add_gravity(n_rate, modes, metric.z, metric.shear)
