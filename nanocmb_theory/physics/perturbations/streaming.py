"""Free streaming, which couples each multipole to its neighbours (Moss, equations 18 and 19).

Curvature K enters through β_ℓ = 1 - Kℓ(ℓ + 2)/k² (Lewis, Challinor & Lasenby 2000).
"""

from typing import NamedTuple

import numpy as np

from nanocmb_theory.numerics.jit import Array, inlined
from nanocmb_theory.numerics.lanes import Lanes, Rows, as_rows, choose, rows_from

COUPLING_TABLES = 3
LONGEST_HIERARCHY = 255
# Strengths of the damping in the closure. They change how fast a hierarchy converges with its
# length, not what it converges to.
PHOTON_ABSORPTION, NEUTRINO_ABSORPTION = 0.6, 1.4


class Modes(NamedTuple):
    """A group of wavenumbers, and their coupling coefficients by ℓ."""

    k: Lanes
    per_k: Lanes
    beta1: Lanes  # 1 - 3K/k²
    per_beta1: Lanes
    from_below: Rows
    to_above: Rows
    to_above_spin2: Rows


@inlined
def make_modes(k: Lanes, curvature: float, lmax: int, memory: Array) -> Modes:
    """`memory` holds COUPLING_TABLES * (lmax + 1) registers."""
    per_k, from_below = 1 / k, as_rows(memory)
    to_above, to_above_spin2 = rows_from(from_below, lmax + 1), rows_from(from_below, 2 * lmax + 2)
    for ell in range(lmax + 1):
        beta = 1 - curvature * ell * (ell + 2) * per_k * per_k
        beta = choose(beta, 0.0, 0.0, beta)  # A closed space has no multipoles beyond this.
        from_below[ell] = k * (ell / (2 * ell + 1))
        to_above[ell] = k * beta * ((ell + 1) / (2 * ell + 1))
        to_above_spin2[ell] = k * beta * ((ell + 3) * (ell - 1) / ((ell + 1) * (2 * ell + 1)))
    beta1 = 1 - 3 * curvature * per_k * per_k
    return Modes(k, per_k, beta1, 1 / beta1, from_below, to_above, to_above_spin2)


_L = np.maximum(np.arange(LONGEST_HIERARCHY + 1.0), 4)
# Factors of the closures, by lmax, tabulated because divisions are slow.
_RAMP, _TO_ABOVE = 0.5 / _L, (_L + 1) / (2 * _L + 1)
_SPIN2_BELOW, _SPIN2_TWO_BELOW = _L / (_L - 2), _L * (_L - 1) / ((_L - 2) * (_L - 3))


@inlined
def _absorption(strength: float, phase: Lanes, lmax: int) -> Lanes:
    """Rises from zero to full strength as kτ reaches 2 lmax, when reflections would return."""
    x = phase * _RAMP[lmax]
    return strength * _TO_ABOVE[lmax] * choose(x, 1.0, x * x, 1.0)


@inlined
def stream(
    f: Rows,
    rate: Rows,
    lmax: int,
    modes: Modes,
    speed: float,
    horizon_rate: float,
    absorption: float,
) -> None:
    """Set the rates of F_0 to F_lmax.

    The closure of Ma & Bertschinger (1995), equation 51, is exact for F_ℓ ∝ j_ℓ(kτ) but reflects
    any other wave, such as the one that sound drives. A multiple of the Bessel recurrence one ℓ
    lower also vanishes for j_ℓ, and damps the rest. It halves the number of multipoles needed.
    """
    k = speed * modes.k
    rate[0] = -k * f[1]
    for ell in range(1, lmax):
        rate[ell] = speed * (modes.from_below[ell] * f[ell - 1] - modes.to_above[ell] * f[ell + 1])
    residual = k * (f[lmax] + f[lmax - 2]) - (2 * lmax - 1) * horizon_rate * f[lmax - 1]
    damping = _absorption(absorption, k * (1 / horizon_rate), lmax) * residual
    rate[lmax] = k * f[lmax - 1] - (lmax + 1) * horizon_rate * f[lmax] - damping


@inlined
def stream_spin2(e: Rows, rate: Rows, lmax: int, modes: Modes, horizon_rate: float) -> None:
    """Set the rates of E_2 to E_lmax, closed likewise for E_ℓ ∝ ℓ(ℓ - 1) j_ℓ(kτ)/(kτ)²."""
    rate[2] = -modes.to_above_spin2[2] * e[3]
    for ell in range(3, lmax):
        rate[ell] = modes.from_below[ell] * e[ell - 1] - modes.to_above_spin2[ell] * e[ell + 1]
    below = _SPIN2_BELOW[lmax] * e[lmax - 1]
    two_below = _SPIN2_TWO_BELOW[lmax] * e[lmax - 2]
    residual = modes.k * (e[lmax] + two_below) - (2 * lmax - 1) * horizon_rate * below
    damping = _absorption(PHOTON_ABSORPTION, modes.k * (1 / horizon_rate), lmax) * residual
    rate[lmax] = modes.k * below - (lmax + 3) * horizon_rate * e[lmax] - damping


@inlined
def add_gravity(rate: Rows, modes: Modes, z: Lanes, shear: Lanes) -> None:
    """The redshifting of any hierarchy by the metric."""
    rate[0] -= 4 / 3 * modes.k * z
    rate[2] += 8 / 15 * modes.k * shear
