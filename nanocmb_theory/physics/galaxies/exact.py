"""The exact projection of the waves below the cut, in space of any curvature.

C_ℓ = 4π ∫ d ln k P(k) Δ_ℓ(k) Δ_ℓ(k)ᵀ, with the radial functions by recurrence in ℓ (Abbott &
Schaefer 1986, ApJ 308, 546).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from nanocmb_theory.compiler.jit import Array, Array32, Integers, inlined, kernel
from nanocmb_theory.numerics.bessel import stable_multipoles
from nanocmb_theory.numerics.tables import fade
from nanocmb_theory.physics.galaxies.kernels import LightCone
from nanocmb_theory.physics.galaxies.table import Table, look_up

FIRST_PHASE = 0.3  # βχ at the farthest shell
LOG_DENSITY = 4.0  # extra wavenumbers to each e-fold
# In a closed space, eigenvalues β/√K are summed one by one at first, and integrated later.
DISCRETE_FADE = (16.0, 40.0)
# From this √K χ on they are all summed, since past π/2 only whole eigenvalues give regular modes.
NEAR_EQUATOR = 1.4
BATCH = 16  # wavenumbers


class Waves(NamedTuple):
    beta: Array  # √(k² + K), in 1/Mpc
    k: Array
    weight: Array  # d ln k


def lowest_wavenumber(cone: LightCone) -> float:
    if cone.curvature > 0:
        return math.sqrt(8 * cone.curvature)
    return math.sqrt((FIRST_PHASE / cone.chi[-1]) ** 2 - cone.curvature)


def _continuum(cone: LightCone, boost: float) -> tuple[Array, Array]:
    """β and dβ. A wave that is kept out to χ has no period in Δ² below π/χ, so that step is exact.

    The last nodes are past the cut, so their number changes nothing.
    """
    ln_beta = np.arange(math.log(FIRST_PHASE / cone.chi[-1]), math.log(cone.cut.max()) + 1, 0.25)
    beta = np.exp(ln_beta)
    reach = 1 / (1 + (beta[:, None] / cone.cut) ** 4) @ cone.dchi
    count = CubicSpline(ln_beta, beta * reach / np.pi + boost * LOG_DENSITY).antiderivative()
    nodes = CubicSpline(count(ln_beta), ln_beta)
    index = np.arange(nodes.x[-1])
    beta = np.exp(nodes(index))
    return beta, beta * nodes(index, 1)


def waves_for(cone: LightCone, boost: float) -> Waves:
    """`boost` adds nodes for features in the primordial spectrum."""
    beta, dbeta = _continuum(cone, boost)
    unit = math.sqrt(max(cone.curvature, 0))
    if unit * cone.chi[-1] > NEAR_EQUATOR:
        beta = unit * np.arange(3, beta[-1] / unit)
        dbeta = np.full(beta.size, unit)
    elif unit:
        whole, kept = np.arange(3, DISCRETE_FADE[1]), beta > DISCRETE_FADE[0] * unit
        integrated = dbeta * (1 - fade(beta / unit, *DISCRETE_FADE))
        dbeta = np.concatenate([unit * fade(whole, *DISCRETE_FADE), integrated[kept]])
        beta = np.concatenate([unit * whole, beta[kept]])
    k2 = beta * beta - cone.curvature
    kept = k2 < cone.cut.max() ** 2
    return Waves(beta[kept], np.sqrt(k2[kept]), (beta * dbeta / k2)[kept])


@inlined
def _advance(older: Array, newer: Array, cot: Array, up: float, back: float) -> None:
    for j in range(older.size):
        older[j] = up * cot[j] * newer[j] - back * older[j]


@kernel
def _radial_functions(
    beta: Array, ell: Integers, curvature: float, geometry: tuple[Array, Array, Array]
) -> Array32:
    """Φ_ℓ as [β, ℓ, node], and zero where it has died away."""
    chi, radius, cot = geometry
    result = np.zeros((beta.size, ell.size, chi.size), np.float32)
    older, newer, last, decay = np.empty((4, chi.size))
    for j in range(chi.size):
        decay[j] = stable_multipoles(abs(radius[j]), cot[j] * radius[j])
    for i, b in enumerate(beta):
        coupling, cube_root = math.sqrt(b * b - curvature), b ** (1 / 3)
        for j in range(chi.size):
            older[j] = math.sin(b * chi[j]) / (b * radius[j])
            newer[j] = (older[j] * cot[j] - math.cos(b * chi[j]) / radius[j]) / coupling
            last[j] = b * abs(radius[j]) + cube_root * decay[j] + 1
        highest = min(last.max(), ell[-1], b / math.sqrt(curvature) - 0.5 if curvature > 0 else 1e9)
        first = row = 0
        for order in range(2, int(highest) + 1):
            while last[first] < order:
                first += 1
            previous, coupling = coupling, math.sqrt(b * b - curvature * order * order)
            up, back = (2 * order - 1) / coupling, previous / coupling
            _advance(older[first:], newer[first:], cot[first:], up, back)
            older, newer = newer, older
            if order == ell[row]:
                for j in range(chi.size):
                    result[i, row, j] = newer[j] if last[j] >= order else 0.0
                row += 1
    return result


def exact_spectra(
    table: Table, cone: LightCone, waves: Waves, power: Array, ell: Integers
) -> Array:
    """[ℓ, field, field], for the primordial `power` at each of the waves."""
    local, lensed = (
        np.flatnonzero(part) for part in (table.kernels.any(axis=(0, 1)), table.lens.any(axis=0))
    )
    kernels = np.zeros((*table.kernels.shape[:2], local.size + lensed.size), np.float32)
    kernels[..., : local.size] = table.kernels[..., local]
    kernels[:, -1, local.size :] = table.lens[:, lensed]
    sums = np.zeros((waves.k.size, ell.size, kernels.shape[2]), np.float32)
    for start in range(0, waves.k.size, BATCH):
        batch = slice(start, start + BATCH)
        part = _project(table, cone, kernels, waves.beta[batch], waves.k[batch], ell)
        sums[batch, : part.shape[1]] = part
    transfers = np.zeros((ell.size, table.lens.shape[1], waves.k.size))
    by_ell = sums.transpose(1, 2, 0)
    transfers[:, lensed] = by_ell[:, local.size :] * (ell * (ell + 1.0))[:, None, None]
    transfers[:, local] += by_ell[:, : local.size]
    return transfers * (4 * np.pi * waves.weight * power) @ transfers.transpose(0, 2, 1)


def _project(
    table: Table, cone: LightCone, kernels: Array32, beta: Array, k: Array, ell: Integers
) -> Array32:
    """[k, ℓ, column of `kernels`], as far in ℓ as any of these waves reaches."""
    near = slice(np.flatnonzero(cone.cut > k.min())[-1] + 1)
    geometry = cone.chi[near], cone.radius[near], cone.cot[near]
    turning = beta.max() * np.abs(cone.radius[near]).max()
    reached = ell[: ell.searchsorted(turning + stable_multipoles(turning, 1.0)) + 1]
    values = look_up(table.values, np.tile(table.position(k), (near.stop, 1)))
    values *= (cone.exact_share(k) * cone.dchi[:, None])[near, :, None]
    sources = values.astype(np.float32) @ kernels[near]
    return _radial_functions(beta, reached, cone.curvature, geometry) @ sources.transpose(1, 0, 2)
