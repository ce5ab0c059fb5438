"""Ending Limber's integral at a given kτ₀, as CAMB's `max_eta_k` ends its own."""

import math
from dataclasses import replace

import numpy as np

from nanocmb_theory.physics.lensing.potential import Limber


def ending_at(limber: Limber, kmax: float) -> Limber:
    """Each time keeps the share of its step that lies below `kmax`, in 1/Mpc."""
    last = math.log(kmax / limber.k[0]) / math.log(limber.k[1] / limber.k[0])
    step = np.abs(np.gradient(limber.position, axis=1)) + 1e-12
    share = np.clip(0.5 + (last - limber.position) / step, 0, 1)
    return replace(limber, weight=limber.weight * share)
