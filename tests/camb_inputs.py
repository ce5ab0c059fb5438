"""Inputs written for `camb`, most of them after published ones, and what to read from each.

validation/make_input_references.py stores what CAMB gives.
"""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from act_dr6_lenslike import ACTDR6LensLike
from act_dr6_lenslike.act_dr6_lenslike import get_limber_clkk_flat_universe
from cobaya.model import get_model
from scipy.interpolate import CubicSpline
from support import PLANCK, ROOT, Asks

STORED = ROOT / "tests" / "references" / "camb_inputs.json"
K = np.array([0.003, 0.03, 0.3])
Z = [0.0, 0.5, 1.0, 2.0]
HUBBLE = {"Hubble": {"z": [0.5, 3.0, 1000.0]}}
LENSING = {"Cl": {"tt": 2500, "pp": 2500}}
SHARP_LENSING = {"lens_potential_accuracy": 4}
TOTAL = ("delta_tot", "delta_tot")


class Input(NamedTuple):
    read: Callable  # of the provider and the derived parameters
    tolerance: float
    wants: dict = HUBBLE
    params: dict = {}  # beside Planck's; ... leaves one out
    options: dict = {}
    block: dict = {}
    camb_options: dict | None = None  # if CAMB needs others to give the right value

    def evaluate(self, theory):
        own = theory == "camb" and self.camb_options is not None
        block = self.block | {"extra_args": self.camb_options if own else self.options}
        wants, block = copy.deepcopy((self.wants, block))
        params = {name: v for name, v in (PLANCK | self.params).items() if v is not ...}
        info = {"theory": {theory: block | {"stop_at_error": True}}, "params": params}
        model = get_model(info | {"likelihood": {"asks": {"class": Asks, "wants": wants}}})
        derived = model.logposterior({}, as_dict=True)["derived"]
        return np.hstack([np.ravel(part) for part in self.read(model.provider, derived)])


def background(params=None, tolerance=2e-5, camb_options=None, **options):
    """H(z) and the derived parameters that neutrinos, dark energy and recombination move."""
    names = ["omegam", "N_eff", "YHe", "rdrag", "zstar"]

    def read(provider, derived):
        return [provider.get_Hubble(HUBBLE["Hubble"]["z"]), [derived[name] for name in names]]

    params = dict.fromkeys(names) | (params or {})
    return Input(read, tolerance, HUBBLE, params, options, camb_options=camb_options)


def columns(*names):
    return lambda _, derived: [derived[name] for name in names]


def spectrum(name, *ell, getter="get_Cl"):
    return lambda provider, _: getattr(provider, getter)(ell_factor=True)[name][list(ell)]


def power(*pairs, z=Z, at=0.5, k=K, nonlinear=False, tolerance=0.005, **rest):
    def read(provider, _):
        return [provider.get_Pk_interpolator(pair, nonlinear).P(at, k) for pair in pairs]

    request = {"z": z, "k_max": 3, "nonlinear": nonlinear, "vars_pairs": list(pairs)}
    return Input(read, tolerance, {"Pk_interpolator": request}, **rest)


def transfer(name, z, k):
    """One variable's power with total matter, which keeps its sign, back to last scattering."""
    pair = (name, "delta_tot")

    def read(provider, _):
        grid, _, values = provider.get_Pk_grid(pair, nonlinear=False)
        return [CubicSpline(np.log(grid), values, axis=1)(np.log(k))]

    request = {"z": z, "k_max": 0.3, "nonlinear": False, "vars_pairs": [pair]}
    precise = {"AccuracyBoost": 2, "lAccuracyBoost": 2, "k_per_logint": 60}
    precise |= {"accurate_massive_neutrino_transfers": True, "DoLateRadTruncation": False}
    return Input(read, 0.002, {"Pk_grid": request}, {"mnu": 0.1, "w": -0.9}, precise)


def tensors(params, **options):
    read = spectrum("bb", 3, 30, 80, 200, getter="get_unlensed_Cl")
    return Input(read, 0.015, {"unlensed_Cl": {"bb": 600}}, params, options)


def reionization(params=None, **options):
    read = spectrum("ee", 4, 6, 200, 600)
    params = {"tau": ...} | (params or {})
    return Input(read, 0.012, {"Cl": {"ee": 1000}}, params, options)


def read_spectra_calls(provider, _):
    data, ell = provider.get_CAMBdata(), [30, 100, 1000, 2000]
    potential = data.get_lens_potential_cls()[:, 0]
    left = 0.2 + 0.6 * np.minimum(np.arange(potential.size) / 1000, 1)  # by delensing
    every = data.get_cmb_power_spectra(lmax=2000, CMB_unit="K", raw_cl=True)
    return [
        data.get_partially_lensed_cls(0.3, CMB_unit="muK")[ell, :3],
        data.get_partially_lensed_cls(left[:1500], lmax=2000, raw_cl=True)[ell, :3],
        data.get_lensed_cls_with_spectrum(left * potential, CMB_unit=2.0)[ell, :3],
        potential[ell],
        data.get_lens_potential_cls(2000, "muK", True)[[5, 10], :2],
        *(every[kind][ell, :3] for kind in ("total", "lensed_scalar")),
        every["unlensed_total"][ell[:2]],
        every["unlensed_scalar"][ell, :2],
        data.get_tensor_cls(CMB_unit="muK")[ell[:2], :3],
        [len(spectra) for spectra in every.values()],
    ]


def read_background_calls(provider, _):
    data, z, a = provider.get_CAMBdata(), np.array([2.0, 0.3, 900.0]), np.array([0.02, 0.5, 0.9])
    of_z = """conformal_time comoving_radial_distance angular_diameter_distance luminosity_distance
        h_of_z hubble_parameter physical_time sound_horizon"""
    scalars = "tau0 omega_de z_eq curv curvature_radius grhocrit"
    given = "H0 h ombh2 omch2 omnuh2 omk TCMB YHe N_eff omegab omegac omeganu omegam Alens"
    params = data.Params
    return [
        *(getattr(data, name)(where) for name in of_z.split() for where in (z, 1.5)),
        *(getattr(data, name) for name in scalars.split()),
        *(getattr(params, name) for name in given.split()),
        data.angular_diameter_distance2(0.1, z),
        data.redshift_at_comoving_radial_distance([500.0, 9000.0]),
        data.redshift_at_conformal_time(300.0),
        data.conformal_time_a1_a2(0.01, a),
        data.physical_time_a1_a2(0.01, a),
        data.cosmomc_theta(),
        [data.get_derived_params()[name] for name in ("zstar", "rdrag", "DAstar", "thetaeq")],
        [data.get_Omega(name, 2.0) for name in ("cdm", "baryon", "nu", "K")],
        [params.InitPower.As, params.InitPower.ns, params.DarkEnergy.w, params.Reion.optical_depth],
        params.scalar_power(K),
        data.get_BAO([0.5, 2.0]),
    ]


def read_densities(provider, _):
    data, a = provider.get_CAMBdata(), np.array([0.001, 0.5, 1.0])
    return [data.get_background_densities(a, format="array"), *data.get_dark_energy_rho_w(a)]


def read_pooled(provider, _):
    data = provider.get_CAMBdata()
    return [
        1 + provider.get_Pk_grid(nonlinear=False)[1],
        provider.get_sigma8_z([0.0, 0.5, 3.0]),
        provider.get_fsigma8([1.0, 2.0]),
        data.get_sigma8(),
        data.get_fsigma8(),
        data.get_sigma8_0(),
    ]


ACT_OPTIONS = {"kmax": 10, "k_per_logint": 130, "nonlinear": True, "lens_potential_accuracy": 8}
ACT_OPTIONS |= {"lAccuracyBoost": 1.2, "min_l_logl_sampling": 6000, "DoLateRadTruncation": False}
ACT_COLUMNS = ["thetastar", "sigma8", "YHe", "zrei", "taurend", "zstar", "rstar", "zdrag", "rdrag"]
SO_STATES = {"num_nu_massless": 1.044, "num_nu_massive": 2, "nu_mass_eigenstates": 2}
SO_STATES |= {"nu_mass_fractions": [0.1476, 0.8524], "nu_mass_numbers": [1, 1]}
SO_STATES |= {"share_delta_neff": True}
THREE_STATES = {"num_nu_massless": 0.2, "num_nu_massive": 3, "nu_mass_numbers": [1, 1, 1]}
THREE_STATES |= {"nu_mass_degeneracies": [1.0, 1.1, 0.9], "nu_mass_fractions": [0.1, 0.3, 0.6]}
W_TABLE = {"use_tabulated_w": True, "wde_a_array": [0.001, 0.1, 0.5, 1.0]}
LATE_W_TABLE = {"wde_a_array": [0.3, 0.5, 0.7, 1.0], "wde_w_array": [-0.6, -0.7, -0.9, -0.8]}
FINE_A = np.linspace(0.01, 1, 100)
FINE_W_TABLE = W_TABLE | {"wde_a_array": FINE_A, "wde_w_array": -0.7 - 0.9 * (1 - FINE_A)}
FINE_W_TABLE["dark_energy_model"] = "ppf"
SAMPLED_W = {"early": {"value": -0.9, "drop": True}, "late": {"value": -0.8, "drop": True}}
SAMPLED_W["wde_w_array"] = {"value": "lambda early, late: [early, early, -0.85, late]"}
SAMPLED_W["wde_w_array"]["derived"] = False
PLANCK_FIT = {"AGauss1": -0.14, "AGauss2": 0.079, "zGauss1": 7.28, "zGauss2": 6.73, "wGauss1": 0.18}
PLANCK_FIT |= {"wGauss2": 0.33, "RECFAST_fudge_He": 0.86, "RECFAST_He_rate_correction": False}
FLOWS = ["v_newtonian_cdm", "v_newtonian_baryon"]
TO_LAST_SCATTERING = [0, 1, 3, 10, 30, 100, 300, 600, 1000, 1089]
WIDE_K, LOW_K = [3e-4, 0.003, 0.03, 0.1], [3e-4, 0.001]
ALL_Z, EARLY_Z = [0, 3, 30, 300, 1100], [30, 300, 1100]
SLOW_VARIABLES = ["delta_cdm", "delta_baryon", "delta_tot", "delta_nonu", "delta_tot_de", "Weyl"]
# Where each of CAMB's transfer variables is held to it. What streams is averaged further in.
REACHES = dict.fromkeys([*SLOW_VARIABLES, *FLOWS, "v_baryon_cdm"], (ALL_Z, WIDE_K))
REACHES["delta_nu"] = ALL_Z, [3e-4, 0.003]
REACHES |= dict.fromkeys(["delta_photon", "delta_neutrino"], (EARLY_Z, LOW_K))
PIVOTS = {"pivot_tensor": 0.002, "nt": 0.2}

INPUTS = {
    # Recombination
    "act_dr6": Input(
        columns(*ACT_COLUMNS),
        2e-3,
        LENSING,
        options=ACT_OPTIONS | {"recombination_model": "CosmoRec", "lens_margin": 2050},
        block={"params": {name: {"derived": True} for name in ACT_COLUMNS}},
        camb_options=ACT_OPTIONS,
    ),
    "cosmorec": background(recombination_model="CosmoRec", camb_options={}),
    "hyrec": background(
        recombination_model="HyRec", camb_options={"recfast_approx_model": "hyrec"}
    ),
    "hyrec_fit": background(recfast_approx_model="hyrec"),
    "recfast_constants": background(**{f"Recomb.{n}": value for n, value in PLANCK_FIT.items()}),
    "attributes_as_columns": Input(
        columns("tau0", "tau_maxvis", "taurst", "z_eq", "curv", "zre"),
        1e-3,
        params={"omk": -0.01, "zre": None},
        block={
            "params": {
                n: {"derived": True} for n in ("tau0", "tau_maxvis", "taurst", "z_eq", "curv")
            }
        },
    ),
    # Neutrinos
    "omnuh2": background({"omnuh2": 0.002}),
    "omnuh2_zero": background({"omnuh2": 0.0}),
    "omnuh2_and_mnu": background({"omnuh2": 0.003, "mnu": 0.15}, neutrino_hierarchy="normal"),
    "omnuh2_lensing": Input(
        spectrum("pp", 100, 500), 0.005, LENSING, {"omnuh2": 64e-5}, SHARP_LENSING
    ),
    "omnuh2_active": background({"omnuh2_active": 0.002}, mnu=None, num_massive_neutrinos=3),
    "omnuh2_active_inverted": background({"omnuh2_active": 0.002}, mnu=None, neutrino_hierarchy=2),
    "standard_neff": background(nnu=3.046, standard_neutrino_neff=3.046),
    "standard_neff_far": background({"mnu": 0.3, "nnu": 3.5}, standard_neutrino_neff=3.3),
    "so_states": background({"mnu": 0.06}, **SO_STATES),
    "so_states_with_nnu": background({"mnu": 0.12, "nnu": 3.5}, **SO_STATES),
    "so_states_massless": background({"mnu": 0.0}, **SO_STATES),
    "num_nu_massless": background(num_nu_massless=2.5),
    "share_delta_neff": background(share_delta_neff=True, num_nu_massless=2.3),
    "three_states": background({"omnuh2": 0.004}, **THREE_STATES),
    "three_states_power": power(TOTAL, params={"omnuh2": 0.004}, options=THREE_STATES),
    # Dark energy
    "sampled_w_table": background(SAMPLED_W, dark_energy_model="ppf", **W_TABLE),
    "crossing_w_table": background(
        dark_energy_model="DarkEnergyPPF", wde_w_array=[-1.3, -1.2, -1.0, -0.7], **W_TABLE
    ),
    "thawing_fluid_table": power(TOTAL, options=W_TABLE | {"wde_w_array": [-1, -1, -0.95, -0.8]}),
    "fine_w_table_nonlinear": power(TOTAL, nonlinear=True, tolerance=0.01, options=FINE_W_TABLE),
    "late_w_table": background(None, 5e-5, **W_TABLE | LATE_W_TABLE),
    "unused_w_table": background(wde_a_array=[0.1, 1.0], wde_w_array=[-0.5, -0.5]),
    "dotted_w": background(**{"DarkEnergy.w": -0.9, "DarkEnergy.wa": 0.1}),
    "sound_speed_of_lambda": power(TOTAL, params={"cs2": 0.1}),
    "sound_speed": power(TOTAL, k=[5e-4, 0.003, 0.03], params={"w": -0.8, "cs2": 0.001}),
    "early_dark_energy": background(
        {"fde_zc": 0.1, "zc": 3500.0, "theta_i": 2.8, "f": 0.05},
        5e-5,
        dark_energy_model="EarlyQuintessence",
        n=3,
        use_zc=True,
    ),
    # Reionisation
    "tau_left_out": reionization(),
    "tau_left_out_of_lensing": Input(
        spectrum("pp", 100, 400), 0.005, LENSING, {"tau": ...}, SHARP_LENSING
    ),
    "no_reionization": Input(
        spectrum("tt", 30, 200), 0.003, {"Cl": {"tt": 1000}}, options={"Reion.Reionization": False}
    ),
    "dotted_depth": reionization(**{"Reion.use_optical_depth": True, "Reion.optical_depth": 0.08}),
    "dotted_redshift": reionization(**{"Reion.redshift": 12, "Reion.delta_redshift": 1.5}),
    "depth_switched_off": reionization({"tau": 0.05}, **{"Reion.use_optical_depth": False}),
    "max_zrei": reionization({"tau": 0.06}, max_zrei=20),
    # The primordial spectrum
    "ns_left_out": power(TOTAL, params={"ns": ...}),
    "all_but_h0_left_out": power(
        TOTAL, params=dict.fromkeys(["ombh2", "omch2", "As", "ns", "tau"], ...)
    ),
    "dotted_running": power(TOTAL, options={"InitPower.nrun": 0.05}, camb_options={"nrun": 0.05}),
    "r_at_its_pivot": tensors({"r": 0.1}, parameterization=2, **PIVOTS),
    "r_times_as": tensors({"r": 0.1, "nrun": 0.02}, parameterization=1, ntrun=0.05, **PIVOTS),
    "tensors_near_their_lmax": Input(
        spectrum("bb", 1000, 1200, getter="get_unlensed_Cl"),
        0.02,
        {"unlensed_Cl": {"bb": 2500}},
        {"r": 0.05},
        {"max_l_tensor": 1500},
        camb_options={"max_l_tensor": 3000, "max_eta_k_tensor": 9000},
    ),
    # Lensing and non-linear power
    "nonlinear_both_wins": Input(
        spectrum("pp", 400, 1000),
        0.01,
        LENSING,
        options={"lens_potential_accuracy": 0, "NonLinear": "NonLinear_both", "max_eta_k": 18000},
    ),
    "nonlinear_both_without_a_cut": Input(
        spectrum("pp", 400, 1000),
        0.003,
        LENSING,
        options={"lens_potential_accuracy": 0, "NonLinear": 3},
        camb_options=SHARP_LENSING,
    ),
    "max_eta_k_is_otherwise_idle": Input(
        spectrum("pp", 400, 1000),
        0.003,
        LENSING,
        options={"lens_potential_accuracy": 1, "NonLinear": 3, "max_eta_k": 18000},
        camb_options=SHARP_LENSING,
    ),
    "nonlinear_none_wins": Input(
        spectrum("pp", 400, 1000), 0.005, LENSING, options=SHARP_LENSING | {"NonLinear": 0}
    ),
    "nonlinear_false_is_idle": Input(
        spectrum("pp", 400, 1000), 0.005, LENSING, options=SHARP_LENSING | {"nonlinear": False}
    ),
    "nonlinear_false_power": power(TOTAL, options={"nonlinear": False}),
    "lensing_off": Input(
        spectrum("tt", 1100, 1800), 0.003, {"Cl": {"tt": 2500}}, options={"DoLensing": False}
    ),
    "limber_options": Input(
        spectrum("pp", 100, 400),
        0.005,
        LENSING,
        options=SHARP_LENSING | {"SourceTerms.limber_phi_lmin": 300},
    ),
    "halofit_by_number": power(TOTAL, nonlinear=True, options={"halofit_version": 4}),
    "unused_halofit": power(TOTAL, options={"halofit_version": "original"}),
    "unused_feedback": power(
        TOTAL, nonlinear=True, params={"HMCode_A_baryon": 2.5}, options={"HMCode_logT_AGN": 7.8}
    ),
    "sampled_feedback": power(
        TOTAL,
        k=[0.3, 2.5],
        nonlinear=True,
        tolerance=0.01,
        params={"HMCode_logT_AGN": 8.2},
        options={"halofit_version": "mead2020_feedback", "kmax": 20},
    ),
    # Forms of request
    "lmax_among_the_spectra": Input(
        spectrum("pp", 100, 700), 0.005, {"Cl": {"lmax": 800, "PP": 600}}, options=SHARP_LENSING
    ),
    "unknown_spectrum": Input(spectrum("tt", 220), 0.003, {"Cl": {"tt": 0, "tv": np.int64(900)}}),
    "pp_among_the_unlensed": Input(
        spectrum("tt", 220, getter="get_unlensed_Cl"),
        0.003,
        {"unlensed_Cl": {"tt": 900, "pp": 900}},
    ),
    # Matter
    "desi_velocities": power(*((a, b) for a in FLOWS for b in FLOWS), ("delta_nonu", "delta_nonu")),
    "each_species": power(
        *((name, "delta_tot") for name in ("delta_cdm", "delta_baryon", "delta_tot_de", "Weyl"))
    ),
    "neutrino_power": power(
        ("delta_nu", "delta_tot"), k=K[:2], tolerance=0.02, params={"mnu": 0.3}
    ),
    "weyl_at_last_scattering": power(
        ("Weyl", "Weyl"), z=TO_LAST_SCATTERING, at=[1, 30, 1000], nonlinear=True, tolerance=0.01
    ),
    **{f"all_redshifts_of_{name}": transfer(name, *rest) for name, rest in REACHES.items()},
    "sigma8_adds_today": power(TOTAL, z=[0.5, 1, 2], at=0.2, params={"sigma8": None}),
    "pooled_redshifts": Input(
        read_pooled,
        0.002,
        {
            "Pk_grid": {"z": [1.0], "k_max": 3, "nonlinear": False, "hubble_units": False},
            "sigma8_z": {"z": [3.0]},
            "fsigma8": {"z": [0.5]},
            "sigma_R": {"z": [2.0], "R": [8.0]},
            "sigma8": None,
            "CAMBdata": None,
        },
    ),
    # CAMBdata
    "spectra_calls": Input(
        read_spectra_calls,
        0.012,
        {"Cl": {"tt": 3500, "pp": 3500, "tp": 3500}, "CAMBdata": None},
        {"r": 0.1},
        SHARP_LENSING,
    ),
    "background_calls": Input(
        read_background_calls, 5e-5, HUBBLE | {"CAMBdata": None}, {"omk": 0.02, "w": -0.9}
    ),
    "densities": Input(
        read_densities, 5e-5, {"CAMBdata": None}, {"omk": -0.02, "w": -0.9, "wa": 0.2}
    ),
}


class LimberLensing(ACTDR6LensLike):
    """ACT's Limber mode. Its own method, in version 1.2, stops on two misspelt names."""

    def get_limber_clkk(self, **_):
        weyl = self.provider.get_Pk_interpolator(("Weyl", "Weyl"), nonlinear=True, extrap_kmax=30.0)
        data = self.provider.get_CAMBdata()
        return get_limber_clkk_flat_universe(data, weyl, self.trim_lmax, self.kmax, self.nz)


def published_chi_squared(theory):
    """Of ACT's lensing, from the spectrum and from P(k); of Planck's low-ℓ EE; and of Union3."""
    act = {"lens_only": True, "stop_at_error": True}
    likelihoods = {"act_dr6_lenslike.ACTDR6LensLike": act}
    likelihoods["limber"] = act | {"external": LimberLensing, "limber": True}
    likelihoods |= dict.fromkeys(["planck_2018_lowl.EE", "sn.union3"])
    block = {"extra_args": SHARP_LENSING, "stop_at_error": True}
    info = {"theory": {theory: block}, "likelihood": likelihoods, "params": PLANCK}
    return -2 * get_model(copy.deepcopy(info)).loglikes({}, return_derived=False)
