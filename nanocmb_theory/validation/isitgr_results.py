"""ISiTGR's side of a comparison, for μ and Σ. Cached on disk like CAMB's."""

import importlib.util
from typing import Any

import numpy as np

from nanocmb_theory.errors import InputError
from nanocmb_theory.validation import camb_results
from nanocmb_theory.validation.class_results import LMAX
from nanocmb_theory.validation.cosmologies import Cosmology
from nanocmb_theory.validation.store import Arrays, cached

NAME = "ISiTGR"
INPUTS = frozenset({"mu0", "Sigma0"})
# Each lists what differs from `cosmologies.CLASS_BASE`.
MODELS: dict[str, Cosmology] = {
    "mu_sigma": {"mu0": 0.5, "Sigma0": 0.5},
    "weak_mu_sigma": {"mu0": -0.5, "Sigma0": -0.5},
    "weak_mu_strong_sigma": {"mu0": -0.5, "Sigma0": 0.5},
    "strong_mu_weak_sigma": {"mu0": 0.5, "Sigma0": -0.2},
    "mu_sigma_with_mnu": {"mu0": 0.3, "Sigma0": 0.2, "mnu": 0.15},
}
POWER_WAVENUMBERS = np.geomspace(1e-3, 2, 34)  # 1/Mpc
PRECISION = {"lmax": 3000, "max_eta_k": 18000, "lSampleBoost": 2, "kmax": 3, "redshifts": [0]}
MISSING = "isitgr is not installed: `pip install isitgr`, which needs gfortran, to compare with it."


def is_installed() -> bool:
    return importlib.util.find_spec("isitgr") is not None


def precision_for(model: Cosmology) -> dict[str, Any]:
    """ISiTGR's settings for a model, and for the general relativity by which it is divided."""
    return PRECISION


def results(cosmology: Cosmology, precision: dict[str, Any]) -> Arrays:
    """Lensed tt, ee and pp from ℓ = 0, sigma8, rdrag, and linear power today in Mpc³.

    Without `mu0` and `Sigma0` ISiTGR still runs its own equations, with both at zero.
    """
    if cosmology.get("w", -1) != -1 or cosmology.get("wa"):
        raise InputError(
            "ISiTGR leaves the dark energy's ρ + p out of its metric, so it is a reference only "
            "at w = -1. See docs/models/gravity.md."
        )
    keywords = camb_results.arguments(cosmology, precision)
    return cached(keywords, lambda: _results(_computed(keywords)), "isitgr")


def step(cosmology: Cosmology) -> None:
    """One run as Cobaya's Planck preset has it, never from the cache, so that it can be timed."""
    keywords = camb_results.arguments(cosmology, {"lmax": LMAX, "lens_potential_accuracy": 1})
    _computed(keywords).get_lensed_scalar_cls(LMAX)


def _computed(keywords: dict[str, Any]) -> Any:
    import isitgr  # optional

    try:
        return isitgr.get_results(isitgr.set_params(**keywords))
    except (isitgr.CAMBError, isitgr.CAMBValueError, isitgr.CAMBUnknownArgumentError) as error:
        raise InputError(f"ISiTGR cannot compute this cosmology: {error}") from error


def _results(code: Any) -> Arrays:
    tt, ee = code.get_lensed_scalar_cls(LMAX, raw_cl=True).T[:2]
    power = code.get_matter_power_interpolator(nonlinear=False, hubble_units=False, k_hunit=False)
    return {
        "tt": tt,
        "ee": ee,
        "pp": code.get_lens_potential_cls(LMAX, raw_cl=True)[:, 0],
        "sigma8": np.array(code.get_sigma8_0()),
        "rdrag": np.array(code.get_derived_params()["rdrag"]),
        "power": power.P(0.0, POWER_WAVENUMBERS),
    }
