"""What the review of a whole input has found, whichever code it was written for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from nanocmb_theory.inputs import catalogue
from nanocmb_theory.physics.spectra.isocurvature import ADIABATIC, INPUTS, Modes


@dataclass
class Findings:
    idle: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    components: catalogue.Kinds = catalogue.STANDARD
    tensors: bool = False
    # The initial conditions that are solved besides the adiabatic one.
    other_initial_modes: list[Modes] = field(default_factory=list)


def other_initial_modes(given: Mapping[str, Any]) -> list[Modes]:
    """From the solver's inputs, with None for what varies."""
    present = {name: inputs for name, inputs in INPUTS.items() if given.get(inputs[0], 0) != 0}
    correlated = (name for name, inputs in present.items() if given.get(inputs[2], 0) != 0)
    return [*((name,) for name in present), *((*ADIABATIC, name) for name in correlated)]
