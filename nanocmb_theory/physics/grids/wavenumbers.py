"""The wavenumbers that are sampled (Moss, nanoCMB, sections 6.2 to 7).

Each grid equidistributes its error. For a rule of order p applied to a wave of amplitude A and
frequency ω, that takes a node density of ω A^(1/p). The paper has p = 3; our splines have p = 8, so
the densities follow the frequencies and care little for the amplitudes.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nanocmb_theory.compiler.jit import Array, Floats
from nanocmb_theory.compiler.lanes import WIDTH32, aligned_empty, padded
from nanocmb_theory.numerics import splines
from nanocmb_theory.numerics.multipoles import Multipoles
from nanocmb_theory.numerics.splines import Banded
from nanocmb_theory.numerics.tables import fade, interpolate, interpolate_in_log, node_count
from nanocmb_theory.physics.grids.source_times import TYPICAL_TAU0_OVER_TAU_STAR
from nanocmb_theory.physics.grids.thinning import Nodes, shares, thinned
from nanocmb_theory.physics.thermal.history import Thermal
from nanocmb_theory.precision import Precision

SMALLEST_K_TAU_STAR, LARGEST_K_TAU_STAR = 2e-3, 1e8
SMALLEST_K_CHI = 0.1
# In a closed space, eigenvalues β/√K are summed one by one at first, and integrated later.
DISCRETE_FADE = (16.0, 40.0)
# From this √K χ on they are all summed, since past π/2 only whole eigenvalues give regular modes.
NEAR_EQUATOR = 1.2
# Multipoles to each period of the finest feature that they follow.
NODES_PER_FEATURE = 4.0
# Past this, lSampleBoost adds multipoles but no wavenumbers.
LARGEST_FINE_BOOST = 16.0
# Past this √K χ, the sums over k leave no node out.
NEARLY_FLAT = 0.5


def lowest_wavenumber2(curvature: float) -> float:
    """k² = β² - K, where β starts from 0 if space is open and from 3√K if closed."""
    return 8 * curvature if curvature > 0 else -curvature


@dataclass(frozen=True)
class WavenumberMap:
    """Nodes of a given density, and the fractional index of any point between them."""

    nodes: Array
    ends: tuple[float, float]
    count: Array  # the fractional index, even in the logarithm between those

    @classmethod
    def of(cls, density: Callable[[Array], Array], low: float, high: float) -> "WavenumberMap":
        points, count = node_count(density, low, high)
        return cls(interpolate(count, points, np.arange(int(count[-1]) + 1.0)), (low, high), count)

    def position(self, points: Array) -> Array:
        return interpolate_in_log(self.ends, self.count, points)


@functools.lru_cache(maxsize=16)
def scalar_k_map(
    precision: Precision, x_max: float, modes: int | None, spacing: str
) -> WavenumberMap:
    """In y = k τ*, for sources that are projected up to kχ = x_max."""
    visible = x_max / (TYPICAL_TAU0_OVER_TAU_STAR - 1)

    def equidistributed(y: Array) -> Array:
        # The quadrupole at reionisation rings as j_2(kτ), with τ about 20 τ*.
        ringing = (1 + 4 * y * y) ** (-1 / 5) / (1 + (y / precision.reionization_reach) ** 4)
        acoustic = 1 / (1 + (y / visible) ** 6)
        for_matter = 1 + (precision.matter_density - 1) * (1 - acoustic)
        return (
            precision.reionization_density * ringing
            + precision.acoustic_density * acoustic
            + precision.log_density * for_matter / (1 + y)
        )

    shape = equidistributed if spacing == "equidistributed" else np.reciprocal
    target = modes or node_count(equidistributed, SMALLEST_K_TAU_STAR, visible)[1][-1]
    scale = target / node_count(shape, SMALLEST_K_TAU_STAR, visible)[1][-1]
    return WavenumberMap.of(lambda y: scale * shape(y), SMALLEST_K_TAU_STAR, LARGEST_K_TAU_STAR)


def on_eigenvalues(k_map: WavenumberMap, thermal: Thermal, precision: Precision) -> WavenumberMap:
    """With one node on each eigenvalue of a closed space, as far as reionisation scatters.

    Past the equator the radiation's multipoles are not smooth in k between those.
    """
    unit, reach = math.sqrt(thermal.background.curvature), precision.reionization_reach
    points = np.geomspace(*k_map.ends, k_map.count.size)
    usual = np.gradient(k_map.count, points)

    def density(y: Array) -> Array:
        # Here y = τ* √(k² - 8K), and the eigenvalue is n = β/√K.
        per_y = y / (unit * thermal.tau_star * np.hypot(y, 3 * unit * thermal.tau_star))
        share = 1 / (1 + np.maximum(y / reach - 1, 0) ** 3)
        return share * per_y + (1 - share) * np.interp(y, points, usual)

    return WavenumberMap.of(density, *k_map.ends)


def widest_gap(k_map: WavenumberMap, x_max: float) -> float:
    """Between the modes that the CMB sees, in units of the default spacing there."""
    default = scalar_k_map(Precision(), x_max, None, "equidistributed")
    seen = k_map.nodes[k_map.nodes < x_max / TYPICAL_TAU0_OVER_TAU_STAR]
    return float(np.diff(default.position(seen)).max())


@dataclass(frozen=True)
class SourceWavenumbers:
    """The coarse grid, on which modes are evolved."""

    k: Array  # 1/Mpc. The last is repeated, to make a whole number of groups.
    count: int  # without the repeats
    k_map: WavenumberMap
    tau_star: float
    lowest2: float

    @classmethod
    def reaching(
        cls, kmax: float, k_map: WavenumberMap, thermal: Thermal, filled: bool = True
    ) -> "SourceWavenumbers":
        """Unless `filled`, the last group ends just past `kmax`, and so takes longer steps."""
        lowest2 = lowest_wavenumber2(thermal.background.curvature)
        needed = int(k_map.nodes.searchsorted(kmax * thermal.tau_star)) + 1
        count = padded(needed) if filled else needed
        k = aligned_empty(padded(count))
        k[:count] = np.sqrt((k_map.nodes[:count] / thermal.tau_star) ** 2 + lowest2)
        k[count:] = k[count - 1]
        return cls(k, count, k_map, thermal.tau_star, lowest2)

    def up_to(self, kmax: float) -> "SourceWavenumbers":
        """The fewest groups that reach `kmax`."""
        k = self.k[: padded(int(self.k.searchsorted(kmax)) + 1)]
        return SourceWavenumbers(
            k, min(self.count, k.size), self.k_map, self.tau_star, self.lowest2
        )

    def coefficients(self, samples: Floats) -> Floats:
        """Of the spline through `samples[k, ...]`."""
        return splines.coefficients(samples[: self.count])

    def evaluation(self, k: Array) -> Banded:
        """Takes those to the spline's values at k. The last value holds beyond."""
        excess = np.sqrt(np.maximum(k * k - self.lowest2, 0)) if self.lowest2 else k
        return splines.evaluation_matrix(self.k_map.position(self.tau_star * excess), self.count)


@functools.lru_cache(maxsize=16)
def _fine_nodes(precision: Precision, x_max: float, boost: float, exact_to: float) -> Nodes:
    """x = βχ and dx. Δ_ℓ² holds no period shorter than π, so any even spacing below π is exact.

    A primordial spectrum with features, which `boost` times the multipoles follow, shortens that.
    """

    def density(x: Array) -> Array:
        features = (boost - 1) / (NODES_PER_FEATURE * precision.multipole_step)
        return 1 / precision.fine_step + features + boost * precision.fine_log_density / x

    x = WavenumberMap.of(density, SMALLEST_K_CHI, x_max).nodes
    return thinned(x, 1 / density(x), precision.fine_step, exact_to)


@dataclass(frozen=True)
class FineWavenumbers:
    """The grid of the integral that gives C_ℓ."""

    k: Array  # 1/Mpc
    beta: Array  # √(k² + K)
    weight: Array  # d ln k
    nodes: Nodes | None = None  # if the lower multipoles may leave some out

    def shares(self, multipoles: Multipoles) -> Array:
        """[k, block of ℓ]: what multiplies `weight`."""
        if self.nodes is None:
            return np.ones((self.k.size, padded(multipoles.ell.size, WIDTH32) // WIDTH32))
        return shares(self.nodes, multipoles)


def fine_wavenumbers(
    chi: float,
    curvature: float,
    x_max: float,
    precision: Precision,
    boost: float,
    exact_to: float = math.inf,
) -> FineWavenumbers:
    """Multipoles past `exact_to` may be off by a few per cent."""
    unit = math.sqrt(max(curvature, 0))
    exact_to = exact_to if unit * chi < NEARLY_FLAT and boost <= 1 else math.inf
    nodes = _fine_nodes(precision, x_max, min(boost, LARGEST_FINE_BOOST), exact_to)
    beta, dbeta = nodes.x / chi, nodes.dx / chi
    if unit * chi > NEAR_EQUATOR:
        beta = unit * np.arange(3, x_max / (unit * chi))
        dbeta = np.full(beta.size, unit)
    elif curvature > 0:
        whole = np.arange(3, DISCRETE_FADE[1])
        keep = beta > DISCRETE_FADE[0] * unit
        dbeta = (dbeta * (1 - fade(beta / unit, *DISCRETE_FADE)))[keep]
        dbeta = np.concatenate([unit * fade(whole, *DISCRETE_FADE), dbeta])
        beta = np.concatenate([unit * whole, beta[keep]])
        order = np.argsort(beta)
        beta, dbeta = beta[order], dbeta[order]
    k2 = beta * beta - curvature
    thins = curvature == 0 and exact_to < math.inf
    return FineWavenumbers(np.sqrt(k2), beta, beta * dbeta / k2, nodes if thins else None)
