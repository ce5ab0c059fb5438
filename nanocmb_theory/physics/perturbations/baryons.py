"""Baryons (Moss, nanoCMB, equations 24 and 25). Their drag is in `photons.scatter`.

The state holds R v_b, not v_b. Scattering then conserves a sum with constant coefficients,
R v_b + 3q/4, without which the implicit stages are unstable. R ∝ a also absorbs the Hubble drag.
"""

from nanocmb_theory.numerics.jit import inlined
from nanocmb_theory.numerics.lanes import Lanes, Rows, filled
from nanocmb_theory.physics.perturbations.epoch import Epoch
from nanocmb_theory.physics.perturbations.state import BARYON, BARYON_MOMENTUM, Metric, Stress
from nanocmb_theory.physics.perturbations.streaming import Modes


@inlined
def velocity(y: Rows, now: Epoch) -> Lanes:
    return y[BARYON_MOMENTUM] * (1 / now.loading)


@inlined
def stress(y: Rows, now: Epoch) -> Stress:
    return Stress(now.baryon * y[BARYON], now.baryon * velocity(y, now), filled(y[BARYON], 0.0))


@inlined
def rates(y: Rows, rate: Rows, modes: Modes, now: Epoch, metric: Metric) -> None:
    rate[BARYON] = -modes.k * (metric.z + velocity(y, now))
    rate[BARYON_MOMENTUM] = now.loading * now.baryon_sound2 * modes.k * y[BARYON]
