"""The neutrino background: mass states, and the density and pressure of a Fermi-Dirac gas.

Momenta q and masses are in units of the neutrino temperature today. See Ma & Bertschinger (1995),
astro-ph/9506072, equations 52 to 55; the sharing of N_eff follows CAMB.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from nanocmb_theory.constants import BOLTZMANN, ELECTRON_VOLT, STANDARD_NEFF
from nanocmb_theory.errors import InputError
from nanocmb_theory.numerics.jit import Array
from nanocmb_theory.numerics.tables import interpolate
from nanocmb_theory.parameters import Cosmology

# The density of one massless species, over that of the photons.
PER_SPECIES = 7 / 8 * (4 / 11) ** (4 / 3)
SOLAR_SPLITTING, ATMOSPHERIC_SPLITTING = 7.54e-5, 2.46e-3  # eV², as CAMB takes them
# Up to these sums in eV, the lightest states count as massless.
LEAST_SUM = {"normal": 0.0601, "inverted": 0.10005}


class MassState(NamedTuple):
    """Neutrinos of one mass."""

    number: int
    share: float  # of N_eff
    mass: float  # m c² / (k_B T_ν) today


def _split_masses(total: float, hierarchy: str) -> list[tuple[int, float]]:
    """(count, mass in eV) for two states: m₁ twice, and a third that makes up the sum."""
    if total <= LEAST_SUM[hierarchy]:
        return [(1, total)] if hierarchy == "normal" else [(2, total / 2)]
    splitting = ATMOSPHERIC_SPLITTING if hierarchy == "normal" else -ATMOSPHERIC_SPLITTING

    def excess(m1: float) -> float:
        m3 = math.sqrt(max(m1 * m1 + splitting, 0))
        return m1 + math.sqrt(m1 * m1 + SOLAR_SPLITTING) + m3 - total

    m1 = brentq(excess, 0, total, xtol=1e-14)
    return [(2, m1), (1, total - 2 * m1)]


def mass_states(cosmology: Cosmology) -> tuple[MassState, ...]:
    """The massive neutrinos. What is left of N_eff is massless."""
    if cosmology.mnu == 0 or cosmology.nnu == 0:
        return ()
    if cosmology.neutrino_hierarchy != "degenerate":
        masses = _split_masses(cosmology.mnu, cosmology.neutrino_hierarchy)
    elif count := cosmology.num_massive_neutrinos:
        masses = [(count, cosmology.mnu / count)]
    else:
        raise InputError(f"mnu = {cosmology.mnu:g} needs num_massive_neutrinos above 0.")
    share = min(STANDARD_NEFF / 3, cosmology.nnu / sum(count for count, _ in masses))
    temperature = (4 / 11) ** (1 / 3) * share**0.25 * cosmology.TCMB * BOLTZMANN / ELECTRON_VOLT
    return tuple(MassState(count, count * share, mass / temperature) for count, mass in masses)


def _momentum_grid() -> tuple[Array, Array]:
    """Momenta even in ln q, and trapezoid weights for dq."""
    q = np.geomspace(1e-4, 60, 160)
    return q, q * math.log(q[1] / q[0])


@functools.cache
def _gas_table() -> tuple[Array, Array, Array]:
    q, dq = _momentum_grid()
    log_mass = np.linspace(math.log(1e-5), math.log(1e9), 2000)
    energy = np.hypot(q, np.exp(log_mass)[:, None])
    weights = 120 / (7 * math.pi**4) * q * q * dq / (np.exp(q) + 1)
    return log_mass, (energy * weights).sum(axis=1), (q * q / energy * weights).sum(axis=1) / 3


def density(mass_times_a: Array) -> Array:
    """ρ over the density that the same neutrinos would have if massless."""
    log_mass, table, _ = _gas_table()
    return interpolate(log_mass, table, np.log(np.maximum(mass_times_a, 1e-5)))


def pressure(mass_times_a: Array) -> Array:
    """p in the units of `density`."""
    log_mass, _, table = _gas_table()
    return interpolate(log_mass, table, np.log(np.maximum(mass_times_a, 1e-5)))


@functools.cache
def momentum_quadrature(count: int) -> tuple[Array, Array]:
    """Momenta and weights, which sum to 1, for averages over -q⁴ df/dq.

    The rule is Gaussian for that weight over q², so it is exact from q⁻² to q^(2 count - 3). That
    covers both the relativistic and the slow limit of density, flux and stress.
    """
    q, dq = _momentum_grid()
    measure = dq * q * q / np.cosh(q / 2) ** 2
    # Golub & Welsch (1969): the nodes are eigenvalues of q among orthonormal polynomials.
    polynomials, _ = np.linalg.qr(np.sqrt(measure)[:, None] * np.vander(q, count, increasing=True))
    nodes, vectors = np.linalg.eigh(polynomials.T @ (q[:, None] * polynomials))
    weights = (vectors[0] * nodes) ** 2
    return nodes, weights / weights.sum()
