"""Einstein's equations (Moss, nanoCMB, equations 14, 15 and 38), with curvature K."""

from nanocmb_theory.numerics.jit import inlined
from nanocmb_theory.numerics.lanes import Lanes, Rows
from nanocmb_theory.physics.perturbations.epoch import Epoch
from nanocmb_theory.physics.perturbations.state import K_ETA, Metric, Stress
from nanocmb_theory.physics.perturbations.streaming import Modes


@inlined
def constraints(y: Rows, modes: Modes, now: Epoch, stress: Stress) -> Metric:
    z = (0.5 * modes.per_k * stress.density + y[K_ETA]) * (1 / now.hubble)
    return Metric(z, (z + 1.5 * modes.per_k * modes.per_k * stress.flux) * modes.per_beta1)


@inlined
def rates(rate: Rows, curvature: float, stress: Stress, metric: Metric) -> None:
    rate[K_ETA] = 0.5 * stress.flux + curvature * metric.z


@inlined
def weyl_potential(modes: Modes, now: Epoch, stress: Stress) -> Lanes:
    """Φ, the mean of the two Newtonian potentials."""
    comoving = stress.density + 3 * now.hubble * modes.per_k * stress.flux
    return -0.5 * modes.per_k * modes.per_k * (comoving * modes.per_beta1 + stress.anisotropy)
