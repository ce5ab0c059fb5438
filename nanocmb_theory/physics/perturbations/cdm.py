"""Cold dark matter, whose rest frame defines the gauge (Moss, nanoCMB, equation 23)."""

from nanocmb_theory.numerics.jit import inlined
from nanocmb_theory.numerics.lanes import Rows, filled
from nanocmb_theory.physics.perturbations.epoch import Epoch
from nanocmb_theory.physics.perturbations.state import CDM, Metric, Stress
from nanocmb_theory.physics.perturbations.streaming import Modes


@inlined
def stress(y: Rows, now: Epoch) -> Stress:
    return Stress(now.cdm * y[CDM], filled(y[CDM], 0.0), filled(y[CDM], 0.0))


@inlined
def rates(rate: Rows, modes: Modes, metric: Metric) -> None:
    rate[CDM] = -modes.k * metric.z
