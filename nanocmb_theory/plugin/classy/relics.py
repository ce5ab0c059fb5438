"""CLASS's ncdm species: fermions and their antiparticles, each with a mass and a temperature."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from nanocmb_theory.components.massive_relic import NEUTRINO_TEMPERATURE
from nanocmb_theory.components.phase_space import MASS_RANGE, PhaseSpace, fermi_dirac, phase_space
from nanocmb_theory.constants import BOLTZMANN, ELECTRON_VOLT, NEUTRINO_TO_PHOTON, photon_density
from nanocmb_theory.errors import DomainError
from nanocmb_theory.species.neutrinos import HIGHEST_MASS, LEAST_SHARE, NeutrinoState

LEAST_MASS = 1e-5  # eV: what CLASS gives a species that has neither a mass nor a density


@functools.lru_cache(maxsize=8)
def _gas(potential: float) -> PhaseSpace:
    return phase_space(lambda q: (fermi_dirac(q - potential) + fermi_dirac(q + potential)) / 2)


class Relic(NamedTuple):
    mass: float  # eV
    temperature: float  # over the CMB's
    potential: float  # chemical, over its temperature
    degeneracy: float

    def _weight(self, mass_over_temperature: float) -> float:
        """Its density, in massless neutrinos."""
        heavier = float(_gas(self.potential).density(np.array(mass_over_temperature)))
        return self.degeneracy * (self.temperature / NEUTRINO_TEMPERATURE) ** 4 * heavier

    def _kt(self, tcmb: float) -> float:
        return self.temperature * tcmb * BOLTZMANN / ELECTRON_VOLT

    @property
    def share(self) -> float:
        """Of N_eff."""
        return self._weight(MASS_RANGE[0])

    def omega(self, tcmb: float) -> float:
        """Ω h² today."""
        return photon_density(tcmb) * NEUTRINO_TO_PHOTON * self._weight(self.mass / self._kt(tcmb))

    def with_omega(self, omega: float, tcmb: float) -> "Relic":
        """As in CLASS, a density sets the mass, or else the degeneracy. Zero means not given."""
        if not omega:
            return self._replace(mass=self.mass or LEAST_MASS)
        if self.mass:
            return self._replace(degeneracy=omega / self._replace(degeneracy=1.0).omega(tcmb))

        def excess(log_mass: float) -> float:
            return self._replace(mass=np.exp(log_mass)).omega(tcmb) / omega - 1

        low, high = np.log(self._kt(tcmb) * np.array(MASS_RANGE))
        if not excess(low) <= 0 <= excess(high):
            raise DomainError(f"No mass gives an ncdm species the density Ω h² = {omega:g}.")
        return self._replace(mass=float(np.exp(brentq(excess, low, high, xtol=1e-12))))

    def as_neutrinos(self) -> NeutrinoState | None:
        """The state with the same N_eff and m/T, and so the same physics, if there is one."""
        number = max(round(self.degeneracy), 1)
        share = self.degeneracy * (self.temperature / NEUTRINO_TEMPERATURE) ** 4
        mass = self.mass * (self.degeneracy / number) ** 0.25
        fits = not self.potential and share >= LEAST_SHARE and mass <= HIGHEST_MASS
        return NeutrinoState(number, share, mass) if fits else None


def merged(relics: list[Relic]) -> list[Relic]:
    """Species that differ only in their degeneracy are one, and are solved once."""
    totals: dict[tuple[float, float, float], float] = {}
    for relic in relics:
        totals[relic[:3]] = totals.get(relic[:3], 0.0) + relic.degeneracy
    return [Relic(*kind, total) for kind, total in totals.items() if total]
