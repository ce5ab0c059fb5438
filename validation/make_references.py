"""Write the converged CAMB results that the tests compare with.

Usage: python validation/make_references.py [CASE ...]

With no case named, every missing file of tests/references is made. A case takes one to
seven CPU minutes.
"""

import json
import runpy
import sys
from pathlib import Path
from typing import Any

import camb
import numpy as np

from nanocmb_theory.validation import survey

TESTS = Path(__file__).resolve().parent.parent / "tests"
FOLDER = TESTS / "references"
USER_MODELS = runpy.run_path(str(TESTS / "user_models.py"))
BOOSTS = {"AccuracyBoost": 2, "lAccuracyBoost": 2, "lSampleBoost": 2}
PLANCK = {
    "ombh2": 0.02237, "omch2": 0.12, "H0": 67.36, "tau": 0.0544,
    "As": 2.1e-9, "ns": 0.9649, "mnu": 0.06, "nnu": 3.044,
}  # fmt: skip
AXION = {"dark_energy_model": "EarlyQuintessence", "n": 3}
AXION_FLUID = {"dark_energy_model": "AxionEffectiveFluid"}
POWER_REDSHIFTS = [3.0, 1.0, 0.0]
BACKGROUND_REDSHIFTS = np.array([0.001, 0.1, 0.5, 1.0, 2.33, 10.0, 100.0, 1100.0, 1e4])

# Each case lists what differs from PLANCK.
CASES: dict[str, dict[str, Any]] = {
    "planck": {},
    "massless": {"mnu": 0.0, "YHe": 0.245, "recfast_approx_model": "planck"},
    "plus_5_sigma": {
        "ombh2": 0.02312, "omch2": 0.126, "H0": 70.06, "tau": 0.0909,
        "As": 2.25e-9, "ns": 0.9859,
    },
    "minus_5_sigma": {
        "ombh2": 0.02162, "omch2": 0.114, "H0": 64.66, "tau": 0.0179,
        "As": 1.96e-9, "ns": 0.9439, "halofit_version": "takahashi",
    },
    "wide_high": {"ombh2": 0.026, "omch2": 0.09, "H0": 85.0, "tau": 0.14},
    "wide_low": {"ombh2": 0.019, "omch2": 0.16, "H0": 55.0, "tau": 0.02},
    "heavy_neutrino": {"mnu": 1.0, "H0": 60.0},
    "three_neutrinos": {"mnu": 0.6, "num_massive_neutrinos": 3, "H0": 62.0},
    "normal_hierarchy": {
        "mnu": 0.12, "neutrino_hierarchy": "normal", "halofit_version": "mead2016",
    },
    "w_fluid": {"w": -1.6, "H0": 88.0},
    "w_wa_ppf": {"w": -0.6, "wa": -1.4, "H0": 65.0, "dark_energy_model": "ppf"},
    "w_wa_fluid": {"w": -0.7, "wa": 0.3, "H0": 56.0},
    "early_universe": {
        "nnu": 3.6, "YHe": 0.21, "TCMB": 2.75, "H0": 71.0, "omch2": 0.128,
        "nrun": -0.02, "nrunrun": 0.03, "pivot_scalar": 0.04, "Alens": 1.3,
    },
    "tensors": {"r": 0.15, "nt": None},
    "closed": {"omk": -0.09, "H0": 47.0},
    "open": {"omk": 0.03, "H0": 80.0},
    "cs2_zero": {"w": -0.8, "cs2": 0.0, "H0": 62.0},
    "cs2_small": {"w": -0.8, "cs2": 0.001, "H0": 62.0},
    "sterile_warm": {"meffsterile": 0.6, "nnu": 3.15},
    "sterile_hot": {"meffsterile": 0.6, "nnu": 4.044, "H0": 70.0, "omch2": 0.13},
    "high_ell": {},
    "ede_best_fit": AXION | {
        "fde_zc": 0.12, "zc": 3600, "theta_i": 2.83, "H0": 72.0, "omch2": 0.131, "ns": 0.989,
    },
    "ede_late_hilltop": AXION | {"fde_zc": 0.2, "zc": 1000, "theta_i": 3.05, "H0": 74.0},
    "ede_early_low": AXION | {
        "fde_zc": 0.2, "zc": 10000, "theta_i": 0.5, "H0": 72.0, "omch2": 0.135,
    },
    "ede_small": AXION | {"fde_zc": 0.03, "zc": 2000, "theta_i": 1.5, "H0": 69.0},
    "ede_fluid_best_fit": AXION_FLUID | {
        "w_n": 0.5, "fde_zc": 0.09, "zc": 4000, "theta_i": 2.8, "H0": 71.5, "omch2": 0.131,
    },
    "ede_fluid_stiff": AXION_FLUID | {"w_n": 1.0, "fde_zc": 0.2, "zc": 1000, "H0": 72.0},
    "ede_fluid_early": AXION_FLUID | {
        "w_n": 0.3, "fde_zc": 0.2, "zc": 10000, "theta_i": 0.5, "H0": 72.0, "omch2": 0.135,
    },
    # Far corners of Cobaya's Planck prior.
    "far_dense": {"ombh2": 0.06, "omch2": 0.5, "H0": 45.0, "tau": 0.6},
    "far_empty": {"ombh2": 0.006, "omch2": 0.01, "H0": 90.0, "tau": 0.1, "ns": 1.15},
    # The tests add a function from tests/user_models.py to each of these.
    "user_power": {},
    "user_w": {"dark_energy_model": "ppf"},
    "user_reionization": {"tau": None},
}  # fmt: skip


def settings_for(name: str, keywords: dict[str, Any]) -> camb.CAMBparams:
    if name == "user_reionization":
        keywords |= USER_MODELS["REIONIZATION"] | {"reionization_model": "ExpReionization"}
    if name == "user_power":
        keywords |= {"lSampleBoost": 8}
    if name.startswith("far_"):
        keywords |= {"lSampleBoost": 4, "use_cl_spline_template": False}
    # By default CAMB stops at kτ0 = 1200, which loses power past l = 200.
    if name.startswith("tensors"):
        keywords |= {"max_eta_k_tensor": 4000}
    settings = camb.set_params(**keywords)
    if name == "user_w":
        a = np.geomspace(1e-5, 1, 2000)
        settings.DarkEnergy.set_w_a_table(a, USER_MODELS["step_in_w"](a))
    if name == "user_power":
        k = np.geomspace(1e-6, 300, 8000)
        power = USER_MODELS["oscillating_power"](k)
        settings.set_initial_power_table(k, power, effective_ns_for_nonlinear=PLANCK["ns"])
    return settings


def axion(results: camb.CAMBdata) -> dict[str, Any]:
    """H(z) through early dark energy, σ8 today, and a field's f and m in reduced Planck units."""
    field, z = results.Params.DarkEnergy, np.geomspace(10, 1e5, 400)
    return {f"axion_{name}": getattr(field, name) for name in "fm" if hasattr(field, name)} | {
        "fine_z": z,
        "fine_hubble": results.hubble_parameter(z),
        "sigma8": np.array([results.get_sigma8_0()]),
    }


def spectra(name: str, parameters: dict[str, Any]) -> dict[str, Any]:
    """D_l in μK² and the lensing potential as CAMB scales it, with the background."""
    lmax = 9001 if name == "high_ell" else 2508
    reach = (
        {"lmax": 13000, "lens_potential_accuracy": 12}
        if name == "high_ell"
        else {"lmax": 3500, "lens_potential_accuracy": 4}
    )
    settings = settings_for(name, parameters | BOOSTS | reach | {"WantTensors": "r" in parameters})
    if "fde_zc" in parameters:
        settings.WantTransfer = True
    results = camb.get_results(settings)
    powers = results.get_cmb_power_spectra(lmax=lmax, CMB_unit="muK")
    z = BACKGROUND_REDSHIFTS
    derived = results.get_derived_params() | {
        "YHe": settings.YHe,
        "zrei": settings.get_zrei(),
        "omegam": settings.omegam,
        "omega_de": results.omega_de,
        "cosmomc_theta": results.cosmomc_theta(),
    }
    if "YHe" not in parameters:
        derived |= {"Y_p": settings.get_Y_p(), "DH": settings.get_DH()}
    ionisation_z = np.geomspace(1, 9000, 300) - 1
    return (axion(results) if "fde_zc" in parameters else {}) | {
        "lensed": powers["total"].astype(np.float32),
        "unlensed": powers["unlensed_total"].astype(np.float32),
        "potential": powers["lens_potential"].astype(np.float32),
        "z": z,
        "hubble": results.hubble_parameter(z),
        "comoving_radial_distance": results.comoving_radial_distance(z),
        "angular_diameter_distance": results.angular_diameter_distance(z),
        "ionisation_z": ionisation_z,
        "x_e": results.get_background_redshift_evolution(ionisation_z, ["x_e"])["x_e"],
        "derived": json.dumps({key: float(value) for key, value in derived.items()}),
    }


def matter_power(name: str, parameters: dict[str, Any]) -> dict[str, Any]:
    """P(z, k) in Mpc³ on CAMB's own wavenumbers in 1/Mpc, at z = 0, 1 and 3."""
    settings = settings_for(name, parameters | BOOSTS | {"WantCls": False})
    # CAMB's non-linear power depends on kmax, and most of all where there is little power.
    kmax = 100 if name in ("wide_high", "heavy_neutrino") else 20
    settings.set_matter_power(
        redshifts=POWER_REDSHIFTS,
        kmax=kmax,
        nonlinear=True,
        accurate_massive_neutrino_transfers=True,
    )
    results = camb.get_results(settings)
    stored = {"sigma8": results.get_sigma8()[::-1], "fsigma8": results.get_fsigma8()[::-1]}
    for label, field, nonlinear in [
        ("delta_tot", "delta_tot", False),
        ("delta_nonu", "delta_nonu", False),
        ("Weyl", "Weyl", False),
        ("nonlinear", "delta_tot", True),
    ]:
        k, z, power = results.get_linear_matter_power_spectrum(
            field, field, hubble_units=False, k_hunit=False, nonlinear=nonlinear
        )
        stored |= {"power_k": k, "power_z": z, label: power.astype(np.float32)}
    return stored


def main(names: list[str]) -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name in names or [case for case in CASES if not (FOLDER / f"{case}.npz").exists()]:
        parameters = PLANCK | CASES[name]
        stored = spectra(name, parameters)
        spectra_only = ("high_ell", "tensors", "user_power", "user_reionization", "ede_", "far_")
        if not name.startswith(spectra_only):
            stored |= matter_power(name, parameters)
        stored |= {"parameters": json.dumps(parameters), "camb_version": camb.__version__}
        np.savez_compressed(FOLDER / f"{name}.npz", **stored)
        if name == "high_ell":  # The harness ships the part that a survey sees.
            seen = stored["lensed"][: survey.LMAX_E + 1]
            np.savez_compressed(survey.REFERENCE, parameters=stored["parameters"], lensed=seen)
        print("wrote", name, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
