"""Recombination of helium and hydrogen, and the gas temperature (Moss, nanoCMB, section 3).

The equations are stiff. They are stepped with the third-order backward differentiation formula on
a fixed grid, one species at a time, each seeing the others extrapolated. Nothing is adaptive, so
the result is a smooth function of the cosmology.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from nanocmb_theory import constants
from nanocmb_theory.errors import DomainError
from nanocmb_theory.numerics.jit import Array, inlined, kernel
from nanocmb_theory.numerics.tables import cumulative, cumulative_from_end, interpolate, node_count
from nanocmb_theory.parameters import Cosmology
from nanocmb_theory.physics import atoms, bbn
from nanocmb_theory.physics.atoms import Fit, Gas
from nanocmb_theory.physics.background import Background

FIRST_REDSHIFT = 2e4  # Everything is ionised before this.
FINE_STEP, COARSE_STEP = 0.003, 0.03  # in ln a
# Helium follows Saha's equation until this much of it is neutral.
SAHA_LIMIT = 0.01
COMPTON = (
    8 * constants.THOMSON * constants.RADIATION / (3 * constants.ELECTRON_MASS * constants.C_LIGHT)
)


@functools.lru_cache(maxsize=8)
def _grid(accuracy: float) -> tuple[Array, Array]:
    """Ascending ln a for the standard CMB temperature, and d ln a / d(index)."""

    def density(one_plus_z: Array) -> Array:
        focus = 1 / (1 + (np.log(one_plus_z / 1700) / 0.9) ** 4)
        return accuracy * (1 / COARSE_STEP + focus / FINE_STEP) / one_plus_z

    one_plus_z, count = node_count(density, 1.0, FIRST_REDSHIFT)
    nodes, spacing = np.linspace(count[-1], 0, round(count[-1]), retstep=True)
    log_redshift = interpolate(count, np.log(one_plus_z), nodes)
    return -log_redshift, -spacing / (density(np.exp(log_redshift)) * np.exp(log_redshift))


@inlined
def _carried(y: Array, i: int) -> float:
    """The known part of the formula y[i] = carried + (6/11) dy/d(index)."""
    return (18 * y[i - 1] - 9 * y[i - 2] + 2 * y[i - 3]) / 11


@inlined
def _extrapolated(y: Array, i: int) -> float:
    """A guess at y[i], for a positive quantity."""
    return min(max(3 * (y[i - 1] - y[i - 2]) + y[i - 3], y[i - 1] / 2), 2 * y[i - 1])


@inlined
def _step_hydrogen(neutral: Array, i: int, dt: float, gas: Gas, fit: Fit, others: float) -> float:
    """The new neutral fraction, by Newton's method. `others` is x_e from helium."""
    capture, ionise, decay, upward = atoms.hydrogen_rates(gas, fit)
    u, known = neutral[i - 1], _carried(neutral, i)
    for _ in range(4):
        net = capture * (1 - u + others) * (1 - u) - ionise * u
        net_slope = -capture * (2 - 2 * u + others) - ionise
        above, below = 1 + decay * u, 1 + (decay + upward) * u
        residual = (u - known) * below - dt * net * above
        slope = below + (u - known) * (decay + upward) - dt * (net_slope * above + net * decay)
        u = min(max(u - residual / slope, u / 4), 1 - (1 - u) / 4)
    return u


@inlined
def _step_helium(
    neutral: Array, i: int, dt: float, gas: Gas, fit: Fit, neutral_hydrogen: float
) -> float:
    """The new neutral fraction."""
    if neutral[i - 1] > 1 - 1e-8:
        return 1.0
    if neutral[i - 1] < SAHA_LIMIT:
        factor = 4 * atoms.saha_factor(atoms.HE_IONISATION, gas) / gas.hydrogen_density
        return 1 - atoms.saha_fraction(factor, 1.0, gas.helium_ratio)
    guess = min(_extrapolated(neutral, i), 1.0)
    capture, ionise = atoms.helium_rates(gas, fit, guess, neutral_hydrogen)
    capture *= 1 - neutral_hydrogen + gas.helium_ratio * (1 - guess)
    return min((_carried(neutral, i) + dt * capture) / (1 + dt * (capture + ionise)), 1.0)


@inlined
def _doubly_ionised(gas: Gas) -> float:
    """The fraction of helium that is He III, from Saha's equation."""
    if gas.temperature < 8000:
        return 0.0
    factor = atoms.saha_factor(atoms.HE_SECOND_IONISATION, gas) / gas.hydrogen_density
    return atoms.saha_fraction(factor, 1 + gas.helium_ratio, gas.helium_ratio)


@kernel
def _integrate(
    a: Array, steps: Array, hubble: Array, today: Gas, fit: Fit
) -> tuple[Array, Array, Array]:
    """x_e, T_gas / T_radiation and d ln T_gas / d ln a. `steps` is d ln a / d(index)."""
    neutral_h, neutral_he = np.empty(a.size), np.empty(a.size)
    x_e, warmth, cooling = np.empty(a.size), np.empty(a.size), np.empty(a.size)
    ratio = today.helium_ratio
    for i in range(3):
        neutral_h[i], neutral_he[i] = 1e-16, 0.0
        x_e[i], warmth[i], cooling[i] = 1 + 2 * ratio, 1.0, -1.0
    for i in range(3, a.size):
        radiation, dlna = today.temperature / a[i], 6 / 11 * steps[i]
        gas = Gas(
            radiation * _extrapolated(warmth, i),
            today.hydrogen_density / a[i] ** 3,
            ratio,
            hubble[i],
            today.log_redshift - math.log(a[i]),
        )
        dt = dlna / hubble[i]
        neutral_he[i] = _step_helium(neutral_he, i, dt, gas, fit, _extrapolated(neutral_h, i))
        from_helium = ratio * (1 - neutral_he[i] + _doubly_ionised(gas))
        neutral_h[i] = _step_hydrogen(neutral_h, i, dt, gas, fit, from_helium)
        x_e[i] = 1 - neutral_h[i] + from_helium
        # Compton heating against adiabatic cooling (Moss, equation 8, with its missing 1 + z).
        heating = dt * COMPTON * radiation**4 * x_e[i] / (1 + x_e[i] + ratio)
        warmth[i] = (_carried(warmth, i) + heating) / (1 + dlna + heating)
        cooling[i] = (1 - _carried(warmth, i) / warmth[i]) / dlna - 1
    return x_e, warmth, cooling


@dataclass(frozen=True)
class Recombination:
    """The gas without reionisation, at ascending ln a."""

    log_a: Array
    x_e: Array  # free electrons per hydrogen nucleus
    temperature: Array  # K
    sound_speed2: Array  # of the baryons, over c²
    helium_ratio: float  # n_He / n_H
    opacity_today: float  # Thomson opacity per unit x_e at a = 1, in 1/Mpc
    baryon_loading: float  # R / a
    time_step: Array  # dτ / d(index), in Mpc

    def at(self, values: Array, a: Array) -> Array:
        """One of the tables at scale factors a. Its first value holds at earlier times."""
        return interpolate(self.log_a, values, np.maximum(np.log(a), self.log_a[0]))

    @functools.cached_property
    def a(self) -> Array:
        return np.exp(self.log_a)

    @functools.cached_property
    def opacity(self) -> Array:
        return self.opacity_today * self.x_e / self.a**2

    def _redshift_of_unit_depth(self, rate: Array) -> float:
        depth = cumulative_from_end(rate * self.time_step)
        if not depth[0] > 1:
            raise DomainError("The universe was never opaque: there are too few baryons.")
        return math.exp(-interpolate(-np.log(depth[:-1]), self.log_a[:-1], 0.0)) - 1

    @functools.cached_property
    def z_star(self) -> float:
        """Where the optical depth is 1."""
        return self._redshift_of_unit_depth(self.opacity)

    @functools.cached_property
    def z_drag(self) -> float:
        """Where the drag depth of the baryons is 1."""
        return self._redshift_of_unit_depth(self.opacity / (self.baryon_loading * self.a))

    @functools.cached_property
    def damping_length2(self) -> Array:
        """1/k_D² in Mpc² (Moss, equation 12)."""
        r = self.baryon_loading * self.a
        rate = self.time_step * (r * r + 16 / 15 * (1 + r)) / (6 * (1 + r) ** 2 * self.opacity)
        # Before the grid, the integrand per unit ln a grows as a power of a, nearly a³.
        slope = math.log(rate[1] / rate[0])
        return cumulative(rate) + rate[0] / slope


def recombine(cosmology: Cosmology, background: Background, accuracy: float) -> Recombination:
    """Solve RECFAST's equations."""
    log_a, steps = _grid(accuracy)
    hotter = math.log(cosmology.TCMB / constants.T_FIRAS)
    stretch = 1 - hotter / math.log(1700)  # keeps the fine steps on recombination
    log_a, steps = stretch * log_a, stretch * steps
    a, helium = np.exp(log_a), bbn.helium_mass_fraction(cosmology)
    conformal_hubble = background.expansion_rate(a) / a
    hydrogen = (1 - helium) * cosmology.ombh2 * constants.CRITICAL_DENSITY / constants.HYDROGEN_MASS
    ratio = helium / (1 - helium) * constants.HYDROGEN_MASS / constants.HELIUM_MASS
    x_e, warmth, cooling = _integrate(
        a,
        steps,
        conformal_hubble / a * (constants.C_LIGHT / constants.MPC),
        Gas(cosmology.TCMB, hydrogen, ratio, 0.0, hotter),
        atoms.FITS[cosmology.recfast_approx_model],
    )
    temperature = warmth * cosmology.TCMB / a
    # Moss, equation 26.
    particles = (1 - 0.75 * helium + (1 - helium) * x_e) / constants.PROTON_MASS
    sound = constants.BOLTZMANN / constants.C_LIGHT**2 * temperature * particles * (1 - cooling / 3)
    opacity = hydrogen * constants.THOMSON * constants.MPC
    loading = background.contents.baryon_loading
    return Recombination(
        log_a, x_e, temperature, sound, ratio, opacity, loading, steps / conformal_hubble
    )
