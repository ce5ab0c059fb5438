"""Write the ratios, model over general relativity, of ISiTGR and hi_class for the tests.

Usage: python validation/make_gravity_references.py [MODEL ...]

With no model named, every missing file of tests/references/gravity is made. It needs isitgr and
hiclassy, and from ten CPU seconds to a few minutes a model.
"""

import json
import sys
from pathlib import Path

import numpy as np

from nanocmb_theory.validation import hi_class_results, isitgr_results
from nanocmb_theory.validation.class_results import LMAX
from nanocmb_theory.validation.cosmologies import CLASS_BASE
from nanocmb_theory.validation.store import Arrays

FOLDER = Path(__file__).resolve().parent.parent / "tests" / "references" / "gravity"
MULTIPOLES = np.concatenate([np.arange(2, 40), np.arange(40, LMAX, 11)])
CODES = {name: code for code in (isitgr_results, hi_class_results) for name in code.MODELS}
TENSORS, TENSOR_LMAX = "horndeski_tensors", 300


def scalar_ratios(name: str) -> tuple[dict, Arrays]:
    code = CODES[name]
    cosmology = CLASS_BASE | code.MODELS[name]
    without = {key: value for key, value in cosmology.items() if key not in code.INPUTS}
    model, plain = (code.results(c, code.precision_for(cosmology)) for c in (cosmology, without))
    ratios = {key: model[key][MULTIPOLES] / plain[key][MULTIPOLES] for key in ("tt", "ee", "pp")}
    power = {"power": model["power"] / plain["power"], "k": code.POWER_WAVENUMBERS}
    return cosmology, ratios | power | {"ell": MULTIPOLES}


def tensor_ratios() -> tuple[dict, Arrays]:
    cosmology = CLASS_BASE | hi_class_results.MODELS["horndeski_strong"]
    model, plain = (
        hi_class_results.tensor_spectra(c, 2 * TENSOR_LMAX) for c in (cosmology, CLASS_BASE)
    )
    ell = np.arange(2, TENSOR_LMAX + 1)
    return cosmology, {key: model[key][ell] / plain[key][ell] for key in ("tt", "bb")} | {
        "ell": ell
    }


def main(names: list[str]) -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name in names or [n for n in (*CODES, TENSORS) if not (FOLDER / f"{n}.npz").exists()]:
        cosmology, ratios = tensor_ratios() if name == TENSORS else scalar_ratios(name)
        np.savez_compressed(FOLDER / f"{name}.npz", parameters=json.dumps(cosmology), **ratios)
        print("wrote", name, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
