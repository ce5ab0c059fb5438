"""Two exact properties of any right equations, which see errors that conserve energy and momentum.

A pure gauge mode, the homogeneous universe in other coordinates, must solve them. And a uniform
shear of space must give the same anisotropic stress, be it part of a scalar mode or of a wave.
"""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.components import Component, Gravity
from nanocmb_theory.components.records import Metric, Stress
from nanocmb_theory.constants import DENSITY_UNIT
from nanocmb_theory.numerics.derivatives import log_derivative
from nanocmb_theory.physics.perturbations.system import System
from nanocmb_theory.pipeline import Pipeline
from nanocmb_theory.validation.probe import Imposed, Probe, step_times

# Each mode is followed over this range of kτ, and to at most this share of the time until today.
FIRST_PHASE, LAST_PHASE, LATEST = 0.1, 60.0, 0.98
# A species' gauge mode counts as at least this share of what dust of its density would have...
LEAST_INERTIA = 1e-3
# ...and of what it would have with its largest share of the density.
LEAST_SHARE = 1e-4
# The shear is imposed over each of these stretches of time, in Mpc, on a wave this long, in 1/Mpc.
SHEARED_TIMES, UNIFORM = ((1.0, 30.0), (30.0, 1000.0)), 1e-7


def _probe(
    slow: Pipeline,
    kinds: Sequence[type],
    k: float,
    times: tuple[float, float],
    tensors: bool = False,
) -> Probe:
    background = slow.background

    def frequency(tau: Array) -> Array:
        a = tau * background.a_over_time(tau)
        parts = (
            p for p in System(slow.thermal, slow.precision, a, False).parts if type(p) in kinds
        )
        return np.max(
            [
                np.zeros_like(a),
                *(np.maximum(p.frequency(a), p.exchange_rate) + 0 * a for p in parts),
            ],
            axis=0,
        )

    steps = step_times(times[0], min(times[1], LATEST * background.tau0), k, frequency)
    return Probe(slow.thermal, slow.precision, kinds, k, steps, tensors)


def _shifted(part: Component, probe: Probe) -> Stress:
    """Its stress when the time is shifted by 1/a, which keeps the gauge synchronous."""
    a = probe.a
    unit = -DENSITY_UNIT * part.scale * a * probe.conformal_hubble
    density, pressure = (unit * log_derivative(f, a) for f in (part.density, part.pressure))
    return Stress(density, pressure, -probe.k / a * part.enthalpy(a), 0 * a)


def _pure_gauge(probe: Probe) -> Imposed:
    """Ma & Bertschinger (1995), astro-ph/9506072, section 3, in our variables."""
    k, a, conformal_hubble, gravity = (
        probe.k,
        probe.a,
        probe.conformal_hubble,
        probe.background.informed_gravity,
    )
    shear, beta = k / a, 1 - 3 * probe.background.curvature / k**2
    z = shear - 3 * (gravity.conformal_hubble_rate(a) - conformal_hubble**2) / (k * a)
    of_each = {type(part): _shifted(part, probe) for part in probe.background.informed()}
    total = Stress(*np.sum([*of_each.values()], axis=0))
    return Imposed(Metric(z, shear, 0 * a, beta * conformal_hubble * shear, 0 * a), total, of_each)


def _expected(part: Component, probe: Probe, imposed: Imposed) -> tuple[Array, Array]:
    """[field, time]: what the gauge mode has for a component, and the size of that."""
    if isinstance(part, Gravity):
        z, shear, weyl, *_ = imposed.metric
        sizes = np.abs(z), shear, probe.conformal_hubble / probe.k * shear, shear
        return np.array([z, shear, weyl, weyl]), np.array(sizes)
    a, wanted = probe.a, np.array(imposed.of_each[type(part)])
    density = np.abs(part.rho(a))
    faint = LEAST_SHARE * np.abs(part.share(a)).max() * probe.conformal_hubble**2 + 1e-100
    size = (
        maximum_filter1d(np.abs(wanted).sum(axis=0) / probe.conformal_hubble**3, 15)
        * probe.conformal_hubble**3
    )
    size = np.tile(
        size + (LEAST_INERTIA * density + faint) * (probe.conformal_hubble + probe.k) / a, (4, 1)
    )
    size[Stress._fields.index("pressure")] *= 1.0 if part.defines_pressure else np.inf
    return wanted, size


def gauge_residual(slow: Pipeline, kinds: Sequence[type], k: float) -> float:
    """How far the nearest solution of these components' equations is from the gauge mode."""
    probe = _probe(slow, kinds, k, (FIRST_PHASE / k, LAST_PHASE / k))
    imposed = _pure_gauge(probe)
    solutions = probe.integrate(functools.partial(probe.scalars, imposed=imposed))
    expected = np.array([_expected(probe.system.parts[i], probe, imposed) for i in probe.members])
    wanted, size = expected[..., 2::3].transpose(1, 3, 0, 2)
    free = (solutions[..., :-1] / size[..., None]).reshape(size.size, probe.size)
    missed = ((wanted - solutions[..., -1]) / size).ravel()
    if not (np.isfinite(free).all() and np.isfinite(missed).all()):
        return np.inf
    free = free / (np.linalg.norm(free, axis=0) + 1e-300)
    return float(np.abs(missed - free @ np.linalg.lstsq(free, missed, rcond=1e-11)[0]).max())


def shear_residual(slow: Pipeline, kinds: Sequence[type]) -> float | None:
    """How far the stress of a wave is from that of a scalar mode, in units of the density.

    A scalar mode with kσ = g gives -8 times the stress of a wave with h' = g. None if it is zero.
    """
    residuals = []
    for times in SHEARED_TIMES:
        scalar, wave = (_probe(slow, kinds, UNIFORM, times, tensors) for tensors in (False, True))
        a, rate = scalar.a, scalar.conformal_hubble
        nothing = Stress(*[0 * a] * 4)
        metric = Metric(0 * a, rate / UNIFORM, 0 * a, 0 * a, 0 * a)
        imposed = Imposed(metric, nothing, dict.fromkeys(map(type, scalar.system.parts), nothing))
        own = [[type(p.system.parts[i]) in kinds for i in p.members] for p in (scalar, wave)]
        stress = scalar.integrate(functools.partial(scalar.scalars, imposed=imposed))[
            :, own[0], -1, -1
        ].sum(axis=1)
        if not stress.any():
            continue
        density = sum(np.abs(part.rho(a)) for part in scalar.system.parts if type(part) in kinds)
        if any(own[1]):
            stress += 8 * wave.integrate(functools.partial(wave.tensors, strain_rate=rate))[
                :, own[1], 0, -1
            ].sum(axis=1)
        residuals.append(np.abs(stress / (np.asarray(density)[2::3] + 1e-100)).max())
    return float(np.max(residuals)) if residuals else None
