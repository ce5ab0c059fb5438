"""hi_class's side of a comparison, for Horndeski gravity. Cached on disk like CAMB's."""

import importlib.util
from typing import Any

import numpy as np

from nanocmb_theory.errors import InputError
from nanocmb_theory.validation import class_results
from nanocmb_theory.validation.class_results import LMAX
from nanocmb_theory.validation.cosmologies import Cosmology
from nanocmb_theory.validation.store import Arrays, cached

NAME = "hi_class"
INPUTS = frozenset({"c_K", "c_B", "c_M"})
# Each lists what differs from `cosmologies.CLASS_BASE`.
MODELS: dict[str, Cosmology] = {
    "horndeski": {"c_K": 1.0, "c_B": 1.0, "c_M": 0.5},
    "horndeski_strong": {"c_K": 0.1, "c_B": 2.0, "c_M": 2.0},
    "horndeski_fast_sound": {"c_K": 0.1, "c_B": -0.5, "c_M": 2.0},
    "horndeski_negative_running": {"c_K": 1.0, "c_B": 2.0, "c_M": -0.5},
    "horndeski_slow_sound": {"c_K": 1.0, "c_B": 0.05, "c_M": 0.0},
}
POWER_WAVENUMBERS = np.geomspace(1e-3, 2, 34)  # 1/Mpc
# hi_class imposes this sampling of the sources on Horndeski models, so ΛCDM gets it too.
SAMPLING = "perturbations_sampling_stepsize"
PRECISION = class_results.PRECISION | {SAMPLING: 0.05}
# That leaves up to 0.4% in TT from the late Sachs-Wolfe effect. A finer one is too slow for a whole
# run, so two short runs find what it changes up to this multipole.
FINE_SAMPLING, LOW_LMAX = 0.01, 100
# The field is all of the dark energy, and the expansion is ΛCDM's. The 0.5 is only a first guess.
FIELD = {
    "Omega_Lambda": 0, "Omega_fld": 0, "Omega_smg": -1,
    "gravity_model": "propto_omega", "expansion_model": "lcdm", "expansion_smg": 0.5,
}  # fmt: skip
MISSING = "hiclassy is not installed: `pip install hiclassy` to compare with hi_class."


def is_installed() -> bool:
    return importlib.util.find_spec("hiclassy") is not None


def arguments(cosmology: Cosmology) -> dict[str, Any]:
    """hi_class's inputs for the physics that `solve(**cosmology)` computes."""
    inputs = class_results.arguments({n: v for n, v in cosmology.items() if n not in INPUTS})
    if INPUTS.isdisjoint(cosmology):
        return inputs
    alphas = cosmology.get("c_K", 1.0), cosmology.get("c_B", 0.0), cosmology.get("c_M", 0.0)
    # Then come c_T, and the first M².
    return inputs | FIELD | {"parameters_smg": ", ".join(map(str, (*alphas, 0.0, 1.0)))}


def precision_for(model: Cosmology) -> dict[str, Any]:
    """hi_class's settings for a model, and for the ΛCDM by which it is divided."""
    return PRECISION


def results(cosmology: Cosmology, precision: dict[str, Any]) -> Arrays:
    """Lensed tt, ee and pp from ℓ = 0, sigma8, rdrag, and linear power today in Mpc³."""
    inputs = arguments(cosmology) | precision | {"output": "tCl,pCl,lCl,mPk", "lensing": "yes"}
    found = cached(inputs, lambda: _results(_computed(inputs)), "hiclassy")
    coarse, fine = (_low_tt(cosmology, step) for step in (precision[SAMPLING], FINE_SAMPLING))
    found["tt"][: LOW_LMAX + 1] += fine - coarse
    return found


def _low_tt(cosmology: Cosmology, sampling: float) -> np.ndarray:
    """Unlensed, to LOW_LMAX."""
    inputs = arguments(cosmology) | {"output": "tCl", "l_max_scalars": 400, SAMPLING: sampling}
    return cached(inputs, lambda: _computed(inputs).raw_cl(LOW_LMAX), "hiclassy")["tt"]


def tensor_spectra(cosmology: Cosmology, lmax: int) -> Arrays:
    """tt and bb of gravitational waves alone, from ℓ = 0, for r = 1 and no tilt."""
    inputs = arguments(cosmology) | {"output": "tCl,pCl", "modes": "t", "r": 1, "n_t": 0}
    inputs = {name: value for name, value in inputs.items() if name != "n_s"}
    inputs |= {"alpha_t": 0, "l_max_tensors": lmax}
    return cached(inputs, lambda: _computed(inputs).raw_cl(lmax), "hiclassy")


def step(cosmology: Cosmology) -> None:
    """One run at hi_class's default precision, never from the cache, so that it can be timed."""
    wanted = {"output": "tCl,pCl,lCl", "lensing": "yes", "l_max_scalars": LMAX}
    _computed(arguments(cosmology) | wanted).lensed_cl(LMAX)


def _computed(inputs: dict[str, Any]) -> Any:
    import hiclassy  # optional

    code = hiclassy.HiClass()
    code.set(inputs)
    try:
        code.compute()
    except (hiclassy.CosmoComputationError, hiclassy.CosmoSevereError) as error:
        raise InputError(f"hi_class cannot compute this cosmology: {error}") from error
    return code


def _results(code: Any) -> Arrays:
    lensed = code.lensed_cl(LMAX)
    return {name: lensed[name] for name in ("tt", "ee", "pp")} | {
        "sigma8": np.array(code.sigma8()),
        "rdrag": np.array(code.rs_drag()),
        "power": code.get_pk_all(POWER_WAVENUMBERS, 0.0, nonlinear=False),
    }
