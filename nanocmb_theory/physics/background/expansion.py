"""The expansion history (Moss, nanoCMB, section 2), with curvature, for any list of species.

Times and distances are in Mpc. Densities called `rho` are 8πGρ, in 1/Mpc².
"""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nanocmb_theory import constants
from nanocmb_theory.compiler.jit import Array, inlined, kernel
from nanocmb_theory.components import Component, Gravity, couplings
from nanocmb_theory.components.component import COLD, RADIATION, ROLES, WARM
from nanocmb_theory.constants import C_KM_S, DENSITY_UNIT
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.inputs.records import Cosmology
from nanocmb_theory.numerics.bounds import greatest, least
from nanocmb_theory.numerics.lazy import cached_property
from nanocmb_theory.numerics.tables import cumulative, evenly_spaced_at, interpolate

SMALLEST_A = 1e-20  # stands for the big bang
NUCLEOSYNTHESIS_A = 1e-9


@inlined
def _u_of(a: float) -> float:
    return 1 - math.sqrt(max(1 - math.sqrt(math.sqrt(a)), 0.0))


@inlined
def value_at(table: Array, a: float) -> float:
    """`ScaleFactorGrid.at`, for one number."""
    return evenly_spaced_at(table, _u_of(a) * (table.size - 1))


@kernel
def _replace_by_values(table: Array, points: Array) -> None:
    for i in range(points.size):  # This loop runs on whole registers.
        points[i] = _u_of(points[i])
    for i in range(points.size):
        points[i] = evenly_spaced_at(table, points[i] * (table.size - 1))


class ScaleFactorGrid(NamedTuple):
    """Nodes even in u, where a^(1/4) = u (2 - u).

    In a^(1/4) every integrand is smooth from the big bang on. The nodes crowd at a = 1, where a
    negative dark energy can bring the expansion almost to a halt.
    """

    root: Array  # a^(1/4)
    a: Array
    da: Array  # per node

    def at(self, values: Array, a: Array | float) -> Array:
        """A table's values at any scale factors."""
        points = np.array(a, float, order="C")
        _replace_by_values(values, points.reshape(-1))
        return points

    def running_mean(self, rate: Array) -> Array:
        """(1/a) ∫ rate da from 0. Dividing by a keeps early values accurate."""
        mean = cumulative(rate * self.da) / self.a
        mean[0] = rate[0]
        return mean


@functools.lru_cache(maxsize=16)
def grid_of(nodes: int) -> ScaleFactorGrid:
    u, step = np.linspace(0, 1, nodes, retstep=True)
    root = u * (2 - u)
    return ScaleFactorGrid(root, np.maximum(root**4, SMALLEST_A), 8 * root**3 * (1 - u) * step)


def scale_factor(z: ArrayLike) -> Array:
    """a at redshifts that a user gives."""
    redshift = np.asarray(z, float)
    if not (least(redshift) >= 0 and greatest(redshift) < math.inf):
        raise InputError(f"Redshifts must be finite and not negative, not {redshift}.")
    return 1 / (1 + redshift)


def _total(densities: Array, chosen: list[bool]) -> Array:
    return np.dot(np.array(chosen, float), densities)


@dataclass(frozen=True)
class Contents:
    """What fills the universe. The Hubble constant then sets how much closes the budget."""

    cosmology: Cosmology  # with every override in force
    components: tuple[Component, ...]
    grid: ScaleFactorGrid
    densities: Array  # [component, node]: ρa⁴ in the unit of Ωh², before any scaling
    newton_ratio: Array  # [node]: G(a)/G

    @cached_property
    def closing(self) -> int:
        return next(i for i, part in enumerate(self.components) if part.closes_budget)

    @cached_property
    def fixed(self) -> Array:
        """ρa⁴ of all but the species that closes the budget."""
        return _total(self.densities, [not part.closes_budget for part in self.components])


@dataclass(frozen=True)
class Background:
    """The expansion history. Methods that take redshifts accept numbers or arrays."""

    contents: Contents
    H0: float  # km/s/Mpc

    @property
    def components(self) -> tuple[Component, ...]:
        return self.contents.components

    def find(self, kind: type | str) -> Any:
        """The component of a class, or of a class's name, or the subclass that replaces it."""
        return couplings.find(self.components, kind)

    def index(self, kind: type | str) -> int:
        return self.components.index(self.find(kind))

    @property
    def informed_gravity(self) -> Any:
        return self._informed(self.find(Gravity))

    def _informed(self, part: Component, **knowledge: Any) -> Component:
        twin = object.__new__(type(part))
        vars(twin).update(vars(part), background=self, **knowledge)
        return twin

    def informed(self, **knowledge: Any) -> list[Component]:
        """Copies of the components that know this background, and more. The originals do not, so
        that no cycle of references keeps old cosmologies in memory."""
        return [self._informed(part, **knowledge) for part in self.components]

    @property
    def thermal_effects(self) -> list[Component]:
        """The components, informed, or none if none does anything to the gas."""
        return self.informed() if any(part.may_affect_gas for part in self.components) else []

    @property
    def h2(self) -> float:
        return (self.H0 / 100) ** 2

    @cached_property
    def curvature(self) -> float:
        """K in 1/Mpc², positive if space is closed."""
        return -self.contents.cosmology.omk * (self.H0 / C_KM_S) ** 2

    @property
    def antipode(self) -> float:
        """The comoving distance to it, which is infinite unless space is closed."""
        return math.pi / math.sqrt(self.curvature) if self.curvature > 0 else math.inf

    @cached_property
    def closing_scale(self) -> float:
        """What the density of the species that closes the budget is multiplied by."""
        contents = self.contents
        left = (
            self.h2 * (1 - contents.cosmology.omk) / contents.newton_ratio[-1] - contents.fixed[-1]
        )
        return float(left / contents.densities[contents.closing, -1])

    @cached_property
    def densities(self) -> Array:
        """[component, node]: ρa⁴ in the unit of Ωh²."""
        densities = self.contents.densities.copy()
        densities[self.contents.closing] *= self.closing_scale
        return densities

    def density_table(self, *roles: str) -> Array:
        """ρa⁴ on the grid, of the species with any of these roles."""
        return _total(self.densities, [part.role in roles for part in self.components])

    @cached_property
    def cold_density(self) -> Array:
        """ρa⁴ on the grid, of all that counts as cold matter. A relic counts as it is when slow."""
        warm = [(p.role == WARM) * p.cold_share for p in self.components]
        return self.density_table(COLD) + np.dot(warm, self.densities[:, -1]) * self.contents.grid.a

    def density_besides(self, kind: type, a: Array) -> Array:
        """ρa⁴ of all the other species."""
        others = _total(self.densities, [type(part) is not kind for part in self.components])
        return self.contents.grid.at(others, a)

    def omega_h2(self, *roles: str) -> float:
        """Today, of the species with any of these roles."""
        today = self.contents.densities[:, -1].tolist()
        today[self.contents.closing] *= self.closing_scale
        return sum(x for x, part in zip(today, self.components, strict=True) if part.role in roles)

    def rho(self, a: Array, *roles: str) -> Array:
        """8πGa²ρ of the species with any of these roles."""
        return DENSITY_UNIT * self.contents.grid.at(self.density_table(*roles), a) / (a * a)

    def effective_neutrinos(self, *roles: str, by_expansion: bool = False) -> float:
        """N_eff at nucleosynthesis: the density of these roles, less that of the photons.

        `by_expansion`, it is the N_eff that would expand as fast in general relativity.
        """
        photons = constants.photon_density(self.contents.cosmology.TCMB)
        table = self.density_table(*roles) * (self.contents.newton_ratio if by_expansion else 1.0)
        total = float(self.contents.grid.at(table, NUCLEOSYNTHESIS_A))
        return (total / photons - 1) / constants.NEUTRINO_TO_PHOTON

    @cached_property
    def equality(self) -> float:
        """The a at which cold matter first equals radiation. Warm species count as relativistic,
        but for their `cold_share`."""
        warm = [(p.role == WARM) * (1 - p.cold_share) for p in self.components]
        radiation = self.density_table(RADIATION) + np.dot(warm, self.densities[:, 0])
        excess, a = self.cold_density / radiation, self.contents.grid.a
        if excess.max() <= 1:  # It is still to come.
            return float(1 / excess[-1])
        first = min(max(int(np.argmax(excess > 1)) - 2, 0), a.size - 4)
        return float(interpolate(excess[first : first + 4], a[first : first + 4], 1.0))

    @cached_property
    def friedmann(self) -> Array:
        """(da/dτ)² on the grid (Moss, equations 2 and 3)."""
        contents = self.contents
        total = contents.fixed + self.closing_scale * contents.densities[contents.closing]
        return (
            DENSITY_UNIT / 3 * contents.newton_ratio * total - self.curvature * contents.grid.a**2
        )

    @cached_property
    def _time_per_a(self) -> Array:
        """dτ/da. A trial background may have H² < 0 somewhere, which `check` rejects."""
        return 1 / np.sqrt(np.maximum(self.friedmann, 1e-6 * self.friedmann[0]))

    @cached_property
    def _time_over_a(self) -> Array:
        return self.contents.grid.running_mean(self._time_per_a)

    def check(self) -> None:
        """Reject a universe that never had a big bang, or that light has gone round."""
        if not least(self.friedmann) > 0:
            raise DomainError(f"H² is negative in the past for H0 = {self.H0:g}: no big bang.")
        if self.curvature > 0 and self.tau0 > 2 * self.antipode:
            omk = self.contents.cosmology.omk
            raise DomainError(
                f"With omk = {omk:g} and H0 = {self.H0:g}, light has passed the antipode and gone "
                "all the way round space."
            )

    @property
    def tau0(self) -> float:
        """Conformal time today."""
        return float(self._time_over_a[-1])

    @property
    def age(self) -> float:
        """In Gyr."""
        grid = self.contents.grid
        age_in_mpc = cumulative(self._time_per_a * grid.a * grid.da)[-1]
        return float(age_in_mpc) * constants.MPC / constants.C_LIGHT / constants.GYR

    def expansion_rate(self, a: Array) -> Array:
        """da/dτ = a²H."""
        squared = self.contents.grid.at(self.friedmann, a)
        return np.sqrt(np.maximum(squared, least(self.friedmann) / 2))

    def time_at(self, a: Array | float) -> Array:
        """τ(a)."""
        return a * self.contents.grid.at(self._time_over_a, a)

    @cached_property
    def _against_root_time(self) -> tuple[Array, Array]:
        """τ^(1/4), and a/τ."""
        root_times = np.sqrt(np.sqrt(self._time_over_a)) * self.contents.grid.root
        return root_times, 1 / self._time_over_a

    def a_over_time(self, tau: Array) -> Array:
        """a/τ, which is finite at τ = 0."""
        return interpolate(*self._against_root_time, np.sqrt(np.sqrt(tau)))

    def sound_horizon_at(self, a: Array | float, baryon_loading: float | None = None) -> Array:
        """The comoving sound horizon (Moss, equation 5), with the true R/a unless one is given."""
        cosmology, grid = self.contents.cosmology, self.contents.grid
        loading = baryon_loading or 0.75 * cosmology.ombh2 / constants.photon_density(
            cosmology.TCMB
        )
        return a * grid.at(
            grid.running_mean(self._time_per_a / np.sqrt(3 + 3 * loading * grid.a)), a
        )

    def transverse(self, chi: Array) -> Array:
        """The comoving angular diameter distance at comoving distance χ.

        Past the antipode of a closed space images are inverted, and it is negative.
        """
        if not (scale := math.sqrt(abs(self.curvature))):
            return chi
        if self.curvature > 0:
            return np.sin(scale * chi) / scale
        return np.sinh(np.minimum(scale * chi, 300)) / scale

    def hubble(self, z: ArrayLike) -> Array:
        """H(z) in km/s/Mpc."""
        a = scale_factor(z)
        return C_KM_S * self.expansion_rate(a) / a**2

    def conformal_time(self, z: ArrayLike) -> Array:
        return self.time_at(scale_factor(z))

    def comoving_distance(self, z: ArrayLike) -> Array:
        return self.time_at(1.0) - self.conformal_time(z)

    def angular_diameter_distance(self, z: ArrayLike, z_observer: ArrayLike = 0.0) -> Array:
        """To z as seen from `z_observer`; zero if that is the farther."""
        chi = np.maximum(self.conformal_time(z_observer) - self.conformal_time(z), 0)
        return self.transverse(chi) * scale_factor(z)

    def density_fraction(self, species: type | str, z: ArrayLike) -> Array:
        """Ω(z) of a role, or of a component given by its class or the name of that."""
        a = scale_factor(z)
        if isinstance(species, str) and species in ROLES:
            table = self.density_table(species)
        else:
            table = self.densities[self.index(species)]
        return DENSITY_UNIT * self.contents.grid.at(table, a) / (3 * self.expansion_rate(a) ** 2)

    def acoustic_angle(self, z: float) -> float:
        """r_s / D_M in radians."""
        a = 1 / (1 + z)
        return float(self.sound_horizon_at(a) / self.transverse(self.tau0 - self.time_at(a)))

    def cosmomc_theta(self) -> float:
        """CosmoMC's approximation to θ*, which takes R = 30000 ω_b a and starts at a = 1e-8."""
        a, loading = 1 / (1 + self.fitted_last_scattering()), 3e4 * self.contents.cosmology.ombh2
        horizon = self.sound_horizon_at(a, loading) - 1e-8 * self._time_per_a[0] / math.sqrt(3)
        return float(horizon / self.transverse(self.tau0 - self.time_at(a)))

    def fitted_last_scattering(self) -> float:
        """z* from Hu & Sugiyama (1996), astro-ph/9510117, equation E-1."""
        baryons = self.contents.cosmology.ombh2
        matter = max(self.omega_h2(COLD, WARM), baryons)
        g1 = 0.0783 * baryons**-0.238 / (1 + 39.5 * baryons**0.763)
        g2 = 0.560 / (1 + 21.1 * baryons**1.81)
        return float(1048 * (1 + 0.00124 * baryons**-0.738) * (1 + g1 * matter**g2))
