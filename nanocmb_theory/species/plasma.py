"""What recombination assumes of the baryons and the photons."""

import numpy as np

from nanocmb_theory.components import Component, Dust, FreeStreaming
from nanocmb_theory.errors import InputError


def require_history(species: Component, today: float, power: int, name: str) -> None:
    """Refuse a subclass whose density is not `today` (as Ωh²) over a to the given power."""
    if type(species).__base__ in (Dust, FreeStreaming) and not species.is_exchanging:
        return
    background = species.background
    a = background.contents.grid.a
    row = background.densities[background.index(type(species))]
    if not np.abs(row - today * a ** (4 - power)).max() <= 1e-9 * today:
        raise InputError(
            f"The density of {type(species).__name__} must follow from {name}, as recombination "
            f"does. Change {name} itself, in the `overrides` of another component."
        )
