"""Free streaming, which couples each multipole to its neighbours (Moss, equations 17 and 18).

Curvature K enters through β_ℓ = 1 - Kℓ(ℓ + 2)/k² (Lewis, Challinor & Lasenby 2000).
"""

from typing import NamedTuple

from nanocmb_theory.numerics.jit import Array, inlined
from nanocmb_theory.numerics.lanes import Lanes, Rows, as_rows, choose, rows_from

COUPLING_TABLES = 3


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


@inlined
def stream(f: Rows, rate: Rows, lmax: int, modes: Modes, speed: float, horizon_rate: float) -> None:
    """Set the rates of F_0 to F_lmax, closed as in Ma & Bertschinger (1995), equation 51."""
    rate[0] = -speed * modes.k * f[1]
    for ell in range(1, lmax):
        rate[ell] = speed * (modes.from_below[ell] * f[ell - 1] - modes.to_above[ell] * f[ell + 1])
    rate[lmax] = speed * modes.k * f[lmax - 1] - (lmax + 1) * horizon_rate * f[lmax]


@inlined
def stream_spin2(e: Rows, rate: Rows, lmax: int, modes: Modes, horizon_rate: float) -> None:
    """Set the rates of E_2 to E_lmax. The closure is exact for E_ℓ ∝ j_ℓ(kτ)/(kτ)²."""
    rate[2] = -modes.to_above_spin2[2] * e[3]
    for ell in range(3, lmax):
        rate[ell] = modes.from_below[ell] * e[ell - 1] - modes.to_above_spin2[ell] * e[ell + 1]
    rate[lmax] = lmax / (lmax - 2) * modes.k * e[lmax - 1] - (lmax + 3) * horizon_rate * e[lmax]


@inlined
def add_gravity(rate: Rows, modes: Modes, z: Lanes, shear: Lanes) -> None:
    """The redshifting of any hierarchy by the metric."""
    rate[0] -= 4 / 3 * modes.k * z
    rate[2] += 8 / 15 * modes.k * shear
