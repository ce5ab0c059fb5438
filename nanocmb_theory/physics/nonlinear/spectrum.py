"""The wavenumber grid, and the linear spectrum continued over all of it."""

import functools
import math
from typing import NamedTuple

import numpy as np

from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.numerics.jit import Array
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
LEAST_POWER = 1e-60  # Mpc³. A transfer function may pass through zero.

WIGGLE_WIDTH = 0.25  # in ln k (Mead et al. 2021, appendix A)
WIGGLE_RANGE = (0.005, 1.6)  # 1/Mpc


class Grid(NamedTuple):
    """Every node from FIRST_K to LAST_K."""

    k: Array
    ln_k: Array
    step: float
    ln_phase_space: Array  # ln(k³/2π²)


@functools.lru_cache(maxsize=8)
def full_grid(accuracy: float) -> Grid:
    step = LN_K_STEP / accuracy
    ln_k = math.log(FIRST_K) + step * np.arange(math.ceil(math.log(LAST_K / FIRST_K) / step) + 1)
    return Grid(np.exp(ln_k), ln_k, step, 3 * ln_k - math.log(2 * math.pi**2))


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
    ln_shape: Array  # ln(k³T²/2π²) on the whole grid


def make_template(cosmology: HaloCosmology, k: Array, accuracy: float) -> Template:
    grid = full_grid(accuracy)
    if k.size <= SLOPE_BASELINE or not np.array_equal(k, grid.k[: k.size]):
        raise InputError("k must come from wavenumbers(), at the same accuracy")
    ln_shape = grid.ln_phase_space + 2 * np.log(no_wiggle_transfer(cosmology, grid.k))
    return Template(grid, k.size, ln_shape + ln_pressure_suppression(cosmology, grid.k))


def continued(template: Template, linear_power: Array) -> Array:
    """ln Δ²[z, k] on the whole grid: beyond the data, the template times a matched power law."""
    if not 0 <= linear_power.min() <= linear_power.max() < np.inf:
        raise DomainError("the linear matter power is negative or not finite")
    grid, known, ln_shape = template
    ln_power = np.empty((len(linear_power), grid.k.size))
    ln_power[:, :known] = np.log(linear_power + LEAST_POWER) + grid.ln_phase_space[:known]
    last, earlier = known - 1, known - 1 - SLOPE_BASELINE
    offset = ln_power[:, last] - ln_shape[last]
    tilt = (offset - ln_power[:, earlier] + ln_shape[earlier]) / (SLOPE_BASELINE * grid.step)
    beyond = grid.ln_k[known:] - grid.ln_k[last]
    power_law = offset[:, None] + tilt.clip(*TAIL_TILT_LIMITS)[:, None] * beyond
    ln_power[:, known:] = ln_shape[known:] + power_law
    return ln_power


def straighten(grid: Grid, ln_power: Array, k: float) -> None:
    """Replace ln Δ² beyond `k` with its tangent there."""
    if k >= grid.k[-3]:
        return
    position = (math.log(k) - grid.ln_k[0]) / grid.step
    node, t = int(position), position % 1
    around = ln_power[:, node - 1 : node + 3]
    value = around[:, 1:3] @ [1 - t, t]
    slope = around @ [t - 1, -t, 1 - t, t] / (2 * grid.step)
    slope = np.minimum(slope, 1.0)  # A steeper one could only be part of an oscillation.
    beyond = grid.ln_k[node + 1 :] - math.log(k)
    ln_power[:, node + 1 :] = value[:, None] + slope[:, None] * beyond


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
    shape = np.exp(template.ln_shape + ns * template.grid.ln_k)
    smooth = power.copy()
    smooth[:, writes] = (power[:, reads] / shape[reads]) @ weights * shape[writes]
    return smooth
