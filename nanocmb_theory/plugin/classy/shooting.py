"""CLASS's inputs that are targets: the angle θ_s, and the density of decaying matter today."""

import contextlib
import functools
from collections.abc import Callable
from dataclasses import replace

from scipy.optimize import root_scalar

from nanocmb_theory.errors import DomainError
from nanocmb_theory.inputs.records import Cosmology
from nanocmb_theory.physics.background import acoustic_angle
from nanocmb_theory.physics.background.expansion import Background
from nanocmb_theory.pipeline import Pipeline
from nanocmb_theory.plugin.classy.epochs import recombination_redshift

H0_RANGE = (10.0, 250.0)
TOLERANCE = 1e-8  # relative
QUICK_ROUNDS = 3


def with_angle(trial: Callable[[float], Pipeline], theta: float) -> Pipeline:
    """The `trial` of H0 whose sound horizon subtends `theta` radians at the visibility's peak."""
    trial = functools.cache(trial)
    redshift = functools.cache(lambda hubble: recombination_redshift(trial(hubble)))

    def angle(hubble: float) -> float:
        return trial(hubble).background.acoustic_angle(redshift(hubble))

    # Usually H0 changes neither the densities nor recombination, and one round is enough.
    hubble = Cosmology.H0
    with contextlib.suppress(DomainError):
        for _ in range(QUICK_ROUNDS):
            frozen = functools.partial(_angle_with, trial(hubble).background, redshift(hubble))
            hubble = acoustic_angle.closest(frozen, theta, H0_RANGE, hubble)
            if abs(angle(hubble) / theta - 1) < TOLERANCE:
                return trial(hubble)
    hubble = acoustic_angle.closest(angle, theta, H0_RANGE)
    if not abs(angle(hubble) / theta - 1) < acoustic_angle.TOLERANCE:
        low, high = H0_RANGE
        raise DomainError(f"No H0 from {low:g} to {high:g} gives theta_s_100 = {100 * theta:g}.")
    return trial(hubble)


def _angle_with(background: Background, z: float, hubble: float) -> float:
    changed = replace(background, H0=hubble)
    changed.check()
    return changed.acoustic_angle(z)


def self_consistent(
    trial: Callable[[float], Pipeline], measure: Callable[[Background], float]
) -> Pipeline:
    """The `trial` of a ratio up to 1 in whose background `measure` finds that same ratio."""
    trial = functools.cache(trial)

    def excess(ratio: float) -> float:
        return measure(trial(float(ratio)).background) - ratio

    first = 1 + excess(1.0)
    if abs(excess(first)) < TOLERANCE * first:
        return trial(first)
    search = root_scalar(excess, x0=first, x1=first + excess(first), xtol=10 * TOLERANCE * first)
    if not search.converged:
        raise DomainError("No initial density of decaying matter gives the one asked for today.")
    return trial(float(search.root))
