"""The transfer functions of a cosmology."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nanocmb_theory.numerics.bessel import bessel_table
from nanocmb_theory.numerics.jit import Array, Array32, Integers
from nanocmb_theory.numerics.lanes import WIDTH32, aligned_zeros, padded
from nanocmb_theory.numerics.tables import fade
from nanocmb_theory.numerics.threads import run_all
from nanocmb_theory.physics.grids import FineWavenumbers, Multipoles
from nanocmb_theory.physics.line_of_sight import curved, flat
from nanocmb_theory.physics.line_of_sight.sampling import FADE_START, FineSources
from nanocmb_theory.precision import Precision


@dataclass(frozen=True)
class Transfers:
    """Δ_ℓ(k) for unit primordial amplitude, so that C_ℓ = 4π ∫ d ln k P(k) Δ_ℓ²."""

    multipoles: Multipoles
    wavenumbers: FineWavenumbers
    values: Array32  # [T, E, and φ for scalars or B for tensors; k; ℓ, padded with zeros]

    @property
    def ell(self) -> Integers:
        return self.multipoles.ell.copy()  # The original is shared between cosmologies.

    @property
    def k(self) -> Array:
        """In 1/Mpc."""
        return self.wavenumbers.k

    @property
    def temperature(self) -> Array32:
        """[k, ℓ]."""
        return self.values[0, :, : self.ell.size]

    @property
    def polarization(self) -> Array32:
        """[k, ℓ]. For scalars, without the factor √((ℓ + 2)! / (ℓ - 2)!)."""
        return self.values[1, :, : self.ell.size]


def exact_lensing_share(k: Array, coarsest_time_step: float) -> Array:
    """The part of the potential that is projected exactly. Limber's formula has the rest."""
    return fade(k * coarsest_time_step, FADE_START / 3, FADE_START)


def project_in_parts(
    project: Callable[[Array32, tuple[int, int]], None],
    multipoles: Multipoles,
    fine: FineWavenumbers,
    threads: int,
) -> Transfers:
    """Share the wavenumbers between threads. Each k stands alone, so the result is the same."""
    result = aligned_zeros((3, fine.k.size, padded(multipoles.ell.size, WIDTH32)), np.float32)
    edges = np.linspace(0, fine.k.size, 2 if threads == 1 else 4 * threads + 1).astype(int).tolist()
    run_all(
        [functools.partial(project, result, span) for span in itertools.pairwise(edges)], threads
    )
    return Transfers(multipoles, fine, result)


def scalar_transfers(
    sources: FineSources,
    fine: FineWavenumbers,
    multipoles: Multipoles,
    curvature: float,
    x_max: float,
    precision: Precision,
    all_lensing: bool,
    threads: int,
) -> Transfers:
    """Unless `all_lensing`, Δ_φ may be left at zero where `exact_lensing_share` is."""
    if curvature:
        project = functools.partial(curved.project, sources, multipoles.ell, curvature)
    else:
        table = bessel_table(tuple(multipoles.ell.tolist()), x_max, precision.bessel_step)
        last = np.inf if all_lensing else FADE_START / sources.coarseness.max()
        lensing_count = int(np.searchsorted(fine.k, last))
        project = functools.partial(flat.project, sources, table, lensing_count)
    return project_in_parts(project, multipoles, fine, threads)
