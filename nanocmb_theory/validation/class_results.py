"""CLASS's side of a comparison, for the models that CAMB lacks. Cached on disk like CAMB's."""

import importlib.util
from typing import Any

import numpy as np

from nanocmb_theory.constants import NEUTRINO_TO_PHOTON, STANDARD_NEFF, T_FIRAS, photon_density
from nanocmb_theory.errors import InputError
from nanocmb_theory.models.ethos import PIVOT
from nanocmb_theory.models.self_interacting_neutrinos import ANGULAR_COEFFICIENTS, opacity_today
from nanocmb_theory.validation.cosmologies import (
    CLASS_MODELS,
    CLASS_ONLY,
    NUMERICAL_SETTINGS,
    RELIC_DEFAULTS,
    Cosmology,
)
from nanocmb_theory.validation.store import Arrays, cached

NAME, INPUTS, MODELS = "CLASS", CLASS_ONLY, CLASS_MODELS
LMAX = 2508
POWER_WAVENUMBERS = np.geomspace(1e-3, 2, 34)  # 1/Mpc
PRECISION = {
    "l_max_scalars": 3500, "l_linstep": 20, "l_logstep": 1.06, "accurate_lensing": 1,
    "P_k_max_1/Mpc": 3,
}  # fmt: skip
SPECTRA = {"output": "tCl,pCl,lCl,mPk", "lensing": "yes"}
# P(k) is a run of its own, with enough wavenumbers for dark acoustic oscillations.
POWER = {"output": "mPk", "P_k_max_1/Mpc": 2.3, "k_per_decade_for_pk": 70}
# By default CLASS keeps dark radiation tightly coupled for too long: P(k) is 5% low at the second
# dark acoustic peak of `ethos_4`. It also takes n times as many wavenumbers, which is not needed.
ETHOS_POWER = {
    "idm_dr_tight_coupling_trigger_tau_c_over_tau_k": 1e-3,
    "idm_dr_tight_coupling_trigger_tau_c_over_tau_h": 1e-3,
    "idmdr_boost_k_per_decade_for_pk": 0.25,
}
# CLASS imposes this when dark matter scatters on baryons. It alone raises EE by 2% at ℓ < 200.
FIRST_ORDER_TIGHT_COUPLING = {"tight_coupling_approximation": 2}
NO_FLUID_APPROXIMATION = {"ncdm_fluid_approximation": 3}
RENAMED = {
    "ombh2": "omega_b", "omch2": "omega_cdm", "H0": "H0", "omk": "Omega_k", "tau": "tau_reio",
    "As": "A_s", "ns": "n_s", "nrun": "alpha_s", "YHe": "YHe", "TCMB": "T_cmb",
}  # fmt: skip
VARYING_CONSTANTS = ("varying_me", "varying_alpha")
ISOCURVATURE_MODES = ("bi", "cdi", "nid", "niv")
# With these CLASS's HMcode may not converge, so it is timed with linear lensing, which is quicker.
CUT_OFFS = ("u_idm_g", "a_idm_dr", "m_ncdm")
MISSING = "classy is not installed: `pip install classy` to compare with CLASS."


def is_installed() -> bool:
    return importlib.util.find_spec("classy") is not None


def arguments(cosmology: Cosmology) -> dict[str, Any]:
    """CLASS's inputs for the physics that `solve(**cosmology)` computes."""
    physics = {name: v for name, v in cosmology.items() if name not in NUMERICAL_SETTINGS}
    relic = {name: physics.pop(name) for name in RELIC_DEFAULTS if name in physics}
    inputs = _relics(physics.pop("mnu"), physics.pop("nnu"), relic)
    if "log10_G_eff" in physics:
        inputs = _colliding_neutrinos(inputs, physics.pop("log10_G_eff"), physics)
    if physics.pop("lens_potential_accuracy", 1):
        inputs["non_linear"] = "hmcode"
    for name, value in physics.items():
        if name not in RENAMED and name not in INPUTS:
            raise InputError(f"{name} cannot be given in a comparison with CLASS.")
        inputs[RENAMED.get(name, name)] = value
    if any(name in physics for name in VARYING_CONSTANTS):
        inputs["varying_fundamental_constants"] = "instantaneous"
    if modes := [mode for mode in ISOCURVATURE_MODES if f"f_{mode}" in physics]:
        inputs["ic"] = ",".join(["ad", *modes])
    return inputs


def _relics(mass: float, effective_number: float, relic: dict[str, float]) -> dict[str, Any]:
    """One massive neutrino, with CAMB's share of N_eff, and any other relic."""
    share = min(STANDARD_NEFF / 3, effective_number) if mass else 0.0
    neutrino = {"m_ncdm": mass, "T_ncdm": (4 / 11) ** (1 / 3) * share**0.25}
    massive = [neutrino] * bool(mass) + [relic] * bool(relic)
    inputs: dict[str, Any] = {"N_ur": effective_number - share}
    for name in dict.fromkeys(name for species in massive for name in species):
        values = [species.get(name, RELIC_DEFAULTS[name]) for species in massive]
        inputs[name] = values[0] if len(values) == 1 else ",".join(map(str, values))
    return inputs | ({"N_ncdm": len(massive)} if massive else {})


def _colliding_neutrinos(
    neutrinos: dict[str, Any], log10_g_eff: float, physics: Cosmology
) -> dict[str, Any]:
    """CLASS has them as the radiation of ETHOS with n = 4, beside a trace of its dark matter.

    Strong couplings are too stiff for it at high k, and it then fails.
    """
    if "N_ncdm" in neutrinos or not INPUTS.isdisjoint(physics):
        raise InputError("CLASS can have log10_G_eff only with mnu = 0, and in no other model.")
    tcmb, number = physics.get("TCMB", T_FIRAS), neutrinos["N_ur"]
    density = number * NEUTRINO_TO_PHOTON * photon_density(tcmb)
    return {
        "N_ur": 0, "N_idr": number, "f_idm": 1e-6, "a_idm_dr": 1e-3, "nindex_idm_dr": 4,
        "b_idr": opacity_today(log10_g_eff, tcmb) / (PIVOT**4 * density),
        "beta_idr": ",".join(map(str, ANGULAR_COEFFICIENTS)),
    }  # fmt: skip


def precision_for(model: Cosmology) -> dict[str, Any]:
    """CLASS's settings for a model, and for the ΛCDM by which it is divided."""
    precision: dict[str, Any] = dict(PRECISION)
    if model.get("cross_idm_b"):
        precision |= FIRST_ORDER_TIGHT_COUPLING
    if "m_ncdm" in model:
        precision |= NO_FLUID_APPROXIMATION
    return precision


def results(cosmology: Cosmology, precision: dict[str, Any]) -> Arrays:
    """Lensed tt, ee and pp from ℓ = 0, sigma8, rdrag, and linear power today in Mpc³."""
    inputs = _inputs(cosmology, precision) | SPECTRA
    return cached(inputs, lambda: _spectra(inputs), "classy") | power(cosmology, precision)


def power(cosmology: Cosmology, precision: dict[str, Any]) -> Arrays:
    """The last of `results` alone, which is much quicker."""
    inputs = _inputs(cosmology, precision) | POWER
    if cosmology.get("nindex_idm_dr", 0) >= 2:
        inputs |= ETHOS_POWER
    del inputs["l_max_scalars"]  # CLASS refuses an input that it does not read.

    def compute() -> Arrays:
        return {"power": _run(inputs).get_pk_all(POWER_WAVENUMBERS, 0.0, nonlinear=False)}

    return cached(inputs | {"k": POWER_WAVENUMBERS.tolist()}, compute, "classy")


def step(cosmology: Cosmology) -> None:
    """One run at CLASS's default precision, for the benchmark."""
    output = "tCl,pCl,lCl"
    if not cosmology.keys().isdisjoint(CUT_OFFS):
        cosmology = cosmology | {"lens_potential_accuracy": 0}
    _run(arguments(cosmology) | SPECTRA | {"output": output, "l_max_scalars": LMAX}).lensed_cl(LMAX)


def _inputs(cosmology: Cosmology, precision: dict[str, Any]) -> dict[str, Any]:
    """Settings for a species that is absent are left out, so that models share one ΛCDM."""
    inputs = arguments(cosmology)
    return inputs | {n: v for n, v in precision.items() if "ncdm" not in n or "N_ncdm" in inputs}


def _run(inputs: dict[str, Any]) -> Any:
    import classy  # optional

    code = classy.Class()
    code.set(inputs)
    try:
        code.compute()
    except classy.CosmoError as error:
        raise InputError(f"CLASS cannot compute this cosmology: {error}") from error
    return code


def _spectra(inputs: dict[str, Any]) -> Arrays:
    code = _run(inputs)
    lensed = code.lensed_cl(LMAX)
    derived = {"sigma8": np.array(code.sigma8()), "rdrag": np.array(code.rs_drag())}
    return {name: lensed[name] for name in ("tt", "ee", "pp")} | derived
