"""Write CAMB's results at the limits of lmax and of closed space, for tests/test_limits.py.

Usage: python validation/make_limit_references.py [CASE ...]

A case takes up to seven CPU minutes, and `highest_ell` takes 11 GB.
"""

import json
import sys
from pathlib import Path
from typing import Any

import camb
import numpy as np

FOLDER = Path(__file__).resolve().parent.parent / "tests" / "references" / "limits"
PLANCK = {
    "ombh2": 0.02237, "omch2": 0.12, "H0": 67.36, "tau": 0.0544,
    "As": 2.1e-9, "ns": 0.9649, "mnu": 0.06, "nnu": 3.044,
}  # fmt: skip
BOOSTS = {"AccuracyBoost": 1.5, "lAccuracyBoost": 2}
# The peaks are wide, so lensing needs every angle, and the template of flat space is no help.
CLOSED = BOOSTS | {
    "use_cl_spline_template": False,
    "lmax": 3000,
    "lens_potential_accuracy": 3,
    "max_eta_k_tensor": 8000,
    "Accuracy.AccurateBB": True,
}
# What differs from PLANCK, CAMB's settings, and the last multipole that is stored.
CASES: dict[str, tuple[dict[str, Any], dict[str, Any], int]] = {
    "highest_ell": (
        {},
        BOOSTS | {"lSampleBoost": 2, "lmax": 30000, "lens_potential_accuracy": 30},
        25000,
    ),
    "past_equator": (
        {"omk": -0.2858, "H0": 80.63, "ombh2": 0.0242, "omch2": 0.1121, "ns": 1.137}
        | {"tau": 0.0956, "r": 0.2, "nt": None},
        CLOSED | {"lSampleBoost": 4},
        2508,
    ),
    # CAMB refuses to lens this one, and at its default time steps TT has spurious peaks.
    "near_antipode": (
        {"omk": -0.3, "H0": 98.0},
        {"lmax": 700, "max_eta_k": 10000, "lens_potential_accuracy": 0, "DoLensing": False}
        | {"lAccuracyBoost": 2, "lSampleBoost": 1.5, "use_cl_spline_template": False}
        | {"Accuracy.TimeStepBoost": 2.5},
        600,
    ),
}
REDSHIFTS = np.array([0.001, 0.1, 0.5, 1.0, 2.33, 10.0, 100.0, 1100.0, 1e4])
MULTIPOLES = 500
UNLENSED, LENSED = ("unlensed_total", "tensor"), ("total", "lens_potential")


def thinned(powers: dict[str, Any], lmax: int) -> dict[str, Any]:
    """D_l in μK² as [l, TT EE BB TE], and the potential as CAMB scales it, at some multipoles."""
    ell = np.unique(np.round(np.linspace(2**0.5, lmax**0.5, MULTIPOLES) ** 2).astype(int))
    return {"ell": ell} | {name: cl[ell].astype(np.float32) for name, cl in powers.items()}


def main(names: list[str]) -> None:
    FOLDER.mkdir(exist_ok=True)
    for name in names or CASES:
        changes, settings, lmax = CASES[name]
        parameters = PLANCK | changes
        given = camb.set_params(**parameters | settings, WantTensors="r" in parameters)
        results = camb.get_results(given)
        derived = results.get_derived_params() | {"cosmomc_theta": results.cosmomc_theta()}
        kinds = UNLENSED + LENSED * given.DoLensing
        powers = results.get_cmb_power_spectra(lmax=lmax, spectra=kinds, CMB_unit="muK")
        np.savez_compressed(
            FOLDER / f"{name}.npz",
            parameters=json.dumps(parameters),
            derived=json.dumps(derived),
            z=REDSHIFTS,
            angular_diameter_distance=results.angular_diameter_distance(REDSHIFTS),
            **thinned(powers, lmax),
        )
        print("wrote", name, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
