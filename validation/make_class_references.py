"""Write the ratios of CLASS's results, model over ΛCDM, that the tests compare with.

Usage: python validation/make_class_references.py [MODEL ...]

With no model named, every missing file of tests/references/class is made. It needs classy, and
about a CPU minute a model.
"""

import json
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np

from nanocmb_theory.validation import class_results
from nanocmb_theory.validation.compare.ratios import reference_over_lcdm
from nanocmb_theory.validation.cosmologies import CLASS_BASE, CLASS_MODELS

FOLDER = Path(__file__).resolve().parent.parent / "tests" / "references" / "class"
MULTIPOLES = np.concatenate([np.arange(2, 40), np.arange(40, class_results.LMAX, 11)])


def main(names: list[str]) -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name in names or [name for name in CLASS_MODELS if not (FOLDER / f"{name}.npz").exists()]:
        cosmology = CLASS_BASE | CLASS_MODELS[name]
        ratios = reference_over_lcdm(class_results, cosmology, MULTIPOLES)
        stored = {key: values.astype(np.float32) for key, values in ratios.items()}
        stored |= {"ell": MULTIPOLES.astype(np.int16), "parameters": json.dumps(cosmology)}
        np.savez_compressed(FOLDER / f"{name}.npz", classy_version=version("classy"), **stored)
        print("wrote", name, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
