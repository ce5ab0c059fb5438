"""Warnings for inputs that the grids cannot follow.

Each function of the user's is sampled more finely than the solver samples it, and compared with
what the solver's nodes make of it.
"""

from dataclasses import replace

import numpy as np

from nanocmb_theory.components.user_functions import (
    UserFunction,
    missed_between,
    tabulate,
    warn_inaccurate,
    warn_unresolved,
)
from nanocmb_theory.numerics.bounds import greatest
from nanocmb_theory.numerics.tables import interpolate
from nanocmb_theory.physics.grids import wavenumbers
from nanocmb_theory.physics.grids.source_times import Times
from nanocmb_theory.physics.line_of_sight.transfers import Transfers
from nanocmb_theory.physics.spectra.angular import Spectra
from nanocmb_theory.physics.thermal.history import Thermal
from nanocmb_theory.physics.thermal.reionization import HISTORY_START

# In units of the default spacing of modes. Spectra are off by 0.1% at about this.
WIDEST_MODE_GAP = 1.15
# Projection on the sky leaves about this much of a narrow feature in the primordial spectrum.
SURVIVING_FEATURE = 0.25
# The χ² against cosmic variance at which a missed feature is reported.
LARGEST_MISSED_FEATURE = 0.1
# Likewise, the fraction of the optical depth.
LARGEST_MISSED_DEPTH = 5e-3
# The error of a spectrum in its valleys and tails, as a fraction of its peak, as usually plotted.
NOISE_FLOOR = 1e-4


def check_modes(k_map: wavenumbers.WavenumberMap, x_max: float) -> None:
    """For a grid of modes that the user chose."""
    if wavenumbers.widest_gap(k_map, x_max) > WIDEST_MODE_GAP:
        warn_inaccurate(
            "source_modes and source_spacing leave too few modes to follow the oscillations",
            "Raise source_modes, or leave both out",
        )


def check_power(
    name: str, power: UserFunction, transfers: Transfers, distance: float, lmax: int
) -> None:
    """A primordial spectrum appears at ℓ = k `distance`, where only some multipoles are computed.

    Where all are, it is enough that the wavenumbers follow it.
    """
    nodes, ell = transfers.ell, np.arange(2.5, lmax)
    k = np.concatenate([nodes / distance, ell / distance, transfers.k])
    values = tabulate(name, power, k, 0, np.inf)
    at_nodes, between, at_k = np.split(values, [nodes.size, nodes.size + ell.size])
    every = transfers.multipoles.splined(at_nodes[None])[0, 2:]
    missed = np.abs(between - interpolate(np.arange(2.0, every.size + 2), every, ell))
    low = ell < 1 + np.count_nonzero(nodes == np.arange(2, nodes.size + 2))
    followed = interpolate(transfers.k * distance, at_k, ell[low])
    missed[low] = np.fmin(missed[low], np.abs(between[low] - followed))
    # Each ℓ sees every larger k too, so a gap in the spectrum is no gap in C_ℓ.
    seen = np.maximum(between, ell * np.cumsum((between / ell**2)[::-1])[::-1])
    error = SURVIVING_FEATURE * missed[seen > 0] / seen[seen > 0]
    if ell[seen > 0] @ error**2 > LARGEST_MISSED_FEATURE:
        warn_unresolved(name, "lSampleBoost")


def check_reionization(thermal: Thermal, times: Times) -> None:
    if (history := thermal.reionization.user_history) is None:
        return
    nodes = 1 / (times.tau * thermal.background.a_over_time(times.tau))[::-1] - 1
    z, area = missed_between("reionization_history", history, nodes[nodes < HISTORY_START])
    per_z = thermal.recombination.opacity_today / thermal.background.expansion_rate(1 / (1 + z))
    if area @ per_z > LARGEST_MISSED_DEPTH * thermal.reionization.depth:
        warn_unresolved("reionization_history", "accuracy")


def unphysical_parts(spectra: Spectra) -> dict[str, float]:
    """How far each auto spectrum dips below zero, and |TE| passes √(TT EE), over its own peak."""
    bound = np.sqrt(np.abs(spectra.tt * spectra.ee))
    excess = {name: -getattr(spectra, name) for name in ("tt", "ee", "bb", "pp")}
    found = {}
    for name, values in (excess | {"te": np.abs(spectra.te) - bound}).items():
        if greatest(values) > 0:
            as_plotted = (spectra.ell + 0.5) ** (4 if name == "pp" else 2)
            peak = greatest(as_plotted * (bound if name == "te" else np.abs(values)))
            found[name] = greatest(as_plotted * values) / (peak + 1e-300)
    return found


def physical(spectra: Spectra) -> Spectra:
    """With positive auto spectra, and |TE| within √(TT EE), as likelihoods need.

    Far below its peak, a spectrum can be smaller than its error, and bringing it within its bounds
    then only lessens that error. Any change larger than NOISE_FLOOR is reported.
    """
    mended = {}
    for name, excess in unphysical_parts(spectra).items():
        if name == "te":
            bound = np.sqrt(np.abs(spectra.tt * spectra.ee))
            mended[name], problem = np.clip(spectra.te, -bound, bound), "passes √(TT EE)"
        else:
            mended[name] = np.abs(getattr(spectra, name))
            problem = "dips more sharply than the grids follow"
        if excess > NOISE_FLOOR:
            warn_inaccurate(f"{name.upper()} {problem}", "Raise accuracy")
    return replace(spectra, **mended)
