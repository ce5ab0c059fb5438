"""Opacity, optical depth and visibility against conformal time (Moss, nanoCMB, section 3.4)."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.components import couplings
from nanocmb_theory.components.user_functions import warn_inaccurate
from nanocmb_theory.errors import DomainError
from nanocmb_theory.inputs.records import Cosmology
from nanocmb_theory.numerics.bounds import least
from nanocmb_theory.numerics.lazy import cached_property
from nanocmb_theory.numerics.tables import cumulative_from_end, interpolate
from nanocmb_theory.physics.background.expansion import Background, scale_factor
from nanocmb_theory.physics.thermal.recombination import Recombination
from nanocmb_theory.physics.thermal.reionization import Reionization, reionize

TABLE_SIZE = 1536
# No photon from behind this optical depth reaches us.
OPAQUE = 200.0
# The optical depth diverges at τ = 0, too steeply to be integrated over the first few nodes.
DIVERGENT_NODES = 8
# The grids are laid out for the electrons' last scattering. Others may add this optical depth.
LARGEST_OTHER_DEPTH = 0.2


@dataclass(frozen=True)
class Thermal:
    """The ionisation history. Tables are even in √τ, from the big bang to today."""

    background: Background
    recombination: Recombination
    reionization: Reionization
    tau: Array  # Mpc
    a: Array
    thomson_opacity: Array  # κ′a² of the electrons, in 1/Mpc
    comoving_opacity: Array  # the same, with any other scatterers
    depth: Array  # optical depth from τ to today
    tau_star: float  # at z*

    @cached_property
    def tau_reionization(self) -> float:
        """The conformal time of its midpoint, in Mpc."""
        return float(self.background.time_at(1 / (1 + self.reionization.midpoint)))

    @cached_property
    def tau_before_reionization(self) -> float:
        """The same, one width earlier."""
        z = self.reionization.midpoint + self.reionization.width
        return float(self.background.time_at(1 / (1 + z)))

    def transparency_at(self, tau: Array) -> Array:
        """exp(-optical depth)."""
        return np.exp(-np.minimum(np.maximum(interpolate(self.tau, self.depth, tau), 0), OPAQUE))

    def opacity_at(self, tau: Array) -> Array:
        a = tau * self.background.a_over_time(tau)
        return interpolate(self.tau, self.comoving_opacity, tau) / a**2

    def time_at_depth(self, depth: float) -> float:
        """The conformal time from which the optical depth to today is `depth`."""
        resolved = slice(DIVERGENT_NODES, None)
        return float(interpolate(-self.depth[resolved], self.tau[resolved], -depth))

    def x_e(self, z: ArrayLike) -> Array:
        """Free electrons per hydrogen nucleus."""
        a = scale_factor(z)
        return self.reionization.x_e(1 / a.ravel() - 1).reshape(a.shape)

    def gas_temperature(self, z: ArrayLike) -> Array:
        """In K. Reionisation does not heat the gas."""
        a, gas = scale_factor(z), self.recombination
        return gas.at(gas.temperature * gas.a, a) / a

    def opacity(self, z: ArrayLike) -> Array:
        """Scatterings of a photon per Mpc of conformal time (Moss, equation 9)."""
        a = scale_factor(z)
        others = interpolate(self.a, self.comoving_opacity - self.thomson_opacity, a)
        return (self.recombination.opacity_per_electron(a) * self.x_e(z) + others) / a**2

    def visibility(self, z: ArrayLike) -> Array:
        """The probability of last scattering per Mpc of conformal time (Moss, equation 11)."""
        return self.opacity(z) * self.transparency_at(self.background.time_at(scale_factor(z)))


@functools.lru_cache(maxsize=8)
def _fractions(nodes: int) -> Array:
    """τ/τ0, and its step."""
    position, spacing = np.linspace(0, 1, nodes, retstep=True)
    return np.array([np.maximum(position**2, 1e-16), 2 * position * spacing])


def thermal_history(
    cosmology: Cosmology, background: Background, gas: Recombination, accuracy: float
) -> Thermal:
    """Add reionisation, and integrate the optical depth."""
    tau, time_step = background.tau0 * _fractions(round(TABLE_SIZE * accuracy))
    a = np.minimum(tau * background.a_over_time(tau), 1.0)
    if not (a[0] > 0 and least(a[1:-1] - a[:-2]) >= 0):
        raise DomainError("The expansion slows too abruptly to be followed: H0 is too low.")
    z = 1 / a - 1
    reionization = reionize(cosmology, gas, z, time_step)
    electrons = reionization.x_e(z)
    opacity = gas.opacity_per_electron(a) * electrons
    tau_star = float(background.time_at(1 / (1 + gas.z_star)))
    depth = _depth(opacity, a, time_step)
    thermal = Thermal(background, gas, reionization, tau, a, opacity, opacity, depth, tau_star)
    if (total := _opacity_with_other_scatterers(thermal)) is None:
        return thermal
    total_depth = _depth(total, a, time_step)
    if interpolate(tau, total_depth - depth, tau_star) > LARGEST_OTHER_DEPTH:
        warn_inaccurate(
            "Other scatterers delay last scattering", "Raise accuracy until they settle"
        )
    return replace(thermal, comoving_opacity=total, depth=total_depth)


def _depth(comoving_opacity: Array, a: Array, time_step: Array) -> Array:
    depth = cumulative_from_end(comoving_opacity / a**2 * time_step)
    depth[:DIVERGENT_NODES] = np.maximum(depth[:DIVERGENT_NODES], OPAQUE)
    return depth


def _opacity_with_other_scatterers(thermal: Thermal) -> Array | None:
    """κ′a² from every drag on the radiation that we observe. None if only electrons do."""
    draggers = [part for part in thermal.background.components if part.defines("drags")]
    if len(draggers) == 1 and not draggers[0].changes_since("is_observed", ["drags"]):
        return None
    parts, a = thermal.background.informed(thermal=thermal), thermal.a[1:]
    couplings.link_by_drags(couplings.drags_among(parts, a), a)
    observed = next(part for part in parts if part.is_observed)
    if len(observed.links) == 1 and not observed.changes_since("is_observed", ["drags"]):
        return None
    total = sum(link.on_self for link in observed.links) * a * a
    if least(total) < 0:
        raise DomainError(f"The drags on {type(observed).__name__} add up to a negative opacity.")
    return np.append(total[0], total)
