"""Inputs written for `classy`, and what to read from each.

validation/make_class_input_references.py stores what CLASS gives.
"""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from cobaya.model import get_model
from scipy.interpolate import CubicSpline
from support import ROOT, Asks

STORED = ROOT / "tests" / "references" / "class_inputs.json"
THEORY = "nanocmb_theory.NanoCLASS"
BASE = dict(omega_b=0.0224, omega_cdm=0.12, H0=67.4, tau_reio=0.055, A_s=2.1e-9, n_s=0.965)
ONE_MASS = {"N_ncdm": 1, "N_ur": 2.0328, "m_ncdm": 0.06}
Z, K = [0.0, 0.5, 3.0], [0.01, 0.1, 0.5]
OF_Z = ("Hubble", "angular_diameter_distance", "Omega_nu_massive")
BACKGROUND = dict.fromkeys(OF_Z, {"z": [0.5, 3.0, 1000.0]})
# Each with its relative tolerance. Those of recombination allow for RECFAST against HyRec.
DERIVED = {
    name: tolerance
    for tolerance, names in {
        3e-5: "age conformal_age Neff",
        2e-4: """H0 h Omega_m omega_m Omega_Lambda Omega0_fld Omega_nu m_ncdm_tot z_eq k_eq tau_eq
            z_rec tau_rec rs_rec ds_rec_h ra_rec da_rec theta_s_100 theta_star_100 z_star rs_star
            z_d rs_drag n_e""",
        6e-4: "YHe",
        2e-3: "tau_reio z_reio",
    }.items()
    for name in names.split()
}


def model_for(wants, params=None, theory=THEORY, block=None, **extra_args):
    """A parameter of BASE that is set to ... is left out."""
    values = {name: v for name, v in (BASE | (params or {})).items() if v is not ...}
    options = {"extra_args": extra_args, "stop_at_error": True} | (block or {})
    likelihood = {"asks": {"class": Asks, "wants": wants}}
    info = {"theory": {theory: options}, "likelihood": likelihood, "params": values}
    return get_model(copy.deepcopy(info))


class Input(NamedTuple):
    read: Callable  # of the provider and the derived parameters: {name: (values, tolerance)}
    wants: dict
    params: dict = {}
    options: dict = {}

    def evaluate(self, theory):
        model = model_for(self.wants, self.params, theory, **self.options)
        return self.read(model.provider, model.logposterior({}, as_dict=True)["derived"])


def background(params=None, more=(), least=0.0, **options):
    """`least` is for an H0 or ω_b far from Planck's, which magnifies the error of recombination."""
    tolerances = DERIVED | dict.fromkeys([*more, *OF_Z], 2e-4)
    tolerances = {name: max(tolerance, least) for name, tolerance in tolerances.items()}
    columns = {name: None for name in tolerances if (BASE | (params or {})).get(name, ...) is ...}
    columns = {name: None for name in columns if name not in (*options, *OF_Z)}

    def read(provider, derived):
        of_z = {n: (getattr(provider, f"get_{n}")(BACKGROUND[n]["z"]), tolerances[n]) for n in OF_Z}
        return of_z | {name: (derived[name], tolerances[name]) for name in columns}

    return Input(read, BACKGROUND, (params or {}) | columns, options)


def spectra(params=None, nonlinear=True, **options):
    def read(provider, derived):
        cl, power = provider.get_Cl(ell_factor=True), provider.get_Pk_interpolator(TOTAL, nonlinear)
        return {
            "tt": (cl["tt"][[10, 80, 220, 1000, 2000]], 3e-3),
            "ee": (cl["ee"][[10, 80, 220, 1000, 2000]], 6e-3),
            "bb": (cl["bb"][[10, 80, 220]], 1.5e-2),
            "pp": (cl["pp"][[10, 80, 220]], 5e-3),
            "power": (power.P(0.7, K), 6e-3),
            "sigma8_cb": (derived["sigma8_cb"], 1.5e-3),
        }

    wants = {"Cl": dict.fromkeys(("tt", "ee", "bb"), 2500)}
    wants["Pk_interpolator"] = {"z": [0, 2], "k_max": 5, "nonlinear": nonlinear}
    return Input(read, wants, (params or {}) | {"sigma8_cb": None}, options)


TOTAL, COLD, WEYL = ("delta_tot",) * 2, ("delta_nonu",) * 2, ("Weyl",) * 2


def read_growth(provider, _):
    found = {
        "fsigma8": (provider.get_fsigma8([0, 0.05, 0.5]), 3e-3),
        "sigma8_z": (provider.get_sigma8_z(Z), 1.5e-3),
        "unlensed": (provider.get_unlensed_Cl(True, "K2")["pp"][[10, 100]], 5e-3),
        "tp": (provider.get_Cl(True, "muK2")["tp"][[5, 10]], 2e-2),
        "reach": (provider.get_Cl()["tt"].size, 0),
    }
    for pair in (COLD, WEYL):
        found[pair[0]] = provider.get_Pk_interpolator(pair, False).P(1.3, K), 6e-3
    return found


GROWTH = {
    "fsigma8": {"z": [0, 0.05, 0.5]},
    "sigma8_z": {"z": Z},
    "Pk_interpolator": {"z": [2], "k_max": 3, "nonlinear": False, "vars_pairs": [COLD, WEYL]},
    "Cl": {"tt": 600, "tp": 600},
    "unlensed_Cl": {"tt": 600},
}
COLUMNS = {
    "CLASS_background": (
        "z", [0.3, 2, 1000], 2e-4,
        "proper time [Gyr];conf. time [Mpc];H [1/Mpc];comov. dist.;lum. dist.;comov.snd.hrz.;"
        "(.)rho_g;(.)rho_cdm;(.)rho_ur;(.)rho_ncdm[0];(.)rho_fld;(.)w_fld;(.)rho_tot;(.)rho_crit;"
        "Omega_m(z);Omega_r(z);gr.fac. D;gr.fac. f",
    ),
    "CLASS_thermodynamics": (
        "z", [1, 7.5, 1000, 1200], 1e-2, "x_e;kappa' [Mpc^-1];exp(-kappa);g [Mpc^-1]"
    ),
    "CLASS_primordial": ("k [1/Mpc]", [0.002, 0.1], 1e-4, "P_scalar(k);P_tensor(k)"),
}  # fmt: skip


def read_tables(provider, _):
    found = {}
    for product, (argument, at, tolerance, titles) in COLUMNS.items():
        table = getattr(provider, f"get_{product}")()
        order = np.argsort(table[argument])
        for title in titles.split(";"):
            found[title] = CubicSpline(table[argument][order], table[title][order])(at), tolerance
        found[product] = np.sign(table[argument][-1] - table[argument][0]), 0
    return found


NO_CDM, NO_H0 = {"omega_cdm": ...}, {"H0": ...}
FRACTIONS = {"omega_b": ..., "Omega_b": 0.049, "Omega_m": 0.31} | NO_CDM
ANGLE = {"theta_s_100": 1.042} | NO_H0
FLUID = {"Omega_Lambda": 0, "w0_fld": -0.8, "wa_fld": -0.6}
DRAG = ("xi_idr", "a_dark")
INPUTS = {
    "defaults": background(dict.fromkeys(BASE, ...) | {"h": 0.7}),
    "angle": background(
        ANGLE, ["m_ncdm_in_eV", "rd_star"], compute_damping_scale="yes", **ONE_MASS
    ),
    "angle_with_fractions": background(
        FRACTIONS | ANGLE | FLUID | {"Omega_k": -0.03}, least=1e-3, **ONE_MASS
    ),
    "three_species": background(
        N_ncdm=3,
        m_ncdm="0.02, 0.05,0.1",
        T_ncdm="0.71611,0.71611,0.6",
        deg_ncdm="1,1,1.5",
        Neff=3.3,
    ),
    "mass_or_degeneracy_from_density": background(
        FRACTIONS,
        ["m_ncdm_in_eV"],
        least=3e-4,
        N_ncdm=2,
        m_ncdm="0,0.1",
        Omega_ncdm="0.003,0",
        omega_ncdm="0,0.002",
    ),
    "chemical_potential": background(N_ncdm=2, m_ncdm="0.1,0.1", ksi_ncdm="0.5,0.5", N_ur=1),
    "warm_matter": background(
        {"omega_cdm": 0.06}, N_ncdm=2, m_ncdm="0.06,2000", T_ncdm="0.71611,0.1", omega_ncdm="0,0.06"
    ),
    "radiation_as_densities": background({"Omega_g": 5.5e-5, "omega_ur": 2e-5, "YHe": 0.26}),
    "recfast": background(
        {"tau_reio": ..., "z_reio": 9, "reionization_width": 1.0},
        ["conf_time_reio"],  # which CLASS has right only if z_reio is given
        **{"recombination": "RECFAST", "sBBN file": "/external/bbn/sBBN_2025_primat.dat"},
    ),
    "decay_today": background({"Omega_dcdmdr": 0.03, "Gamma_dcdm": 300, "omega_cdm": 0.1}),
    "decay_in_the_budget": background(FRACTIONS | {"omega_ini_dcdm": 0.02, "tau_dcdm": 1e17}),
    "decay_with_angle": background(ANGLE | {"omega_dcdmdr": 0.01, "Gamma_dcdm": 100}, least=3e-4),
    "dark_drag": background({"omega_idm": 0.02, "Gamma_0_nadm": 1e-7, "N_dg": 0.4}, DRAG),
    "dark_bosons": background(
        {"f_idm": 1, "a_dark": 1e3, "xi_idr": 0.4, "nindex_dark": 2, "stat_f_idr": 1},
        ["N_dg", "Gamma_0_nadm"],
    ),
    "photon_scattering": background(ANGLE | {"f_idm": 1, "cross_idm_g": 3e-33}),
    "annihilation": background(
        {"DM_annihilation_cross_section": 3e-26, "DM_annihilation_mass": 1, "f_eff": 0.5},
        DM_annihilation_fraction=0.8,
        f_eff_type="on_the_spot",
    ),
    "constants": background(
        ANGLE | {"varying_me": 1.03, "varying_alpha": 0.99},
        varying_fundamental_constants="instantaneous",
    ),
    "planck_preset": spectra(ANGLE, **ONE_MASS, **{"non linear": "hmcode"}),
    "linear_with_s8": spectra({"A_s": ..., "S8": 0.8, "A_L": 1.2}, False, non_linear="none"),
    "halofit_and_tensors": spectra({"r": 0.1, "n_t": 0.2, "k_pivot": 0.02}, non_linear="halofit"),
    "hmcode_2016": spectra({"c_min": 2.5}, hmcode_version="2016"),
    "feedback": spectra({"log10T_heat_hmcode": 8.2}, hmcode_version="2020_baryonic_feedback"),
    "isocurvature": spectra({"f_cdi": 0.3, "c_cdi_ad": 0.3, "alpha_s": 0.01}, ic="ad&cdi"),
    "two_scales": spectra(
        {"A_s": ..., "n_s": ..., "k1": 0.002, "k2": 0.1},
        **{"P_{RR}^1": 2.35e-9, "P_{RR}^2": 2.05e-9},
        **{"P_{II}^1": 1e-10, "P_{II}^2": 3e-10, "P_{RI}^1": 1e-10},
        **{"P_k_ini type": "two_scales", "ic": "ad,cdi"},
    ),
    "growth": Input(
        read_growth, GROWTH, {"A_s": ..., "sigma8": 0.8}, ONE_MASS | {"l_max_scalars": 900}
    ),
    "tables": Input(
        read_tables,
        dict.fromkeys(COLUMNS) | {"Cl": {"tt": 1000}},
        FLUID | {"Omega_k": 0.01, "r": 0.1, "alpha_s": 0.02},
        ONE_MASS,
    ),
}
