"""The species of docs/extending/relics.md."""

import numpy as np

from nanocmb_theory.components import MassiveRelic, Parameter


class ThermalAxion(MassiveRelic):
    """A boson with one state, which left equilibrium while it was relativistic."""

    mass = Parameter(0.0, limits=(0, 1e4), unit="eV", name="m_boson")
    temperature = Parameter(0.5, limits=(0.05, 1), meaning="over the CMB's", name="T_boson")
    degeneracy = 0.5

    def distribution(self, q):
        return 1 / np.expm1(q)
