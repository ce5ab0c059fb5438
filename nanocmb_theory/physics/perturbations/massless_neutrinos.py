"""Massless neutrinos (Moss, nanoCMB, equations 20 to 22), and massive ones while they are fast."""

from nanocmb_theory.numerics.jit import inlined
from nanocmb_theory.numerics.lanes import Rows, rows_from
from nanocmb_theory.physics.perturbations.epoch import Epoch
from nanocmb_theory.physics.perturbations.state import Layout, Metric, Stress
from nanocmb_theory.physics.perturbations.streaming import (
    NEUTRINO_ABSORPTION,
    Modes,
    add_gravity,
    stream,
)


@inlined
def stress(y: Rows, layout: Layout, now: Epoch) -> Stress:
    density = now.massless if layout.massive_lmax else now.massless + now.massive
    n = rows_from(y, layout.neutrino)
    return Stress(density * n[0], density * n[1], density * n[2])


@inlined
def rates(y: Rows, rate: Rows, layout: Layout, modes: Modes, now: Epoch, metric: Metric) -> None:
    n, n_rate = rows_from(y, layout.neutrino), rows_from(rate, layout.neutrino)
    stream(n, n_rate, layout.neutrino_lmax, modes, 1.0, now.horizon_rate, NEUTRINO_ABSORPTION)
    add_gravity(n_rate, modes, metric.z, metric.shear)
