"""The population of haloes at each redshift: how many, how large and how concentrated."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from nanocmb_theory.compiler.jit import Array, inlined, kernel
from nanocmb_theory.numerics.elementary import simd_exp
from nanocmb_theory.physics.nonlinear.cosmology import HaloCosmology
from nanocmb_theory.physics.nonlinear.curves import Curves, crossing, look_up
from nanocmb_theory.physics.nonlinear.profile import Haloes

MASS_RANGE = (1.0, 1e18)  # M_sun/h
CRITICAL_DENSITY = 2.775e11  # h² M_sun/Mpc³, as rounded in HMcode
# A halo forms when 1% of its mass has collapsed (Bullock et al. 2001).
LN_PROGENITOR_RADIUS = math.log(0.01) / 3

HIGHEST_PEAK = 9.0  # ν beyond which haloes are too rare to count.
OLD_HALO_SPAN = 7.0  # in ln R
PANEL_NODES = 32
# Far from any calibrated cosmology, the fits for δ_c pass through zero.
LEAST_THRESHOLD = 0.1


class Collapse(NamedTuple):
    """What sets the structure of haloes at each redshift, whatever the primordial spectrum."""

    ln_radius_range: tuple[float, float]  # Lagrangian radii in Mpc
    ln_a: Array
    ln_growth: Array
    ln_scale_factor: Curves  # against ln g
    ln_overdensity: Array  # ln Δ_v
    ln_dolag: Array  # The effect of dark energy on ln c.


class Population(NamedTuple):
    """The nodes of a quadrature over halo mass, [z, node], before a model shapes the haloes.

    P_1h = ∫ (M/ρ) u²(ν^η k r_v, c) f(ν) dν (Mead et al. 2015, eqs. 8, 14 and 26).
    """

    ln_radius: Array  # Lagrangian, in Mpc
    ln_nu: Array  # peak height
    weight: Array  # (M/ρ) f(ν) dν, in Mpc³
    ln_virial_radius: Array
    ln_concentration: Array  # but for the model's amplitude B
    n_eff: Array  # [z]: the spectral index at the non-linear scale, where ν = 1
    sigma8: Array  # [z], of cold matter

    def shaped(self, ln_amplitude: Array | float, bloating: Array | float = 0.0) -> Haloes:
        """With ln B and η, each a number or [z, 1]."""
        ln_size = self.ln_virial_radius + bloating * self.ln_nu
        return Haloes(self.weight, ln_size, self.ln_concentration + ln_amplitude)


def ln_radius_of(cosmology: HaloCosmology, ln_mass: Any) -> Any:
    """The Lagrangian radius in Mpc of a mass in M_sun/h."""
    density = CRITICAL_DENSITY * cosmology.ommh2 * cosmology.h
    return (ln_mass - math.log(4 * math.pi / 3 * density)) / 3


def ln_radius_range(cosmology: HaloCosmology) -> tuple[float, float]:
    """Of the lightest and heaviest haloes."""
    light, heavy = (ln_radius_of(cosmology, math.log(mass)) for mass in MASS_RANGE)
    return light, heavy


@inlined
def sheth_tormen(ln_nu: float) -> float:
    """The fraction of mass in haloes, per unit ln ν (Sheth & Tormen 1999, eq. 10)."""
    scaled = 0.707 * simd_exp(2 * ln_nu)
    low_peaks = simd_exp(-0.3 * (math.log(0.707) + 2 * ln_nu))
    return 0.21616 * (1 + low_peaks) * simd_exp(ln_nu - 0.5 * min(scaled, 600.0))


@functools.lru_cache(maxsize=8)
def _gauss_rule(accuracy: float) -> Array:
    """Nodes and weights from 0 to 1."""
    x, w = np.polynomial.legendre.leggauss(math.ceil(PANEL_NODES * accuracy))
    return np.array([(x + 1) / 2, w / 2])


def populate(
    collapse: Collapse, ln_sigma: Curves, threshold: Array, h: float, ns: float, accuracy: float
) -> Population:
    """From ln σ(ln R) of cold matter and δ_c at each redshift."""
    rule, ln_radius8 = _gauss_rule(accuracy), math.log(8 / h)
    by_halo, by_redshift = _populate(collapse, ln_sigma, threshold, rule, ln_radius8, float(ns))
    return Population(*by_halo, *by_redshift)


@kernel
def _populate(
    collapse: Collapse,
    ln_sigma: Curves,
    threshold: Array,
    rule: Array,
    ln_radius8: float,
    ns: float,
) -> tuple[Array, Array]:
    """Two panels in ln R, of old haloes and new, meet where c(M) has its kink, and move with it."""
    (smallest, largest), count = collapse.ln_radius_range, rule.shape[1]
    by_halo, by_redshift = np.empty((5, threshold.size, 2 * count)), np.empty((2, threshold.size))
    own = seed = formation = 0  # Each halo's look-ups start from the last one's.
    for z in range(threshold.size):
        ln_threshold = math.log(max(threshold[z], LEAST_THRESHOLD))
        ln_nonlinear = max(crossing(ln_sigma, z, ln_threshold), smallest)
        slope = look_up(ln_sigma, z, ln_nonlinear, own)[1]
        by_redshift[0, z] = min(max(-3 - 2 * slope, ns - 4), ns)
        by_redshift[1, z] = math.exp(look_up(ln_sigma, z, ln_radius8, own)[0])

        rarest = crossing(ln_sigma, z, ln_threshold - math.log(HIGHEST_PEAK))
        last = min(max(rarest, smallest), largest)
        kink = min(ln_nonlinear - LN_PROGENITOR_RADIUS, last)
        first = max(kink - OLD_HALO_SPAN, smallest)
        for i in range(2 * count):
            start, end, node = (first, kink, i) if i < count else (kink, last, i - count)
            ln_radius = start + (end - start) * rule[0, node]
            ln_rms, slope, own = look_up(ln_sigma, z, ln_radius, own)
            # g(z_f) σ(0.01 M, z) = g(z) δ_c, unless that puts formation in the future.
            ln_seed_rms, _, seed = look_up(ln_sigma, z, ln_radius + LN_PROGENITOR_RADIUS, seed)
            ln_growth = collapse.ln_growth[z] + min(ln_threshold - ln_seed_rms, 0.0)
            ln_formed, _, formation = look_up(collapse.ln_scale_factor, 0, ln_growth, formation)
            by_halo[0, z, i] = ln_radius
            by_halo[1, z, i] = ln_threshold - ln_rms
            by_halo[2, z, i] = abs(slope * (end - start)) * rule[1, node]  # dln ν
            by_halo[3, z, i] = ln_radius - collapse.ln_overdensity[z] / 3
            by_halo[4, z, i] = collapse.ln_dolag[z] + collapse.ln_a[z] - ln_formed
        for i in range(2 * count):
            volume = 4 * math.pi / 3 * simd_exp(3 * by_halo[0, z, i])
            by_halo[2, z, i] *= volume * sheth_tormen(by_halo[1, z, i])
    return by_halo, by_redshift
