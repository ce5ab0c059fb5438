"""The growing modes outside the horizon. They need kτ << 1, and radiation to dominate.

Moss, nanoCMB, section 4.4, completed from Ma & Bertschinger (1995), equation 96.
"""

import math
from typing import NamedTuple

from nanocmb_theory.compiler.jit import inlined
from nanocmb_theory.compiler.lanes import Rows, filled
from nanocmb_theory.components.component import DARK_ENERGY, RADIATION, WARM
from nanocmb_theory.components.records import InitialConditions, Now
from nanocmb_theory.constants import DENSITY_UNIT
from nanocmb_theory.physics.background.expansion import Background

EARLY_A = 1e-10


class RadiationEra(NamedTuple):
    streaming_share: float  # of the radiation
    matter_rate: float  # ρ_matter / √(3 ρ_radiation) in 1/Mpc, about 1/τ at equality
    entropy_share: float  # of the matter, that an isocurvature mode perturbs
    isocurvature: bool  # whether to start that mode, and not the adiabatic one


def radiation_era(background: Background, isocurvature: bool = False) -> RadiationEra:
    components, a = background.components, background.contents.grid.a
    node = int(a.searchsorted(EARLY_A))
    early = dict(
        zip(components, (DENSITY_UNIT * background.densities[:, node]).tolist(), strict=True)
    )
    radiation = sum(rho for part, rho in early.items() if part.role in (RADIATION, WARM))
    streaming = sum(rho for part, rho in early.items() if part.streams_freely)
    matter = DENSITY_UNIT * float(background.cold_density[node] / a[node])
    # A dark energy that tracks the radiation counts as that, and no other matters yet.
    radiation += sum(rho for part, rho in early.items() if part.role == DARK_ENERGY)
    perturbed = sum(rho for part, rho in early.items() if part.has_isocurvature) / float(a[node])
    matter_rate = matter * math.sqrt(background.contents.newton_ratio[node] / (3 * radiation))
    return RadiationEra(streaming / radiation, matter_rate, perturbed / matter, isocurvature)


@inlined
def scalar(y: Rows, now: Now, era: RadiationEra) -> InitialConditions:
    """Set kη, and return what the species start from."""
    return _isocurvature(y, now, era) if era.isocurvature else _adiabatic(y, now, era)


@inlined
def _adiabatic(y: Rows, now: Now, era: RadiationEra) -> InitialConditions:
    """For a unit curvature perturbation, η = -1."""
    share, matter = era.streaming_share, now.tau * era.matter_rate
    x, beta, d = now.k * now.tau, now.beta1, 4 * share + 15
    contrast = beta * x * x / 4 * (1 - matter / 5)
    y[0] = -now.k * beta * (1 - x * x / 12 * (beta - 10 / d))
    return InitialConditions(
        contrast,
        x * contrast / 9,
        beta * x * x * x * (4 * share + 23) / (27 * d),
        -4 * x * x / (3 * d) * (1 + matter / 4 * (4 * share - 5) / (2 * share + 15)),
        -4 * x * x * x / (21 * d),
        filled(x, 0.0),
    )


@inlined
def _isocurvature(y: Rows, now: Now, era: RadiationEra) -> InitialConditions:
    """The CDM mode of Bucher, Moodley & Turok (2000), astro-ph/9904231, as in CLASS and CAMB.

    S = -1 beside η = -1 gives a correlation the sign that it has in CLASS.
    """
    x, matter = now.k * now.tau, now.tau * era.matter_rate
    perturbed = era.entropy_share * matter
    y[0] = now.k * now.beta1 * (perturbed * (1 / 6 - matter / 16))
    return InitialConditions(
        filled(x, perturbed * (1 / 2 - 3 * matter / 16)),
        perturbed / 12 * x,
        perturbed / 9 * x,
        perturbed / (3 * (2 * era.streaming_share + 15)) * x * x,
        filled(x, 0.0),
        filled(x, -1.0),
    )


@inlined
def gravitational_wave(y: Rows, now: Now) -> None:
    """h and h', for h = 1 outside the horizon."""
    x = now.k * now.tau
    y[0], y[1] = 1 - x * x / 6, -now.k * x / 3
