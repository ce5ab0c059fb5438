"""The redshifts at which the line of sight is sampled, and the windows as those nodes see them.

Nothing here depends on the cosmology. Lengths are in y(z), a rough comoving distance in Mpc, so a
chain keeps its nodes, and they move smoothly in χ.

Waves below a cut k_c(y) are projected exactly. The cut follows the windows: it is where their own
radial wavenumbers have become small enough for Limber's formula. Nodes are π/k_c apart, and each
window loses the wavenumbers above k_c, which those waves cannot feel. So edges and noise are safe.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, dst
from scipy.special import erfc

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.errors import InputError
from nanocmb_theory.numerics.tables import interpolate, node_count
from nanocmb_theory.physics.galaxies.windows import Window

HORIZON, TURNING_REDSHIFT = 14100.0, 1.6  # of y(z)
LAST_REDSHIFT = 1100.0
# A window asks for a cut this many times the k at which the mean of μ⁴ over its radial waves, the
# order of the error of Limber's formula, has fallen to ROUGHNESS.
CUT_MARGIN, ROUGHNESS = 3.2, 2.5e-3
# k_c y is at least the first, for the lensing kernels. Time grows as its cube, so `accuracy` raises
# no window's past the second, and none may ask for more than the third.
LEAST_PHASE, COSTLY_PHASE, GREATEST_PHASE = 140.0, 4000.0, 12000.0
# That least cut levels off near the observer: within this many Mpc, and below this k in 1/Mpc.
LEVEL_DISTANCE, LEVEL_CUT = 300.0, 30.0
# Without `limber`, the cut is this many times higher.
WITHOUT_LIMBER = 4.0
# Nodes added to each e-fold of y, for kernels that go as 1/χ, and k_c y where the nodes begin.
LOG_DENSITY, FIRST_PHASE = 2.5, 0.1
# Windows are averaged over at least this many cells in all, and this many to a node.
CELLS, CELLS_PER_NODE = 2**15, 8
# The centre and width of the filter's edge, over the highest wavenumber that the nodes hold.
FILTER_EDGE = (0.8, 0.08)


def rough_distance(z: Array) -> Array:
    return -HORIZON * np.expm1(-np.log1p(z / TURNING_REDSHIFT) / 2)


def _redshift(y: Array) -> Array:
    return TURNING_REDSHIFT * np.expm1(-2 * np.log1p(-y / HORIZON))


@dataclass(frozen=True)
class Scales:
    """Of one window."""

    near: float  # Little of its power comes from nearer than this...
    far: float  # ...or farther than this.
    cut: float  # the k_c that it asks for, out to there


@functools.lru_cache(maxsize=256)
def scales_of(window: Window) -> Scales:
    first, last = rough_distance(np.array(window.span))
    margin = (last - first) / 8
    edges = np.linspace(max(first - margin, 0), min(last + margin, HORIZON - 1), CELLS // 4 + 1)
    shares, y = np.diff(window.share_below(_redshift(edges))), (edges[1:] + edges[:-1]) / 2
    if not window.is_counts:
        mean = float(np.average(y, weights=np.abs(shares)))
        return Scales(0.1 * mean, mean, 0.0)
    near, far = np.interp([0.005, 0.99], np.cumsum(shares**2) / np.sum(shares**2), y)
    q2 = (np.pi * np.arange(y.size) / (edges[-1] - edges[0])) ** 2
    power = dct(shares, norm="ortho") ** 2 / np.sum(shares**2)
    k = np.geomspace(1, GREATEST_PHASE / CUT_MARGIN, 64) / far
    roughness = np.array([power @ (q2 / (q2 + each * each)) ** 2 for each in k])
    if roughness[-1] > ROUGHNESS:
        raise InputError(
            f"The source {window.name} is too narrow or too sharp for its number counts to be "
            "resolved. Widen it, or round its edges."
        )
    smooth_from = float(np.interp(-math.log(ROUGHNESS), -np.log(roughness), k))
    return Scales(near, far, CUT_MARGIN * smooth_from)


@dataclass(frozen=True, eq=False)
class Shells:
    """Midpoint nodes, from the observer outwards."""

    windows: tuple[Window, ...]
    z: Array
    y: Array
    dy: Array
    y_per_z: Array
    cut: Array  # k_c
    sources: Array  # [derivative in y up to the second, window, node]: dN/dy, whose integral is 1
    biased: Array  # [window, node]: dN/dy times the bias


def _cut_for(windows: tuple[Window, ...], boost: float) -> Callable[[Array], Array]:
    """k_c(y): a smooth envelope of what the windows ask for."""
    scales = [scales_of(window) for window in windows]
    nearest = min(LEVEL_DISTANCE, *(each.near for each in scales))
    nearest = max(nearest, boost * LEAST_PHASE / LEVEL_CUT)
    asked = [min(boost * each.cut, max(each.cut, COSTLY_PHASE / each.far)) for each in scales]

    def cut(y: Array) -> Array:
        parts = [
            k / (1 + (y / (1.25 * each.far)) ** 6) ** (2 / 3)
            for k, each in zip(asked, scales, strict=True)
        ]
        return np.linalg.norm([boost * LEAST_PHASE / (y + nearest), *parts], 8, axis=0)

    return cut


def _band_limited(cells: Array, nodes: int) -> Array:
    """[derivative, window, node] from averages over cells. Derivatives are per node."""
    q = np.pi * np.arange(nodes) / nodes
    kept = erfc((q / np.pi - FILTER_EDGE[0]) / FILTER_EDGE[1]) / 2
    cosines = dct(cells, norm="forward")[:, :nodes] * kept
    sines = np.roll(-q * cosines, -1, axis=1)
    return np.array([dct(cosines, 3), dst(sines, 3), dct(-q * q * cosines, 3)])


@functools.lru_cache(maxsize=8)
def shells_for(windows: tuple[Window, ...], limber: bool, accuracy: float) -> Shells:
    cut = _cut_for(windows, accuracy if limber else max(accuracy, WITHOUT_LIMBER))

    def density(y: Array) -> Array:
        return cut(y) / np.pi + LOG_DENSITY * accuracy / y

    ends = FIRST_PHASE / cut(np.zeros(1)).item(), rough_distance(np.array(LAST_REDSHIFT)).item()
    points, count = node_count(density, *ends)
    nodes = math.ceil(count[-1])
    step, cells = count[-1] / nodes, nodes * max(CELLS_PER_NODE, CELLS // nodes)
    y = interpolate(count, points, step * np.arange(0.5, nodes))
    edges = interpolate(count, points, np.linspace(0, count[-1], cells + 1))
    per_y = density(y) / step
    bend = (density(1.001 * y) - density(0.999 * y)) / (0.002 * y * step)

    def sampled(averages: Array) -> Array:
        value, slope, curve = _band_limited(averages, nodes)
        return np.array([value, slope * per_y, curve * per_y**2 + slope * bend])

    z, at_edges, at_centres = (_redshift(at) for at in (y, edges, (edges[1:] + edges[:-1]) / 2))
    averages = np.diff([window.share_below(at_edges) for window in windows]) / np.diff(edges)
    biased = averages * [window.bias(at_centres) for window in windows]
    y_per_z = (HORIZON - y) / (2 * (TURNING_REDSHIFT + z))
    return Shells(windows, z, y, 1 / per_y, y_per_z, cut(y), sampled(averages), sampled(biased)[0])
