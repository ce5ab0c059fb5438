"""Two species that exchange energy. docs/extending/exchange.md explains it."""

from nanocmb_theory.components import Fluid, Parameter


class DecayFluid(Fluid):
    """Radiation into which the cold dark matter decays, and which scatters on itself."""

    decay_rate = Parameter(0.0, limits=(0, 1e-3), unit="1/Mpc", meaning="per proper time")

    w = cs2 = 1 / 3
    role = "radiation"
    exchanges_with = "CDM"

    def energy_gain(self, state, a, conformal_hubble, density, other_density):
        return a * self.decay_rate * other_density

    def exchange(self, y, now, metric, own, other):
        return now.a * self.decay_rate * other.density, 0.0
