"""The wavenumber grid, and the linear spectrum continued over all of it."""

import functools
import math
from typing import NamedTuple

import numpy as np

from nanocmb_theory.compiler.jit import Array, inlined, kernel
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.numerics.bounds import greatest, least
from nanocmb_theory.physics.nonlinear.cosmology import HaloCosmology
from nanocmb_theory.physics.nonlinear.eisenstein_hu import no_wiggle_transfer
from nanocmb_theory.physics.nonlinear.pressure import ln_pressure_suppression

LN_K_STEP = 0.05  # Four nodes to a baryon oscillation at k = 0.2/Mpc.
FIRST_K = 1e-4
LAST_K = 1e6  # Resolves the variance in the smallest haloes.
LEAST_KMAX = 0.01
SLOPE_BASELINE = 2  # steps
# Limits on dln(P/T²)/dln k in the tail, which is near n_s unless the grid ends on an oscillation.
TAIL_TILT_LIMITS = (-1.0, 2.0)
# The upper limit falls by this for each e-fold that the power at the end lies below a spectrum with
# n_s = 1, from this far back in ln k. A power law with n_s > 0 never reaches that limit.
TILT_PER_CUTOFF, CUTOFF_BASELINE = 0.6, 3.0
STEEPEST_TAIL = 1.0  # dln Δ²/dln k. A steeper slope could only be part of an oscillation.
LEAST_POWER = 1e-60  # Mpc³. A transfer function may pass through zero.

WIGGLE_WIDTH = 0.25  # in ln k (Mead et al. 2021, appendix A)
WIGGLE_RANGE = (0.005, 1.6)  # 1/Mpc


class Grid(NamedTuple):
    """Every node from FIRST_K to LAST_K."""

    k: Array
    ln_k: Array
    step: float
    phase_space: Array  # k³/2π²


@functools.lru_cache(maxsize=8)
def full_grid(accuracy: float) -> Grid:
    step = LN_K_STEP / accuracy
    ln_k = math.log(FIRST_K) + step * np.arange(math.ceil(math.log(LAST_K / FIRST_K) / step) + 1)
    return Grid(np.exp(ln_k), ln_k, step, np.exp(3 * ln_k) / (2 * math.pi**2))


@functools.lru_cache(maxsize=64)
def wavenumbers(kmax: float, accuracy: float) -> Array:
    """The k in 1/Mpc, uniform in ln k and reaching `kmax`, at which to supply the linear power."""
    if not 0 < kmax <= LAST_K:
        raise InputError(f"the non-linear models need 0 < kmax <= {LAST_K:g}/Mpc, not {kmax}")
    k = full_grid(accuracy).k
    return k[: np.searchsorted(k, max(kmax, LEAST_KMAX)) + 1].copy()


class Template(NamedTuple):
    """The smooth shape that guides the continuation and the removal of oscillations."""

    grid: Grid
    known: int  # The number of nodes on which the linear power is supplied.
    shape: Array  # k³T²/2π² on the whole grid


def make_template(cosmology: HaloCosmology, k: Array, accuracy: float) -> Template:
    grid = full_grid(accuracy)
    if k.size <= SLOPE_BASELINE or k.tobytes() != grid.k[: k.size].tobytes():
        raise InputError("k must come from wavenumbers(), at the same accuracy")
    shape = grid.phase_space * no_wiggle_transfer(cosmology, grid.k) ** 2
    return Template(grid, k.size, shape * np.exp(ln_pressure_suppression(cosmology, grid.k)))


def continued(template: Template, linear_power: Array, power_law_beyond: float) -> Array:
    """Δ²[z, k] on the whole grid.

    Beyond the data it is the template times a matched power law, and beyond the wavenumber
    `power_law_beyond` it is its own tangent there.
    """
    if not 0 <= least(linear_power) <= greatest(linear_power) < np.inf:
        raise DomainError("the linear matter power is negative or not finite")
    grid = template.grid
    position = math.log(min(power_law_beyond, LAST_K) / FIRST_K) / grid.step
    return _continue(linear_power, grid.phase_space, template.shape, grid.step, position)


@kernel
def _continue(linear: Array, phase_space: Array, shape: Array, step: float, bend: float) -> Array:
    power, last = np.empty((len(linear), shape.size)), linear.shape[1] - 1
    earlier = last - SLOPE_BASELINE
    for z in range(len(linear)):
        for i in range(last + 1):
            power[z, i] = (linear[z, i] + LEAST_POWER) * phase_space[i]
        height = power[z, last] / shape[last]
        tilt = math.log(height * shape[earlier] / power[z, earlier]) / (SLOPE_BASELINE * step)
        factor = math.exp(
            max(min(tilt, _steepest(power[z], shape, last, step)), TAIL_TILT_LIMITS[0]) * step
        )
        for i in range(last + 1, shape.size):
            height *= factor
            power[z, i] = height * shape[i]
        if bend < shape.size - 3:
            _straighten(power, z, bend, step)
    return power


@inlined
def _steepest(power: Array, shape: Array, last: int, step: float) -> float:
    """The largest tilt of the tail. Where power has been cut off, a rise is only part of a dark
    acoustic oscillation. Continuing it would make haloes, which come and go with its phase."""
    highest, scale, rise = 0.0, 1.0, math.exp(step)
    for i in range(last, max(last - int(CUTOFF_BASELINE / step), 0), -1):
        highest, scale = max(highest, scale * power[i] / shape[i]), scale * rise
    return TAIL_TILT_LIMITS[1] + TILT_PER_CUTOFF * math.log(power[last] / (shape[last] * highest))


@inlined
def _straighten(power: Array, z: int, position: float, step: float) -> None:
    """Replace ln Δ² beyond a fractional index with its tangent there."""
    node = int(position)
    t = position - node
    left_slope = math.log(power[z, node + 1] / power[z, node - 1]) / 2
    right_slope = math.log(power[z, node + 2] / power[z, node]) / 2
    slope = min(left_slope + t * (right_slope - left_slope), STEEPEST_TAIL * step)
    rise = t * math.log(power[z, node + 1] / power[z, node]) + (1 - t) * slope
    value, factor = power[z, node] * math.exp(rise), math.exp(slope)
    for i in range(node + 1, power.shape[1]):
        power[z, i] = value
        value = max(value * factor, LEAST_POWER)


@functools.lru_cache(maxsize=8)
def _smoothing(accuracy: float) -> tuple[slice, slice, Array]:
    """The nodes that the Gaussian filter reads, those that it writes, and its matrix."""
    grid = full_grid(accuracy)
    margin = math.ceil(4 * WIGGLE_WIDTH / grid.step)
    first, last = np.searchsorted(grid.k, WIGGLE_RANGE)
    reads, writes = slice(first - margin, last + margin), slice(first, last)
    weights = np.exp(-0.5 * ((grid.ln_k[reads, None] - grid.ln_k[writes]) / WIGGLE_WIDTH) ** 2)
    return reads, writes, weights / weights.sum(axis=0)


def without_wiggles(template: Template, power: Array, ns: float, accuracy: float) -> Array:
    """Δ² after smoothing its ratio to the template (Mead et al. 2021, appendix A)."""
    reads, writes, weights = _smoothing(accuracy)
    shape = template.shape * np.exp(ns * template.grid.ln_k)
    smooth = power.copy()
    smooth[:, writes] = (power[:, reads] / shape[reads]).dot(weights) * shape[writes]
    return smooth
