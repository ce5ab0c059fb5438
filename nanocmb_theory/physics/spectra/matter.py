"""Matter and potential at any k and time from last scattering on, per unit primordial curvature."""

import functools
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from nanocmb_theory.compiler.jit import Array, inlined, kernel
from nanocmb_theory.compiler.lanes import padded
from nanocmb_theory.components.component import COLD, ROLES, WARM
from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs import catalogue
from nanocmb_theory.numerics.bounds import greatest, least
from nanocmb_theory.numerics.lazy import cached_property
from nanocmb_theory.numerics.splines import cubic_matrix
from nanocmb_theory.physics.background.expansion import Background
from nanocmb_theory.physics.grids.source_times import Times
from nanocmb_theory.physics.grids.wavenumbers import SourceWavenumbers
from nanocmb_theory.physics.nonlinear.variance import squared_top_hat
from nanocmb_theory.physics.perturbations.evolve import LazyFields

# Contrasts under CAMB's names: the roles whose δρ is summed, and those whose density divides it.
TOTALS = {
    "delta_tot": ((COLD, WARM), (COLD, WARM)),
    "delta_nonu": ((COLD,), (COLD,)),
    "delta_tot_de": (ROLES, (COLD, WARM)),
}
# The power of k by which each field of the metric is multiplied, which makes it go like a contrast.
METRIC_POWERS = {"Weyl": 2, "shear": 1, "k_eta": 1}
# Last scattering, with room for rounding.
HIGHEST_REDSHIFT = 1100 * (1 + 1e-9)
# k τ* near which the transfer function turns over.
TURNOVER = 10.0


def variables_of(kinds: catalogue.Kinds) -> tuple[str, ...]:
    """The totals, "Weyl", which is k²Φ, and each contrast or velocity that a species puts out."""
    outputs = (name for kind in kinds for name in kind.output_names)
    return *TOTALS, "Weyl", *dict.fromkeys(n for n in outputs if n.startswith(("delta_", "v_")))


VARIABLES = variables_of(catalogue.STANDARD)


def check_request(variables: Iterable[str], z: Array, known: Collection[str] = VARIABLES) -> None:
    for variable in variables:
        if variable not in known:
            raise InputError(f"No power spectrum of {variable}. Use {', '.join(known)}.")
    if not (least(z) >= 0 and greatest(z) <= HIGHEST_REDSHIFT):
        raise InputError(f"Redshifts of P(k) must be from 0 to {HIGHEST_REDSHIFT:g}, not {z}.")


@inlined
def _flattening(k: float, vanishes: bool, curvature: float, tau_star: float) -> float:
    """Makes a variable that `vanishes` as k² at small k nearly constant, for interpolation."""
    poisson = max(k * k - 3 * curvature, k * k / 2)
    return (1 + (k * tau_star / TURNOVER) ** 2) / poisson if vanishes else 1.0


@kernel
def _flatten(values: Array, k: Array, shape: tuple, flat: Array) -> None:
    """From [time, k] to [k, time]."""
    for i in range(k.size):
        factor = _flattening(k[i], *shape)
        for j in range(len(values)):
            flat[i, j] = factor * values[j, i]


@kernel
def _unflattened(flat: Array, k: Array, shape: tuple, times: int) -> Array:
    values = np.empty((times, k.size))
    for i in range(k.size):
        factor = 1 / _flattening(k[i], *shape)
        for j in range(times):
            values[j, i] = factor * flat[i, j]
    return values


@dataclass(frozen=True)
class Matter:
    background: Background
    wavenumbers: SourceWavenumbers
    times: Times
    fields: LazyFields
    adiabatic: bool = True  # If not, contrasts do not vanish outside the horizon.

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return variables_of(self.background.contents.cosmology.kinds)

    def _field(self, name: str) -> Array:
        """[time, k]. One that is seldom wanted brings the rest, so as to cost one more solve."""
        if name not in self.fields:
            of_species = (v for v in self.variables if v not in TOTALS)
            self.fields.fetch([*ROLES, *METRIC_POWERS, *of_species])
        return self.fields[name]

    def _on_source_grid(self, variable: str, tau: Array) -> Array:
        """[time, k]. "Weyl" is k²Φ, "shear" is kσ, and "k_eta" is k²η."""
        in_time, k = cubic_matrix(self.times.tau, tau), self.wavenumbers.k
        if variable not in TOTALS and not variable.startswith("v_newtonian"):
            values = in_time @ self._field(variable)
            return values * k ** METRIC_POWERS[variable] if variable in METRIC_POWERS else values
        a = tau * self.background.a_over_time(tau)
        if variable not in TOTALS:  # As in CAMB, a Newtonian velocity is -kv/ℋ.
            per_hubble = a / self.background.expansion_rate(a)
            return -(in_time @ self._field(variable)) * k * per_hubble[:, None]
        summed, dividing = TOTALS[variable]
        mass = a * self.background.rho(a, *dividing)
        return sum(in_time @ self._field(role) for role in summed) / mass[:, None]

    def at_times(self, variable: str, tau: Array, k: Array) -> Array:
        """[time, k]. Past the last mode, the value there holds."""
        grid, wanted = self.wavenumbers, np.array(k, float)
        vanishes = self.adiabatic or variable in METRIC_POWERS
        shape = vanishes, self.background.curvature, grid.tau_star
        values = np.zeros((grid.k.size, padded(tau.size)))
        _flatten(self._on_source_grid(variable, tau), grid.k, shape, values)
        flat = grid.evaluation(wanted) @ grid.coefficients(values)
        return _unflattened(flat, wanted, shape, tau.size)

    def transfer(self, variable: str, z: Array, k: Array) -> Array:
        """One of VARIABLES as [z, k], with k in 1/Mpc."""
        check_request([variable], z, TOTALS if variable in TOTALS else self.variables)
        return self.at_times(variable, self.background.conformal_time(z), k)


@dataclass(frozen=True, kw_only=True)
class MatterSum(Matter):
    """Of this initial mode and another together."""

    other: Matter

    def at_times(self, variable: str, tau: Array, k: Array) -> Array:
        return super().at_times(variable, tau, k) + self.other.at_times(variable, tau, k)


def dimensional(primordial_power: Array, k: Array) -> Array:
    """P(k) in Mpc³ from the power per ln k."""
    return primordial_power * (2 * np.pi**2 / (k * k * k))


@functools.lru_cache(maxsize=8)
def variance_wavenumbers(kmax: float) -> Array:
    """Even in ln k, and fine enough for the baryon wiggles and the window's."""
    return np.exp(np.arange(np.log(2e-4), np.log(kmax), 0.03))


def top_hat_weights(k: Array, radius: Array) -> Array:
    """[R, k]: what turns power per ln k on `variance_wavenumbers` into σ²(R), with R in Mpc."""
    return squared_top_hat(np.outer(radius, k)) * np.log(k[1] / k[0])
