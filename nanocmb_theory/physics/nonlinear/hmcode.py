"""HMcode-2016 (Mead et al. 2015, 2016) and HMcode-2020 (Mead et al. 2021)."""

import math
from dataclasses import dataclass

import numpy as np

from nanocmb_theory.compiler.jit import Array, kernel
from nanocmb_theory.numerics.elementary import simd_exp, simd_log
from nanocmb_theory.physics.nonlinear.cosmology import HaloCosmology
from nanocmb_theory.physics.nonlinear.curves import Curves, look_up
from nanocmb_theory.physics.nonlinear.eisenstein_hu import cold_power_ratio
from nanocmb_theory.physics.nonlinear.feedback import Feedback, heated_haloes
from nanocmb_theory.physics.nonlinear.growth import Growth, solve_growth
from nanocmb_theory.physics.nonlinear.haloes import Collapse, Population, ln_radius_range, populate
from nanocmb_theory.physics.nonlinear.profile import Haloes, ln_profile_sum
from nanocmb_theory.physics.nonlinear.spectrum import Template, without_wiggles
from nanocmb_theory.physics.nonlinear.variance import ln_sigma_curves, top_hat, weights_at

# CAMB's conventions.
DOLAG_REDSHIFT = 10.0
DAMPING_LIMITS = (1e-3, 0.99)
TRANSITION_LIMITS = (0.5, 2.0)
# Far from any calibrated cosmology, the fit for Δ_v passes through zero.
LEAST_OVERDENSITY = 1.0

BULLOCK_AMPLITUDE = 4.0  # The concentration of a halo that has just formed (Bullock et al. 2001).
# Mead (2017), appendix A: f₁ to f₄ from 1, the lag of g, its square, and the lag of ∫ g dln a.
COLLAPSE_FIT = np.array(
    [
        [-0.0069, -0.0208, 0.0312, 0.0021],
        [0.0001, -0.0647, -0.0417, 0.0646],
        [-0.79, -10.17, 2.51, 6.51],
        [-1.89, 0.38, 18.8, -15.87],
    ]
)


@dataclass(frozen=True)
class HaloModel:
    """What the versions share. Each has a method `ratio`, of Δ²[z, k] on the whole grid."""

    cosmology: HaloCosmology
    template: Template
    accuracy: float
    collapse: Collapse
    cold_ratio: Array  # P_cb/P, [z, k]
    threshold: Array  # δ_c, but for HMcode-2016's factor that depends on σ₈

    def _displacement(self, power: Array) -> Array:
        """σ_v², the variance of the displacement along one axis, in Mpc²."""
        grid = self.template.grid
        return power.dot(grid.step / 3 / (grid.k * grid.k))

    def _population(self, power: Array, threshold: Array, ns: float) -> Population:
        ln_sigma = ln_sigma_curves(top_hat, power * self.cold_ratio, self.accuracy)
        return populate(self.collapse, ln_sigma, threshold, self.cosmology.h, ns, self.accuracy)

    def _ln_one_halo(self, haloes: Haloes, shares: tuple[Array, Array] | None = None) -> Array:
        """ln P_1h[z, k] in Mpc³, before damping."""
        return ln_profile_sum(haloes, self.template.known, self.accuracy, shares)


@dataclass(frozen=True)
class HMcode2020(HaloModel):
    def ratio(self, power: Array, ns: float, feedback: Feedback) -> Array:
        return self._gravity_only(power, ns)[0]

    def _gravity_only(self, power: Array, ns: float) -> tuple[Array, Population, Array]:
        """The ratio, the haloes, and the factor that takes P_1h to its damped share of P_lin.

        Mead et al. (2021), section 4, with the parameters of its table 2.
        """
        population = self._population(power, self.threshold, ns)
        sigma8, k = population.sigma8, self.template.grid.k[: self.template.known]
        smooth = without_wiggles(self.template, power, ns, self.accuracy)
        displacement = self._displacement(power)
        two_halo, damping = _damp_2020(power, smooth, displacement, sigma8, k, self.cosmology.h)
        haloes = population.shaped(math.log(5.196), 0.1281 * sigma8[:, None] ** -0.3644)
        factor = damping * (1 - self.cosmology.neutrino_fraction) ** 2
        ratio = _blend(two_halo, self._ln_one_halo(haloes), factor, 1.875 * 1.603**population.n_eff)
        return ratio, population, damping


@kernel
def _damp_2020(
    power: Array, smooth: Array, displacement: Array, sigma8: Array, k: Array, h: float
) -> Array:
    """P_2h/P_lin, and the damping of P_1h over P_lin, from Δ² with its wiggles and without."""
    result, rise = np.empty((2, len(power), k.size)), np.empty(k.size)
    for i in range(k.size):
        rise[i] = simd_exp(2.85 * simd_log(k[i] / h))
    for z in range(len(power)):
        depth = min(max(0.2696 * sigma8[z] ** 0.9403, DAMPING_LIMITS[0]), DAMPING_LIMITS[1])
        onset = (0.05699 * sigma8[z] ** -1.089) ** 2.85
        cutoff, variance = (0.05618 * h * sigma8[z] ** -1.013) ** 4.0, displacement[z]
        for i in range(k.size):
            surviving = simd_exp(-variance * k[i] * k[i])
            dewiggled = surviving + (1 - surviving) * smooth[z, i] / power[z, i]
            result[0, z, i] = dewiggled * (1 - depth * rise[i] / (onset + rise[i]))
        for i in range(k.size):
            k3 = k[i] * k[i] * k[i]
            result[1, z, i] = k3 / (2 * math.pi**2 * power[z, i] * (1 + cutoff / (k3 * k[i])))
    return result


@dataclass(frozen=True)
class HMcode2020Feedback(HMcode2020):
    def ratio(self, power: Array, ns: float, feedback: Feedback) -> Array:
        """Times the response to feedback of a halo model with no fitted parts but the damping."""
        ratio, population, damping = self._gravity_only(power, ns)
        cold = 1 - self.cosmology.neutrino_fraction
        before = cold**2 * np.exp(self._ln_one_halo(population.shaped(math.log(BULLOCK_AMPLITUDE))))
        z = np.expm1(-self.collapse.ln_a)[:, None]
        heated = heated_haloes(population, self.cosmology, z, feedback.logT_AGN)
        return ratio * (1 + damping * np.exp(self._ln_one_halo(*heated))) / (1 + damping * before)


@dataclass(frozen=True)
class HMcode2016(HaloModel):
    def ratio(self, power: Array, ns: float, feedback: Feedback) -> Array:
        """Mead et al. (2015), section 3.2, with the parameters of Mead et al. (2016), table 1."""
        h, (grid, known, _) = self.cosmology.h, self.template
        weights = weights_at(top_hat, np.array([8 / h, 100 / h]), self.accuracy)
        sigma8 = np.sqrt(power @ weights[:, 0])
        bulk_displacement = np.sqrt(power @ (weights[:, 1] / (3 * grid.k**2)))
        phase = np.sqrt(self._displacement(power))[:, None] * grid.k[:known]

        depth = (0.0095 * (h * bulk_displacement[:, None]) ** 1.37).clip(*DAMPING_LIMITS)
        two_halo = 1 - depth * np.tanh(phase / np.sqrt(depth)) ** 2

        population = self._population(power, self.threshold * (1.59 + 0.0314 * np.log(sigma8)), ns)
        bloating = feedback.eta_baryon - 0.3 * sigma8[:, None]
        ln_one_halo = self._ln_one_halo(population.shaped(math.log(feedback.A_baryon), bloating))
        damping = -np.expm1(-((phase / 0.584) ** 2)) * grid.phase_space[:known] / power[:, :known]
        return _blend(two_halo, ln_one_halo, damping, 3.24 * 1.85**population.n_eff)


@kernel
def _blend(two_halo: Array, ln_one_halo: Array, factor: Array, transition: Array) -> Array:
    """(P_2h^α + P_1h^α)^(1/α), where P_1h is `factor` times exp(`ln_one_halo`).

    One operation to a loop lets the processor overlap the long chains of arithmetic.
    """
    count = two_halo.shape[1]
    result, share = np.empty((len(two_halo), count)), np.empty(count)
    for z in range(len(two_halo)):
        alpha = min(max(transition[z], TRANSITION_LIMITS[0]), TRANSITION_LIMITS[1])
        for i in range(count):
            share[i] = ln_one_halo[z, i] + simd_log(factor[z, i] / two_halo[z, i])
        for i in range(count):
            share[i] = simd_exp(alpha * share[i])
        for i in range(count):
            share[i] = simd_log(1 + share[i])
        for i in range(count):
            result[z, i] = two_halo[z, i] * simd_exp(share[i] / alpha)
    return result


def _spherical_collapse(cosmology: HaloCosmology, growth: Growth, ln_a: Array) -> Array:
    """δ_c and Δ_v (Mead 2017, appendix A), with the neutrino terms of Mead et al. (2021)."""
    matter, neutrinos = cosmology.matter_fraction(np.exp(ln_a)), cosmology.neutrino_fraction
    return _fitted_collapse(growth.ln_growth, growth.ln_accumulated, ln_a, matter, neutrinos)


@kernel
def _fitted_collapse(
    ln_growth: Curves, ln_accumulated: Curves, ln_a: Array, matter: Array, neutrinos: float
) -> Array:
    result, f, node = np.empty((2, ln_a.size)), np.empty(4), ln_growth.nodes.size - 2
    threshold = 0.15 * (12 * math.pi) ** (2 / 3) * (1 - 0.041 * neutrinos)
    overdensity = 18 * math.pi**2 * (1 + 0.763 * neutrinos)
    for z in range(ln_a.size):
        ln_g, _, node = look_up(ln_growth, 0, ln_a[z], node)
        lag = 1 - math.exp(ln_g - ln_a[z])
        accumulated_lag = 1 - math.exp(look_up(ln_accumulated, 0, ln_a[z], node)[0] - ln_a[z])
        for i in range(4):
            f[i] = COLLAPSE_FIT[i, 0] + COLLAPSE_FIT[i, 3] * accumulated_lag
            f[i] += lag * (COLLAPSE_FIT[i, 1] + lag * COLLAPSE_FIT[i, 2])
        log_matter = math.log10(matter[z])
        result[0, z] = threshold * (1 + f[0] * log_matter + f[1])
        result[1, z] = overdensity * (1 + (f[2] + f[3] * log_matter) * log_matter)
    return result


def _ln_dolag(growth: Growth, ln_a: Array) -> Array:
    """ln(g/g_ΛCDM) at z = 10, less its value at a (Dolag et al. 2004). Zero from z = 10 on."""
    earliest = -math.log1p(DOLAG_REDSHIFT)
    ln_a = np.maximum(np.concatenate((ln_a, [earliest])), earliest)
    excess = growth.ln_growth.at(ln_a)[0] - growth.ln_lcdm_growth.at(ln_a)[0]
    return excess[-1] - excess[:-1]


def _collapse(
    cosmology: HaloCosmology, growth: Growth, ln_a: Array, overdensity: Array, ln_dolag: Array
) -> Collapse:
    return Collapse(
        ln_radius_range(cosmology),
        ln_a,
        growth.ln_growth.at(ln_a)[0],
        growth.ln_scale_factor,
        np.log(np.maximum(overdensity, LEAST_OVERDENSITY)),
        ln_dolag,
    )


def prepare_2020(
    cosmology: HaloCosmology,
    z: Array,
    template: Template,
    accuracy: float,
    kind: type[HMcode2020] = HMcode2020,
) -> HMcode2020:
    growth, ln_a = solve_growth(cosmology, accuracy), -np.log1p(z)
    threshold, overdensity = _spherical_collapse(cosmology, growth, ln_a)
    collapse = _collapse(cosmology, growth, ln_a, overdensity, _ln_dolag(growth, ln_a))
    cold_ratio = cold_power_ratio(cosmology, template.grid.k, np.exp(collapse.ln_growth))
    return kind(cosmology, template, accuracy, collapse, cold_ratio, threshold)


def prepare_2016(
    cosmology: HaloCosmology, z: Array, template: Template, accuracy: float
) -> HMcode2016:
    growth = solve_growth(cosmology, accuracy)
    matter, neutrinos = cosmology.matter_fraction(1 / (1 + z)), cosmology.neutrino_fraction
    threshold = (1 + 0.262 * neutrinos) * (1 + 0.0123 * np.log10(matter))
    overdensity = 418 * matter**-0.352 * (1 + 0.916 * neutrinos)
    # This version applies today's correction at every redshift below 10.
    ln_dolag = 1.5 * _ln_dolag(growth, np.zeros(1)) * (z < DOLAG_REDSHIFT)
    collapse = _collapse(cosmology, growth, -np.log1p(z), overdensity, ln_dolag)
    cold_ratio = cold_power_ratio(cosmology, template.grid.k, np.exp(collapse.ln_growth))
    return HMcode2016(cosmology, template, accuracy, collapse, cold_ratio, threshold)
