"""Dark radiation, which streams freely or is a perfect fluid. It adds to the neutrinos' N_eff.

The fluid may drag on dark matter: see `interacting_dark_matter`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nanocmb_theory.components import Component, Fluid, FreeStreaming, Parameter

__all__ = ["FluidDarkRadiation", "StreamingDarkRadiation"]


class DarkRadiation(Component):
    N_idr = Parameter(0.0, (0, 10), meaning="dark radiation, as a number of massless neutrinos")
    idr_nature = Parameter(
        None,
        meaning="free_streaming if left out, or fluid with Gamma_0_nadm",
        choices=("free_streaming", "fluid"),
    )

    role = "radiation"
    varies_slowly = suits_halo_model = True
    nature: str

    @classmethod
    def is_wanted(cls, given: Mapping[str, Any]) -> bool:
        usual = "fluid" if "Gamma_0_nadm" in given else "free_streaming"
        return super().is_wanted(given) and given.get("idr_nature", usual).lower() == cls.nature

    def density(self, a: Any) -> np.ndarray:
        return self.N_idr * self.neutrino_density(a)

    def frequency(self, a: np.ndarray) -> float:
        return 0.0


class StreamingDarkRadiation(DarkRadiation, FreeStreaming):
    nature = "free_streaming"


class FluidDarkRadiation(DarkRadiation, Fluid):
    nature = "fluid"
    w = cs2 = 1 / 3
