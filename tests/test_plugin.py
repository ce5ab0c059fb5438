"""The Cobaya theory, through `get_model`."""

import copy
import logging
import re

import numpy as np
import pytest
import user_models
from cobaya.cosmo_input import create_input
from cobaya.log import LoggedError
from cobaya.model import get_model
from cobaya.theory import Theory
from support import PLANCK, PLIK_LITE, ROOT, SIMULATED, THEORY, evaluated, model_for, worst

from nanocmb_theory import derived, pipeline, solve
from nanocmb_theory.inputs import parameters
from nanocmb_theory.numerics import bessel, splines
from nanocmb_theory.physics.grids import multipole_nodes, wavenumbers
from nanocmb_theory.physics.lensing import correlation, wigner_table
from nanocmb_theory.plugin import options
from nanocmb_theory.validation.bench.processes import peak_megabytes

TT = {"Cl": {"tt": 100}}
FREE = {"prior": [-10, 100]}
Z = [0.0, 0.5, 1.0, 2.0]
Z_PRODUCTS = ["Hubble", "Omega_b", "Omega_cdm", "Omega_nu_massive", "angular_diameter_distance"]
Z_PRODUCTS += ["comoving_radial_distance", "sigma8_z", "fsigma8"]
PAIRS = [("delta_tot", "delta_tot"), ("delta_nonu", "delta_nonu"), ("Weyl", "delta_tot")]


@pytest.fixture(scope="module")
def both():
    """Our provider and CAMB's, asked for everything."""
    wants = {name: {"z": Z} for name in Z_PRODUCTS} | {
        "Cl": {"TT": 1200, "ee": 30, "bb": 0, "pp": 500, "tp": 100},
        "unlensed_Cl": {"tt": 1200},
        "lensed_scal_Cl": {"tt": 1200},
        "angular_diameter_distance_2": {"z_pairs": [(0.2, 1.0), (0.5, 3.0)]},
        "Pk_interpolator": {"z": Z, "k_max": 15, "nonlinear": [False, True], "vars_pairs": PAIRS},
        "Pk_grid": {"z": Z, "k_max": 1},
        "sigma_R": {"z": Z, "R": [2.0, 8.0, 30.0]},
        "rdrag": None,
        "omegal": None,
    }
    params = {"TCMB": 2.74, "mnu": 0.1, "r": 0.05}
    extra_args = {"lens_potential_accuracy": 1, "nt": None}
    return [
        evaluated(copy.deepcopy(wants), params, code, extra_args=extra_args)
        for code in (THEORY, "camb")
    ]


@pytest.mark.parametrize("getter", ["get_Cl", "get_unlensed_Cl", "get_lensed_scal_Cl"])
@pytest.mark.parametrize(
    "style", [{}, {"ell_factor": True}, {"units": "1"}, {"units": "muK2"}, {"units": "FIRASK2"}]
)
def test_spectra_follow_cambs_conventions(both, getter, style):
    ours, theirs = (getattr(provider, getter)(**style) for provider in both)
    assert ours.keys() == theirs.keys()
    assert np.array_equal(ours["ell"], np.arange(1201))
    for name in set(ours) - {"ell"}:
        assert not ours[name][:2].any()
        limit = 0.002 if name == "tt" else 0.02
        np.testing.assert_allclose(ours[name][[3, 4, 8]], theirs[name][[3, 4, 8]], rtol=limit)
    assert worst(ours["tt"][2:], theirs["tt"][2:1201]) < 0.003


def test_other_products_match_cambs(both):
    for name in Z_PRODUCTS:
        ours, theirs = (getattr(provider, f"get_{name}")([2.0, 0.5]) for provider in both)
        assert worst(ours, theirs) < (1e-3 if "sigma" in name else 2e-5), name
    for get, limit in [
        (lambda p: p.get_Hubble(0.5, units="1/Mpc"), 2e-5),
        (lambda p: p.get_angular_diameter_distance_2([(0.5, 3.0), (0.2, 1.0)]), 2e-5),
        (lambda p: np.array([p.get_param("rdrag"), p.get_param("omegal")]), 2e-5),
        (lambda p: p.get_sigma_R()[2], 1e-3),
    ]:
        assert worst(*map(get, both)) < limit
    k = np.geomspace(1e-4, 10, 200)
    for pair in PAIRS:
        for nonlinear, limit in ((False, 0.005), (True, 0.01)):
            assert worst(*(p.get_Pk_interpolator(pair, nonlinear).P(Z, k) for p in both)) < limit


def test_results_are_copies(both):
    ours = both[0]
    for get in (
        lambda: ours.get_Cl()["tt"],
        lambda: ours.get_Pk_grid()[2],
        lambda: ours.get_sigma_R()[2],
    ):
        before = get().copy()
        get()[:] = 0
        assert np.array_equal(get(), before)


def test_parity_odd_spectra_are_zero():
    spectra = evaluated({"Cl": {"tt": 30, "EB": 30, "tb": 0}}).get_Cl()
    assert spectra["eb"].tolist() == spectra["tb"].tolist() == [0] * 31


def test_every_derived_parameter_and_alias():
    names = [n for n in [*derived.FORMULAS, *derived.ALIASES, "sigma8"] if n not in PLANCK]
    renamed = {"ombh2": ..., "omegabh2": 0.023, "yhe": 0.25}
    model = model_for({"H0": None, "age": None}, dict.fromkeys(names) | renamed)
    values = model.logposterior({}, as_dict=True)["derived"]
    expected = solve(ombh2=0.023, YHe=0.25)
    for name in set(names) - set(renamed):
        assert values[name] == pytest.approx(expected.derived(name), rel=1e-4), name


def test_the_chi_squared_that_cobaya_expects_of_camb(data_path):
    extra_args = {"halofit_version": "mead2016", "bbn_predictor": "PArthENoPE_880.2_standard.dat"}
    extra_args |= {"recfast_approx_model": "planck", "lens_potential_accuracy": 1, "nnu": 3.044}
    params = {"ombh2": 0.022383, "omch2": 0.12011, "cosmomc_theta": 0.01040909, "mnu": 0.06}
    params |= {"As": 1e-10 * np.exp(3.0448), "ns": 0.96605, "tau": 0.0543, "A_planck": 1.00044}
    info = {"theory": {THEORY: {"extra_args": extra_args}}, "params": params}
    info["likelihood"] = dict.fromkeys([PLIK_LITE, "planck_2018_lensing.native"])
    plik, lens = -2 * get_model(info, packages_path=data_path).loglikes({})[0]
    assert plik == pytest.approx(584.24, abs=0.6)
    assert lens == pytest.approx(8.86, abs=0.15)


@pytest.mark.parametrize(
    "choices",
    [
        {},
        {"primordial": "SFSR_t_nrun"},
        {"primordial": "SFSR_runrun"},
        {"geometry": "omegak"},
        {"hubble": "H"},
        {"neutrinos": "varying_mnu_Neff"},
        {"dark_energy": "de_w_wa"},
        {"bbn": "YHe"},
        {"matter": "Omegab, Omegam", "hubble": "H"},
        {"reionization": "gauss_prior"},
        {"hubble": "sound_horizon_lensonly", "primordial": "SFSR_lenspriors"},
    ],
    ids=str,
)
def test_inputs_from_cobayas_generator_run_once_renamed(choices):
    info = create_input(preset="planck_2018_camb", **choices)
    info |= {"theory": {THEORY: info["theory"]["camb"]}, "likelihood": {SIMULATED: None}}
    model = get_model(info)
    point = model.prior.reference(random_state=np.random.default_rng(1))
    result = model.logposterior(point, as_dict=True)
    assert np.isfinite(result["logpost"])
    assert result["derived"]["sigma8"] == pytest.approx(0.81, abs=0.1)


@pytest.mark.parametrize(
    ("wants", "params", "block", "words"),
    [
        (TT, {"nnuu": 3.0}, {}, "nnuu"),
        (TT, {"sigma9": None}, {}, "sigma9"),
        (TT, {}, {"extra_args": {"halofit": "mead"}}, "option halofit"),
        (TT, {}, {"accuracyy": 2}, "accuracyy"),
        (TT, {}, {"extra_args": {"halofit_version": "bird"}}, "halofit_version.*bird"),
        (TT, {}, {"extra_args": {"tau": 0.06}}, "tau is given twice"),
        (TT, {}, {"extra_args": {"threads": 1}, "threads": 2}, "threads is given both"),
        (TT, {}, {"extra_args": {"nnu": "three"}}, "nnu must be a number"),
        (
            TT,
            {},
            {"extra_args": {"w_of_a": "lambda a, w_early: -1"}},
            "needs the parameters w_early",
        ),
        (TT, {}, {"extra_args": {"w_of_a": "lambda a -1"}}, "w_of_a"),
        (TT, {}, {"path": "/opt/CAMB"}, "path"),
        (TT, {}, {"use_non_linear_ratio": True}, "use_non_linear_ratio"),
        (TT, {"min_l": FREE}, {}, "Varying min_l"),
        (TT, {}, {"extra_args": {"Evolve_delta_xe": True}}, "Evolve_delta_xe: True"),
        (TT, {"ombh2": np.nan}, {}, "ombh2"),
        (TT, {"tau": -0.1}, {}, "tau = -0.1"),
        (TT, {"cosmomc_theta": 0.0104}, {}, "only one of H0 and cosmomc_theta"),
        (TT, {"H0": ...}, {}, "give H0 or cosmomc_theta"),
        ({"Cl": {"tt": 30000}}, {}, {}, "lmax = 30000"),
        ({"Pk_grid": {"z": [0], "k_max": 1e4}}, {}, {}, "kmax = 10000"),
        ({"Pk_grid": {"z": [0], "k_max": 1, "vars_pairs": [("v", "v")]}}, {}, {}, "spectrum of v"),
        ({"Pk_grid": {"z": [0], "k_max": 1, "hubble_units": True}}, {}, {}, "hubble_units"),
        ({"Hubble": {"z": [-2]}}, {}, {}, "Redshifts"),
        ({"source_Cl": {"sources": {}}}, {}, {}, "source_Cl"),
    ],
)
def test_mistakes_stop_at_start_up(wants, params, block, words):
    with pytest.raises(LoggedError, match=words):
        model_for(copy.deepcopy(wants), params, **block)


def test_harmless_options_get_one_line(caplog):
    extra_args = {
        "AccuracyBoost": 2,
        "k_per_logint": 5,
        "cs2": 1.0,
        "recombination_model": "Recfast",
    }
    with caplog.at_level(logging.INFO):
        spectra = evaluated(TT, {"meffsterile": 0.0}, extra_args=extra_args).get_Cl()
    assert caplog.text.count("No effect here: AccuracyBoost, k_per_logint") == 1
    assert np.array_equal(spectra["tt"], evaluated(TT).get_Cl()["tt"])


def test_the_manual_has_a_table_row_for_every_name():
    pages = (ROOT / "docs" / name for name in ("parameters.md", "cobaya.md", "models.md"))
    text = "".join(page.read_text("utf-8") for page in pages if page.exists())
    first_cells = re.findall(r"^\| (.*?) \|", text, re.MULTILINE)
    listed = set(re.findall(r"`([\w.*]+)[`:]", " ".join(first_cells)))
    names = {*parameters.NAMES, *derived.FORMULAS, *options.TRANSLATED, *options.ONLY_AS}
    names |= {re.sub(r"\..*", ".*", name) for name in [*options.NO_EFFECT, *options.TWINS]}
    assert not sorted(names - listed)


def test_an_unphysical_point_is_rejected_with_its_reason_and_the_chain_goes_on(caplog):
    model = model_for(TT, {"H0": ..., "cosmomc_theta": FREE, "tau": FREE})
    for point in ([0.02, 0.05], [0.03, 0.05], [0.0104, 1.9], [0.0104, -0.1]):
        assert model.logpost(dict(zip(["cosmomc_theta", "tau"], point, strict=True))) == -np.inf
    assert np.isfinite(model.logpost({"cosmomc_theta": 0.0104, "tau": 0.05}))
    for reason in ("No H0 from", "gives tau = 1.9", "tau = -0.1 is outside"):
        assert caplog.text.count(reason) == 1


def test_stop_at_error_reaches_the_slow_stages():
    with pytest.raises(LoggedError, match="gives tau = 1.9"):
        model_for(TT, {"tau": FREE}, stop_at_error=True).logpost([1.9])


@pytest.mark.parametrize(("module", "name"), [(pipeline, "evolve"), (correlation, "lens")])
def test_a_bug_stops_the_run(monkeypatch, module, name):
    monkeypatch.setattr(module, name, lambda *_, **__: [][1])
    with pytest.raises(LoggedError, match="IndexError"):
        model_for(TT).logpost({})


def test_nan_spectra_stop_the_run(monkeypatch):
    monkeypatch.setattr(
        correlation, "lens", lambda spectra, *_: spectra.plus(tt=np.full(5, np.nan))
    )
    with pytest.raises(LoggedError, match="not finite"):
        model_for(TT).logpost({})


@pytest.fixture
def calls(monkeypatch):
    """The names of the costly stages, each time that one runs."""
    log = []

    def watch(name):
        stage = getattr(pipeline, name)
        monkeypatch.setattr(pipeline, name, lambda *a, **k: log.append(name) or stage(*a, **k))

    for name in ("recombine", "evolve", "project"):
        watch(name)
    return log


def test_only_what_is_asked_for_is_computed(calls):
    no_spectrum = {"As": ..., "ns": ..., "tau": ...}
    evaluated({"angular_diameter_distance": {"z": Z}}, no_spectrum)
    assert calls == []
    evaluated({"Hubble": {"z": Z}, "rdrag": None, "CAMBdata": None}, no_spectrum)
    assert calls == ["recombine"]
    evaluated({"Pk_grid": {"z": Z, "k_max": 1}}, {"tau": ...})
    assert calls == ["recombine", "recombine", "evolve"]


def test_as_and_ns_are_a_fast_block(calls):
    model = model_for(TT, {"H0": FREE, "As": FREE, "ns": FREE})
    for amplitude, tilt in ((2e-9, 0.96), (2.2e-9, 0.96), (2.2e-9, 0.99)):
        model.logposterior([67.0, amplitude, tilt])
    assert calls.count("project") == 1
    expected = solve(H0=67.0, As=2.2e-9, ns=0.99, lmax=100, kmax=0).lensed.tt
    np.testing.assert_allclose(model.provider.get_Cl()["tt"], expected, rtol=1e-12)
    assert model.get_param_blocking_for_sampler()[0] == [["H0"], ["As", "ns"]]


def test_a_chain_builds_each_table_once():
    memoised = [bessel.bessel_table, wigner_table.lensing_grid, splines.not_a_knot]
    memoised += [
        wavenumbers.scalar_k_map,
        wavenumbers._fine_nodes,
        multipole_nodes.for_spectra,
        multipole_nodes.for_potential,
    ]
    for table in memoised:
        table.cache_clear()
    model = model_for(TT, {"H0": FREE, "omch2": FREE, "tau": FREE})
    for step in np.linspace(-1, 1, 12):
        model.logposterior(
            {"H0": 67 + 2 * step, "omch2": 0.12 + 0.005 * step, "tau": 0.05 + step / 50}
        )
    for table in memoised:
        # One spline serves the sources, and one the matter.
        assert table.cache_info().misses == (2 if table is splines.not_a_knot else 1), table
        assert table.cache_info().hits >= 11


def test_add_requirements_and_two_models_in_one_process():
    first, second = model_for(TT), model_for(TT, {"H0": 75.0}, accuracy=1.2)
    first.logposterior({})
    before = first.provider.get_Cl()["tt"]
    second.logposterior({})
    assert np.array_equal(first.provider.get_Cl()["tt"], before)
    assert worst(second.provider.get_Cl()["tt"][2:], before[2:]) > 0.01
    first.add_requirements({"Cl": {"pp": 3000}, "Pk_grid": {"z": [1.0], "k_max": 60}, "age": None})
    first.logposterior({})
    assert first.provider.get_Cl()["pp"].size == 3001
    assert first.provider.get_Pk_grid()[0][-1] >= 60
    assert first.provider.get_param("age") == pytest.approx(13.797, abs=1e-3)


@pytest.mark.skipif(peak_megabytes() is None, reason="needs Linux's count of peak memory")
@pytest.mark.slow
def test_memory_is_flat_over_ten_thousand_calls():
    model = model_for(TT, {"tau": FREE, "As": FREE}, threads=1)

    def resident_megabytes_after(first, last):
        for call in range(first, last):
            # Of every 20 calls, one is a new cosmology, two are fast, and the rest are rejected.
            tau = 0.05 + 1e-6 * (call // 20) if call % 20 < 3 else (-1, 1.9)[call % 2]
            model.logposterior({"tau": tau, "As": 2e-9 + 1e-15 * call})
        with open("/proc/self/statm") as pages:
            return int(pages.read().split()[1]) * 4096 / 1e6

    warm = resident_megabytes_after(0, 500)
    assert resident_megabytes_after(500, 10_000) < warm + 10


@pytest.mark.parametrize(
    ("name", "centre", "sigma"),
    [
        ("ombh2", 0.02237, 0.00015),
        ("omch2", 0.12, 0.0012),
        ("cosmomc_theta", 0.0104092, 3.1e-6),
        ("tau", 0.0544, 0.0073),
        ("As", 2.1e-9, 3e-11),
        ("ns", 0.9649, 0.0042),
        ("mnu", 0.06, 0.1),
        ("nnu", 3.044, 0.2),
        ("w", -1.0, 0.2),
        ("omk", 0.0, 0.002),
    ],
)
def test_chi_squared_is_smooth(data_path, name, centre, sigma):
    params = {n: v for n, v in PLANCK.items() if n != "H0"} | {"cosmomc_theta": 0.0104092}
    params |= {"A_planck": 1.0, name: FREE}
    info = {"theory": {THEORY: None}, "likelihood": {PLIK_LITE: None}, "params": params}
    model, steps = get_model(info, packages_path=data_path), np.linspace(-0.25, 0.25, 21)
    chi2 = np.array([-2 * model.loglike([centre + sigma * step])[0] for step in steps])
    assert np.std(chi2 - np.polyval(np.polyfit(steps, chi2, 3), steps)) < 0.01


def test_parameters_of_a_users_functions_are_sampled(calls):
    extra_args = {
        "primordial_power": "lambda k, As, ns, bump=0.0: As * (k / 0.05)**(ns - 1) * (1 + bump)",
        "w_of_a": "lambda a, w, thaw: w + thaw * a",
        "reionization_history": lambda z, middle: 1 / (1 + np.exp(z - middle)),
    }
    params = {"tau": ..., "w": -0.95, "bump": FREE, "thaw": FREE, "middle": FREE, "zrei": None}
    model = model_for(TT, params, extra_args=extra_args)
    for bump in (0.0, 0.1):
        result = model.logposterior({"bump": bump, "thaw": 0.1, "middle": 8.0}, as_dict=True)
    assert calls.count("evolve") == 1
    assert result["derived"]["zrei"] == pytest.approx(8, abs=1e-3)
    expected = solve(
        As=2.31e-9, w=-0.85, wa=-0.1, reionization_history=lambda z: 1 / (1 + np.exp(z - 8))
    )
    assert worst(model.provider.get_Cl()["tt"][2:], expected.lensed.tt[2:101]) < 1e-4


class DarkRadiation(Theory):
    params = {"strength": None, "nnu": {"derived": True}, "ns": {"derived": True}}

    def calculate(self, state, want_derived=True, strength=0.0):
        state["derived"] = {"nnu": 3.044 + strength, "ns": 0.96 + strength / 30}


def test_inputs_from_another_theory():
    params = {name: value for name, value in PLANCK.items() if name != "ns"} | {"strength": 0.6}
    theories = {"radiation": DarkRadiation, THEORY: {"requires": ["nnu", "ns"]}}
    model = get_model({"theory": theories, "likelihood": {SIMULATED: None}, "params": params})
    model.logposterior({})
    expected = solve(nnu=3.644, ns=0.98).lensed.tt
    assert worst(model.provider.get_Cl()["tt"][2:1000], expected[2:1000]) < 1e-5


class Inflation(Theory):
    params = {"strength": None}

    def get_primordial_scalar_pk(self):
        k = np.geomspace(1e-6, 100, 4000)
        power = self.current_state["params"]["strength"] * user_models.oscillating_power(k)
        return {"kmin": k[0], "kmax": k[-1], "Pk": power, "effective_ns_for_nonlinear": 0.9649}

    def get_primordial_tensor_pk(self):
        return {"k": [1e-6, 1e-3, 1.0, 10.0], "Pk": [2e-10] * 4, "log_regular": False}


def test_external_primordial_pk(calls):
    block = {"external_primordial_pk": True, "extra_args": {"WantTensors": True}}
    params = {n: v for n, v in PLANCK.items() if n not in ("As", "ns")} | {"strength": FREE}
    info = {"theory": {"inflation": Inflation, THEORY: block}, "params": params}
    model = get_model(info | {"likelihood": {SIMULATED: None}})
    assert model.logpost([-1.0]) == -np.inf
    assert model.logpost([1.2]) < model.logpost([1.0])
    assert calls.count("evolve") == 1
    expected = solve(
        primordial_power=user_models.oscillating_power, tensor_power=lambda k: 2e-10, kmax=0
    )
    for field in ("tt", "bb"):
        ours = model.provider.get_Cl()[field]
        assert worst(ours[2:1000], getattr(expected.lensed, field)[2:1000]) < 1e-3


def test_isocurvature_is_solved_in_the_slow_block(calls):
    model = model_for(TT, {"H0": FREE, "f_cdi": FREE, "c_ad_cdi": FREE})
    for amplitude, coefficient in ((0.0, 0.0), (0.2, 0.5), (0.3, -0.5)):
        model.logposterior({"H0": 67.0, "f_cdi": amplitude, "c_ad_cdi": coefficient})
        assert calls.count("project") == 2
    expected = solve(H0=67.0, f_cdi=0.3, c_ad_cdi=-0.5, lmax=100, kmax=0).lensed.tt
    np.testing.assert_allclose(model.provider.get_Cl()["tt"], expected, rtol=1e-12)


def test_a_sterile_neutrino_is_refused_where_camb_would_count_it_otherwise():
    with pytest.raises(LoggedError, match="meffsterile and standard_neutrino_neff"):
        model_for(
            TT, {"meffsterile": 0.3, "nnu": 3.5}, extra_args={"standard_neutrino_neff": 3.046}
        )
