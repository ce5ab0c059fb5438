"""What the non-linear fits are told of the species."""

import warnings

from nanocmb_theory.components.component import COLD, DARK_ENERGY, WARM
from nanocmb_theory.errors import AccuracyWarning
from nanocmb_theory.numerics.bounds import greatest
from nanocmb_theory.physics.background.expansion import Background
from nanocmb_theory.physics.nonlinear import HaloCosmology

# Where -Ω_k(z) passes this, a closed space loiters. HMcode-2020's fit for Δ_v then falls to zero.
LOITERING = 1.5

_warned: set[str] = set()


def _warn_once(subject: str) -> None:
    if subject not in _warned:
        _warned.add(subject)
        warnings.warn(
            f"The non-linear fits were not calibrated for {subject}. They are applied to its "
            "linear power as they stand, for lensing too.",
            AccuracyWarning,
            stacklevel=1,
        )


def _loiters(background: Background) -> bool:
    curvature, a = background.curvature, background.contents.grid.a
    return curvature > 0 and greatest(curvature * a * a / background.friedmann) > LOITERING


def halo_cosmology(background: Background) -> HaloCosmology:
    """All cold matter but the baryons counts as CDM, and the rest of the matter as neutrinos."""
    cosmology, told = background.contents.cosmology, {"w": -1.0, "wa": 0.0}
    for part, density in zip(background.components, background.densities, strict=True):
        told |= part.halo_inputs()
        if not part.suits_halo_model and (density.any() or part.defines("metric")):
            _warn_once(f"{type(part).__name__} as it is here")
    if _loiters(background):
        _warn_once("a closed space whose omk all but halts the expansion")
    warm = [
        (part, row[-1])
        for part, row in zip(background.components, background.densities, strict=True)
        if part.role == WARM
    ]
    hot = float(sum((1 - part.cold_share) * today for part, today in warm))
    return HaloCosmology(
        h=background.H0 / 100,
        ombh2=told["ombh2"],
        omch2=max(background.omega_h2(COLD, WARM) - hot - told["ombh2"], 0.0),
        omnuh2=hot,
        omk=cosmology.omk,
        omega_de=background.omega_h2(DARK_ENERGY) / background.h2,
        tcmb=cosmology.TCMB,
        massive_count=max(int(told["massive_count"]), 1),
        w=told["w"],
        wa=told["wa"],
    )
