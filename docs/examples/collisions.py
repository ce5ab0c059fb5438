"""The component of docs/extending/collisions.md."""

from nanocmb_theory.components import Component, Parameter


class RecouplingNeutrinos(Component):
    """Neutrinos that scatter through a light mediator, at a rate per proper time that goes as T."""

    nu_opacity = Parameter(0.0, limits=(0, 1e4), unit="1/Mpc", meaning="per conformal time")

    def multipole_damping(self, a, ell):
        return {"MasslessNeutrinos": self.nu_opacity, "MassiveNeutrinos": self.nu_opacity}
