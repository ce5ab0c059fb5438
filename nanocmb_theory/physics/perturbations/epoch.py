"""The background as the equations see it: one table, and its values at one time."""

import math
from typing import NamedTuple

import numpy as np

from nanocmb_theory.numerics.bessel import cot_k
from nanocmb_theory.numerics.jit import Array, inlined
from nanocmb_theory.numerics.lanes import WIDTH, aligned_zeros, as_rows, lane
from nanocmb_theory.numerics.tables import cubic_stencil
from nanocmb_theory.physics.neutrinos import momentum_quadrature
from nanocmb_theory.physics.thermal import Thermal


class Universe(NamedTuple):
    """Constants of the background, with densities as 8πGρ today."""

    table: Array  # [node even in √τ, column], each column scaled to be smooth at τ = 0
    nodes_per_root_time: float
    rho_baryon: float
    rho_cdm: float
    rho_photon: float
    rho_massless: float
    curvature: float
    dark_energy_model: int
    mass_over_momentum: Array  # of each sampled momentum of each massive neutrino
    momentum_density: Array  # the density that each stands for, were it massless


class Epoch(NamedTuple):
    """The background at one time, with densities as 8πG a² ρ."""

    a: float
    hubble: float  # ℋ
    horizon_rate: float  # 1/τ, or its counterpart in curved space, kept positive for stability
    opacity: float  # κ'
    baryon_sound2: float
    loading: float  # R = 3ρ_b / 4ρ_γ
    baryon: float
    cdm: float
    photon: float
    massless: float
    massive: float  # (3/4)(ρ + p), which is ρ while they are relativistic
    dark: float
    w: float
    w_slope: float  # dw / d ln a


def tabulate_universe(thermal: Thermal, momenta: int) -> Universe:
    background, gas, a, tau = thermal.background, thermal.recombination, thermal.a, thermal.tau
    contents = background.contents
    table = aligned_zeros((tau.size, WIDTH))
    table[:, 0] = a / tau
    table[:, 1] = background.expansion_rate(a) * tau / a
    table[:, 2] = gas.opacity_today * thermal.electrons
    table[:, 3] = gas.at(gas.sound_speed2 * gas.a, a)
    table[:, 4] = 0.75 * (contents.massive_density(a) + contents.massive_pressure(a))
    table[:, 5] = background.rho_dark_energy * contents.dark_energy.density(a) * a**4
    table[:, 6] = contents.dark_energy.equation_of_state(a)
    table[:, 7] = contents.dark_energy.slope(a)
    q, weights = momentum_quadrature(momenta)
    return Universe(
        table,
        (tau.size - 1) / math.sqrt(tau[-1]),
        contents.rho_baryon,
        contents.rho_cdm,
        contents.rho_photon,
        contents.rho_massless,
        background.curvature,
        contents.dark_energy.model,
        np.array([state.mass / q for state in contents.massive]).ravel(),
        np.array([contents.relativistic_rho(s) * weights for s in contents.massive]).ravel(),
    )


@inlined
def epoch_at(universe: Universe, tau: float) -> Epoch:
    table = as_rows(universe.table)
    i, w = cubic_stencil(math.sqrt(tau) * universe.nodes_per_root_time, len(universe.table))
    row = (w[0] * table[i] + w[1] * table[i + 1]) + (w[2] * table[i + 2] + w[3] * table[i + 3])
    a = lane(row, 0) * tau
    per_a = 1 / a
    per_a2 = per_a * per_a
    return Epoch(
        a,
        lane(row, 1) / tau,
        max(cot_k(universe.curvature, tau), 0.2 / tau),
        lane(row, 2) * per_a2,
        lane(row, 3) * per_a,
        0.75 * universe.rho_baryon / universe.rho_photon * a,
        universe.rho_baryon * per_a,
        universe.rho_cdm * per_a,
        universe.rho_photon * per_a2,
        universe.rho_massless * per_a2,
        lane(row, 4) * per_a2,
        lane(row, 5) * per_a2,
        lane(row, 6),
        lane(row, 7),
    )
