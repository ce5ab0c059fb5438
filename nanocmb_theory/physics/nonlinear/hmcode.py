"""HMcode-2016 (Mead et al. 2015, 2016) and HMcode-2020 without feedback (Mead et al. 2021)."""

import math
from dataclasses import dataclass

import numpy as np

from nanocmb_theory.numerics.jit import Array
from nanocmb_theory.physics.nonlinear.cosmology import HaloCosmology
from nanocmb_theory.physics.nonlinear.curves import Curves
from nanocmb_theory.physics.nonlinear.eisenstein_hu import cold_power_ratio
from nanocmb_theory.physics.nonlinear.growth import Growth, solve_growth
from nanocmb_theory.physics.nonlinear.haloes import Collapse, ln_radius_range, populate
from nanocmb_theory.physics.nonlinear.profile import ln_profile_sum
from nanocmb_theory.physics.nonlinear.spectrum import Template, without_wiggles
from nanocmb_theory.physics.nonlinear.variance import ln_sigma_curves, top_hat, weights_at

# CAMB's conventions.
DOLAG_REDSHIFT = 10.0
DAMPING_LIMITS = (1e-3, 0.99)
TRANSITION_LIMITS = (0.5, 2.0)
# Far from any calibrated cosmology, the fits for δ_c and Δ_v pass through zero.
LEAST_THRESHOLD = 0.1
LEAST_OVERDENSITY = 1.0


@dataclass(frozen=True)
class HaloModel:
    """What the two versions share."""

    cosmology: HaloCosmology
    template: Template
    accuracy: float
    collapse: Collapse
    cold_ratio: Array  # P_cb/P, [z, k]
    threshold: Array  # δ_c, but for HMcode-2016's factor that depends on σ₈

    def _linear(self, ln_power: Array) -> tuple[Array, Curves, Array]:
        """Δ² of all matter, ln σ(R) of cold matter, and the rms displacement σ_v in Mpc."""
        grid = self.template.grid
        power = np.exp(ln_power)
        displacement = np.sqrt(power @ (grid.step / 3 / grid.k**2))
        return power, ln_sigma_curves(top_hat, power * self.cold_ratio, self.accuracy), displacement

    def _one_halo(
        self, ln_power: Array, ln_sigma: Curves, threshold: Array, bloating: Array, ns: float
    ) -> tuple[Array, Array]:
        """ln(P_1h/P_lin) before damping, and the spectral index n_eff at the non-linear scale."""
        grid, known, _ = self.template
        ln_threshold = np.log(np.maximum(threshold, LEAST_THRESHOLD))
        ln_nonlinear = np.maximum(ln_sigma.falls_to(ln_threshold), self.collapse.ln_radius_range[0])
        index = (-3 - 2 * ln_sigma.at(ln_nonlinear)[1]).clip(ns - 4, ns)
        haloes = populate(
            self.collapse, ln_sigma, ln_threshold, ln_nonlinear, bloating, self.accuracy
        )
        ln_one_halo = ln_profile_sum(haloes, known, self.accuracy) + grid.ln_phase_space[:known]
        return ln_one_halo - ln_power[:, :known], index


@dataclass(frozen=True)
class HMcode2020(HaloModel):
    def ratio(self, ln_power: Array, ns: float) -> Array:
        """Mead et al. (2021), section 4, with the parameters of its table 2."""
        h, known = self.cosmology.h, self.template.known
        k, ln_k = self.template.grid.k[:known], self.template.grid.ln_k[:known]
        power, ln_sigma, displacement = self._linear(ln_power)
        sigma8 = np.exp(ln_sigma.at(np.full(len(power), math.log(8 / h)))[0])

        smooth = without_wiggles(self.template, power, ns, self.accuracy)[:, :known]
        surviving = np.exp(-np.minimum((displacement[:, None] * k) ** 2, 600.0))
        dewiggled = surviving + (1 - surviving) * smooth / power[:, :known]
        depth = (0.2696 * sigma8**0.9403).clip(*DAMPING_LIMITS)
        onset = (0.05699 * h * sigma8**-1.089)[:, None] ** -2.85 * np.exp(2.85 * ln_k)
        two_halo = dewiggled * (1 - depth[:, None] * onset / (1 + onset))

        bloating = 0.1281 * sigma8**-0.3644
        ln_one_halo, index = self._one_halo(ln_power, ln_sigma, self.threshold, bloating, ns)
        cutoff = (0.05618 * h * sigma8**-1.013)[:, None] ** 4 / (k * k) ** 2
        ln_one_halo += np.log((1 - self.cosmology.neutrino_fraction) ** 2 / (1 + cutoff))
        return _blend(np.log(two_halo), ln_one_halo, 1.875 * 1.603**index)


@dataclass(frozen=True)
class HMcode2016(HaloModel):
    def ratio(self, ln_power: Array, ns: float) -> Array:
        """Mead et al. (2015), section 3.2, with the parameters of Mead et al. (2016), table 1."""
        h, grid = self.cosmology.h, self.template.grid
        power, ln_sigma, displacement = self._linear(ln_power)
        weights = weights_at(top_hat, np.array([8 / h, 100 / h]), self.accuracy)
        sigma8 = np.sqrt(power @ weights[:, 0])
        bulk_displacement = np.sqrt(power @ (weights[:, 1] / (3 * grid.k**2)))
        phase = displacement[:, None] * grid.k[: self.template.known]

        depth = (0.0095 * (h * bulk_displacement[:, None]) ** 1.37).clip(*DAMPING_LIMITS)
        two_halo = 1 - depth * np.tanh(phase / np.sqrt(depth)) ** 2

        threshold = self.threshold * (1.59 + 0.0314 * np.log(sigma8))
        ln_one_halo, index = self._one_halo(ln_power, ln_sigma, threshold, 0.603 - 0.3 * sigma8, ns)
        ln_one_halo += np.log(-np.expm1(-((phase / 0.584) ** 2)))
        return _blend(np.log(two_halo), ln_one_halo, 3.24 * 1.85**index)


def _blend(ln_two_halo: Array, ln_one_halo: Array, transition: Array) -> Array:
    """(P_2h^α + P_1h^α)^(1/α)."""
    alpha = transition.clip(*TRANSITION_LIMITS)[:, None]
    return np.exp(np.log(np.exp(alpha * ln_two_halo) + np.exp(alpha * ln_one_halo)) / alpha)


def _spherical_collapse(cosmology: HaloCosmology, growth: Growth, z: Array) -> tuple[Array, Array]:
    """δ_c and Δ_v (Mead 2017, appendix A), with the neutrino terms of Mead et al. (2021)."""
    ln_a = -np.log1p(z)
    lag = 1 - np.exp(growth.ln_growth.at(ln_a)[0] - ln_a)
    accumulated_lag = 1 - np.exp(growth.ln_accumulated.at(ln_a)[0] - ln_a)
    coefficients = [
        [-0.0069, -0.0208, 0.0312, 0.0021],
        [0.0001, -0.0647, -0.0417, 0.0646],
        [-0.79, -10.17, 2.51, 6.51],
        [-1.89, 0.38, 18.8, -15.87],
    ]
    f1, f2, f3, f4 = np.dot(coefficients, [np.ones(z.size), lag, lag**2, accumulated_lag])
    log_matter = np.log10(cosmology.matter_fraction(1 / (1 + z)))
    neutrinos = cosmology.neutrino_fraction
    threshold = 0.15 * (12 * math.pi) ** (2 / 3) * (1 - 0.041 * neutrinos)
    overdensity = 18 * math.pi**2 * (1 + 0.763 * neutrinos)
    return (
        threshold * (1 + f1 * log_matter + f2),
        overdensity * (1 + (f3 + f4 * log_matter) * log_matter),
    )


def _ln_dolag(growth: Growth, z: Array) -> Array:
    """ln(g/g_ΛCDM) at z = 10, less its value at z (Dolag et al. 2004). Zero from z = 10 on."""
    ln_a = -np.log1p(np.minimum(np.append(z, DOLAG_REDSHIFT), DOLAG_REDSHIFT))
    excess = growth.ln_growth.at(ln_a)[0] - growth.ln_lcdm_growth.at(ln_a)[0]
    return excess[-1] - excess[:-1]


def _collapse(
    cosmology: HaloCosmology, growth: Growth, z: Array, overdensity: Array, ln_concentration: Array
) -> Collapse:
    ln_a = -np.log1p(z)
    return Collapse(
        ln_radius_range(cosmology),
        ln_a,
        growth.ln_growth.at(ln_a)[0],
        growth.ln_scale_factor,
        np.log(np.maximum(overdensity, LEAST_OVERDENSITY)),
        ln_concentration,
    )


def prepare_2020(
    cosmology: HaloCosmology, z: Array, template: Template, accuracy: float
) -> HMcode2020:
    growth = solve_growth(cosmology, accuracy)
    threshold, overdensity = _spherical_collapse(cosmology, growth, z)
    collapse = _collapse(cosmology, growth, z, overdensity, math.log(5.196) + _ln_dolag(growth, z))
    cold_ratio = cold_power_ratio(cosmology, template.grid.k, np.exp(collapse.ln_growth))
    return HMcode2020(cosmology, template, accuracy, collapse, cold_ratio, threshold)


def prepare_2016(
    cosmology: HaloCosmology, z: Array, template: Template, accuracy: float
) -> HMcode2016:
    growth = solve_growth(cosmology, accuracy)
    matter, neutrinos = cosmology.matter_fraction(1 / (1 + z)), cosmology.neutrino_fraction
    threshold = (1 + 0.262 * neutrinos) * (1 + 0.0123 * np.log10(matter))
    overdensity = 418 * matter**-0.352 * (1 + 0.916 * neutrinos)
    # This version applies today's correction at every redshift below 10.
    ln_dolag = 1.5 * _ln_dolag(growth, np.zeros(1)) * (z < DOLAG_REDSHIFT)
    collapse = _collapse(cosmology, growth, z, overdensity, math.log(3.13) + ln_dolag)
    cold_ratio = cold_power_ratio(cosmology, template.grid.k, np.exp(collapse.ln_growth))
    return HMcode2016(cosmology, template, accuracy, collapse, cold_ratio, threshold)
