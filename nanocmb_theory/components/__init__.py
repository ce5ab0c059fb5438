"""The interface on which every species is written, the built-in ones included."""

from nanocmb_theory.components.component import Component
from nanocmb_theory.components.dust import Dust
from nanocmb_theory.components.fluid import Fluid
from nanocmb_theory.components.free_streaming import FreeStreaming
from nanocmb_theory.components.gravity import Gravity, ModifiedGravity
from nanocmb_theory.components.massive_relic import MassiveRelic
from nanocmb_theory.components.parameter import Parameter
from nanocmb_theory.components.ppf import DarkEnergy
from nanocmb_theory.components.records import Stress
from nanocmb_theory.components.thermal_effects import Scattering
from nanocmb_theory.constants import DENSITY_UNIT

__all__ = [
    "DENSITY_UNIT",
    "Component",
    "DarkEnergy",
    "Dust",
    "Fluid",
    "FreeStreaming",
    "Gravity",
    "MassiveRelic",
    "ModifiedGravity",
    "Parameter",
    "Scattering",
    "Stress",
]
