"""The lensing potential on small scales, in Limber's approximation (LoVerde & Afshordi 2008).

    C_L = 2π² ∫ dχ W(χ)² P(k) Φ(k, τ)² / (β k² D(χ)²),   β = (L + 1/2) / D(χ)

W is the lensing kernel and D the transverse distance. Long waves are projected exactly instead;
the two parts share each k by a smooth window, so there is no seam in L.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from nanocmb_theory.numerics.elementary import simd_log
from nanocmb_theory.numerics.jit import Array, Integers, kernel
from nanocmb_theory.numerics.multipoles import Multipoles
from nanocmb_theory.numerics.tables import cubic_stencil, fade
from nanocmb_theory.physics.line_of_sight.sampling import FADE_END, FADE_START
from nanocmb_theory.physics.line_of_sight.transfers import exact_lensing_share
from nanocmb_theory.physics.matter import Matter
from nanocmb_theory.physics.perturbations.sources import lensing_kernel
from nanocmb_theory.physics.spectra import at_every_multipole
from nanocmb_theory.physics.thermal import Thermal

_gauss_legendre = functools.lru_cache(maxsize=8)(np.polynomial.legendre.leggauss)


@dataclass(frozen=True)
class Limber:
    """What does not depend on the primordial spectrum."""

    multipoles: Multipoles
    tau: Array  # Mpc
    k: Array  # 1/Mpc, even in ln k
    exact_share: Array  # [k]
    auto: Array  # [time, k]: (k² W Φ)²
    # If Tφ is wanted, as [time, k]: k⁴ W Φ times the integrated Sachs-Wolfe source, and the share
    # of that which the exact projection already holds.
    cross: tuple[Array, Array] | None
    position: Array  # [L, time]: where the integral meets `k`, as a fractional index
    weight: Array  # [L, time]


def prepare_limber(
    matter: Matter,
    thermal: Thermal,
    multipoles: Multipoles,
    k: Array,
    nodes: int,
    cross_spectra: bool,
) -> Limber:
    background, source = thermal.background, thermal.tau[-1] - thermal.tau_star
    x, dx = _gauss_legendre(nodes)
    chi, dchi = source * (1 + x) / 2, source * dx / 2
    tau, distance = thermal.tau[-1] - chi, background.transverse(chi)
    weyl = matter.at_times("Weyl", tau, k)
    deflection = lensing_kernel(thermal, chi)[:, None] * weyl
    cross = None
    if cross_spectra:
        sachs_wolfe = 2 * thermal.transparency_at(tau)[:, None] * np.gradient(weyl, tau, axis=0)
        phase = np.outer(np.interp(tau, matter.times.tau, matter.times.coarse_spacing), k)
        cross = deflection * sachs_wolfe, fade(phase, FADE_START, FADE_END) ** 2
    return Limber(
        multipoles,
        tau,
        k,
        exact_lensing_share(k, matter.times.coarse_spacing[-1]),
        deflection**2,
        cross,
        *_paths(multipoles.ell, distance, dchi, background.curvature, k),
    )


@kernel
def _paths(ell: Integers, distance: Array, dchi: Array, curvature: float, k: Array) -> Array:
    """`Limber.position` and `Limber.weight`."""
    result, per_log = np.empty((2, ell.size, distance.size)), 0.5 / math.log(k[1] / k[0])
    lowest = k[0] ** 2
    for i in range(ell.size):
        for j in range(distance.size):
            beta = (ell[i] + 0.5) / distance[j]
            k2 = max(beta * beta - curvature, lowest)
            result[0, i, j] = per_log * simd_log(k2 / lowest)
            result[1, i, j] = 2 * math.pi**2 * dchi[j] / (distance[j] ** 2 * beta * k2 * k2 * k2)
    return result


@kernel
def _integrate(table: Array, position: Array, weight: Array) -> Array:
    """Past the last k, each time keeps its last value."""
    result, last = np.zeros(len(position)), table.shape[1] - 1
    for i in range(len(position)):
        for j in range(len(table)):
            n, w = cubic_stencil(min(position[i, j], last), last + 1)
            value = w[0] * table[j, n] + w[1] * table[j, n + 1]
            result[i] += weight[i, j] * (value + w[2] * table[j, n + 2] + w[3] * table[j, n + 3])
    return result


def least_boost(boost: Array | float, size: int) -> Array:
    """[k]: what scales the exact projection, so that Limber's part is never negative.

    It matters only where the non-linear model takes away most of the power of long waves.
    """
    return np.ones(size) if isinstance(boost, float) else np.minimum.reduce(boost, initial=1.0)


def limber_spectra(
    limber: Limber, power: Array, boost: Array | float, least: Array
) -> dict[str, Array]:
    """C_L^φφ and C_L^Tφ, less their exact part.

    `boost[time, k]` is P_nonlinear / P_linear, and `least` is its `least_boost`.
    """
    projected = limber.exact_share * least
    tables = {"pp": limber.auto * (power * (boost - projected))}
    if limber.cross is not None:
        tables["tp"] = limber.cross[0] * (power * (np.sqrt(boost) - limber.cross[1]))
    sampled = {
        name: _integrate(table, limber.position, limber.weight) for name, table in tables.items()
    }
    return at_every_multipole(limber.multipoles, sampled)
