"""Write CAMB's linear spectra and non-linear ratios, for tests/test_nonlinear.py.

Usage: python validation/make_nonlinear_reference.py

CAMB continues the linear spectrum beyond kmax as a power law, and HMcode reads it up to
100 h/Mpc, so the ratio has converged only when kmax is that large.
"""

import json
from pathlib import Path
from typing import Any

import camb
import numpy as np

TARGET = Path(__file__).resolve().parent.parent / "tests" / "references" / "nonlinear.npz"
MODELS = ("mead2020", "mead2016", "takahashi")
REDSHIFTS = [0.0, 0.5, 1.0, 2.0, 3.0, 5.0, 9.5]
KMAX = 100.0
SHORT_KMAX = 20.0
RATIO_STRIDE = 3
PLANCK = {"ombh2": 0.02237, "omch2": 0.12, "H0": 67.36, "As": 2.1e-9, "ns": 0.9649, "mnu": 0.06}

# Each case lists what differs from PLANCK.
CASES: dict[str, dict[str, Any]] = {
    "planck": {},
    "heavy_neutrino": {"mnu": 1.0, "H0": 60.0},
    "three_neutrinos": {"mnu": 1.0, "num_massive_neutrinos": 3},
    "w_wa": {"w": -0.7, "wa": 0.3, "H0": 60.0, "mnu": 0.0},
    "phantom": {"w": -0.9, "wa": -1.4, "H0": 78.0, "mnu": 0.0, "dark_energy_model": "ppf"},
    "closed": {"omk": -0.1, "H0": 55.0, "mnu": 0.0},
    "open": {"omk": 0.1, "H0": 75.0, "mnu": 0.0},
    "low_density": {"omch2": 0.09, "ombh2": 0.026, "H0": 85.0, "ns": 0.92, "mnu": 0.0},
    "high_density": {"omch2": 0.16, "ombh2": 0.019, "H0": 55.0, "ns": 1.0, "mnu": 0.0},
}


def reference(parameters: dict[str, Any], kmax: float) -> dict[str, Any]:
    """P(z, k) in Mpc³ on CAMB's own wavenumbers in 1/Mpc, and each model's ratio on a subset."""
    settings = camb.set_params(**parameters, AccuracyBoost=2, WantCls=False)
    settings.set_matter_power(redshifts=REDSHIFTS[::-1], kmax=kmax, nonlinear=True)
    results = camb.get_results(settings)
    units = {"hubble_units": False, "k_hunit": False}
    k, z, linear = results.get_linear_matter_power_spectrum(**units)
    chosen = np.flatnonzero(k > 1e-3)[::RATIO_STRIDE]
    stored = {"k": k, "z": z, "linear": linear.astype(np.float32), "ratio_k": k[chosen]}
    for model in MODELS:
        results.Params.NonLinearModel.set_params(halofit_version=model)
        results.calc_power_spectra()  # Otherwise CAMB returns the ratio that it has cached.
        nonlinear = results.get_linear_matter_power_spectrum(**units, nonlinear=True)[2]
        stored[model] = (nonlinear / linear)[:, chosen].astype(np.float32)
    cosmology = {
        "h": settings.h,
        "ombh2": settings.ombh2,
        "omch2": settings.omch2,
        "omnuh2": settings.omnuh2,
        "omk": settings.omk,
        "omega_de": results.omega_de,
        "tcmb": settings.TCMB,
        "massive_count": settings.num_nu_massive,
        "w": settings.DarkEnergy.w,
        "wa": settings.DarkEnergy.wa,
    }
    return stored | {"cosmology": json.dumps(cosmology), "ns": parameters["ns"]}


def main() -> None:
    stored: dict[str, Any] = {"camb_version": camb.__version__}
    runs = {name: (changes, KMAX) for name, changes in CASES.items()}
    runs["short_kmax"] = (CASES["low_density"], SHORT_KMAX)
    for name, (changes, kmax) in runs.items():
        for key, value in reference(PLANCK | changes, kmax).items():
            stored[f"{name}/{key}"] = value
        print("ran", name, flush=True)
    np.savez_compressed(TARGET, **stored)


if __name__ == "__main__":
    main()
