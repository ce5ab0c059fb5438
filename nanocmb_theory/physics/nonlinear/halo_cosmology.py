"""What the non-linear fits are told of the species."""

import warnings

from nanocmb_theory.components.component import COLD, DARK_ENERGY, WARM
from nanocmb_theory.errors import AccuracyWarning
from nanocmb_theory.physics.background.expansion import Background
from nanocmb_theory.physics.nonlinear import HaloCosmology

_warned: set[str] = set()


def halo_cosmology(background: Background) -> HaloCosmology:
    """All cold matter but the baryons counts as CDM, and all warm matter as neutrinos."""
    cosmology, told = background.contents.cosmology, {"w": -1.0, "wa": 0.0}
    for part, density in zip(background.components, background.densities, strict=True):
        told |= part.halo_inputs()
        name = type(part).__name__
        if not part.suits_halo_model and density.any() and name not in _warned:
            _warned.add(name)
            warnings.warn(
                f"The non-linear fits were not calibrated for {name} as it is here. They are "
                "applied to its linear power as they stand, for lensing too.",
                AccuracyWarning,
                stacklevel=1,
            )
    return HaloCosmology(
        h=background.H0 / 100,
        ombh2=told["ombh2"],
        omch2=max(background.omega_h2(COLD) - told["ombh2"], 0.0),
        omnuh2=background.omega_h2(WARM),
        omk=cosmology.omk,
        omega_de=background.omega_h2(DARK_ENERGY) / background.h2,
        tcmb=cosmology.TCMB,
        massive_count=max(int(told["massive_count"]), 1),
        w=told["w"],
        wa=told["wa"],
    )
