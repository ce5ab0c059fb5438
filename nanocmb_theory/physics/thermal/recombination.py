"""Recombination of helium and hydrogen: its grid, its inputs, and what follows from x_e."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nanocmb_theory import constants
from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.components import thermal_effects
from nanocmb_theory.components.thermal_effects import Scattering, ThermalEffect
from nanocmb_theory.constants import BOLTZMANN, C_LIGHT, CRITICAL_DENSITY, MPC, PROTON_MASS
from nanocmb_theory.errors import DomainError
from nanocmb_theory.inputs.records import Cosmology
from nanocmb_theory.numerics.bounds import least
from nanocmb_theory.numerics.lazy import cached_property
from nanocmb_theory.numerics.tables import cumulative, cumulative_from_end, interpolate, node_count
from nanocmb_theory.physics.background.expansion import Background
from nanocmb_theory.physics.thermal import bbn, recfast, recfast_atoms
from nanocmb_theory.physics.thermal.recfast import GREATEST_HEATING, Collisions, Conditions, History
from nanocmb_theory.physics.thermal.recfast_atoms import Gas, RecfastFit

FIRST_REDSHIFT = 2e4  # Everything is ionised before this.
FIRST_REDSHIFT_WITH_SCATTERING = 1e9  # Dark particles may decouple long before.
FINE_STEP, COARSE_STEP = 0.003, 0.03  # in ln a
FINE_CENTRE, FINE_WIDTH = 1700.0, 0.9  # of the fine steps, in 1 + z and in its logarithm
# Gas that is too hot for our equations is refused before this redshift. Later, stars take over.
HOT_GAS_REDSHIFT = 10.0
ABSENT = np.empty(0)
NO_COLLISIONS = Collisions(ABSENT, 0.0, ABSENT, 0.0, 0.0, ABSENT)


def _table_at(log_a: Array, values: Array, a: Array) -> Array:
    return interpolate(log_a, values, np.maximum(np.log(a), log_a[0]))


@dataclass(frozen=True)
class DarkGas:
    """Dark particles that scatter on the gas. The methods take any scale factors."""

    log_a: Array
    comoving_temperature: Array  # T a
    comoving_sound_speed2: Array  # c_s² a
    comoving_drag: Array  # the drag rate times a²

    def temperature(self, a: Array) -> Array:
        """In K."""
        return _table_at(self.log_a, self.comoving_temperature, a) / a

    def sound_speed2(self, a: Array) -> Array:
        """Over c²."""
        return np.maximum(_table_at(self.log_a, self.comoving_sound_speed2, a), 0) / a

    def drag(self, a: Array) -> Array:
        """R in 1/Mpc, where v_dark′ gains R (v_baryon - v_dark)."""
        return np.maximum(_table_at(self.log_a, self.comoving_drag, a), 0) / a**2


@dataclass(frozen=True)
class Recombination:
    """The gas without reionisation, at ascending ln a."""

    log_a: Array
    x_e: Array  # free electrons per hydrogen nucleus
    temperature: Array  # K
    sound_speed2: Array  # of the baryons, over c²
    helium_ratio: float  # n_He / n_H
    opacity_today: float  # Thomson opacity per unit x_e at a = 1 and today's σ_T, in 1/Mpc
    baryon_loading: float  # R / a
    time_step: Array  # dτ / d(index), in Mpc
    thomson_scale: Array | None = None  # σ_T over today's, if it varies
    dark: DarkGas | None = None  # the particles of a `gas_scattering` hook

    def at(self, values: Array, a: Array) -> Array:
        """One of the tables at scale factors a. Its first value holds at earlier times."""
        return _table_at(self.log_a, values, a)

    def opacity_per_electron(self, a: Array) -> Array | float:
        """κ′a² / x_e, in 1/Mpc."""
        if self.thomson_scale is None:
            return self.opacity_today
        return self.opacity_today * np.interp(np.log(a), self.log_a, self.thomson_scale)

    @cached_property
    def a(self) -> Array:
        return np.exp(self.log_a)

    @cached_property
    def opacity(self) -> Array:
        return self.opacity_per_electron(self.a) * self.x_e / self.a**2

    def _redshift_of_unit_depth(self, rate: Array) -> float:
        depth = cumulative_from_end(rate * self.time_step)
        if not depth[0] > 1:
            raise DomainError("The universe was never opaque: there are too few baryons.")
        first = min(max(int((depth > 1).argmin()) - 2, 0), depth.size - 5)
        near = slice(first, first + 4)
        return math.exp(-interpolate(-np.log(depth[near]), self.log_a[near], 0.0)) - 1

    @cached_property
    def z_star(self) -> float:
        """Where the optical depth is 1."""
        return self._redshift_of_unit_depth(self.opacity)

    @cached_property
    def z_drag(self) -> float:
        """Where the drag depth of the baryons is 1."""
        return self._redshift_of_unit_depth(self.opacity / (self.baryon_loading * self.a))

    @cached_property
    def damping_length2(self) -> Array:
        """1/k_D² in Mpc² (Moss, equation 12)."""
        r = self.baryon_loading * self.a
        rate = self.time_step * (r * r + 16 / 15 * (1 + r)) / (6 * (1 + r) ** 2 * self.opacity)
        # Before the grid, the integrand per unit ln a grows as a power of a, nearly a³.
        slope = math.log(rate[1] / rate[0])
        return cumulative(rate) + rate[0] / slope


@functools.lru_cache(maxsize=8)
def _standard_grid(accuracy: float, first_redshift: float) -> tuple[Array, Array]:
    """Ascending ln a for today's atoms and the standard CMB, and d ln a / d(index)."""

    def density(one_plus_z: Array) -> Array:
        focus = 1 / (1 + (np.log(one_plus_z / FINE_CENTRE) / FINE_WIDTH) ** 4)
        return accuracy * (1 / COARSE_STEP + focus / FINE_STEP) / one_plus_z

    one_plus_z, count = node_count(density, 1.0, first_redshift)
    nodes, spacing = np.linspace(count[-1], 0, round(count[-1]), retstep=True)
    log_redshift = interpolate(count, np.log(one_plus_z), nodes)
    return -log_redshift, -spacing / (density(np.exp(log_redshift)) * np.exp(log_redshift))


def _grid(effects: Sequence[ThermalEffect], hotter: float, accuracy: float) -> tuple[Array, Array]:
    """The standard grid, stretched to keep its fine steps on recombination.

    `hotter` is the logarithm of the CMB's temperature over the standard one.
    """
    centre, first_redshift = np.array([math.exp(hotter) / FINE_CENTRE]), FIRST_REDSHIFT
    if (scales := thermal_effects.atomic_scales(effects, centre)) is not None:
        hotter -= math.log(scales[0, 0] * scales[1, 0] ** 2)
    if thermal_effects.gas_scattering(effects, centre) is not None:
        first_redshift = FIRST_REDSHIFT_WITH_SCATTERING
    log_a, steps = _standard_grid(accuracy, first_redshift)
    stretch = 1 - hotter / math.log(FINE_CENTRE)
    return stretch * log_a, stretch * steps


def _collisions(particles: Scattering, hydrogen: Array) -> Collisions:
    """With `hydrogen` nuclei per m³ (Dvorkin, Blum & Kamionkowski 2014, arXiv:1311.2937)."""
    mass, n = particles.mass * constants.ELECTRON_VOLT / C_LIGHT**2, particles.velocity_power
    thermal_average = 2 ** ((n + 5) / 2) * math.gamma(3 + n / 2) / (3 * math.sqrt(math.pi))
    targets = hydrogen * constants.HYDROGEN_MASS / (mass + PROTON_MASS)
    return Collisions(
        thermal_average * C_LIGHT * targets * np.asarray(particles.cross_section),
        n,
        np.asarray(particles.drift2) / 3,
        BOLTZMANN / (PROTON_MASS * C_LIGHT**2),
        BOLTZMANN / (mass * C_LIGHT**2),
        np.asarray(particles.density) * CRITICAL_DENSITY / (mass * hydrogen),
    )


def _sound_temperature(temperature: Array, slope: Array) -> Array:
    """T - (1/3) dT/d ln a (Moss, equation 26), from T and its slope as `History` holds them."""
    return np.maximum(4 / 3 * temperature - slope / 3, 0)


def _dark_gas(log_a: Array, history: History, collisions: Collisions, tcmb: float) -> DarkGas:
    sound = _sound_temperature(history.dark_temperature, history.dark_slope)
    return DarkGas(
        log_a,
        tcmb * history.dark_temperature,
        tcmb * collisions.dark_variance * sound,
        history.dark_drag * np.exp(3 * log_a) * (MPC / C_LIGHT),
    )


def _check(history: History, a: Array, tcmb: float, heated: bool) -> None:
    if not least(history.x_e) > 0:
        z = 1 / a[np.argmin(history.x_e > 0)] - 1
        raise DomainError(f"Recombination is too abrupt to follow at z = {z:.4g}.")
    if heated:
        too_hot = (history.gas_temperature - 1) * tcmb / a > 0.999 * GREATEST_HEATING
        if (z := 1 / a[too_hot].min(initial=1.0) - 1) > HOT_GAS_REDSHIFT:
            raise DomainError(
                f"The injected energy heats the gas by {GREATEST_HEATING:g} K at z = {z:.4g}, "
                "where collisions, which are not modelled, would ionise and cool it."
            )


def _over_zones(
    zones: Sequence[tuple[float, float]],
    given: Conditions,
    today: Gas,
    fit: RecfastFit,
    dark: Collisions,
) -> History:
    """The mean by mass over zones that each recombine alone (Jedamzik & Pogosian 2020,
    arXiv:2004.09487). Injected energy and dark particles are spread evenly in space."""
    histories = [
        recfast.integrate(
            given._replace(injection=given.injection / density),
            today._replace(hydrogen_density=density * today.hydrogen_density),
            fit,
            dark._replace(strength=density * dark.strength, abundance=dark.abundance / density),
        )
        for _, density in zones
    ]
    if len(zones) == 1:
        return histories[0]
    masses = [volume * density for volume, density in zones]
    return History(*(np.dot(masses, values) for values in zip(*histories, strict=True)))


def recombine(
    cosmology: Cosmology,
    background: Background,
    accuracy: float,
    effects: Sequence[ThermalEffect] = (),
) -> Recombination:
    """Solve RECFAST's equations, with what `effects` add to them."""
    ombh2, tcmb, helium = cosmology.ombh2, cosmology.TCMB, bbn.helium_mass_fraction(background)
    fit = recfast_atoms.FITS[cosmology.recfast_approx_model]

    hotter = math.log(tcmb / constants.T_FIRAS)
    log_a, steps = _grid(effects, hotter, accuracy)
    a = np.exp(log_a)
    conformal_hubble = background.expansion_rate(a) / a
    hydrogen = (1 - helium) * ombh2 * CRITICAL_DENSITY / constants.HYDROGEN_MASS
    ratio = helium / (1 - helium) * constants.HYDROGEN_MASS / constants.HELIUM_MASS

    scales = thermal_effects.atomic_scales(effects, a)
    injection = thermal_effects.energy_injection(effects, a)
    particles = thermal_effects.gas_scattering(effects, a)
    mass, alpha = (ABSENT, ABSENT) if scales is None else scales
    per_nucleus = ABSENT if injection is None else injection * a**3 / hydrogen
    collisions = NO_COLLISIONS if particles is None else _collisions(particles, hydrogen / a**3)
    grid = Conditions(a, steps, conformal_hubble / a * (C_LIGHT / MPC), mass, alpha, per_nucleus)
    today = Gas(tcmb, hydrogen, ratio, 0.0, hotter)
    history = _over_zones(thermal_effects.gas_zones(effects), grid, today, fit, collisions)
    _check(history, a, tcmb, injection is not None)

    x_e = history.x_e * thermal_effects.ionization_factor(effects, a)
    particles_per_kg = (1 - 0.75 * helium + (1 - helium) * x_e) / PROTON_MASS
    sound_temperature = _sound_temperature(history.gas_temperature, history.gas_slope) * tcmb / a
    photon_density = constants.RADIATION * tcmb**4 / C_LIGHT**2
    return Recombination(
        log_a=log_a,
        x_e=x_e,
        temperature=history.gas_temperature * tcmb / a,
        sound_speed2=BOLTZMANN / C_LIGHT**2 * sound_temperature * particles_per_kg,
        helium_ratio=ratio,
        opacity_today=hydrogen * constants.THOMSON * MPC,
        baryon_loading=0.75 * ombh2 * CRITICAL_DENSITY / photon_density,
        time_step=steps / conformal_hubble,
        thomson_scale=None if scales is None else (alpha / mass) ** 2,
        dark=None if particles is None else _dark_gas(log_a, history, collisions, tcmb),
    )
