"""What `camb` takes, we take: with its result, with a word that it is idle, or refused by name."""

import copy
import ctypes
import gc
import inspect
import json
import logging
import warnings
from pathlib import Path

import camb
import numpy as np
import pytest
from camb_inputs import HUBBLE, INPUTS, SO_STATES, STORED, W_TABLE, published_chi_squared
from cobaya.cosmo_input import input_database
from cobaya.log import LoggedError
from cobaya.model import get_model
from cobaya.run import run as cobaya_run
from cobaya.yaml import yaml_load_file
from support import PLANCK, ROOT, THEORY, evaluated, model_for, worst
from threadpoolctl import threadpool_info, threadpool_limits

from nanocmb_theory import AccuracyWarning, derived, solve
from nanocmb_theory.plugin import blas, options
from nanocmb_theory.plugin.translation import CAMB_DEFAULTS

TT = {"Cl": {"tt": 100}}
FREE = {"prior": [-10, 100]}


@pytest.mark.parametrize("name", INPUTS)
def test_an_input_for_camb_gives_cambs_result(name):
    expected = json.loads(STORED.read_text("utf-8"))[name]
    np.testing.assert_allclose(INPUTS[name].evaluate(THEORY), expected, INPUTS[name].tolerance)


def cambs_options():
    """Every keyword of `camb.set_params`, with its default: the setters', and each member."""
    params = camb.set_params(H0=67.0)
    setters = [params.set_accuracy, params.set_classes, params.set_cosmology, params.set_for_lmax]
    setters += [params.set_matter_power, params.Recomb.set_params, params.DarkEnergy.set_params]
    setters += [params.Reion.set_extra_params, camb.reionization.ExpReionization().set_extra_params]
    setters += [params.InitPower.set_params, params.NonLinearModel.set_params]
    found = {p.name: p.default for s in setters for p in inspect.signature(s).parameters.values()}

    def add_members(structure, prefix):
        for name, _ in structure.get_all_fields():
            value = getattr(structure, name)
            if isinstance(value, ctypes.Structure):
                add_members(value, f"{name}.")
            else:
                found[prefix + name] = list(value) if np.ndim(value) else value

    add_members(params, "")
    # Raw memory, which no input can give.
    del found["CustomSources.c_source_func"], found["CustomSources.custom_source_ell_scales"]
    return found


CAMB_OPTIONS = cambs_options()
# Other values to try, where a tenth more than the default would mean nothing.
OTHER_VALUES = {
    "cosmomc_theta": 0.0104,
    "thetastar": 0.0104,
    "theta_H0_range": [80, 100],
    "omnuh2_active": 0.002,
    "deltazrei": 2.0,
    "zrei": 9.0,
    "tau": 0.07,
    "YHe": 0.3,
    "nt": 0.3,
    "lmax": 200,
    "kmax": 30,
    "lens_potential_accuracy": 0,
    "max_zrei": 5,
    "neutrino_hierarchy": "inverted",
    "bbn_predictor": "PArthENoPE_880.2_standard.dat",
    "recfast_approx_model": "planck",
    "recombination_model": "HyRec",
    "dark_energy_model": "ppf",
    "halofit_version": "takahashi",
    "parameterization": "tensor_param_indeptilt",
    "NonLinear": "NonLinear_none",
    "WantTensors": False,
    "Reion.use_optical_depth": False,
    "num_nu_massless": 2.5,
    "max_l_tensor": 50,
    "lSampleBoost": 3,
    "nu_mass_degeneracies": [1.2],
}


def other_value(name, default):
    if (plain := options.TWINS.get(name, name)) in OTHER_VALUES:
        return OTHER_VALUES[plain]
    if isinstance(default, bool):
        return not default
    if isinstance(default, int | float):
        return default + 1 if isinstance(default, int) and default else 1.1 * default or 0.01
    return [2] if isinstance(default, list) else "another"


def result_with(extra_args):
    """Of a model in which as many options as possible matter."""
    base = PLANCK | {"r": 0.1, "nt": 0.0, "w": -0.9, "pivot_tensor": 0.01}
    replaced = {options.TWINS.get(name, name) for name in extra_args}
    if replaced & {"cosmomc_theta", "thetastar", "theta_H0_range"}:
        del base["H0"]
    if "theta_H0_range" in replaced:
        base["thetastar"] = 0.0104
    if "zrei" in replaced:
        del base["tau"]
    params = dict.fromkeys(PLANCK, ...) | {n: v for n, v in base.items() if n not in replaced}
    model = model_for(
        {"Cl": {"tt": 100, "pp": 100}}, params, extra_args=extra_args, stop_at_error=True
    )
    return model, lambda: (model.logposterior({}), model.provider.get_Cl())[1]


@pytest.fixture(scope="module")
def unchanged():
    return result_with({})[1]()


@pytest.mark.parametrize("name", CAMB_OPTIONS)
def test_each_of_cambs_options_is_honoured_or_idle_or_refused_by_name(name, unchanged, caplog):
    plain = options.TWINS.get(name, name)
    try:
        with caplog.at_level(logging.INFO):
            _, compute = result_with({name: other_value(name, CAMB_OPTIONS[name])})
        said = [line for line in caplog.messages if "no effect" in line.lower() and plain in line]
        spectra = None if said else compute()
    except LoggedError as error:
        assert "Unknown" not in str(error)
        assert plain in str(error) or plain == "theta_H0_range"
        return
    assert len(said) == 1 or any(not np.array_equal(spectra[f], unchanged[f]) for f in spectra)


def test_cambs_defaults_are_ours_and_none_is_refused():
    setters = [camb.CAMBparams.set_cosmology, camb.initialpower.InitialPowerLaw.set_params]
    theirs = {p.name: p.default for s in setters for p in inspect.signature(s).parameters.values()}
    for name in set(CAMB_DEFAULTS) & {name for name, value in theirs.items() if value is not None}:
        assert CAMB_DEFAULTS[name] == theirs[name], name
    harmless = {
        n: CAMB_OPTIONS[n] for n in {*options.NO_EFFECT, *options.ONLY_AS} & {*CAMB_OPTIONS}
    }
    assert np.array_equal(
        evaluated(TT, extra_args=harmless).get_Cl()["tt"], evaluated(TT).get_Cl()["tt"]
    )


def test_every_derived_parameter_and_alias_of_cambs_is_known():
    theirs = model_for(HUBBLE, theory="camb").theory["camb"]
    ours = model_for(HUBBLE).theory[THEORY]
    assert set(theirs.get_can_provide_params()) - set(ours.get_can_provide_params()) == {"lmax"}
    assert type(ours).get_defaults()["renames"] == theirs.renames == derived.ALIASES


@pytest.mark.parametrize(
    ("wants", "params", "extra_args", "words"),
    [
        (TT, {}, {"Accuracy.AccuracyBost": 2}, "Unknown.*Accuracy.AccuracyBoost"),
        (TT, {}, {"Transfer.kmin": 2}, "Unknown.*Transfer.kmin"),
        (TT, {}, {"InitPower.ns": 0.9}, "ns is given twice"),
        (TT, {}, {"w": -0.9, "DarkEnergy.w": -0.8}, "w is given twice"),
        (TT, {"omegabh2": 0.02}, {}, "ombh2 is given twice"),
        (TT, {}, {"N_ur": 2.0}, "CLASS.*nnu"),
        (TT, {"ombh2": ..., "omega_b": 0.022}, {}, "omega_b: That is CLASS's name. Use ombh2"),
        (TT, {"As": ..., "A_s": FREE}, {}, "A_s: That is CLASS's name. Use As"),
        (TT, {"Omega_m": None}, {}, "Omega_m: That is CLASS's name.*omegam"),
        (TT, {"nnuu": 3.0}, {}, "Did you mean nnu"),
        ({"Cls": {"tt": 30}}, {}, {}, "Did you mean Cl.*Pk_interpolator.*rdrag"),
        ({"rs_drag": None}, {}, {}, "Use rdrag.*Hubble"),
        ({"source_Cl": {"sources": {}}}, {}, {}, "source_Cl needs sources"),
        ({"sigma_R": {"z": [0], "R": [0.0], "k_max": 1}}, {}, {}, "radii"),
        ({"lensed_scal_Cl": {"tt": 30}}, {}, {"DoLensing": False}, "DoLensing"),
        (TT, {"r": 0.1, "ntrun": FREE}, {}, "ntrun needs nt"),
        (TT, {"r": 0.1}, {"WantTensors": False}, "WantTensors is false"),
        (TT, {"r": 0.1}, {"parameterization": 1}, "needs nt"),
        (TT, {"At": 1e-10, "nt": 0.0}, {}, "At and parameterization"),
        (TT, {"mnu": 0.06, "omnuh2_active": 0.001}, {}, "only one of mnu and omnuh2_active"),
        (TT, {"omnuh2": -0.001}, {}, "omnuh2 = -0.001"),
        (TT, {}, {"nu_mass_fractions": "half"}, "nu_mass_fractions must be a list"),
        (TT, {}, W_TABLE, "needs wde_a_array and wde_w_array"),
        (TT, {"w": -0.9}, W_TABLE | {"wde_w_array": [-1] * 4}, "use_tabulated_w and w"),
        (TT, {}, {"recombination_model": "HyRec", "recfast_approx_model": "planck"}, "only one"),
        (TT, {}, {"recombination_model": "Peebles"}, "Recfast, CosmoRec, HyRec"),
        (TT, {}, {"dark_energy_model": "AxionEffectiveFluid"}, "AxionEffectiveFluid"),
    ],
)
def test_mistakes_are_named_at_start_up(wants, params, extra_args, words):
    with pytest.raises(LoggedError, match=words):
        model_for(copy.deepcopy(wants), params, extra_args=extra_args)


@pytest.mark.parametrize(
    ("params", "extra_args", "words"),
    [
        ({}, SO_STATES | {"nu_mass_fractions": [0.5, 0.6]}, "add up to 1.1"),
        ({}, SO_STATES | {"num_nu_massive": 3}, "num_nu_massive = 3"),
        ({}, SO_STATES | {"nu_mass_eigenstates": 3}, "disagree"),
        ({}, SO_STATES | {"share_delta_neff": False}, "nu_mass_degeneracies"),
        ({"mnu": 0.0, "omnuh2": 0.001}, {}, "omnuh2 needs a massive neutrino"),
        ({}, W_TABLE | {"wde_w_array": [-1, -0.9]}, "the same length"),
        ({}, W_TABLE | {"wde_w_array": [-1] * 2, "wde_a_array": [0.1, 0.9]}, "ascend to 1"),
    ],
)
def test_inconsistent_tables_stop_the_first_step(params, extra_args, words):
    with pytest.raises(LoggedError, match=words):
        evaluated(HUBBLE, params, extra_args=extra_args)


def test_a_translated_parameter_out_of_range_only_rejects_its_point():
    model = model_for(HUBBLE, {"omnuh2": FREE, "tau": FREE}, extra_args={"max_zrei": 9})
    for omnuh2, tau, allowed in [(-0.1, 0.05, 0), (1.0, 0.05, 0), (1e-3, 0.1, 0), (1e-3, 0.05, 1)]:
        assert np.isfinite(model.logpost({"omnuh2": omnuh2, "tau": tau})) == allowed


@pytest.mark.parametrize(
    ("name", "value", "idle_for", "refused_for"),
    [
        ("lmax", 30000, HUBBLE, TT),
        ("kmax", 1000, TT, {"Pk_grid": {"z": [0], "k_max": 1}}),
        ("max_l_tensor", 5000, HUBBLE, TT),
        ("halofit_version", "original", HUBBLE, TT),
        ("min_l", 1, HUBBLE, TT),
    ],
)
def test_what_the_solver_lacks_is_refused_only_if_it_matters(
    name, value, idle_for, refused_for, caplog
):
    with caplog.at_level(logging.INFO):
        model_for(copy.deepcopy(idle_for), {"r": 0.1}, extra_args={name: value})
    assert f"No effect here: {name}." in caplog.text
    with pytest.raises(LoggedError, match=f"{name}.*{value}"):
        model_for(copy.deepcopy(refused_for), {"r": 0.1}, extra_args={name: value})


def power_of(variable):
    return {"Pk_grid": {"z": [0], "k_max": 1, "vars_pairs": [(variable, variable)]}}


def warned(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno == logging.WARNING]


@pytest.mark.parametrize(
    ("wants", "params", "extra_args", "words"),
    [
        (TT, {"tau": ..., "ns": ..., "omch2": ...}, {}, "omch2 = 0.12, zrei = 10, ns = 0.96"),
        (HUBBLE, {"tau": ..., "As": ..., "ns": ..., "zrei": None}, {}, "default: zrei = 10 ("),
        (HUBBLE, {"As": None}, {}, "As = 2e-09"),
        (HUBBLE, {"omnuh2": None}, {}, "mnu = 0.06"),
        (HUBBLE, {}, {"recombination_model": "cosmorec"}, "RECFAST as fitted to CosmoRec"),
        (HUBBLE, {"omnuh2": 0.001, "mnu": 0.06}, {}, "mnu only sets"),
        (TT, {}, {"nonlinear": False}, "nonlinear has no effect"),
        (TT, {}, {"Reion.Reionization": False}, "tau: no effect"),
        (TT, {}, INPUTS["nonlinear_both_wins"].options, "max_eta_k cuts"),
        ({"Cl": {"tv": 100}}, {}, {}, "no spectrum tv"),
        (power_of("delta_nu"), {}, {}, "delta_nu can be off"),
        (power_of("v_baryon_cdm"), {}, {}, "tau: no effect"),
    ],
)
def test_one_warning(wants, params, extra_args, words, caplog):
    model = model_for(copy.deepcopy(wants), params, extra_args=extra_args)
    if "Pk_grid" not in wants:  # Cobaya empties that request as it reads it.
        model.add_requirements({"age": None})
    assert [words in message for message in warned(caplog)] == [True]


def test_no_warning_of_defaults_that_reach_nothing(caplog):
    evaluated(HUBBLE | {"rdrag": None}, {"tau": ..., "As": ..., "ns": ...})
    evaluated(TT, extra_args={"nonlinear": True, "lens_margin": 2050})
    assert not warned(caplog)


def test_a_warning_of_the_solvers_is_logged_once_in_a_chain(caplog):
    def w_of_a(a):
        with warnings.catch_warnings():  # as many libraries do
            warnings.warn("Too rough.", AccuracyWarning, stacklevel=1)
        return -0.9

    model = model_for(HUBBLE, {"H0": FREE}, extra_args={"w_of_a": w_of_a})
    for hubble in (66.0, 67.0, 68.0):
        model.logposterior([hubble])
    assert warned(caplog) == ["Too rough."]


def test_the_tensor_amplitude_can_be_given_outright():
    extra_args = {"InitPower.tensor_parameterization": 3}
    provider = evaluated(TT, {"At": 2.1e-10, "nt": 0.1}, extra_args=extra_args)
    assert (
        worst(provider.get_Cl()["bb"][2:], solve(r=0.1, nt=0.1, kmax=0, lmax=100).lensed.bb[2:101])
        < 1e-6
    )


def test_cambs_classes_and_tables_can_be_given_as_objects():
    named = {"dark_energy_model": "ppf", "bbn_predictor": "PArthENoPE_880.2_standard.dat"}
    objects = {"dark_energy_model": camb.dark_energy.DarkEnergyPPF}
    objects["bbn_predictor"] = camb.bbn.get_predictor(named["bbn_predictor"])
    params = {"w": -0.8, "wa": -0.6}
    one, other = (evaluated({"rdrag": None}, params, extra_args=args) for args in (named, objects))
    assert one.get_param("rdrag") == other.get_param("rdrag")


def test_cambdata_delenses_as_camb_does_and_reaches_any_lmax():
    data = evaluated({"Cl": {"bb": 2500}, "CAMBdata": None}).get_CAMBdata()
    bb = data.get_partially_lensed_cls(0.3, CMB_unit="muK")[:, 2]
    assert bb[[100, 1000]] == pytest.approx([9.634e-4, 2.934e-2], rel=2e-3)  # CAMB, to l = 4000
    same = data.get_lensed_cls_with_spectrum(0.3 * data.get_lens_potential_cls()[:, 0], None, "muK")
    assert same[:, 2] == pytest.approx(bb, rel=1e-4)
    further = solve(**PLANCK, lmax=3000, kmax=0).lensed.tt
    assert data.get_total_cls(3000, "muK", True)[:, 0] == pytest.approx(further, rel=1e-6)
    for call, words in [
        (lambda: data.get_total_cls(CMB_unit="mK"), "CMB_unit"),
        (lambda: data.get_total_cls(-1), "lmax must be"),
        (lambda: data.get_lensed_cls_with_spectrum(np.ones(100)), "max_l = 2500"),
        (lambda: data.get_partially_lensed_cls(-1.0), "not negative"),
        (evaluated({"CAMBdata": None}).get_CAMBdata().get_total_cls, "only if Cl"),
    ]:
        with pytest.raises(LoggedError, match=words):
            call()


def test_lensing_below_an_accuracy_of_one_follows_the_installed_cobaya(monkeypatch):
    def is_nonlinear(theory=THEORY):
        model = model_for(TT, theory=theory, extra_args={"lens_potential_accuracy": 0.5})
        code = model.theory[theory]
        if theory == "camb":
            return code.non_linear_sources
        return code._job.settings.lens_potential_accuracy >= 1

    assert is_nonlinear() == is_nonlinear("camb")
    monkeypatch.setattr("cobaya.__version__", "3.6.2")
    monkeypatch.setitem(input_database.cmb_precision, "camb", {"lens_potential_accuracy": 1})
    assert not is_nonlinear()
    monkeypatch.setitem(input_database.cmb_precision, "camb", {})
    assert is_nonlinear()


def test_what_cambdata_lacks_names_itself_and_stops_the_run():
    def likelihood(_self):
        return _self.provider.get_CAMBdata().get_cmb_transfer_data()

    info = {"theory": {THEORY: None}, "params": PLANCK}
    model = get_model(
        info | {"likelihood": {"a": {"external": likelihood, "requires": {"CAMBdata": None}}}}
    )
    with pytest.raises(LoggedError, match="CAMBdata.get_cmb_transfer_data.*luminosity_distance"):
        model.logposterior({})
    data = model.provider.get_CAMBdata()
    with pytest.raises(AttributeError, match="CAMBdata.Params.InitPower.At"):
        _ = data.Params.InitPower.At
    assert copy.deepcopy(data).redshift_at_comoving_radial_distance(0.0) == pytest.approx(
        0, abs=1e-12
    )


def test_planck_names_reach_the_parameters():
    model = model_for(HUBBLE, {"ombh2": FREE})
    assert model.info()["params"]["ombh2"]["renames"] == ["omegabh2"]


def test_post_with_an_alias_of_an_input_among_the_columns(tmp_path):
    params = PLANCK | {"H0": {"prior": [66, 69], "proposal": 1}, "YHe": 0.25, "yheused": None}
    info = {"theory": {THEORY: None}, "likelihood": {"H0.riess2020": None}, "params": params}
    info |= {"sampler": {"mcmc": {"max_samples": 5, "seed": 1}}, "output": str(tmp_path / "run")}
    cobaya_run(info)
    info["sampler"]["mcmc"]["max_samples"] = 8
    cobaya_run(info, resume=True)
    post = {"suffix": "more", "add": {"params": {"rdrag": None}}}
    _, result = cobaya_run({"output": info["output"], "post": post})
    samples = result.samples(combined=True)
    assert len(samples) == 8
    assert samples["rdrag"].mean() == pytest.approx(solve(YHe=0.25).derived("rdrag"), rel=1e-5)


def test_blas_gets_its_threads_back_when_the_last_model_closes(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    gc.collect()  # Other tests leave their models open.
    monkeypatch.setattr(blas, "_limits", [])
    monkeypatch.setattr(blas, "_before", {})
    with threadpool_limits(3, "blas"):
        first, second = model_for(HUBBLE, threads=1), model_for(HUBBLE, threads=2)
        assert threads() == {1}
        first.close()
        first.close()
        assert threads() == {2}
        second.close()
        assert threads() == {3}


@pytest.fixture
def more_data(data_path):
    wanted = ["planck_2018_lowE_native", "sn_data", "ACT_dr6_likelihood"]
    if not all((Path(data_path) / "data" / name).is_dir() for name in wanted):
        pytest.skip("needs the data of planck_2018_lowl.EE, sn.union3 and act_dr6_lenslike")
    return data_path


def test_published_likelihoods_give_cambs_chi_squared(more_data):
    expected = json.loads(STORED.read_text("utf-8"))["published_likelihoods"]
    np.testing.assert_allclose(published_chi_squared(THEORY), expected, atol=0.03)


def test_feedback_is_a_fast_parameter():
    extra_args = {"halofit_version": "mead2020_feedback"}
    model = model_for(TT, {"H0": FREE, "HMCode_logT_AGN": FREE}, extra_args=extra_args)
    assert model.get_param_blocking_for_sampler()[0] == [["H0"], ["HMCode_logT_AGN"]]


def test_the_input_with_every_probe_samples(more_data, tmp_path):
    info = yaml_load_file(str(ROOT / "yaml" / "planck_desi_union3.yaml"))
    info["sampler"]["mcmc"] |= {"max_samples": 10, "seed": 1, "measure_speeds": False}
    _, sampler = cobaya_run(info | {"output": str(tmp_path / "run")})
    assert sampler.samples()["chi2"].min() < 1050
