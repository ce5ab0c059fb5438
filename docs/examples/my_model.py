"""The species of docs/extending.md."""

import numpy as np

from nanocmb_theory.components import (
    DENSITY_UNIT,
    Component,
    Dust,
    Fluid,
    FreeStreaming,
    Parameter,
    Stress,
)
from nanocmb_theory.species import MasslessNeutrinos


class MyFluid(Fluid):
    """Radiation that turns into dust at the scale factor a_cold."""

    omega_fluid = Parameter(0.0, limits=(0, 0.1), meaning="Ωh² today")
    a_cold = Parameter(1e-4, limits=(1e-6, 1e-2))

    def w(self, a):
        return 1 / 3 / (1 + (a / self.a_cold) ** 2)

    def cs2(self, a):
        return self.w(a)

    def density(self, a):
        return self.omega_fluid * self.dilution(a)


class ExtraRadiation(FreeStreaming):
    delta_neff = Parameter(0.0, limits=(0, 5))

    def density(self, a):
        return self.delta_neff * self.neutrino_density(a)


class ViscousNeutrinos(MasslessNeutrinos):
    def multipole_damping(self, a, ell):
        return {"MasslessNeutrinos": 1e-10 / a**2}


class HalfOfTheCDM(Dust):
    def overrides(self):
        return {"omch2": self.cosmology.omch2 / 2}

    def density(self, a):
        return self.cosmology.omch2 / 2 / a**3


class StickyDust(Dust):
    """Dark matter that scatters on photons, with a cross-section in proportion to Thomson's."""

    omega_sticky = Parameter(0.0, limits=(0, 1), meaning="Ωh² today")
    stickiness = Parameter(0.0, limits=(0, 1), meaning="σ/σ_T, for particles of 100 GeV")
    derived = ("decoupling_redshift",)

    def density(self, a):
        return self.omega_sticky / a**3

    def drags(self, a):
        photons = self.background.find("Photons").density(a)
        return {"Photons": self.stickiness * 2.2e-7 * 4 / 3 * photons * a}

    def decoupling_redshift(self):
        a = self.thermal.a[1:]
        coupled = self.drags(a)["Photons"] > self.background.expansion_rate(a) / a
        return 1 / a[np.argmin(coupled)] - 1


class Quintessence(Component):
    """A thawing field with V = V₀ exp(-λφ), in reduced Planck units. Λ makes up what it leaves."""

    omega_field = Parameter(0.0, limits=(0, 0.5), meaning="Ωh² today")
    slope = Parameter(1.0, limits=(0, 2), meaning="λ")

    role = "dark energy"
    rows = 2  # δφ and δφ'

    def guesses(self):
        return {"height": 1.0}  # V₀, over the density today

    def mismatch(self):
        return [self.density(np.ones(1))[0] / (self.omega_field + 1e-30) - 1]

    def initial_state(self):
        return 0.0, 0.0  # φ and φ'

    def state_rates(self, state, a, conformal_hubble):
        push = a * a * self.slope * DENSITY_UNIT * potential(self, state[0])
        return state[1], push - 2 * conformal_hubble * state[1]

    def state_density(self, state, a):
        return (state[1] / a) ** 2 / (2 * DENSITY_UNIT) + potential(self, state[0])

    def pressure(self, a):
        return self.density(a) - 2 * potential(self, self.state(a)[0])

    def velocity(self, a):
        return self.state(a)[1]

    def gradient(self, a):
        """a² dV/dφ in 1/Mpc²."""
        return -a * a * self.slope * DENSITY_UNIT * potential(self, self.state(a)[0])

    def stress(self, y, now):
        kinetic, stored = self.velocity * y[1], self.gradient * y[0]
        return Stress(kinetic + stored, kinetic - stored, now.k * self.velocity * y[0], 0.0)

    def rates(self, y, rate, now, metric):
        restoring = (now.k**2 - self.slope * self.gradient) * y[0]
        rate[0] = y[1]
        rate[1] = -2 * now.conformal_hubble * y[1] - restoring - now.k * metric.z * self.velocity


def potential(self, field):
    """In the unit of Ωh²."""
    return self.height * (self.omega_field + 1e-30) * np.exp(-self.slope * field)
