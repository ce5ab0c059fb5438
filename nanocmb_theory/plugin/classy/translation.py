"""CLASS's inputs that are more than a change of name, turned into the solver's.

Each function takes the values of the honoured inputs, with CLASS's defaults filled in.
"""

import math
from collections.abc import Mapping
from typing import Any

from nanocmb_theory.constants import (
    ELECTRON_VOLT,
    MPC,
    NEUTRINO_TO_PHOTON,
    THOMSON,
    photon_density,
)
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.inputs.records import Cosmology
from nanocmb_theory.physics.background.expansion import Background
from nanocmb_theory.pipeline import LEAST_LMAX
from nanocmb_theory.plugin.classy import options
from nanocmb_theory.plugin.classy.epochs import matter_fraction
from nanocmb_theory.plugin.classy.options import MODES
from nanocmb_theory.plugin.classy.relics import Relic, merged

Values = Mapping[str, Any]

# The lists with one entry for each ncdm species, and their defaults.
NCDM_LISTS = {"m_ncdm": 0.0, "T_ncdm": 0.71611, "ksi_ncdm": 0.0, "deg_ncdm": 1.0}
NCDM_LISTS |= {"omega_ncdm": 0.0, "Omega_ncdm": 0.0}
DECAYING = ("omega_ini_dcdm", "Omega_ini_dcdm", "omega_dcdmdr", "Omega_dcdmdr")
INTERACTING = ("f_idm", "omega_idm", "Omega_idm")
DARK_RADIATION = ("N_idr", "xi_idr")
ANNIHILATING = ("DM_annihilation_efficiency", "DM_annihilation_cross_section")
# The solver's inputs that are passed on only if their model does something.
_OF_DARK_SECTOR = """f_idm m_idm cross_idm_b n_index_idm_b u_idm_g N_idr xi_idr a_idm_dr b_idr
    Gamma_0_nadm nindex_idm_dr omega_ini_dcdm Gamma_dcdm DM_annihilation_efficiency"""
_NON_LINEAR = {
    "2016": "mead2016",
    "2020": "mead2020",
    "2020_baryonic_feedback": "mead2020_feedback",
}
# For each `special iso`: the correlation with the curvature.
_SPECIAL_CORRELATION = {"axion": 0.0, "curvaton": -1.0, "anticurvaton": 1.0}


def _omega(values: Values, kind: str, h: float) -> float | None:
    """Ω h², from either spelling."""
    fraction = values.get(f"Omega_{kind}")
    return values.get(f"omega_{kind}") if fraction is None else fraction * h * h


def cosmology_inputs(values: Values, renamed: Values, h: float, kept: float) -> dict[str, Any]:
    """`renamed` are those that need no more. `kept` is `decay_remnant`, or a guess at it."""
    photons = _omega(values, "g", h)
    tcmb = values["T_cmb"] if photons is None else (photons / photon_density(1.0)) ** 0.25
    relics, radiation = _relics(values, h, tcmb), _dark_radiation_number(values)
    baryons, decaying = _omega(values, "b", h) or 0.0, _omega(values, "ini_dcdm", h)
    if decaying is None:
        decaying = (_omega(values, "dcdmdr", h) or 0.0) / kept
    apart = _omega(values, "idm", h) or 0.0
    if (matter := _omega(values, "m", h)) is None:
        cold = (_omega(values, "cdm", h) or 0.0) + apart
    else:
        cold = matter - baryons - decaying * kept - sum(relic.omega(tcmb) for relic in relics)
        if cold < apart:
            raise DomainError("Omega_m is too small for the species that it must hold.")
    of_models = _OF_DARK_SECTOR.split()
    return (
        {name: value for name, value in renamed.items() if name not in of_models}
        | {"H0": 100 * h, "TCMB": tcmb, "ombh2": baryons, "omch2": cold}
        | _neutrinos(values, relics, radiation, h, tcmb)
        | _decay(values, decaying)
        | _dark_radiation(values, radiation)
        | _interactions(values, apart / cold if apart else values.get("f_idm", 0), radiation, tcmb)
        | _annihilation(values)
        | _dark_energy(values)
        | _thermal(values)
    )


def reads_decay_remnant(values: Values) -> bool:
    """Whether `cosmology_inputs` depend on it."""
    initial, today = (any(map(values.get, names)) for names in (DECAYING[:2], DECAYING[2:]))
    return today or (initial and ("Omega_m" in values or "omega_m" in values))


def decay_remnant(background: Background) -> float:
    """The density today of decaying matter and its products, over what it would be if stable."""
    parts = (background.index(name) for name in ("DecayingDarkMatter", "DecayProducts"))
    today = sum(background.densities[part, -1] for part in parts)
    return float(today / background.contents.cosmology.omega_ini_dcdm)


def check_list(name: str, entries: tuple[float, ...], count: int) -> None:
    if len(entries) != count:
        raise InputError(f"{name} has {len(entries)} entries, but N_ncdm is {count}.")


def _relics(values: Values, h: float, tcmb: float) -> list[Relic]:
    count, relics = values["N_ncdm"], []
    lists = {name: values.get(name, (default,) * count) for name, default in NCDM_LISTS.items()}
    for name, entries in lists.items():
        check_list(name, entries, count)
    for *fields, omega, fraction in zip(*lists.values(), strict=True):
        if omega and fraction:
            raise InputError("Give only one of omega_ncdm and Omega_ncdm for each species.")
        relics.append(Relic(*fields).with_omega(omega or fraction * h * h, tcmb))
    return merged(relics)


def _neutrinos(
    values: Values, relics: list[Relic], dark_radiation: float, h: float, tcmb: float
) -> dict[str, Any]:
    """The ncdm species are our massive neutrinos where they can be. One may be our relic."""
    if "Neff" in values:
        massless = values["Neff"] - dark_radiation - sum(relic.share for relic in relics)
        if massless < 0:
            raise DomainError(f"Neff = {values['Neff']:g} is less than its other species make up.")
    elif (omega := _omega(values, "ur", h)) is not None:
        massless = omega / (NEUTRINO_TO_PHOTON * photon_density(tcmb))
    else:
        massless = values["N_ur"]
    states = [state for relic in relics if (state := relic.as_neutrinos())]
    inputs = {"neutrino_states": states, "nnu": massless + sum(state.share for state in states)}
    others = [relic for relic in relics if not relic.as_neutrinos()]
    if len(others) > 1:
        raise InputError(
            "Only one kind of ncdm species may have a ksi_ncdm, an m_ncdm above 10 eV, or a "
            "T_ncdm and deg_ncdm that give it under 0.001 of Neff."
        )
    return inputs | dict(zip(NCDM_LISTS, others[0] if others else (), strict=False))


def _decay(values: Values, initial: float) -> dict[str, Any]:
    rate = MPC / 1e3 / values["tau_dcdm"] if "tau_dcdm" in values else values.get("Gamma_dcdm")
    return {"omega_ini_dcdm": initial, "Gamma_dcdm": rate} if initial else {}


def _dark_radiation_number(values: Values) -> float:
    """Its N_eff."""
    if "xi_idr" not in values:
        return values.get("N_idr", 0.0)
    return values.get("stat_f_idr", 0) * values["xi_idr"] ** 4 / NEUTRINO_TO_PHOTON


def _dark_radiation(values: Values, number: float) -> dict[str, Any]:
    usual = "fluid" if "Gamma_0_nadm" in values else "free_streaming"
    return {"N_idr": number, "idr_nature": values.get("idr_nature", usual)} if number else {}


def _interactions(values: Values, share: float, radiation: float, tcmb: float) -> dict[str, Any]:
    """`share` of the cold matter interacts. `radiation` is the N_eff of dark radiation."""
    if not share:
        return {}
    inputs = {"f_idm": share, "m_idm": values["m_idm"]}
    if values["cross_idm_b"]:
        inputs |= {name: values[name] for name in ("cross_idm_b", "n_index_idm_b")}
    on_photons = values.get("cross_idm_g", 0) / THOMSON * 1e11 / values["m_idm"]
    if on_photons := on_photons or values.get("u_idm_g"):
        inputs["u_idm_g"] = on_photons
    if radiation and (drag := _drag_of_dark_radiation(values, radiation, tcmb)):
        # Its statistics set its temperature, which the matter's pressure reads only as T/m.
        inputs |= drag | {"m_idm": values["m_idm"] * (values["stat_f_idr"] * 8 / 7) ** 0.25}
    return inputs


def _drag_of_dark_radiation(values: Values, radiation: float, tcmb: float) -> dict[str, Any]:
    rate = values.get("Gamma_0_nadm")
    if rate and values.get("idr_nature", "fluid") == "fluid":
        return {"Gamma_0_nadm": rate}
    density = radiation * NEUTRINO_TO_PHOTON * photon_density(tcmb)
    opacity = 3 * rate / (4 * density) if rate else values.get("a_idm_dr")
    rest = {name: values.get(name, 0.0) for name in ("nindex_idm_dr", "b_idr")}
    return {"a_idm_dr": opacity, **rest} if opacity else {}


def _annihilation(values: Values) -> dict[str, Any]:
    efficiency = values.get("DM_annihilation_efficiency")
    if section := values.get("DM_annihilation_cross_section"):  # in cm³/s, with the mass in GeV
        if not (mass := values.get("DM_annihilation_mass")):
            raise InputError("DM_annihilation_cross_section needs a DM_annihilation_mass.")
        share = values.get("DM_annihilation_fraction", 0.0)
        efficiency = 1e-6 * section / (1e9 * ELECTRON_VOLT * mass) * share**2
    return {"DM_annihilation_efficiency": efficiency * values["f_eff"]} if efficiency else {}


def _dark_energy(values: Values) -> dict[str, Any]:
    if "parameters_smg" in values:
        return horndeski(values["parameters_smg"])
    return {"dark_energy_model": "ppf"} if values.get("use_ppf") == "yes" else {}


def horndeski(parameters: tuple[float, ...]) -> dict[str, Any]:
    """From those of hi_class's propto_omega."""
    if len(parameters) != 5 or parameters[3:] != (0, 1):
        raise InputError(
            "parameters_smg must list the kineticity, the braiding and the running; then 0, since "
            f"gravitational waves move at c; and 1, the first M². It is {list(parameters)}."
        )
    return dict(zip(("c_K", "c_B", "c_M"), parameters, strict=False))


def _thermal(values: Values) -> dict[str, Any]:
    inputs: dict[str, Any] = {
        "recfast_approx_model": "hyrec" if values["recombination"] == "HyRec" else "planck",
        "bbn_predictor": options.BBN_TABLES[values["sBBN file"]],
    }
    return inputs | ({"tau": 0.0} if values["reio_parametrization"] == "reio_none" else {})


def potential_reach(values: Values, lmax: int) -> float | None:
    """The kτ₀ at which CLASS ends the lensing potential, if it does not use Limber's formula."""
    if values.get("want_lcmb_full_limber") != "no":
        return None
    top = max(lmax, values.get("l_max_scalars", 0), LEAST_LMAX)
    return max(values["k_max_tau0_over_l_max"] * top, values["k_max_tau0_above_l_max"] + top)


def setting_inputs(values: Values, lmax: int) -> dict[str, Any]:
    method, version = values.get("non_linear"), values.get("hmcode_version", "2020")
    return {
        "halofit_version": "takahashi" if method == "halofit" else _NON_LINEAR[version],
        "lens_potential_accuracy": float(method != "none"),
        "potential_max_eta_k": potential_reach(values, lmax),
    }


def primordial_inputs(values: Values, renamed: Values, background: Background) -> dict[str, Any]:
    """`renamed` are those that need no more."""
    inputs = {**renamed, "pivot_tensor": values["k_pivot"], **_feedback(values)}
    if values["Pk_ini_type"] == "two_scales":
        inputs |= _two_scales(values)
    if "ln_A_s_1e10" in values:
        inputs["As"] = 1e-10 * math.exp(values["ln_A_s_1e10"])
    if "S8" in values:
        inputs["sigma8"] = values["S8"] / math.sqrt(matter_fraction(background) / 0.3)
    if "lcmb_rescale" in values:
        inputs["Alens"] = values["lcmb_rescale"] ** 2
    # CLASS applies the consistency relation to each of these that is left out.
    eighth, tilt = inputs.get("r", 0.0) / 8, inputs["ns"] - 1
    slow_roll = {"nt": -eighth * (1 - eighth - tilt), "ntrun": eighth * (eighth + tilt)}
    return inputs | {name: x for name, x in slow_roll.items() if inputs.get(name) is None}


def _feedback(values: Values) -> dict[str, Any]:
    """One of HMcode-2016's two parameters sets the other, by η₀ = 0.98 - 0.12 c_min as in CLASS."""
    if "feedback_model" in values:
        concentration, bloating = options.FEEDBACK_MODELS[values["feedback_model"]]
    elif "c_min" in values:
        concentration = values["c_min"]
        bloating = values.get("eta_0", 0.98 - 0.12 * concentration)
    elif "eta_0" in values:
        concentration, bloating = (0.98 - values["eta_0"]) / 0.12, values["eta_0"]
    else:
        return {}
    return {"HMCode_A_baryon": concentration, "HMCode_eta_baryon": bloating}


def _two_scales(values: Values) -> dict[str, Any]:
    """Power laws through their amplitudes at k1 and k2."""
    span, to_pivot = math.log(values["k2"] / values["k1"]), values["k_pivot"] / values["k1"]
    if not span:
        raise InputError("k1 and k2 must differ.")
    curvature = values["P_{RR}^1"]
    index = 1 + math.log(values["P_{RR}^2"] / curvature) / span
    inputs = {"As": curvature * to_pivot ** (index - 1), "ns": index}
    modes, entropy = values.get("ic", set()) & {*MODES}, values.get("P_{II}^1")
    if not (modes and entropy):
        return inputs
    if special := values.get("special iso"):
        own_index, correlation = 1.0 if special == "axion" else index, _SPECIAL_CORRELATION[special]
    else:
        second = values.get("P_{II}^2")
        own_index = 1 + math.log(second / entropy) / span if second else index
        correlation = -values.get("P_{RI}^1", 0.0) / math.sqrt(entropy * curvature)
    ratio = math.sqrt(entropy / curvature * to_pivot ** (own_index - index))
    for mode in modes:
        inputs |= {f"f_{mode}": ratio, f"n_{mode}": own_index, f"c_ad_{mode}": correlation}
    return inputs


DARK_SECTOR_OUTPUTS = ("N_idr", "xi_idr", "Gamma_0_nadm", "a_idm_dr")


def dark_sector_outputs(values: Values, cosmology: Cosmology) -> dict[str, float]:
    """The derived parameters that restate dark radiation and its drag."""
    given = cosmology.given
    number = given.get("N_idr", 0.0)
    enthalpy = 4 / 3 * number * NEUTRINO_TO_PHOTON * photon_density(cosmology.TCMB)
    rate = given.get("Gamma_0_nadm", given.get("a_idm_dr", 0.0) * enthalpy)
    temperature = (number * NEUTRINO_TO_PHOTON / values.get("stat_f_idr", 1)) ** 0.25
    found = number, temperature, rate, rate / enthalpy if rate else 0.0
    return dict(zip(DARK_SECTOR_OUTPUTS, found, strict=True))


def densities_by_class(background: Background) -> dict[str, str]:
    """CLASS's name for each species here that is not dark energy or ncdm, and our class for it."""
    names = {"g": "Photons", "b": "Baryons", "cdm": "CDM", "ur": "MasslessNeutrinos"}
    names |= {"idm": "InteractingDarkMatter", "idr": "DarkRadiation"}
    names |= {"dcdm": "DecayingDarkMatter", "dr": "DecayProducts"}
    present = {base.__name__ for part in background.components for base in type(part).__mro__}
    return {name: kind for name, kind in names.items() if kind in present}


def first_mass(values: Values, h: float, tcmb: float) -> float:
    """That of the first ncdm species, in eV."""
    return next((relic.mass for relic in _relics(values, h, tcmb)), 0.0)
