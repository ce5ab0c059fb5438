"""What `classy` takes, NanoCLASS takes: with its result, as idle, or refused by name."""

import json
import logging
import re

import numpy as np
import pytest
import support
from class_inputs import ANGLE, FLUID, INPUTS, ONE_MASS, STORED, THEORY, model_for
from cobaya.cosmo_input import create_input, input_database
from cobaya.input import get_default_info, update_info
from cobaya.log import LoggedError
from cobaya.model import get_model
from cobaya.run import run

from nanocmb_theory import DomainError, InputError, solve
from nanocmb_theory.inputs.parameters import record_from
from nanocmb_theory.inputs.records import Primordial
from nanocmb_theory.pipeline import Pipeline
from nanocmb_theory.plugin.classy import derived, options
from nanocmb_theory.plugin.classy.job import ClassJob
from nanocmb_theory.plugin.table import Only, Option, Table
from nanocmb_theory.plugin.table_job import TableJob
from nanocmb_theory.theory import PIPELINE, Plugin

CLASS = json.loads(STORED.read_text("utf-8"))
TABLE = options.TABLE
TT, HUBBLE = {"Cl": {"tt": 100}}, {"Hubble": {"z": [1.0]}}
EVERYTHING = TT | {"Pk_grid": {"z": [0], "k_max": 1, "nonlinear": False}}
REQUESTED = TT | {("Pk_grid", False, "delta_tot", "delta_tot"): {"z": [0], "k_max": 1}}
FREE = {"prior": [-10, 100]}
HI_CLASS = {"Omega_Lambda": 0, "Omega_fld": 0, "Omega_smg": -1, "gravity_model": "propto_omega"}
HI_CLASS |= {"expansion_model": "lcdm", "expansion_smg": 0.5, "parameters_smg": "1, .5, .25, 0, 1"}


@pytest.mark.filterwarnings("ignore::nanocmb_theory.AccuracyWarning")
@pytest.mark.parametrize("name", INPUTS)
def test_an_input_for_classy_gives_classs_result(name):
    found = INPUTS[name].evaluate(THEORY)
    assert found.keys() == CLASS[name].keys()
    for key, (values, tolerance) in found.items():
        np.testing.assert_allclose(np.ravel(values), CLASS[name][key], tolerance, err_msg=key)


def test_the_table_knows_each_of_classs_names():
    assert len(CLASS["names"]) > 550
    assert not set(CLASS["names"]) - TABLE.names
    kinds = [TABLE.honoured, TABLE.spellings, TABLE.only_as, TABLE.idle, TABLE.unreachable]
    assert sum(map(len, kinds)) == len(TABLE.names), "a name has two fates"


# Each switches on the models that some other inputs belong to.
CONTEXTS = [
    {"N_ncdm": 0},
    ONE_MASS | FLUID | {"r": 0.1, "ic": "ad,bi,cdi,nid,niv", "hmcode_version": "2016"},
    {"f_idm": 0.5, "xi_idr": 0.3, "a_idm_dr": 1.0, "hmcode_version": "2020_baryonic_feedback"}
    | {"varying_fundamental_constants": "instant", "varying_me": 1.01, "omega_ini_dcdm": 0.01}
    | {"DM_annihilation_efficiency": 1e-25},
    FLUID | {"use_ppf": "no", "wa_fld": 0.1, "non_linear": "halofit", "recombination": "RECFAST"},
    {"f_idm": 0.5, "cross_idm_b": 1e-31, "DM_annihilation_cross_section": 1e-26}
    | {"DM_annihilation_mass": 10, "DM_annihilation_fraction": 1},
    {"Pk_ini_type": "two_scales", "k1": 0.002, "k2": 0.1, "ic": "ad,cdi", "P_{II}^1": 1e-10}
    | {"P_{RR}^1": 2e-9, "P_{RR}^2": 1.9e-9},
    {"f_idm": 0.5, "N_idr": 0.5, "N_ncdm": 1},
]
OTHER_VALUES = {
    "H0": 70, "theta_s_100": 1.04, "T_cmb": 2.8, "Omega_g": 6e-5, "omega_g": 2.6e-5, "Neff": 4,
    "Omega_b": 0.05, "A_s": 2e-9, "ln_A_s_1e10": 3, "tau_reio": 0.07, "N_ncdm": 1, "z_reio": 9,
    "recombination": "recfast", "sBBN file": "bbn/sBBN_2025_primat.dat", "use_ppf": "yes",
    "reio_parametrization": "reio_none", "varying_me": 1.1, "varying_alpha": 1.05, "w0_fld": -0.9,
    "DM_annihilation_efficiency": 1e-24, "cross_idm_b": 1e-30, "u_idm_g": 1e-5, "m_idm": 1e7,
    "cross_idm_g": 1e-35, "Gamma_0_nadm": 1e-7, "idr_nature": "fluid", "modes": "s,t",
    "ic": "ad,cdi", "non_linear": "halofit", "hmcode_version": "2016", "Omega_Lambda": 0,
    "feedback_model": "owls_agn", "c_min": 3, "log10T_heat_hmcode": 8, "l_max_scalars": 3000,
    "l_max_tensors": 800, "P_k_max_1/Mpc": 20, "P_k_max_h/Mpc": 20, "want_lcmb_full_limber": "yes",
    "k_max_tau0_over_l_max": 5, "k_max_tau0_above_l_max": 9000, "output": "tCl", "omega_ur": 2e-5,
    "Omega_ur": 5e-5, "omega_ncdm": 0.002, "Omega_ncdm": 0.002, "special iso": "curvaton",
    "DM_annihilation_cross_section": 2e-26, "tau_dcdm": 1e18, "P_{RR}^1": 3e-9, "P_{RR}^2": 3e-9,
    "P_{II}^1": 2e-10, "P_{II}^2": 2e-10, "P_{RI}^1": 1e-10, "omega_b": 0.02,
}  # fmt: skip


def records(extra_args):
    """All that reaches the solver, and what is said to be idle."""
    job = ClassJob(extra_args, {})
    job.ask(REQUESTED, [], [])
    idle = job.review([], {}, set()).idle
    pipeline = job._pipeline({}, lambda cosmology: Pipeline(cosmology, job.settings))
    spectrum = job._primordial_inputs(job._fixed, pipeline)
    spectrum = record_from(Primordial, spectrum)
    return (pipeline.cosmology, spectrum, job.settings, job.requests.z_max), idle


def fate(name, context):
    """Of an input with another value than its default, in a run with that context."""
    plain = TABLE.spellings.get(name, name)
    base = {n: value for n, value in context.items() if n not in TABLE.rivals(plain)}
    try:
        reached, idle = records(base | {name: OTHER_VALUES.get(plain, 0.37)})
    except (InputError, DomainError) as error:
        return "refused" if plain in str(error) and "Unknown" not in str(error) else "misnamed"
    return "idle" if plain in idle else "honoured" if reached != records(context)[0] else "nothing"


@pytest.mark.filterwarnings("ignore::nanocmb_theory.AccuracyWarning")
def test_each_of_classs_names_is_honoured_or_idle_or_refused_by_name():
    only_switches = {"Omega_fld", "Pk_ini_type", "varying_fundamental_constants"}
    wrong = []
    for name in CLASS["names"]:
        plain = TABLE.spellings.get(name, name)
        if plain in TABLE.idle or plain == "output":
            expected = "idle"
        else:
            expected = "honoured" if plain in TABLE.honoured.keys() - only_switches else "refused"
        if expected not in (fate(name, context) for context in CONTEXTS):
            wrong.append(name)
    assert not wrong


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (HI_CLASS, {"c_K": 1, "c_B": 0.5, "c_M": 0.25}),
        (
            {"f_idm": 0.3, "cross_idm_b": 1e-41, "n_index_idm_b": -4, "m_idm": 1e8, "u_idm_g": 0},
            {"f_idm": 0.3, "cross_idm_b": 1e-41, "n_index_idm_b": -4, "m_idm": 1e8},
        ),
        ({"N_idr": 0.5, "idr_nature": "Fluid"}, {"N_idr": 0.5, "idr_nature": "fluid"}),
        (
            {"omega_idm": 0.04, "N_idr": 0.5, "a_dark": 10, "b_dark": 3, "n_index_idm_dr": 4},
            {"f_idm": 0.25, "omch2": 0.16, "a_idm_dr": 10, "b_idr": 3, "nindex_idm_dr": 4},
        ),
        ({"N_ncdm": 1, "m_ncdm": 3000, "T_ncdm": 0.1}, {"m_ncdm": 3000, "T_ncdm": 0.1}),
        (FLUID | {"use_ppf": False, "cs2_fld": 0.1, "wa_fld": 0}, {"w": -0.8, "cs2": 0.1}),
        (FLUID, {"dark_energy_model": "ppf", "wa": -0.6}),
    ],
)
def test_a_model_reaches_the_solver(theirs, ours):
    model = model_for(HUBBLE, **theirs)
    model.logposterior({})
    cosmology = model.provider.get_result(PIPELINE).cosmology
    assert {name: getattr(cosmology, name) for name in ours} == pytest.approx(ours)


@pytest.mark.parametrize(
    ("wants", "params", "extra_args", "words"),
    [
        (TT, {"w0_fld": FREE}, {}, "w0_fld needs Omega_Lambda: 0"),
        (TT, {"m_ncdm": 0.06}, {}, "m_ncdm needs N_ncdm above 0"),
        (TT, {"m_ncdm": 0.06}, {"N_ncdm": 3}, "m_ncdm has 1 entries, but N_ncdm is 3"),
        (TT, {}, {"N_ncdm": 1, "m_ncdm": "heavy"}, "m_ncdm must be a number"),
        (TT, {"N_ncdm": FREE}, {}, "Varying N_ncdm"),
        (TT, {"varying_me": 1.02}, {}, "needs varying_fundamental_constants"),
        (TT, {"f_cdi": 0.1}, {}, "f_cdi needs ic: ad,cdi"),
        (TT, FLUID | {"cs2_fld": FREE}, {}, "cs2_fld other than 1 needs use_ppf: no"),
        (TT, {"h": 0.7}, {}, "only one of H0 and h"),
        (TT, {"tau": 0.05}, {}, "tau_reio is given twice"),
        (TT, {"tau_reio": 3}, {}, "tau_reio = 3 is outside"),
        (TT, {}, {"non_linear": "halofit", "non linear": "hmcode"}, "given twice"),
        (TT, {}, {"non_linear": "nonsense"}, "non_linear must be one of"),
        (TT, {}, {"Omega_Lambda": 0.3}, "Omega_Lambda: 0.3 is not supported"),
        (TT, {}, {"Omega_Lambda": 0, "Omega_fld": 0}, "only if, Omega_smg"),
        (TT, {}, HI_CLASS | {"parameters_smg": "1,1,1,0.1,1"}, "parameters_smg must list"),
        (TT, {}, HI_CLASS | {"gravity_model": "galileon"}, "gravity_model must be one of"),
        (TT, {}, {"output": "tCl, nCl"}, "nCl is not supported.*number counts"),
        (TT, {}, {"output": "sCl"}, "sCl is not supported.*shear"),
        (TT, {}, {"selection_mean": 1}, "selection_mean is refused.*number counts"),
        (TT, {}, {"modes": "t"}, "modes must be"),
        (TT, {}, {"ic": "cdi"}, "ic must include ad"),
        (TT, {}, {"reio_parametrization": "reio_inter"}, "reio_parametrization must be"),
        (TT, {}, {"recombination": "RECFAST", "recfast_fudge_H": 1}, "recfast_fudge_H: 1 is not"),
        (TT, FLUID, {"non_linear": "halofit", "pk_eq": "yes"}, "pk_eq: yes is not"),
        (TT, {}, {"l_max_scalars": 10**6}, "l_max_scalars = 1e.06 is outside"),
        (TT, {}, {"omega_cmd": 0.1}, "Did you mean omega_cdm"),
        (TT, {"ombh2": 0.02}, {}, "ombh2: That is not CLASS's name.*NanoCMB.*Use omega_b"),
        (TT, {}, {"log10_G_eff": -2}, "NanoCMB's"),
        ({"source_Cl": {"sources": {}}}, {}, {}, "source_Cl.*NanoCLASS provides"),
        ({"CAMBdata": None}, {}, {}, "CAMBdata.*NanoCLASS provides"),
        ({"CLASS_sources": None}, {}, {}, "CLASS_sources.*CLASS_background"),
        ({"Pk_grid": {"z": [0], "k_max": 1}}, {}, {"non_linear": None}, "non_linear is none"),
    ],
)
def test_mistakes_are_named_at_start_up(wants, params, extra_args, words):
    with pytest.raises(LoggedError, match=words):
        model_for(wants, params, **extra_args)


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"H0": ..., "theta_s_100": 3}, "No H0 from 10 to 250 gives theta_s_100 = 3"),
        ({"omega_cdm": ..., "Omega_m": 0.01}, "Omega_m is too small"),
        ({"N_ncdm": 3, "m_ncdm": "0.1,0.1,0.1", "Neff": 2}, "Neff = 2 is less"),
        (FLUID | {"use_ppf": "no"}, "set use_ppf to yes"),
        (FLUID | {"wa_fld": 1.0}, r"w0_fld \+ wa_fld = 0.2"),
    ],
)
def test_a_point_is_rejected_in_classs_words(params, words, caplog):
    left_out = {name: value for name, value in params.items() if value is ...}
    given = {name: value for name, value in params.items() if value is not ...}
    model = model_for(HUBBLE, left_out, block={"stop_at_error": False}, **given)
    assert model.logposterior({}).logpost == -np.inf
    assert re.search(words, caplog.text)


def test_precision_is_idle_with_one_line(caplog):
    with caplog.at_level(logging.INFO):
        tuned = model_for(TT, {"l_linstep": 10}, tol_ncdm=1e-9, Omega_scf=0, lensing="yes")
    assert caplog.text.count("No effect here: tol_ncdm, lensing, l_linstep.") == 1
    plain = model_for(TT)
    for model in (tuned, plain):
        model.logposterior({})
    assert np.array_equal(tuned.provider.get_Cl()["tt"], plain.provider.get_Cl()["tt"])


def test_the_potential_beside_r_is_cut_with_a_warning_unless_limber_is_asked_for(caplog):
    def potential(params, **extra_args):
        model = model_for({"Cl": {"pp": 2500}}, params, **extra_args)
        model.logposterior({})
        return model.provider.get_Cl()["pp"][1000]

    whole = potential({})
    assert potential({"r": 0.1}, want_lcmb_full_limber="yes") == whole
    assert "cuts the lensing potential" not in caplog.text
    assert potential({"r": 0.1}) < 0.95 * whole
    assert "cuts the lensing potential at k tau0 = 5000" in caplog.text


def test_masses_can_be_sampled_as_a_list_and_the_spectrum_is_fast():
    masses = {"value": "lambda m: f'{m},{2 * m}'", "derived": False}
    params = {"m": {"prior": [0, 1], "drop": True}, "m_ncdm": masses, "m_ncdm_tot": None}
    model = model_for(HUBBLE, params | {"n_s": ..., "ns": {"prior": [0, 2]}}, N_ncdm=2)
    total = model.logposterior({"m": 0.1, "ns": 1}, as_dict=True)["derived"]["m_ncdm_tot"]
    assert total == pytest.approx(0.3, rel=1e-3)
    assert set(model.theory[THEORY].input_params) == {"A_s", "ns"}


def test_the_angle_is_met_and_h0_is_smooth_in_it():
    model = model_for(HUBBLE, {"H0": None, "theta_s_100": FREE}, **ONE_MASS)
    angles = np.linspace(1.040, 1.043, 13)
    hubble = [model.logposterior([angle]).derived[0] for angle in angles]
    assert np.abs(np.diff(hubble, 3)).max() < 2e-5
    back = model_for(HUBBLE, {"H0": hubble[0], "theta_s_100": None}, **ONE_MASS)
    assert back.logposterior({}).derived[0] == pytest.approx(angles[0], rel=3e-8)


def test_a_product_may_share_its_name_with_a_parameter():
    sphere = {"z": [0], "R": [8 / 0.674], "k_max": 2}
    wants = {"Omega_b": {"z": [0]}, "Omega_cdm": {"z": [0]}, "sigma_R": sphere}
    model = model_for(wants, {"sigma8": None})
    (sigma8,) = model.logposterior({}).derived
    found = model.provider.get_Omega_b(0), model.provider.get_Omega_cdm(0)
    assert np.ravel(found) * 0.674**2 == pytest.approx([0.0224, 0.12])
    assert model.provider.get_sigma_R()[2].item() == pytest.approx(sigma8)


def test_a_foreground_keeps_its_alpha_s_but_a_prior_shares_omega_b(caplog):
    likelihood = {"radio": lambda alpha_s, omega_b: 0.0}
    params = {"alpha_s": 1.0, "nrun": 0.01, "omega_b": 0.03, "h": 0.5, "Omega_b": None}
    likelihood["asks"] = {"class": support.Asks, "wants": {"CLASS_primordial": None}}
    model = get_model({"theory": {THEORY: None}, "likelihood": likelihood, "params": params})
    assert model.logposterior({}).derived == pytest.approx([0.12])
    k, power = model.provider.get_CLASS_primordial().values()
    assert np.polyfit(np.log(k), np.log(power), 2)[0] == pytest.approx(0.01 / 2)
    assert "Left to the other component that takes it: alpha_s" in caplog.text


def test_a_column_that_a_table_lacks_stops_the_run():
    model = model_for({"CLASS_thermodynamics": None})
    model.logposterior({})
    with pytest.raises(LoggedError, match="no column T_idr.*x_e"):
        model.provider.get_CLASS_thermodynamics()["T_idr"]


def renamed(info):
    """A preset, with likelihoods that need no data."""
    wants = EVERYTHING if info.get("likelihood") else HUBBLE
    likelihood = {"asks": {"class": support.Asks, "wants": wants}}
    theory = {THEORY: info["theory"]["classy"]}
    return {"theory": theory, "params": info["params"], "likelihood": likelihood}


def presets():
    """But for one whose `params` Cobaya itself refuses, whatever the theory."""
    names = {*input_database.preset} - {"planck_2018_DES_lensingonly_classy"}
    yield from ({"preset": name} for name in sorted(names) if name.endswith("classy"))
    for part in ("primordial", "geometry", "hubble", "neutrinos", "dark_energy", "bbn"):
        for choice, info in getattr(input_database, part).items():
            if "classy" in info["theory"]:
                yield {"preset": "planck_2018_classy", part: choice}


@pytest.mark.parametrize("choices", [*presets()], ids=lambda c: "-".join(c.values()))
@pytest.mark.parametrize("planck_names", [False, True])
def test_cobayas_presets_start(choices, planck_names):
    model = get_model(renamed(create_input(planck_names=planck_names, **choices)))
    point = model.prior.reference(random_state=np.random.default_rng(1))
    result = model.logposterior(point)
    assert np.isfinite([result.logpost, *result.derived]).all()


def test_the_aliases_that_covmat_auto_reads_are_classys():
    assert (
        get_default_info(THEORY, "theory")["renames"]
        == (get_default_info("classy", "theory")["renames"])
    )
    info = create_input(preset="planck_2018_classy")
    ours = update_info(renamed(info))["params"]
    assert "omegabh2" in ours["omega_b"]["renames"]
    assert "tau" in ours["tau_reio"]["renames"]


@pytest.mark.slow
def test_a_chain_resumes_and_is_post_processed(tmp_path):
    params = ANGLE | {"theta_s_100": {"prior": [1.03, 1.05], "proposal": 0.01}, "H0": None}
    info = {
        "theory": {THEORY: {"extra_args": ONE_MASS}},
        "params": params | {"Omega_m": None, "omega_b": 0.022},
        "likelihood": {"one": None},
        "sampler": {"mcmc": {"max_samples": 5, "seed": 1}},
        "output": str(tmp_path / "run"),
    }
    run(info)
    run(info | {"sampler": {"mcmc": {"max_samples": 10, "seed": 1}}}, resume=True)
    added = {"suffix": "drag", "add": {"params": {"rdrag": None}}}
    _, result = run({"output": info["output"], "post": added})
    assert result.samples(combined=True)["rdrag"].to_numpy() == pytest.approx(
        np.full(10, 147), abs=5
    )


@pytest.mark.parametrize("name", ["reio_parametrization", "a_dark", "N_ur", "tol_ncdm"])
def test_classs_names_given_to_nanocmb_point_here(name):
    with pytest.raises(LoggedError, match=r"CLASS's name.*nanocmb_theory\.NanoCLASS") as caught:
        support.model_for(TT, extra_args={name: 1})
    assert "Did you mean" not in str(caught.value)


def test_no_hint_comes_from_a_faint_likeness():
    with pytest.raises(ValueError, match=r"Unknown parameter u_idm_dark\.$"):
        solve(u_idm_dark=1)
    with pytest.raises(ValueError, match="Use tau, zrei or reionization_history"):
        solve(reio_parametrization="reio_camb")


def test_the_manual_names_every_input_and_derived_parameter():
    text = (support.ROOT / "docs/class.md").read_text("utf-8")
    named = {"|P_{RI}^2|", *re.findall(r"(?<=`)[^`:\n]+(?=[`:])", text)}
    patterns = r"recfast_\w+|\w+_(bi|cdi|nid|niv)|\w+_(rec|star|d)(_h)?"
    names = {*TABLE.honoured, *TABLE.only_as, *TABLE.derived, *derived.FORMULAS}
    assert not sorted(name for name in names - named if not re.fullmatch(patterns, name))


class ThirdJob(TableJob):
    table = Table(
        code="Third",
        honoured={"hubble": Option("H0", 70.0), "tilt": Option("ns", 1.0, fast=True)},
        derived={"matter": "omegam"},
        only_as={"strings": Only((0,), "There are none.")},
        idle=frozenset({"steps"}),
    )


class Third(Plugin):
    def _make_job(self, options):
        return ThirdJob(options, self.renames)


def test_a_third_translation_is_a_table():
    def info(**extra_args):
        likelihood = {"asks": {"class": support.Asks, "wants": TT}}
        theory = {"third": {"external": Third, "extra_args": extra_args}}
        return {"theory": theory, "likelihood": likelihood, "params": {"tilt": 0.9, "matter": None}}

    model, right = get_model(info(steps=3)), solve(H0=70, ns=0.9, lmax=100, kmax=0)
    assert model.logposterior({}).derived == [right.derived("omegam")]
    assert model.provider.get_Cl()["tt"] == pytest.approx(right.lensed.tt, rel=1e-6)
    for wrong, words in [({"strings": 1}, "There are none"), ({"hubble": 0}, "hubble = 0 is out")]:
        with pytest.raises(LoggedError, match=words):
            get_model(info(**wrong))
