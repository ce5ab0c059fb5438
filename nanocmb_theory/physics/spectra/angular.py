"""Angular power spectra from transfer functions (Moss, nanoCMB, section 6)."""

import functools
from dataclasses import dataclass

import numpy as np

from nanocmb_theory.compiler.jit import Array, Array32, Integers, kernel
from nanocmb_theory.compiler.lanes import (
    WIDTH,
    WIDTH32,
    aligned_zeros,
    as_eights,
    as_rows,
    doubles,
    rows_from,
)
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

    @property
    def is_physical(self) -> bool:
        """Whether all are finite, the auto spectra not negative, and |TE| within √(TT EE)."""
        return _count_unphysical(*vars(self).values()) == 0

    def up_to(self, lmax: int) -> "Spectra":
        return Spectra(*[values[: lmax + 1].copy() for values in vars(self).values()])

    def plus(self, **changes: Array) -> "Spectra":
        """A copy with arrays from ℓ = 0 added to the named spectra, as far as both reach."""
        sums = {name: getattr(self, name).copy() for name in changes}
        for name, change in changes.items():
            sums[name][: change.size] += change[: sums[name].size]
        return Spectra(**vars(self) | sums)


@kernel
def _count_unphysical(
    tt: Array, ee: Array, bb: Array, te: Array, pp: Array, tp: Array, ep: Array
) -> int:
    count = 0
    for i in range(tt.size):
        positive = (tt[i] >= 0) & (ee[i] >= 0) & (bb[i] >= 0) & (pp[i] >= 0)
        total = tt[i] + ee[i] + bb[i] + pp[i] + abs(tp[i]) + abs(ep[i])
        count += not (positive & (te[i] * te[i] <= tt[i] * ee[i]) & (total < np.inf))
    return count


@kernel
def _add_products(
    values: Array32, pair: tuple[int, int], measure: Array, power: Array, shares: Array, sums: Array
) -> None:
    """4π Σ_k measure[k] power[k] shares[k, block of ℓ] times the squares and the product."""
    blocks, out = values.shape[2] // WIDTH, as_rows(sums)
    first = rows_from(as_eights(values), pair[0] * values.shape[1] * blocks)
    second = rows_from(as_eights(values), pair[1] * values.shape[1] * blocks)
    for i in range(power.size):
        for block in range(blocks):
            share = shares[i, np.uint64(block * WIDTH // WIDTH32)]
            if share != 0:
                a, b = doubles(first[i * blocks + block]), doubles(second[i * blocks + block])
                weight = share * (4 * np.pi * measure[i] * power[i])
                out[block] += weight * a * a
                out[blocks + block] += weight * b * b
                out[2 * blocks + block] += weight * a * b


def products(transfers: Transfers, first: int, second: int, power: Array) -> Array:
    """4π ∫ d ln k P Δ Δ for two channels and their cross, over the first `power.size` of k."""
    values, measure = transfers.values, transfers.wavenumbers.weight
    sums = aligned_zeros((3, values.shape[2]))
    _add_products(values, (first, second), measure, power, transfers.shares, sums)
    return sums[:, : transfers.ell.size]


@functools.lru_cache(maxsize=8)
def spin_factor(multipoles: Multipoles) -> Array:
    """√((ℓ + 2)! / (ℓ - 2)!) at the nodes."""
    ell = multipoles.ell
    return np.sqrt((ell - 1.0) * ell * (ell + 1) * (ell + 2))


@functools.lru_cache(maxsize=8)
def _steepness(multipoles: Multipoles, names: tuple[str, ...]) -> tuple[Array, Array]:
    """One over the powers of ℓ(ℓ + 1) with which each is plotted, at every ℓ and at the nodes."""
    ell = np.maximum(np.arange(multipoles.ell[-1] + 1.0), 1)
    scale = np.array([(ell * (ell + 1)) ** -(1 + name.count("p") / 2) for name in names])
    return scale, scale[:, multipoles.ell].copy()


def at_every_multipole(multipoles: Multipoles, sampled: dict[str, Array]) -> dict[str, Array]:
    """Spline up to eight spectra from `multipoles.ell` to arrays that start at ℓ = 0."""
    scale, at_nodes = _steepness(multipoles, tuple(sampled))
    result = multipoles.splined(np.array([*sampled.values()]) / at_nodes)
    result *= scale
    return {name: result[row] for row, name in enumerate(sampled)}


def alternating(multipoles: Multipoles, sampled: dict[str, Array]) -> dict[str, Array]:
    """Like `at_every_multipole`, times (-1)^ℓ."""
    sign = (-1) ** np.arange(multipoles.ell[-1] + 1)
    return {name: sign * cl for name, cl in at_every_multipole(multipoles, sampled).items()}


def projected_spectra(
    transfers: Transfers, power: Array, exact_share: Array, cross_spectra: bool
) -> dict[str, Array]:
    """Scalar spectra with no unit. φφ holds only its `exact_share` of each of the first k."""
    spin, long_waves = spin_factor(transfers.multipoles), power[: exact_share.size] * exact_share
    tt, ee, te = products(transfers, 0, 1, power)
    sampled = {"tt": tt, "ee": ee * spin**2, "te": te * spin}
    sampled["pp"] = products(transfers, 2, 2, long_waves)[0]
    if cross_spectra:
        sampled["tp"] = products(transfers, 0, 2, power)[2]
        sampled["ep"] = products(transfers, 1, 2, power)[2] * spin
    spectra = at_every_multipole(transfers.multipoles, sampled)
    if crossings := transfers.crossings:  # Limber's formula has those of φφ.
        sampled = {
            name: crossings.products("tep".index(name[0]), "tep".index(name[1]), power)
            * spin ** name.count("e")
            for name in sampled
            if name != "pp"
        }
        for name, cl in alternating(transfers.multipoles, sampled).items():
            spectra[name] += cl
    return spectra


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
