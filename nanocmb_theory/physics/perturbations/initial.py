"""The adiabatic growing mode outside the horizon, for unit curvature perturbation.

Moss, nanoCMB, section 4.4, completed from Ma & Bertschinger (1995), equation 96.
"""

import math

from nanocmb_theory.numerics.jit import inlined
from nanocmb_theory.numerics.lanes import Rows
from nanocmb_theory.physics.perturbations.epoch import Epoch
from nanocmb_theory.physics.perturbations.state import (
    BARYON,
    BARYON_MOMENTUM,
    CDM,
    K_ETA,
    PHOTON,
    Layout,
)
from nanocmb_theory.physics.perturbations.streaming import Modes


@inlined
def adiabatic(y: Rows, layout: Layout, modes: Modes, now: Epoch, tau: float) -> None:
    """Set a state that starts as zeros. It needs kτ << 1 and radiation to dominate."""
    neutrinos = now.massless + now.massive
    radiation = now.photon + neutrinos
    share, matter = neutrinos / radiation, tau * (now.baryon + now.cdm) / math.sqrt(3 * radiation)
    x, beta, d = modes.k * tau, modes.beta1, 4 * share + 15
    delta = beta * x * x / 3 * (1 - matter / 5)
    y[K_ETA] = -modes.k * beta * (1 - x * x / 12 * (beta - 10 / d))
    y[CDM] = y[BARYON] = 0.75 * delta
    y[PHOTON] = y[layout.neutrino] = delta
    y[PHOTON + 1] = x * delta / 9
    y[BARYON_MOMENTUM] = now.loading * 0.75 * y[PHOTON + 1]
    y[layout.neutrino + 1] = beta * x * x * x * (4 * share + 23) / (27 * d)
    y[layout.neutrino + 2] = (
        -4 * x * x / (3 * d) * (1 + matter / 4 * (4 * share - 5) / (2 * share + 15))
    )
    y[layout.neutrino + 3] = -4 * x * x * x / (21 * d)
