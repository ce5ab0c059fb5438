"""Store converged CAMB's spectra of the surveys in tests/source_cases.py. Each takes minutes.

python validation/make_source_references.py [CASE ...]
"""

import sys
from pathlib import Path

import camb
import numpy as np
from camb.sources import GaussianSourceWindow, SplinedSourceWindow

from nanocmb_theory.validation import camb_results
from nanocmb_theory.validation.cosmologies import complete

TESTS = Path(__file__).parents[1] / "tests"
sys.path.insert(0, str(TESTS))
from source_cases import CASES, Case  # noqa: E402

WINDOWS = {"gaussian": GaussianSourceWindow, "spline": SplinedSourceWindow}
CONVERGED = camb_results.boosts(2) | {
    # CAMB's own switch to Limber's formula leaves steps of a per cent, so it is put off.
    "Accuracy.SourceLimberBoost": 2,
    "SourceTerms.limber_phi_lmin": 200,
    "lens_potential_accuracy": 8,
    "Want_CMB": False,
    # These two save a factor of ten or more. The first is too low for non-linear shear.
    "Accuracy.KmaxBoost": 0.35,
    "Accuracy.IntkAccuracyBoost": 0.5,
}


def spectra(case: Case) -> dict[str, np.ndarray]:
    """`cl[field, field, ℓ]` with no factors of ℓ. The lensing potential is the first field."""
    terms = {f"SourceTerms.{name}": value for name, value in case.terms.items()}
    precision = CONVERGED | (case.camb_settings or {})
    keywords = camb_results.arguments(complete(case.cosmology), precision | terms)
    settings = camb.set_params(**keywords, lmax=case.lmax)
    settings.NonLinear = "NonLinear_both" if case.non_linear else "NonLinear_none"
    settings.SourceWindows = [
        WINDOWS[given.pop("function")](**given) for given in map(dict, case.sources.values())
    ]
    found = camb.get_results(settings).get_source_cls_dict(raw_cl=True)
    names = ["P", *(f"W{i + 1}" for i in range(len(case.sources)))]
    ell = np.unique(np.geomspace(2, case.lmax, 150).round().astype(int))
    cl = [[found[f"{first}x{second}"][ell] for second in names] for first in names]
    return {"ell": ell, "cl": np.array(cl, np.float32)}


if __name__ == "__main__":
    folder = TESTS / "references" / "sources"
    folder.mkdir(exist_ok=True)
    for name in sys.argv[1:] or CASES:
        np.savez_compressed(folder / f"{name}.npz", **spectra(CASES[name]))
