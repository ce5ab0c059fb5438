"""Our spectra in the form that `camb_results.spectra` returns."""

import numpy as np

from nanocmb_theory import solve
from nanocmb_theory.validation.cosmologies import Cosmology
from nanocmb_theory.validation.store import Arrays


def spectra(cosmology: Cosmology, lmax: int) -> Arrays:
    """D_l in μK² as tt, ee, bb, te and unlensed_tt, _ee, _te; [L(L+1)]² C_L/2π as pp."""
    solution = solve(**cosmology, lmax=lmax)
    lensed, unlensed = solution.lensed, solution.unlensed
    factor = lensed.ell * (lensed.ell + 1.0) / (2 * np.pi)
    return (
        {name: factor * getattr(lensed, name) for name in ("tt", "ee", "bb", "te")}
        | {f"unlensed_{name}": factor * getattr(unlensed, name) for name in ("tt", "ee", "te")}
        | {"pp": 2 * np.pi * factor**2 * lensed.pp}
    )
