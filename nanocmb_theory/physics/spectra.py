"""Angular power spectra from transfer functions (Moss, nanoCMB, section 6)."""

import functools
from dataclasses import dataclass

import numpy as np

from nanocmb_theory.numerics.jit import Array, Array32, Integers, kernel
from nanocmb_theory.numerics.lanes import WIDTH, WIDTH32, aligned_zeros, as_eights, as_rows, doubles
from nanocmb_theory.numerics.multipoles import Multipoles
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
    def ell(self) -> Integers:
        return np.arange(self.tt.size)

    def up_to(self, lmax: int) -> "Spectra":
        return Spectra(*[values[: lmax + 1].copy() for values in vars(self).values()])

    def plus(self, **changes: Array) -> "Spectra":
        """A copy with arrays from ℓ = 0 added to the named spectra, as far as both reach."""
        sums = {name: getattr(self, name).copy() for name in changes}
        for name, change in changes.items():
            sums[name][: change.size] += change[: sums[name].size]
        return Spectra(**vars(self) | sums)


@kernel
def _add_products(
    first: Array32, second: Array32, weights: Array, shares: Array, sums: Array
) -> None:
    """Σ_k weights[k] shares[k, block of ℓ] times first², second² and first × second."""
    blocks, out = first.shape[1] // WIDTH, as_rows(sums)
    for i in range(weights.size):
        for block in range(blocks):
            share = shares[i, np.uint64(block * WIDTH // WIDTH32)]
            if share != 0:
                a = doubles(as_eights(first)[i * blocks + block])
                b, weight = doubles(as_eights(second)[i * blocks + block]), share * weights[i]
                out[block] += weight * a * a
                out[blocks + block] += weight * b * b
                out[2 * blocks + block] += weight * a * b


def products(transfers: Transfers, first: int, second: int, power: Array) -> Array:
    """4π ∫ d ln k P Δ Δ for two channels and their cross, over the first `power.size` of k."""
    weights = 4 * np.pi * transfers.wavenumbers.weight[: power.size] * power
    values, shares = transfers.values, transfers.wavenumbers.shares(transfers.ell)
    sums = aligned_zeros((3, values.shape[2]))
    _add_products(values[first], values[second], weights, shares, sums)
    return sums[:, : transfers.ell.size]


def spin_factor(ell: Integers) -> Array:
    """√((ℓ + 2)! / (ℓ - 2)!)."""
    return np.sqrt((ell - 1.0) * ell * (ell + 1) * (ell + 2))


@functools.lru_cache(maxsize=8)
def _steepness(top: int, names: tuple[str, ...]) -> Array:
    """[spectrum, ℓ]: one over the powers of ℓ(ℓ + 1) with which each is usually plotted."""
    ell = np.maximum(np.arange(top + 1.0), 1)
    return np.array([(ell * (ell + 1)) ** -(1 + name.count("p") / 2) for name in names])


def at_every_multipole(multipoles: Multipoles, sampled: dict[str, Array]) -> dict[str, Array]:
    """Spline up to eight spectra from `multipoles.ell` to arrays that start at ℓ = 0."""
    scale = _steepness(int(multipoles.ell[-1]), tuple(sampled))
    result = multipoles.splined(np.array([*sampled.values()]) / scale[:, multipoles.ell])
    result *= scale
    return dict(zip(sampled, result, strict=True))


def projected_spectra(
    transfers: Transfers, power: Array, exact_share: Array, cross_spectra: bool
) -> dict[str, Array]:
    """Scalar spectra with no unit. φφ holds only its `exact_share` of each of the first k."""
    spin, long_waves = spin_factor(transfers.ell), power[: exact_share.size] * exact_share
    tt, ee, te = products(transfers, 0, 1, power)
    sampled = {"tt": tt, "ee": ee * spin**2, "te": te * spin}
    sampled["pp"] = products(transfers, 2, 2, long_waves)[0]
    if cross_spectra:
        sampled["tp"] = products(transfers, 0, 2, power)[2]
        sampled["ep"] = products(transfers, 1, 2, power)[2] * spin
    return at_every_multipole(transfers.multipoles, sampled)


def scalar_spectra(
    projected: dict[str, Array], limber: dict[str, Array], microkelvin: float, lens_amplitude: float
) -> Spectra:
    """Join the two parts and give them units, in place. φφ and Tφ reach as far as `limber` does."""
    whole, size = projected | limber, projected["tt"].size
    for name in limber:
        whole[name][:size] += projected[name]
    factor = dict.fromkeys("te", microkelvin) | {"p": lens_amplitude**0.5}
    for name, values in whole.items():
        values *= factor[name[0]] * factor[name[1]]
    return Spectra(**{name: np.zeros(size) for name in ("bb", "tp", "ep")} | whole)
