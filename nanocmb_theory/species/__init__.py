"""The species of the standard model, each whole in its own file. A subclass replaces its parent."""

from nanocmb_theory.components import Gravity
from nanocmb_theory.species.baryons import Baryons
from nanocmb_theory.species.cdm import CDM
from nanocmb_theory.species.dark_energy import DarkEnergyFluid, DarkEnergyPPF
from nanocmb_theory.species.neutrinos import MassiveNeutrinos, MasslessNeutrinos
from nanocmb_theory.species.photons import Photons

__all__ = [
    "CDM",
    "Baryons",
    "DarkEnergyFluid",
    "DarkEnergyPPF",
    "MassiveNeutrinos",
    "MasslessNeutrinos",
    "Photons",
]

ALWAYS = (Gravity, CDM, Baryons, Photons, MasslessNeutrinos, MassiveNeutrinos)
# `dark_energy_model` chooses one, unless another component closes the budget.
DARK_ENERGY = (DarkEnergyFluid, DarkEnergyPPF)
