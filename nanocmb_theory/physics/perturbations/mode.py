"""One Fourier mode, for looking at."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from nanocmb_theory.errors import InputError
from nanocmb_theory.numerics.jit import Array
from nanocmb_theory.numerics.lanes import WIDTH, aligned_zeros
from nanocmb_theory.parameters import SETTING_LIMITS
from nanocmb_theory.physics.perturbations import state
from nanocmb_theory.physics.perturbations.epoch import Universe
from nanocmb_theory.physics.perturbations.evolve import evolve
from nanocmb_theory.physics.perturbations.plan import make_plans
from nanocmb_theory.physics.thermal import Thermal
from nanocmb_theory.precision import Precision


@dataclass(frozen=True)
class Mode:
    """Synchronous-gauge perturbations for unit primordial curvature, with CAMB's signs."""

    k: float  # 1/Mpc
    tau: Array  # Mpc
    delta_photon: Array
    delta_cdm: Array
    delta_baryon: Array
    v_baryon: Array
    pi_photon: Array
    k_eta: Array  # 1/Mpc
    weyl: Array  # the potential Φ


def single_mode(
    k: float, tau: ArrayLike | None, universe: Universe, thermal: Thermal, precision: Precision
) -> Mode:
    """At conformal times `tau`, by default 1000 of them from 1 Mpc to today."""
    times = np.geomspace(1, thermal.tau[-1], 1000) if tau is None else np.array(tau, float, ndmin=1)
    lowest, highest = np.sqrt(max(4 * universe.curvature, 1e-14)), SETTING_LIMITS["kmax"][1]
    if not lowest <= k <= highest:
        raise InputError(f"k = {k} is outside its limits, {lowest:g} to {highest:g} per Mpc.")
    if times.ndim != 1 or not np.all((times >= 1e-6) & (times <= thermal.tau[-1] * (1 + 1e-9))):
        raise InputError(f"Times must be a list within 1e-6 to {thermal.tau[-1]:g} Mpc.")
    lanes, order = aligned_zeros(WIDTH), np.argsort(times)
    lanes[:] = k
    # Follow radiation for longer than the spectra need, since here it is what one looks at.
    patient = replace(precision, reduction_phase=5 * precision.reduction_phase)
    (plan,) = make_plans(thermal, lanes, np.inf, patient)
    plan = plan._replace(start=min(plan.start, float(times.min()) / 2))
    fields = np.empty((state.ALL_FIELDS, times.size))
    ascending = np.minimum(times[order], plan.end)
    fields[:, order] = evolve(universe, lanes, [plan], ascending, state.ALL_FIELDS, 1)[:, :, 0]
    rows = [*range(state.DELTA_PHOTON, state.ALL_FIELDS), state.WEYL]
    return Mode(k, times, *fields[rows])
