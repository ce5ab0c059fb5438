"""Surveys whose spectra from converged CAMB are stored in references/sources."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import erf


class Case(NamedTuple):
    cosmology: dict[str, Any]
    sources: dict[str, dict[str, Any]]
    lmax: int
    non_linear: bool
    terms: dict[str, bool]
    camb_settings: dict[str, Any] | None = None  # in place of the script's


def gaussian(kind, redshift, sigma, **more):
    return {
        "function": "gaussian",
        "source_type": kind,
        "redshift": redshift,
        "sigma": sigma,
    } | more


def spline(kind, z, values, **more):
    return {"function": "spline", "source_type": kind, "z": z, "W": values} | more


Z, K = np.linspace(0, 3, 301), np.geomspace(1e-6, 1e3, 200)
PHOTOMETRIC = erf((Z - 0.6) / 0.05) - erf((Z - 0.8) / 0.05)
SMAIL = Z**2 * np.exp(-((Z / 0.5) ** 1.5))
RUNNING_BIAS = np.outer(1 + 0.5 * K / (K + 0.1), 1 + 0.5 * Z)
SPLINED_COSMOLOGY = {"w": -0.9, "wa": -0.3, "dark_energy_model": "ppf", "mnu": 0.2, "H0": 71.0}

CASES = {
    "gaussian": Case(
        {},
        {
            "near": gaussian("counts", 0.3, 0.05, bias=1.2),
            "far": gaussian("counts", 1.0, 0.2, bias=1.8, dlog10Ndm=0.6),
            "shear": gaussian("lensing", 0.8, 0.25),
        },
        1000,
        False,
        {},
    ),
    "splined": Case(
        SPLINED_COSMOLOGY,
        {
            "lens": spline("counts", Z, PHOTOMETRIC, bias_z=1 + Z, dlog10Ndm=0.9),
            "wide": spline("counts", Z, SMAIL, k_bias=K, bias_kz=RUNNING_BIAS, dlog10Ndm=0.1),
            "shear": spline("lensing", Z, SMAIL),
        },
        1000,
        True,
        {"counts_lensing": True},
    ),
    # Non-linear shear needs CAMB's exact integral to reach further in k, over ℓ, than is affordable
    # beside counts. In "splined" it lacks 1.4% of the shear's own spectrum at ℓ = 200.
    "shear": Case(
        SPLINED_COSMOLOGY,
        {"shear": spline("lensing", Z, SMAIL)},
        400,
        True,
        {},
        {
            "Accuracy.KmaxBoost": 1.0,
            "Accuracy.SourceLimberBoost": 0.5,
            "SourceTerms.limber_phi_lmin": 50,
        },
    ),
    # It stands alone. A near bin would take CAMB to a k that its times for this one cannot follow.
    "evolving": Case(
        {},
        {"quasars": gaussian("counts", 2.5, 0.4, bias=1.0, dlog10Ndm=0.2)},
        100,
        False,
        {"counts_evolve": True, "counts_lensing": True},
        {"Accuracy.KmaxBoost": 1.0, "lens_potential_accuracy": 1},
    ),
    # Without the density and the distortions, which would hide an error in these terms.
    "relativistic": Case(
        {},
        {
            "near": gaussian("counts", 0.5, 0.1, dlog10Ndm=0.1),
            "far": gaussian("counts", 2.0, 0.3, dlog10Ndm=0.7),
        },
        60,
        False,
        {"counts_density": False, "counts_redshift": False},
    ),
    "radial": Case(
        {},
        {"near": gaussian("counts", 0.3, 0.07, dlog10Ndm=0.1)},
        200,
        False,
        {"counts_density": False, "counts_velocity": False, "counts_radial": True},
    ),
}
