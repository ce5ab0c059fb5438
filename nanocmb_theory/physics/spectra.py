"""Angular power spectra from transfer functions (Moss, nanoCMB, section 6)."""

import functools
from dataclasses import dataclass, fields, replace

import numpy as np

from nanocmb_theory.numerics.jit import Array, Array32, kernel
from nanocmb_theory.numerics.lanes import WIDTH, aligned_zeros
from nanocmb_theory.physics.grids import Multipoles
from nanocmb_theory.physics.line_of_sight.transfers import Transfers


@dataclass(frozen=True)
class Spectra:
    """C_ℓ from ℓ = 0, without factors of ℓ. Each T, E or B carries μK; p, the lensing potential φ,
    has no unit."""

    tt: Array
    ee: Array
    bb: Array
    te: Array
    pp: Array
    tp: Array
    ep: Array

    @property
    def ell(self) -> Array:
        return np.arange(self.tt.size)

    def up_to(self, lmax: int) -> "Spectra":
        return Spectra(*(getattr(self, field.name)[: lmax + 1] for field in fields(self)))

    def plus(self, **changes: Array) -> "Spectra":
        """A copy with arrays from ℓ = 0 added to the named spectra, as far as both reach."""
        sums = {name: getattr(self, name).copy() for name in changes}
        for name, change in changes.items():
            sums[name][: change.size] += change[: sums[name].size]
        return replace(self, **sums)


@kernel
def _products(first: Array32, second: Array32, weights: Array) -> Array:
    """Σ_k weights[k] times first², second² and first × second, as [product, ℓ]."""
    squares1, squares2 = np.zeros(first.shape[1]), np.zeros(first.shape[1])
    cross = np.zeros(first.shape[1])
    for i in range(weights.size):
        for j in range(first.shape[1]):
            a, b = np.float64(first[i, j]), np.float64(second[i, j])
            squares1[j] += weights[i] * a * a
            squares2[j] += weights[i] * b * b
            cross[j] += weights[i] * a * b
    result = np.empty((3, cross.size))
    for j in range(cross.size):
        result[0, j], result[1, j], result[2, j] = squares1[j], squares2[j], cross[j]
    return result


def products(transfers: Transfers, first: int, second: int, power: Array) -> Array:
    """4π ∫ d ln k P Δ Δ for two channels and their cross, over the first `power.size` of k."""
    weights = 4 * np.pi * transfers.wavenumbers.weight[: power.size] * power
    values = transfers.values
    return _products(values[first], values[second], weights)[:, : transfers.ell.size]


def spin_factor(ell: Array) -> Array:
    """√((ℓ + 2)! / (ℓ - 2)!)."""
    return np.sqrt((ell - 1.0) * ell * (ell + 1) * (ell + 2))


@functools.lru_cache(maxsize=8)
def _flattening(top: int) -> Array:
    """[ℓ - 2, spectrum]: the usual powers of ℓ(ℓ + 1) with which each is plotted."""
    ell = np.arange(2.0, top + 1)[:, None]
    return (ell * (ell + 1)) ** np.array([1, 1, 1, 1, 2, 1.5, 1.5])


def at_every_multipole(multipoles: Multipoles, sampled: Spectra) -> Spectra:
    """Spline spectra that are given at `multipoles.ell`."""
    scale = _flattening(int(multipoles.ell[-1]))
    values = aligned_zeros((multipoles.ell.size, WIDTH))
    columns = np.array([getattr(sampled, field.name) for field in fields(sampled)]).T
    values[:, : scale.shape[1]] = columns * scale[multipoles.ell - 2]
    result = np.zeros((scale.shape[1], len(scale) + 2))
    result[:, 2:] = ((multipoles.to_every_ell @ values)[:, : scale.shape[1]] / scale).T
    return Spectra(*result)


def scalar_spectra(
    transfers: Transfers,
    power: Array,
    exact_share: Array,
    limber: tuple[Array, Array],
    microkelvin: float,
    lens_amplitude: float,
) -> Spectra:
    """`power` and `exact_share` are on the fine k grid; `limber` is the rest of φφ and Tφ."""
    spin = spin_factor(transfers.ell)
    tt, ee, te = products(transfers, 0, 1, power) * microkelvin**2
    long_waves = (power * exact_share)[exact_share > 0]
    _, pp, tp = products(transfers, 0, 2, long_waves)
    ep = products(transfers, 1, 2, long_waves)[2]
    cross = microkelvin * lens_amplitude**0.5
    sampled = Spectra(
        tt,
        ee * spin**2,
        np.zeros_like(tt),
        te * spin,
        lens_amplitude * (pp + limber[0]),
        cross * (tp + limber[1]),
        cross * ep * spin,
    )
    return at_every_multipole(transfers.multipoles, sampled)
