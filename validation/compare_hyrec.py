"""Measure the fits of RECFAST against HyRec-2, in x_e and in survey χ².

Usage: python validation/compare_hyrec.py [--store]

It prints the table of docs/recombination.md from the histories in tests/references/hyrec.npz.
`--store` first makes those again, which needs classy, since CLASS bundles HyRec-2.

Only x_e comes from CLASS. Both sets of spectra are ours, one with the fit's history and one with
HyRec-2's, so no other difference between the codes enters.
"""

import argparse
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nanocmb_theory import solve
from nanocmb_theory.validation import class_results, our_results
from nanocmb_theory.validation.cosmologies import MODELS, PLANCK, Cosmology
from nanocmb_theory.validation.survey import LMAX_E, survey_chi2

REFERENCE = Path(__file__).resolve().parent.parent / "tests" / "references" / "hyrec.npz"
# From before helium recombines until just before a varying electron mass takes today's value.
REDSHIFTS = np.geomspace(60, 9000, 600)
LAST_SCATTERING = (REDSHIFTS > 800) & (REDSHIFTS < 1400)
CLASS_PRECISION = {"tol_thermo_integration": 1e-8}

HIGH, LOW = MODELS["plus_5_sigma"], MODELS["minus_5_sigma"]
CASES: dict[str, Cosmology] = {
    "Planck's best fit": {},
    "All six at +5σ": HIGH,
    "All six at −5σ": LOW,
    "ombh2 +5σ, omch2 −5σ": {"ombh2": HIGH["ombh2"], "omch2": LOW["omch2"]},
    "ombh2 −5σ, omch2 +5σ": {"ombh2": LOW["ombh2"], "omch2": HIGH["omch2"]},
    **{f"varying_me {mass}": {"varying_me": mass} for mass in (0.9, 0.95, 1.01, 1.05, 1.1)},
}
# CLASS's RECFAST has the constants of the `planck` fit, so that pair shows the method's own error.
CONTROL = "RECFAST"


class Error(NamedTuple):
    """Of a fit, from another code's history."""

    relative: float  # the largest |Δx_e| / x_e through last scattering
    largest: float  # the largest |Δx_e| above z = 800
    chi2: float  # the survey's, at the same H0
    chi2_at_theta: float  # and at the same θ*


def cosmology_of(case: str) -> Cosmology:
    """With helium as a number, so that both codes get the same."""
    cosmology = PLANCK | CASES[case]
    return cosmology | {"YHe": solve(**cosmology).derived("YHe")}


def class_history(cosmology: Cosmology, code: str = "HyRec") -> np.ndarray:
    """x_e at REDSHIFTS."""
    import classy  # optional

    run = classy.Class()
    run.set(class_results.arguments(cosmology | {"lens_potential_accuracy": 0}))
    run.set(CLASS_PRECISION | {"recombination": code})
    run.compute(["thermodynamics"])
    return np.array([run.ionization_fraction(z) for z in REDSHIFTS])


def store() -> None:
    histories: dict[str, Any] = {case: class_history(cosmology_of(case)) for case in CASES}
    histories[CONTROL] = class_history(cosmology_of("Planck's best fit"), CONTROL)
    rounded = {name: x_e.astype(np.float32) for name, x_e in histories.items()}
    np.savez_compressed(REFERENCE, classy_version=version("classy"), **rounded)


def error(case: str, fit: str, history: str | None = None) -> Error:
    """Of that `recfast_approx_model`, from HyRec-2 or from another stored history."""
    with np.load(REFERENCE) as stored:
        theirs = stored[history or case].astype(float)
    cosmology = cosmology_of(case) | {"recfast_approx_model": fit}
    universe = solve(**cosmology)
    ours = universe.thermal.x_e(REDSHIFTS)
    change = theirs / ours - 1
    swapped = cosmology | {"ionization_change": lambda z: np.interp(z, REDSHIFTS, change)}
    aligned = swapped | {"H0": None, "thetastar": universe.derived("thetastar") / 100}
    fitted = our_results.spectra(cosmology, LMAX_E)
    return Error(
        float(np.abs(ours / theirs - 1)[LAST_SCATTERING].max()),
        float(np.abs(ours - theirs)[REDSHIFTS > 800].max()),
        *(survey_chi2(fitted, our_results.spectra(other, LMAX_E)) for other in (swapped, aligned)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--store", action="store_true", help="run HyRec-2 again")
    if parser.parse_args().store:
        store()
    print("| Case | Δx_e/x_e | Δx_e | Survey χ² | At the same θ* | `cosmorec` | `planck` |")
    print("| --- " * 7 + "|")
    for case in CASES:
        relative, largest, chi2, at_theta = error(case, "hyrec")
        others = " | ".join(f"{error(case, fit).chi2:.2g}" for fit in ("cosmorec", "planck"))
        print(
            f"| {case} | {relative:.3%} | {largest:.1e} | {chi2:.2g} | {at_theta:.2g} | {others} |"
        )
    print("\nThe `planck` fit from CLASS's RECFAST:", error("Planck's best fit", "planck", CONTROL))


if __name__ == "__main__":
    main()
