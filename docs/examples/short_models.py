"""Three models of a few lines each. docs/extending/short_models.md explains them."""

import numpy as np

from nanocmb_theory.components import Component, DarkEnergy, Fluid, Parameter


class EmergentDarkEnergy(DarkEnergy):
    """Dark energy that was absent in the past."""

    emergence = Parameter(0.0, limits=(0, 10), meaning="how fast it appears")

    def density(self, a):
        return 1 + np.tanh(self.emergence * np.log10(a))


class FuzzyMatter(Fluid):
    """Matter whose de Broglie wavelength holds it up on small scales."""

    omega_fuzzy = Parameter(0.0, limits=(0, 1), meaning="Ωh² today")
    wavenumber = Parameter(1e5, limits=(1e4, 1e9), unit="1/Mpc", meaning="its mass")

    def density(self, a):
        return self.omega_fuzzy / a**3

    def cs2(self, a, k):
        return k**2 / (k**2 + (2 * self.wavenumber * a) ** 2)


class TwoZones(Component):
    """Half of the volume is denser than the mean, and half is thinner."""

    contrast = Parameter(0.0, limits=(0, 0.99))

    def gas_zones(self):
        return [(0.5, 1 - self.contrast), (0.5, 1 + self.contrast)]
