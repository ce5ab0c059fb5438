"""Hints for a name that is not known."""

import difflib
from collections.abc import Iterable

# What to tell someone who gives a parameter under its name in CLASS.
CLASS_NAMES = {
    "omega_b": "ombh2",
    "omega_cdm": "omch2",
    "omega_ncdm": "mnu, or omnuh2 in Cobaya",
    "omega_m": "omch2 as an input, or omegam·h² as an output",
    "Omega_b": "ombh2 as an input, or omegab as an output",
    "Omega_cdm": "omch2 as an input, or omegac as an output",
    "Omega_ncdm": "mnu as an input, or omeganu as an output",
    "Omega_m": "ombh2 and omch2 as inputs, or omegam as an output",
    "Omega_Lambda": "omega_de, which is an output",
    "Omega_fld": "omega_de, which is an output",
    "Omega_k": "omk",
    "h": "H0",
    "100*theta_s": "thetastar, which as an input is not times 100",
    "theta_s_100": "thetastar, which as an input is not times 100",
    "theta_s_1e2": "thetastar, which as an input is not times 100",
    "T_cmb": "TCMB",
    "N_ur": "nnu, which counts the massive neutrinos too",
    "Neff": "nnu as an input, or N_eff as an output",
    "N_ncdm": "num_massive_neutrinos",
    "deg_ncdm": "num_massive_neutrinos",
    "m_ncdm": "mnu, the sum of the masses",
    "w0_fld": "w",
    "wa_fld": "wa",
    "cs2_fld": "cs2",
    "use_ppf": "dark_energy_model",
    "tau_reio": "tau",
    "z_reio": "zrei",
    "reionization_width": "deltazrei",
    "A_s": "As",
    "ln10^{10}A_s": "As",
    "ln_A_s_1e10": "As",
    "n_s": "ns",
    "alpha_s": "nrun",
    "beta_s": "nrunrun",
    "n_t": "nt",
    "alpha_t": "ntrun",
    "k_pivot": "pivot_scalar",
    "A_L": "Alens",
    "rs_drag": "rdrag",
    "rs_d": "rdrag",
    "z_d": "zdrag",
    "z_star": "zstar",
    "rs_star": "rstar",
    "l_max_scalars": "lmax",
    "l_max_tensors": "max_l_tensor",
    "P_k_max_1/Mpc": "kmax",
    "P_k_max_h/Mpc": "kmax, in 1/Mpc",
    "non_linear": "halofit_version",
    "non linear": "halofit_version",
    "hmcode_version": "halofit_version",
    "recombination": "recfast_approx_model",
    "reio_parametrization": "tau, zrei or reionization_history",
}

# Names that share less than this of their letters are seldom slips for one another.
LIKENESS = 0.8


def suggestion(name: str, known: Iterable[str]) -> str:
    """A hint to append to a complaint about an unknown name."""
    if name in CLASS_NAMES:
        return f" That is CLASS's name. Use {CLASS_NAMES[name]}."
    return nearest(name, known)


def nearest(name: str, known: Iterable[str]) -> str:
    """The same, from its spelling alone. Letter case only breaks a tie."""
    names = sorted(known)
    close = difflib.get_close_matches(str(name).lower(), map(str.lower, names), 1, LIKENESS)
    # Two swapped letters leave a short name less alike than that.
    close = close or [n.lower() for n in names if sorted(n.lower()) == sorted(str(name).lower())]
    tied = [other for other in names if other.lower() in close]
    best = difflib.get_close_matches(str(name), tied, 1, 0)
    return f" Did you mean {best[0]}?" if best else ""
