"""`solve` as a user meets it."""

import math
import multiprocessing
import sys

import numpy as np
import pytest
from support import ROOT, run, worst

import nanocmb_theory
from nanocmb_theory import DomainError, InputError, solve
from nanocmb_theory.compiler import program


def test_the_public_names():
    assert nanocmb_theory.__all__ == [
        "AccuracyWarning",
        "DomainError",
        "FastMCMC",
        "InputError",
        "NanoCLASS",
        "NanoCMB",
        "Solution",
        "__version__",
        "solve",
    ]


def test_the_solver_needs_neither_cobaya_nor_camb():
    code = (
        "import sys, nanocmb_theory; nanocmb_theory.solve().lensed; print('loaded', *sys.modules)"
    )
    loaded = run(sys.executable, "-c", code).split("loaded")[-1].split()
    assert "numba" in loaded
    assert not {"camb", "cobaya", "classy"}.intersection(loaded)
    package = ROOT / "nanocmb_theory"
    importers = [
        path for path in package.rglob("*.py") if "import camb\n" in path.read_text("utf-8")
    ]
    assert {path.relative_to(package).parts[0] for path in importers} == {"validation"}


def test_every_stage_is_open():
    s = solve()
    assert s.background.hubble(0) == pytest.approx(67.36)
    assert s.thermal.x_e([0, 1e5]) == pytest.approx(1.164, abs=1e-3)
    assert s.thermal.gas_temperature(2000) == pytest.approx(2.7255 * 2001, rel=1e-5)
    z = np.geomspace(1, 3000, 20000) - 1
    visibility = s.thermal.visibility(z)
    assert z[visibility.argmax()] == pytest.approx(1089, abs=1)
    assert -np.trapezoid(visibility, s.background.conformal_time(z)) == pytest.approx(1, abs=1e-4)
    mode = s.mode(0.05)
    assert mode.delta_cdm[0] == pytest.approx(0.75 * mode.delta_photon[0], rel=1e-3)
    assert s.transfers.temperature.shape == (s.transfers.k.size, s.transfers.ell.size)
    assert not s.lensed.tt[:2].any()
    assert not s.unlensed.bb.any()


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        ({"nnuu": 3}, InputError, "Unknown parameter nnuu. Did you mean nnu"),
        ({"ombh2": math.nan}, InputError, "ombh2 must be finite, not nan"),
        ({"tau": math.inf}, InputError, "tau must be finite"),
        ({"H0": "67"}, InputError, "H0 must be a number, not '67'"),
        ({"mnu": True}, InputError, "mnu must be a number"),
        ({"omch2": -0.1}, DomainError, "omch2 = -0.1"),
        ({"thetastar": 1.04}, DomainError, "thetastar = 1.04"),
        ({"H0": 67, "cosmomc_theta": 0.0104}, InputError, "only one of H0 and cosmomc_theta"),
        ({"tau": 0.05, "zrei": 8}, InputError, "only one of tau and zrei"),
        ({"lmax": 25001}, InputError, "lmax = 25001 is outside its limits, 2 to 25000"),
        ({"lmax": 100.5}, InputError, "whole number"),
        ({"kmax": 1e4}, InputError, "kmax = 10000"),
        ({"halofit_version": "bird"}, InputError, "mead2020.*not 'bird'"),
        ({"theta_H0_range": [90, 50]}, InputError, "theta_H0_range"),
        ({"num_massive_neutrinos": 0}, InputError, "mnu = 0.06 needs num_massive_neutrinos"),
        ({"cosmomc_theta": 0.02}, DomainError, "No H0 from 10 to 100 gives cosmomc_theta = 0.02"),
        ({"thetastar": 0.0104, "theta_H0_range": [70, 90]}, DomainError, "No H0 from 70 to 90"),
        ({"tau": 1.5}, DomainError, "gives tau = 1.5"),
        ({"w": -0.9, "wa": -0.5}, DomainError, "set dark_energy_model to ppf"),
        ({"w": -0.5, "wa": 0.7}, DomainError, "w . wa = 0.2"),
        ({"omk": -0.5, "omch2": 0.001}, DomainError, "no big bang"),
        ({"omk": -0.3, "omch2": 0.034, "H0": 100}, DomainError, "omk = -0.3.*all the way round"),
        ({"As": 9e-7}, DomainError, "Lensing deflects by"),
        ({"w_of_a": -1}, InputError, "w_of_a must be a function"),
        ({"w_of_a": np.cos, "w": -1}, InputError, "only one of w and w_of_a"),
        ({"primordial_power": lambda k: -k}, DomainError, "primordial_power"),
        ({"primordial_power": lambda k: k[:3]}, InputError, "primordial_power returned shape"),
        ({"reionization_history": lambda z: np.nan}, DomainError, "reionization_history.* = nan"),
    ],
)
def test_bad_input_is_named(given, error, words):
    with pytest.raises(error, match=words):
        _ = solve(**given).lensed


def test_bad_requests_are_named():
    s = solve()
    for call, words in [
        (lambda: s.background.hubble(-0.5), "-0.5"),
        (lambda: s.thermal.x_e(np.nan), "nan"),
        (lambda: s.matter_power(50.0), "Raise kmax"),
        (lambda: s.matter_power(1.0, 2000), "2000"),
        (lambda: s.matter_power(1.0, pair=("delta_tot", "v_baryon")), "v_baryon"),
        (lambda: s.sigma_R(-8), "Radii"),
        (lambda: s.derived("rdrg"), "Did you mean rdrag"),
        (lambda: s.mode(0), "k = 0"),
        (lambda: s.mode(0.1, [1e6]), "Times"),
    ]:
        with pytest.raises(InputError, match=words):
            call()


def test_alternative_inputs_give_the_same_universe():
    s = solve(H0=70.0)
    for given in (
        {"cosmomc_theta": s.derived("cosmomc_theta")},
        {"thetastar": s.derived("thetastar") / 100},
        {"H0": 70.0, "zrei": s.derived("zrei")},
        {"H0": 70.0, "sigma8": s.derived("sigma8")},
    ):
        other = solve(**given)
        for name in ("H0", "tau", "As"):
            assert other.derived(name) == pytest.approx(s.derived(name), rel=1e-7)


def test_functions_reproduce_the_built_in_models_without_compiling():
    ppf = {"dark_energy_model": "ppf", "r": 0.1, "nt": 0.0}
    built_in = solve(w=-0.8, wa=-0.6, zrei=8.0, **ppf).lensed
    kernels = dict(program._kernels)
    custom = solve(
        dark_energy_model="ppf",
        w_of_a=lambda a: -0.8 - 0.6 * (1 - a),
        # One that takes only numbers, not arrays.
        reionization_history=lambda z: (1 + math.tanh((27 - (1 + z) ** 1.5) / 2.25)) / 2,
        primordial_power=lambda k: 2.1e-9 * (k / 0.05) ** (0.9649 - 1),
        tensor_power=lambda k: 2.1e-10,
    ).lensed
    assert program._kernels == kernels
    assert all(len(kernel.signatures) <= 1 for kernel in kernels.values())
    for field in ("tt", "ee", "bb", "pp"):
        assert worst(getattr(custom, field)[2:], getattr(built_in, field)[2:]) < 1e-3


def spectrum(**given):
    return solve(**given).lensed.ee


@pytest.mark.parametrize("model", [{}, {"omk": -0.02}, {"r": 0.1}])
def test_results_depend_on_neither_history_nor_threads(model):
    first = spectrum(threads=1, **model)
    spectrum(H0=50, lmax=4000, mnu=0.5, accuracy=1.2)
    for threads in (1, 2, 3):
        assert np.array_equal(spectrum(threads=threads, **model), first)


def test_changing_a_result_in_place_changes_no_other():
    expected, s = spectrum(), solve()
    s.unlensed.ee[:] = s.transfers.ell[:] = 0
    assert np.array_equal(s.lensed.ee, expected)
    assert np.array_equal(spectrum(), expected)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker_runs():
    here = spectrum(threads=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(spectrum, kwds={"threads": 2}).get(60), here)
