"""Halofit (Smith et al. 2003) as refitted by Takahashi et al. (2012), whose equations are cited.

The neutrino terms are those of Bird et al. (2012), with the coefficients that CAMB uses.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.physics.nonlinear.cosmology import HaloCosmology
from nanocmb_theory.physics.nonlinear.feedback import Feedback
from nanocmb_theory.physics.nonlinear.spectrum import Template
from nanocmb_theory.physics.nonlinear.variance import gaussian, ln_sigma_curves, weights_at

# CAMB has three switches. Each is a short ramp here, from off to on, to keep results continuous.
WAVENUMBER_RAMP = (0.0045, 0.0055)  # h/Mpc. Larger scales are linear.
RADIUS_RAMP = (0.009, 0.01)  # Mpc/h. A field with a smaller non-linear scale is linear.
MATTER_RAMP = (0.009, 0.01)  # |1 − Ω_m(z)|. Closer to 1, the fit does not depend on Ω_m.
# Limits on n_eff and C, far outside the calibration, beyond which the fit would overflow.
INDEX_LIMITS = (-3.0, 1.0)
CURVATURE_LIMITS = (-2.0, 3.0)


@dataclass(frozen=True)
class Halofit:
    cosmology: HaloCosmology
    template: Template
    accuracy: float
    dark_energy_term: Array  # Ω_de(z) (1 + w(z)), [z, 1]
    matter_terms: Array  # f₁, f₂ and f₃, [3, z, 1]

    def ratio(self, power: Array, ns: float, feedback: Feedback) -> Array:
        """(Δ²_Q + Δ²_H)/Δ²_lin, eq. A1."""
        h, known = self.cosmology.h, self.template.known
        k = self.template.grid.k[:known]
        radius, index, curvature = self._nonlinear_scale(power)
        linear, y = power[:, :known], radius * k
        quasi_linear = self._quasi_linear(linear, y, index, curvature)
        ratio = quasi_linear + self._halo(y, index, curvature) / linear
        share = _ramp(h * radius, RADIUS_RAMP) * _ramp(k / h, WAVENUMBER_RAMP)
        return (1 - share) + share * ratio

    def _nonlinear_scale(self, power: Array) -> tuple[Array, Array, Array]:
        """R in Mpc at which σ = 1, and n_eff and C there (eqs. A4 and A5), each [z, 1]."""
        ln_sigma = ln_sigma_curves(gaussian, power, self.accuracy)
        radius = np.exp(ln_sigma.falls_to(np.zeros(len(power))))
        integrand = power * weights_at(gaussian, radius, self.accuracy).T
        squared = (radius[:, None] * self.template.grid.k) ** 2
        variance, second, fourth = (
            terms.sum(axis=1, keepdims=True)
            for terms in (integrand, integrand * squared, integrand * squared**2)
        )
        slope = 2 * second / variance
        curvature = slope**2 + 4 * (second - fourth) / variance
        return radius[:, None], (slope - 3).clip(*INDEX_LIMITS), curvature.clip(*CURVATURE_LIMITS)

    def _quasi_linear(self, linear: Array, y: Array, n: Array, curvature: Array) -> Array:
        """Δ²_Q/Δ²_lin, eqs. A2, A10 and A11."""
        neutrinos = self.cosmology.neutrino_fraction
        alpha = np.abs(polyval(n, [6.0835, 1.3373, -0.1959]) - 5.5274 * curvature)
        beta = polyval(n, [2.0379, -0.7354, 0.3157, 1.2490, 0.3980]) - 0.1682 * curvature
        beta += neutrinos * (1.081 + 0.395 * n**2)
        k_squared = (self.template.grid.k[: self.template.known] / self.cosmology.h) ** 2
        boosted = linear * (1 + 47.48 * neutrinos * k_squared / (1 + 1.5 * k_squared))
        exponent = beta * np.log1p(boosted) - y / 4 - y * y / 8
        return np.exp(np.maximum(exponent, -600.0)) / (1 + alpha * boosted)

    def _halo(self, y: Array, n: Array, curvature: Array) -> Array:
        """Δ²_H, eqs. A3, A6 to A9 and A13."""
        log_a = polyval(n, [1.5222, 2.8553, 2.3706, 0.9903, 0.2250]) - 0.6038 * curvature
        log_b = polyval(n, [-0.5642, 0.5864, 0.5716]) - 1.5474 * curvature
        a = 10 ** (log_a + 0.1749 * self.dark_energy_term)
        b = 10 ** (log_b + 0.2279 * self.dark_energy_term)
        c = 10 ** (polyval(n, [0.3698, 2.0404, 0.8161]) + 0.5869 * curvature)
        gamma = 0.1971 - 0.0843 * n + 0.8460 * curvature
        nu = 10 ** (5.2105 + 3.6902 * n)
        f1, f2, f3 = self.matter_terms
        halo = a * y ** (3 * f1) / (1 + b * y**f2 + (c * f3 * y) ** (3 - gamma))
        return halo / (1 + nu / (y * y)) * (1 + 0.977 * self.cosmology.neutrino_fraction)


def _ramp(x: Array, ends: tuple[float, float]) -> Array:
    """0 up to the first end and 1 from the second, with a continuous slope."""
    t = ((x - ends[0]) / (ends[1] - ends[0])).clip(0, 1)
    return t * t * (3 - 2 * t)


def _matter_terms(matter: Array, dark_energy: Array) -> Array:
    """f₁, f₂ and f₃ between the open and flat fits (Smith et al. 2003, eqs. C17 and C18)."""
    open_fit = matter ** np.array([[-0.0732], [-0.1423], [0.0725]])
    flat_fit = matter ** np.array([[-0.0307], [-0.0585], [0.0743]])
    deficit = np.maximum(np.abs(1 - matter), MATTER_RAMP[0])
    flatness = dark_energy / np.copysign(deficit, 1 - matter)
    terms = 1 + _ramp(deficit, MATTER_RAMP) * (open_fit + flatness * (flat_fit - open_fit) - 1)
    # Strong curvature extrapolates far beyond both fits.
    return terms.clip(1 / math.e, math.e)


def prepare_takahashi(
    cosmology: HaloCosmology, z: Array, template: Template, accuracy: float
) -> Halofit:
    a = 1 / (1 + z)
    density, w = cosmology.dark_energy_history(a)
    dark_energy = cosmology.omega_de * density / cosmology.hubble_squared(a)
    matter_terms = _matter_terms(cosmology.matter_fraction(a), dark_energy)
    dark_energy_term = dark_energy * (1 + w)
    return Halofit(
        cosmology, template, accuracy, dark_energy_term[:, None], matter_terms[:, :, None]
    )
