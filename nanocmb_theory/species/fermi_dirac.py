"""A Fermi-Dirac gas (Ma & Bertschinger 1995, astro-ph/9506072, equations 52 to 55).

Momenta q and masses are in units of its temperature today.
"""

import functools
import math

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.numerics.tables import interpolate_in_log

MASS_RANGE, MASSES = (1e-5, 1e9), 2000


def _momentum_grid() -> tuple[Array, Array]:
    """Momenta even in ln q, and trapezoid weights for dq."""
    q = np.geomspace(1e-4, 60, 160)
    return q, q * math.log(q[1] / q[0])


@functools.cache
def _gas_tables() -> tuple[Array, Array]:
    """ρ and p, even in the logarithm of the mass."""
    q, dq = _momentum_grid()
    energy = np.hypot(q, np.geomspace(*MASS_RANGE, MASSES)[:, None])
    weights = 120 / (7 * math.pi**4) * q * q * dq / (np.exp(q) + 1)
    return (energy * weights).sum(axis=1), (q * q / energy * weights).sum(axis=1) / 3


def density(mass_times_a: Array) -> Array:
    """ρ over the density that the same neutrinos would have if massless."""
    return interpolate_in_log(MASS_RANGE, _gas_tables()[0], mass_times_a)


def pressure(mass_times_a: Array) -> Array:
    """p in the units of `density`."""
    return interpolate_in_log(MASS_RANGE, _gas_tables()[1], mass_times_a)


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
