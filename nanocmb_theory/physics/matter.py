"""Matter and potential at any k and time after recombination, per unit primordial curvature."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from nanocmb_theory.errors import InputError
from nanocmb_theory.numerics.jit import Array
from nanocmb_theory.numerics.lanes import aligned_zeros, padded
from nanocmb_theory.numerics.splines import cubic_matrix
from nanocmb_theory.physics.background import Background
from nanocmb_theory.physics.grids import SourceWavenumbers, Times
from nanocmb_theory.physics.perturbations import state

# CAMB's names. "v_newtonian_cdm" is -kv/ℋ, whose correlation with δ gives fσ8.
VARIABLES = ("delta_tot", "delta_nonu", "Weyl", "v_newtonian_cdm")
HIGHEST_REDSHIFT = 300.0
# k τ* near which the transfer function turns over.
TURNOVER = 10.0


def check_request(variables: Iterable[str], z: Array) -> None:
    for variable in variables:
        if variable not in VARIABLES:
            raise InputError(f"No power spectrum of {variable}. Use {', '.join(VARIABLES)}.")
    if not np.all((z >= 0) & (z <= HIGHEST_REDSHIFT)):
        raise InputError(f"Redshifts of P(k) must be from 0 to {HIGHEST_REDSHIFT:g}, not {z}.")


@dataclass(frozen=True)
class Matter:
    background: Background
    wavenumbers: SourceWavenumbers
    times: Times
    fields: Array  # [field, time, k]

    def _flattening(self, k: Array) -> Array:
        """Makes a variable that goes as k² at small k nearly constant, for interpolation."""
        poisson = np.maximum(k * k - 3 * self.background.curvature, k * k / 2)
        return (1 + (k * self.wavenumbers.tau_star / TURNOVER) ** 2) / poisson

    def _on_source_grid(self, variable: str, tau: Array) -> Array:
        """[time, k]. "Weyl" is k²Φ."""
        in_time, k = cubic_matrix(self.times.tau, tau), self.wavenumbers.k
        if variable == "Weyl":
            return (in_time @ self.fields[state.WEYL]) * k * k
        if variable == "delta_nonu":
            return in_time @ self.fields[state.COLD_CONTRAST]
        a, contents = tau * self.background.a_over_time(tau), self.background.contents
        if variable == "v_newtonian_cdm":
            hubble = self.background.expansion_rate(a) / a
            return -(in_time @ self.fields[state.SHEAR]) * k / hubble[:, None]
        cold = ((contents.rho_cdm + contents.rho_baryon) / a)[:, None]
        density = cold * (in_time @ self.fields[state.COLD_CONTRAST])
        density += in_time @ self.fields[state.MASSIVE_DENSITY]
        return density / (cold + (contents.massive_density(a) / a**2)[:, None])

    def at_times(self, variable: str, tau: Array, k: Array) -> Array:
        """[time, k]. Past the last mode, the value there holds."""
        grid = self.wavenumbers
        values = aligned_zeros((grid.k.size, padded(tau.size)))
        values[:, : tau.size] = (self._on_source_grid(variable, tau) * self._flattening(grid.k)).T
        result = grid.evaluation(k) @ grid.coefficients(values)
        return np.divide(result[:, : tau.size].T, self._flattening(k), order="C")

    def transfer(self, variable: str, z: Array, k: Array) -> Array:
        """One of VARIABLES as [z, k], with k in 1/Mpc."""
        check_request([variable], z)
        return self.at_times(variable, self.background.conformal_time(z), k)


def dimensional(primordial_power: Array, k: Array) -> Array:
    """P(k) in Mpc³ from the power per ln k."""
    return 2 * np.pi**2 * primordial_power / k**3


@functools.lru_cache(maxsize=8)
def variance_wavenumbers(kmax: float) -> Array:
    """Even in ln k, and fine enough for the baryon wiggles and the window's."""
    return np.exp(np.arange(np.log(2e-4), np.log(kmax), 0.03))


def top_hat_weights(k: Array, radius: Array) -> Array:
    """[R, k]: what turns power per ln k on `variance_wavenumbers` into σ²(R), with R in Mpc."""
    x = np.maximum(np.outer(radius, k), 1e-3)
    return (3 * (np.sin(x) - x * np.cos(x)) / x**3) ** 2 * np.log(k[1] / k[0])
