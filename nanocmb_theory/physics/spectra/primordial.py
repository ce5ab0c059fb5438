"""The primordial spectra, dimensionless, as functions of k in 1/Mpc (Planck 2018 X, section 2)."""

import numpy as np

from nanocmb_theory.compiler.jit import Array, kernel
from nanocmb_theory.components.user_functions import tabulate
from nanocmb_theory.errors import DomainError
from nanocmb_theory.inputs.records import Primordial
from nanocmb_theory.numerics.bounds import greatest
from nanocmb_theory.numerics.elementary import simd_exp, simd_log

# Linear theory ends at a primordial power of 1.
HIGHEST_POWER = 1.0


def running_power(amplitude: float, slopes: tuple[float, float, float], ratio: Array) -> Array:
    """At `ratio` times the pivot. `slopes` are the first three derivatives of ln P by ln k."""
    tilt, run, runrun = map(float, slopes)
    power = _power_law(float(amplitude), tilt, run, runrun, ratio.ravel()).reshape(ratio.shape)
    if max(amplitude, greatest(power)) > HIGHEST_POWER:
        raise DomainError("The tilt and running make the primordial spectrum exceed 1.")
    return power


@kernel
def _power_law(amplitude: float, tilt: float, run: float, runrun: float, ratio: Array) -> Array:
    power = np.empty(ratio.size)
    for i in range(ratio.size):
        power[i] = simd_log(ratio[i])
    for i in range(ratio.size):
        x = power[i]
        power[i] = amplitude * simd_exp(x * (tilt + x * (run / 2 + x * runrun / 6)))
    return power


def scalar_power(primordial: Primordial, k: Array) -> Array:
    """Of the comoving curvature perturbation."""
    if primordial.primordial_power is not None:
        return tabulate("primordial_power", primordial.primordial_power, k, 0, HIGHEST_POWER)
    slopes = primordial.ns - 1, primordial.nrun, primordial.nrunrun
    return running_power(primordial.As, slopes, k / primordial.pivot_scalar)


def has_tensors(primordial: Primordial) -> bool:
    return primordial.r > 0 or primordial.tensor_power is not None


def tensor_power(primordial: Primordial, k: Array) -> Array:
    """Of gravitational waves. r is its ratio to the scalar spectrum at the tensor pivot."""
    if primordial.tensor_power is not None:
        return tabulate("tensor_power", primordial.tensor_power, k, 0, HIGHEST_POWER)
    if primordial.nt is None:  # Single-field slow roll, to second order.
        eighth = primordial.r / 8
        slopes = -eighth * (2 - primordial.ns - eighth), eighth * (eighth + primordial.ns - 1), 0.0
    else:
        slopes = primordial.nt, primordial.ntrun, 0.0
    amplitude = primordial.r * scalar_power(primordial, np.array([primordial.pivot_tensor]))[0]
    return running_power(amplitude, slopes, k / primordial.pivot_tensor)
