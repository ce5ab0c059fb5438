"""The population of haloes at each redshift: how many, how large and how concentrated."""

import functools
import math
from typing import NamedTuple

import numpy as np

from nanocmb_theory.numerics.jit import Array
from nanocmb_theory.physics.nonlinear.cosmology import HaloCosmology
from nanocmb_theory.physics.nonlinear.curves import Curves
from nanocmb_theory.physics.nonlinear.profile import Haloes

MASS_RANGE = (1.0, 1e18)  # M_sun/h
CRITICAL_DENSITY = 2.775e11  # h² M_sun/Mpc³
# A halo forms when 1% of its mass has collapsed (Bullock et al. 2001).
LN_PROGENITOR_RADIUS = math.log(0.01) / 3

HIGHEST_PEAK = 9.0  # ν beyond which haloes are too rare to count.
OLD_HALO_SPAN = 7.0  # in ln R
OLD_HALO_NODES = 32
NEW_HALO_NODES = 32


class Collapse(NamedTuple):
    """What sets the structure of haloes at each redshift, whatever the primordial spectrum."""

    ln_radius_range: tuple[float, float]  # Lagrangian radii in Mpc
    ln_a: Array
    ln_growth: Array
    ln_scale_factor: Curves  # against ln g
    ln_overdensity: Array  # ln Δ_v
    ln_least_concentration: Array  # of a halo that has only just formed


def ln_radius_range(cosmology: HaloCosmology) -> tuple[float, float]:
    """The Lagrangian radii in Mpc of the lightest and heaviest haloes."""
    density = CRITICAL_DENSITY * cosmology.ommh2 * cosmology.h
    light, heavy = (math.log(3 * mass / (4 * math.pi * density)) / 3 for mass in MASS_RANGE)
    return light, heavy


def sheth_tormen(nu: Array) -> Array:
    """The fraction of mass in haloes, per unit peak height ν (Sheth & Tormen 1999, eq. 10)."""
    scaled = 0.707 * nu * nu
    return 0.21616 * (1 + scaled**-0.3) * np.exp(-0.5 * np.minimum(scaled, 600.0))


@functools.lru_cache(maxsize=8)
def _two_panels(accuracy: float) -> tuple[Array, Array]:
    """Matrices that take the three edges of two adjoining panels to Gauss nodes and weights."""
    nodes, weights = [], []
    for panel, count in enumerate((OLD_HALO_NODES, NEW_HALO_NODES)):
        x, w = np.polynomial.legendre.leggauss(math.ceil(count * accuracy))
        start, end = np.eye(3)[panel : panel + 2, :, None]
        nodes.append(start + (end - start) * (x + 1) / 2)
        weights.append((end - start) * w / 2)
    return np.hstack(nodes), np.hstack(weights)


def _mass_quadrature(
    collapse: Collapse, ln_sigma: Curves, ln_threshold: Array, ln_nonlinear: Array, accuracy: float
) -> tuple[Array, Array]:
    """Nodes and weights in ln R. The panels meet where c(M) has its kink, and move with it."""
    smallest, largest = collapse.ln_radius_range
    edges = np.empty((ln_threshold.size, 3))
    edges[:, 2] = ln_sigma.falls_to(ln_threshold - math.log(HIGHEST_PEAK)).clip(smallest, largest)
    edges[:, 1] = np.minimum(ln_nonlinear - LN_PROGENITOR_RADIUS, edges[:, 2])
    edges[:, 0] = np.maximum(edges[:, 1] - OLD_HALO_SPAN, smallest)
    nodes, weights = _two_panels(accuracy)
    return edges @ nodes, np.abs(edges @ weights)


def populate(
    collapse: Collapse,
    ln_sigma: Curves,
    ln_threshold: Array,
    ln_nonlinear: Array,
    bloating: Array,
    accuracy: float,
) -> Haloes:
    """The terms of P_1h = ∫ (M/ρ) u²(ν^η k r_v, c) f(ν) dν (Mead et al. 2015, eqs. 8, 14 and 26).

    `ln_threshold` is ln δ_c, `ln_nonlinear` is ln R at ν = 1, and `bloating` is η.
    """
    ln_radius, widths = _mass_quadrature(collapse, ln_sigma, ln_threshold, ln_nonlinear, accuracy)
    ln_rms, slope = ln_sigma.at(ln_radius)
    ln_nu = ln_threshold[:, None] - ln_rms
    nu = np.exp(ln_nu)
    volume = 4 * math.pi / 3 * np.exp(3 * ln_radius)
    weight = volume * sheth_tormen(nu) * nu * np.abs(slope) * widths
    ln_size = ln_radius - collapse.ln_overdensity[:, None] / 3 + bloating[:, None] * ln_nu

    # g(z_f) σ(0.01 M, z) = g(z) δ_c, unless that puts formation in the future.
    ln_progenitor_nu = ln_threshold[:, None] - ln_sigma.at(ln_radius + LN_PROGENITOR_RADIUS)[0]
    ln_formation_growth = collapse.ln_growth[:, None] + np.minimum(ln_progenitor_nu, 0)
    ln_expansion = collapse.ln_a[:, None] - collapse.ln_scale_factor.at(ln_formation_growth)[0]
    return Haloes(weight, ln_size, collapse.ln_least_concentration[:, None] + ln_expansion)
