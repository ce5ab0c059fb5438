"""The expansion history (Moss, nanoCMB, section 2), with curvature, dark energy and neutrino mass.

Times and distances are in Mpc. A density called `rho` is 8πGρ today, in 1/Mpc².
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from nanocmb_theory import constants
from nanocmb_theory.constants import C_KM_S, DENSITY_UNIT
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.numerics.jit import Array
from nanocmb_theory.numerics.tables import cumulative, interpolate
from nanocmb_theory.parameters import Cosmology
from nanocmb_theory.physics import neutrinos
from nanocmb_theory.physics.dark_energy import DarkEnergy, dark_energy

# Tables are even in a^(1/4), in which every integrand is smooth from the big bang to today.
ROOT_A = np.linspace(0, 1, 512)
TABLE_A = np.maximum(ROOT_A**4, 1e-20)
DA_PER_NODE = 4 * ROOT_A**3 * ROOT_A[1]
# In a closed space, as a fraction of the way to the antipode. Further on, the sky is magnified so
# much that the grids no longer fit the spectra.
FARTHEST_HORIZON = 0.6


def scale_factor(z: ArrayLike) -> Array:
    """a at redshifts that a user gives."""
    redshift = np.asarray(z, float)
    if not np.all((redshift >= 0) & (redshift < math.inf)):
        raise InputError(f"Redshifts must be finite and not negative, not {redshift}.")
    return 1 / (1 + redshift)


def _running_mean(rate: Array) -> Array:
    """(1/a) ∫ rate da from 0, on the table. Dividing by a keeps early values accurate."""
    mean = cumulative(rate * DA_PER_NODE) / TABLE_A
    mean[0] = rate[0]
    return mean


def _integral_at(running_mean: Array, a: Array | float) -> Array:
    return a * interpolate(ROOT_A, running_mean, np.sqrt(np.sqrt(a)))


@dataclass(frozen=True)
class Contents:
    """What fills the universe. The Hubble constant then sets the amount of dark energy."""

    rho_baryon: float
    rho_cdm: float
    rho_photon: float
    rho_massless: float  # neutrinos
    massive: tuple[neutrinos.MassState, ...]
    dark_energy: DarkEnergy
    omk: float

    @classmethod
    def of(cls, cosmology: Cosmology) -> "Contents":
        photon_mass_density = constants.RADIATION * cosmology.TCMB**4 / constants.C_LIGHT**2
        rho_photon = DENSITY_UNIT * photon_mass_density / constants.CRITICAL_DENSITY
        massive = neutrinos.mass_states(cosmology)
        massless = max(cosmology.nnu - sum(state.share for state in massive), 0.0)
        return cls(
            DENSITY_UNIT * cosmology.ombh2,
            DENSITY_UNIT * cosmology.omch2,
            rho_photon,
            rho_photon * neutrinos.PER_SPECIES * massless,
            massive,
            dark_energy(cosmology),
            cosmology.omk,
        )

    def relativistic_rho(self, state: neutrinos.MassState) -> float:
        """The density that a mass state would have if massless."""
        return self.rho_photon * neutrinos.PER_SPECIES * state.share

    @property
    def rho_all_neutrinos(self) -> float:
        """With the massive ones counted as radiation."""
        return self.rho_massless + sum(map(self.relativistic_rho, self.massive))

    def massive_density(self, a: Array) -> Array:
        """8πGρa⁴ of the massive neutrinos."""
        terms = (self.relativistic_rho(s) * neutrinos.density(s.mass * a) for s in self.massive)
        return sum(terms, np.zeros_like(a))

    def massive_pressure(self, a: Array) -> Array:
        """8πGpa⁴ of the massive neutrinos."""
        terms = (self.relativistic_rho(s) * neutrinos.pressure(s.mass * a) for s in self.massive)
        return sum(terms, np.zeros_like(a))

    def ordinary_density(self, a: Array) -> Array:
        """8πGρa⁴ of all but dark energy."""
        radiation = self.rho_photon + self.rho_massless
        return radiation + (self.rho_baryon + self.rho_cdm) * a + self.massive_density(a)

    @functools.cached_property
    def tabulated(self) -> tuple[Array, Array]:
        """On TABLE_A: `ordinary_density`, and a⁴ ρ/ρ₀ of dark energy."""
        return self.ordinary_density(TABLE_A), TABLE_A**4 * self.dark_energy.density(TABLE_A)

    @functools.cached_property
    def rho_massive(self) -> float:
        return float(self.massive_density(np.ones(1))[0])

    @property
    def rho_matter(self) -> float:
        """Massive neutrinos included."""
        return self.rho_baryon + self.rho_cdm + self.rho_massive

    @property
    def baryon_loading(self) -> float:
        """R / a, where R = 3ρ_b / 4ρ_γ."""
        return 0.75 * self.rho_baryon / self.rho_photon


@dataclass(frozen=True)
class Background:
    """The expansion history. Methods that take redshifts accept numbers or arrays."""

    contents: Contents
    H0: float  # km/s/Mpc

    @property
    def rho_critical(self) -> float:
        return 3 * (self.H0 / C_KM_S) ** 2

    @property
    def curvature(self) -> float:
        """K in 1/Mpc², positive if space is closed."""
        return -self.contents.omk * self.rho_critical / 3

    @property
    def rho_dark_energy(self) -> float:
        return self.rho_critical * (1 - self.contents.omk) - float(self.contents.tabulated[0][-1])

    @functools.cached_property
    def _friedmann(self) -> Array:
        """3 (da/dτ)² on the table (Moss, equations 2 and 3)."""
        ordinary, dark = self.contents.tabulated
        return ordinary + self.rho_dark_energy * dark - 3 * self.curvature * TABLE_A**2

    @functools.cached_property
    def _time_per_a(self) -> Array:
        """dτ/da. A search for H0 may stray where H² < 0, and there finds a huge distance."""
        return np.sqrt(3 / np.maximum(self._friedmann, 1e-6 * self.contents.rho_photon))

    @functools.cached_property
    def _time_over_a(self) -> Array:
        return _running_mean(self._time_per_a)

    def check(self) -> None:
        """Reject a universe that never had a big bang, or that light has gone round."""
        if self._friedmann.min() <= 0:
            raise DomainError(f"H² is negative in the past for H0 = {self.H0:g}: no big bang.")
        if self.curvature * self.tau0**2 > (FARTHEST_HORIZON * math.pi) ** 2:
            raise DomainError(
                f"omk = {self.contents.omk:g} puts the horizon too near the antipode."
            )

    @property
    def tau0(self) -> float:
        """Conformal time today."""
        return float(self._time_over_a[-1])

    @property
    def age(self) -> float:
        """In Gyr."""
        age_in_mpc = cumulative(self._time_per_a * TABLE_A * DA_PER_NODE)[-1]
        return float(age_in_mpc) * constants.MPC / constants.C_LIGHT / constants.GYR

    def expansion_rate(self, a: Array) -> Array:
        """da/dτ = a²H."""
        return 1 / interpolate(ROOT_A, self._time_per_a, np.sqrt(np.sqrt(a)))

    def time_at(self, a: Array | float) -> Array:
        """τ(a)."""
        return _integral_at(self._time_over_a, a)

    def a_over_time(self, tau: Array) -> Array:
        """a/τ, which is finite at τ = 0."""
        nodes = np.sqrt(np.sqrt(self._time_over_a)) * ROOT_A
        return interpolate(nodes, 1 / self._time_over_a, np.sqrt(np.sqrt(tau)))

    def sound_horizon_at(self, a: Array | float, baryon_loading: float | None = None) -> Array:
        """The comoving sound horizon (Moss, equation 5), with the true R/a unless one is given."""
        loading = baryon_loading or self.contents.baryon_loading
        return _integral_at(_running_mean(self._time_per_a / np.sqrt(3 + 3 * loading * TABLE_A)), a)

    def transverse(self, chi: Array) -> Array:
        """The comoving angular diameter distance at comoving distance χ."""
        scale = math.sqrt(abs(self.curvature))
        if self.curvature == 0:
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

    def density_fraction(self, species: str, z: ArrayLike) -> Array:
        """Ω(z) of "baryon", "cdm" or "massive_neutrinos"."""
        a, contents = scale_factor(z), self.contents
        density = {
            "baryon": contents.rho_baryon * a,
            "cdm": contents.rho_cdm * a,
            "massive_neutrinos": contents.massive_density(a),
        }[species]
        return density / (3 * self.expansion_rate(a) ** 2)

    def acoustic_angle(self, z: float) -> float:
        """r_s / D_M in radians."""
        a = 1 / (1 + z)
        return float(self.sound_horizon_at(a) / self.transverse(self.tau0 - self.time_at(a)))

    def cosmomc_theta(self) -> float:
        """CosmoMC's approximation to θ*, which takes R = 30000 ω_b a and starts at a = 1e-8."""
        a = 1 / (1 + fitted_last_scattering(self.contents))
        loading = 3e4 * self.contents.rho_baryon / DENSITY_UNIT
        horizon = self.sound_horizon_at(a, loading) - 1e-8 * self._time_per_a[0] / math.sqrt(3)
        return float(horizon / self.transverse(self.tau0 - self.time_at(a)))


def fitted_last_scattering(contents: Contents) -> float:
    """z* from Hu & Sugiyama (1996), astro-ph/9510117, equation E-1."""
    baryons, matter = contents.rho_baryon / DENSITY_UNIT, contents.rho_matter / DENSITY_UNIT
    g1 = 0.0783 * baryons**-0.238 / (1 + 39.5 * baryons**0.763)
    g2 = 0.560 / (1 + 21.1 * baryons**1.81)
    return float(1048 * (1 + 0.00124 * baryons**-0.738) * (1 + g1 * matter**g2))


def match_angle(
    start: Background, theta: float, h0_range: tuple[float, float], z_star: float | None
) -> Background:
    """The background whose acoustic angle at `z_star` (θ_MC if None) is `theta`."""

    @functools.cache
    def excess(log_h0: float) -> float:
        trial = replace(start, H0=math.exp(log_h0))
        angle = trial.cosmomc_theta() if z_star is None else trial.acoustic_angle(z_star)
        return 1 - theta / angle

    low, high = map(math.log, h0_range)
    # The angle goes nearly as H0^(1/5), which usually brackets the answer at once and tightly.
    first = min(max(math.log(start.H0), low), high)
    second = min(max(first - 7 * excess(first), low), high)
    if excess(first) * excess(second) <= 0:
        low, high = sorted((first, second))
    if not excess(low) * excess(high) <= 0:
        name = "cosmomc_theta" if z_star is None else "thetastar"
        raise DomainError(
            f"No H0 from {h0_range[0]:g} to {h0_range[1]:g} gives {name} = {theta:g}."
        )
    return replace(start, H0=math.exp(brentq(excess, low, high, xtol=1e-9)))
