"""`nanocmb ab` with real chains on both codes, with our side right and deliberately wrong."""

import shutil

import numpy as np
import pytest
from cobaya.theories.camb import CAMB as CobayaCAMB
from cobaya.yaml import yaml_dump, yaml_load_file
from getdist import loadMCSamples

from nanocmb_theory import NanoCMB
from nanocmb_theory.cli import main
from nanocmb_theory.commands import ab, demo
from nanocmb_theory.validation import class_results
from nanocmb_theory.validation.ab.evaluation import evaluate_ours, evaluate_reference
from nanocmb_theory.validation.ab.reweight import thin
from nanocmb_theory.validation.chains import load_chain
from nanocmb_theory.validation.demo.likelihood import true_parameters
from nanocmb_theory.validation.inputs import read_cobaya_input, read_yaml
from nanocmb_theory.validation.report import Report
from nanocmb_theory.validation.sampling import cpu_seconds, run_chain
from nanocmb_theory.validation.translation import (
    CAMB,
    CLASS,
    OURS,
    OURS_FOR_CLASS,
    for_code,
    pair_for,
)

# A measurement of H(0) and ω_c, on which either code converges in seconds.
HUBBLE_INPUT = """
theory:
  camb: {path: global}
likelihood:
  hubble:
    external: "lambda _self: -0.5 * ((_self.provider.get_Hubble(0)[0] - 70) / 0.35) ** 2"
    requires: {Hubble: {z: [0]}}
params:
  H0: {prior: {min: 60, max: 80}, ref: 70, proposal: 0.35}
  omch2: {prior: {dist: norm, loc: 0.12, scale: 0.001}, proposal: 0.001}
  ombh2: 0.022
  omegam:
sampler:
  mcmc: {seed: 1, Rminus1_stop: 0.1, Rminus1_cl_stop: 1, measure_speeds: false}
"""


pytestmark = pytest.mark.usefixtures("camb_cache")


def run_ab(folder, *words):
    status = main(["ab", *map(str, words), "--out", str(folder)])
    return status, Report.load(folder / "report.json")


def results(report):
    return {check.name: check.result for check in report.checks}


@pytest.fixture(scope="module")
def hubble(tmp_path_factory):
    """The folder of a finished two-chain run, whose input was saved on Windows."""
    folder = tmp_path_factory.mktemp("hubble")
    (folder / "in.yaml").write_text(HUBBLE_INPUT, encoding="utf-8-sig", newline="\r\n")
    run_ab(folder, folder / "in.yaml", "--two-chains")
    return folder


@pytest.fixture
def hubble_too_high(monkeypatch):
    """Our H(z) is 0.5% high, which lowers our H0 by one σ."""
    right = NanoCMB.get_Hubble
    monkeypatch.setattr(NanoCMB, "get_Hubble", lambda self, z: 1.005 * right(self, z))


def test_two_converged_chains_agree(hubble):
    report = Report.load(hubble / "report.json")
    assert report.verdict == "pass"
    name, our_mean, our_width, camb_mean, camb_width, *_ = report.sections[1].tables[0].rows[0]
    assert name == "H0"
    assert abs(our_mean - camb_mean) > 1e-4, "the chains must not share their random numbers"
    assert [our_mean, camb_mean] == pytest.approx([70, 70], abs=0.12)
    assert [our_width, camb_width] == pytest.approx([0.35, 0.35], rel=0.25)


CLASS_INPUT = HUBBLE_INPUT.replace("camb: {path: global}", "classy: {extra_args: {N_ur: 3}}")
CLASS_INPUT = CLASS_INPUT.replace("omch2", "omega_cdm").replace("ombh2", "omega_b")


def test_an_input_for_classy_is_compared_with_class(tmp_path, monkeypatch, capsys):
    (source := tmp_path / "in.yaml").write_text(CLASS_INPUT)
    info = read_cobaya_input(source)
    assert pair_for(info) == (OURS_FOR_CLASS, CLASS)
    ours = for_code(info, OURS_FOR_CLASS, {"accuracy": 2})
    assert ours["theory"] == {OURS_FOR_CLASS: {"extra_args": {"N_ur": 3, "accuracy": 2}}}
    assert for_code(ours, CLASS)["theory"] == info["theory"]
    monkeypatch.setattr(class_results, "is_installed", lambda: False)
    assert main(["ab", str(source), "--out", str(tmp_path / "out")]) == 2
    assert "pip install classy" in capsys.readouterr().err


def test_rminus1_is_cobayas(hubble):
    checkpoint = yaml_load_file(str(hubble / "chains" / "camb.checkpoint"))
    chain = load_chain(hubble / "chains" / "camb", "CAMB")
    assert chain.rminus1 == pytest.approx(checkpoint["sampler"]["mcmc"]["Rminus1_last"], rel=1e-3)


def test_parallel_chains_are_compared_with_each_other(hubble, tmp_path):
    folder = shutil.copytree(hubble / "chains", tmp_path / "chains")
    shutil.copy(folder / "camb.1.txt", folder / "nanocmb.2.txt")
    halves = [np.array_split(np.loadtxt(folder / f"nanocmb.{n}.txt")[::-1], 2)[0] for n in (1, 2)]
    weights, _, h0, *_ = np.vstack(halves).T
    chain = load_chain(folder / "nanocmb", "nanoCMB")
    assert chain.mean("H0") == pytest.approx(np.average(h0, weights=weights), rel=1e-9)
    assert 0 < chain.rminus1 < 0.3


def test_two_chains_fail_when_ours_is_wrong(hubble, hubble_too_high, tmp_path):
    status, report = run_ab(tmp_path, hubble / "in.yaml", "--camb-chain", hubble / "chains/camb")
    assert status == 1
    assert results(report)["Largest shift, in Monte Carlo errors"] == "fail"


def test_unconverged_chain_is_no_pass_and_resumes(hubble, tmp_path):
    source = tmp_path / "in.yaml"
    source.write_text(HUBBLE_INPUT.replace("Rminus1_stop: 0.1", "Rminus1_stop: 1e-9"))
    words = [source, "--samples", 5, "--force", "--cpu-minutes"]
    prefix = tmp_path / "chains" / "nanocmb"

    status, report = run_ab(tmp_path, *words, 0.02)
    assert (status, report.verdict) == (3, "unconverged")
    first = np.loadtxt(f"{prefix}.1.txt")
    run_ab(tmp_path, *words, 0.02)
    assert len(np.loadtxt(f"{prefix}.1.txt")) == len(first)
    run_ab(tmp_path, *words, 0.04)
    longer = np.loadtxt(f"{prefix}.1.txt")
    assert len(longer) > len(first)
    np.testing.assert_array_equal(longer[: len(first)], first)
    assert 2.4 <= cpu_seconds(prefix) < 3.4


@pytest.mark.parametrize(
    ("change", "words", "cause"),
    [
        (("", ""), ["--chain", "chains/camb", "--camb-chain", "chains/camb"], "run with CAMB"),
        (("hubble:", "other:"), ["--chain", "chains/nanocmb"], "hubble, other"),
        (("ombh2: 0.022", "ombh2: 0.023"), [], "another input"),
        (("seed:", "sed:"), [], "'sed'"),
        (("", ""), ["--camb-args", "AccuracyBost=2"], "AccuracyBost"),
    ],
)
def test_mismatches_are_refused(change, words, cause, hubble, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(hubble)
    (tmp_path / "in.yaml").write_text(HUBBLE_INPUT.replace(*change))
    assert main(["ab", str(tmp_path / "in.yaml"), *words, "--out", ".", "--force"]) == 2
    assert cause in capsys.readouterr().err


def test_two_chains_by_the_fast_sampler_agree(hubble, tmp_path, capsys):
    words = [hubble / "in.yaml", "--camb-chain", hubble / "chains/camb", "--force"]
    status, report = run_ab(tmp_path, *words, "--fast", "--sampler-args", "effective_samples=300")
    assert (status, report.settings["nanoCMB sampler"]) == (0, "nanocmb_theory.FastMCMC")
    _, rows, _, effective, *_ = report.sections[0].tables[0].rows[0]
    assert rows == len(np.loadtxt(tmp_path / "chains/nanocmb.1.txt")), "none is burn-in"
    assert 250 < effective < 700
    assert main(["ab", *map(str, words), "--out", str(tmp_path)]) == 2
    assert "other sampler" in capsys.readouterr().err


def reweight_hubble(hubble, folder, *words):
    chain = hubble / "chains" / "nanocmb"
    return run_ab(folder, hubble / "in.yaml", "--chain", chain, "--samples", 60, *words)


def test_reweighting_passes_and_then_takes_camb_from_the_cache(hubble, tmp_path, monkeypatch):
    status, report = reweight_hubble(hubble, tmp_path)
    assert status == 0

    calls = []
    calculate = CobayaCAMB.calculate

    def counted(self, *args, **parameters):
        calls.append(None)
        return calculate(self, *args, **parameters)

    monkeypatch.setattr(CobayaCAMB, "calculate", counted)
    assert reweight_hubble(hubble, tmp_path, "--force")[1] == report
    assert len(calls) == 1


def test_cache_notices_a_change_behind_an_unchanged_input(hubble, tmp_path, monkeypatch):
    assert reweight_hubble(hubble, tmp_path)[0] == 0
    right = CobayaCAMB.get_Hubble
    monkeypatch.setattr(CobayaCAMB, "get_Hubble", lambda self, z: 1.002 * right(self, z))
    assert reweight_hubble(hubble, tmp_path, "--force")[0] == 1
    # H(0) is now 0.4σ high in CAMB, so the samples with its weights must move down by as much.
    chain = load_chain(hubble / "chains" / "nanocmb", "nanoCMB").samples
    before = chain["H0"][thin(chain.weights, 60)]
    after = loadMCSamples(str(tmp_path / "chains" / "reweighted"), no_cache=True)
    assert after.mean("H0") - before.mean() == pytest.approx(-0.4 * before.var() / 0.35, rel=0.2)


def test_reweighting_measures_a_known_shift(hubble, hubble_too_high, tmp_path):
    status, report = reweight_hubble(hubble, tmp_path)
    shifts = {name: shift for name, shift, _ in report.sections[0].tables[1].rows}
    assert status == 1
    assert shifts["H0"] == pytest.approx(1, abs=0.4)


def test_thinning_follows_the_weights():
    assert list(thin(np.array([1, 4, 1, 2]), 8)) == [0, 1, 1, 1, 1, 2, 3, 3]


@pytest.fixture(scope="module")
def cmb(tmp_path_factory):
    """Arguments that reweight a short chain on the simulated CMB data."""
    folder = tmp_path_factory.mktemp("cmb")
    info = read_cobaya_input(demo.INPUT) | read_yaml(demo.INPUT.with_name("mcmc.yaml"))
    info["sampler"]["mcmc"] |= {"max_samples": 60, "proposal_scale": 1, "measure_speeds": False}
    # Start at the truth: far from the peak, CAMB's own errors count more.
    for name, truth in true_parameters().items():
        if isinstance(entry := info["params"].get(name), dict) and "ref" in entry:
            entry["ref"] = truth
    (folder / "in.yaml").write_text(yaml_dump(info))
    run_chain(info, folder / "run")
    return [folder / "in.yaml", "--chain", folder / "run", "--samples", 5]


@pytest.mark.slow
def test_cmb_reweighting_agrees_but_a_short_chain_is_unconverged(cmb, tmp_path):
    status, report = run_ab(tmp_path, *cmb)
    assert results(report)["Δχ² scatter"] == "pass"
    assert results(report)["nanoCMB chain: R−1"] == "unconverged"
    assert status != 0


@pytest.mark.slow
def test_cmb_reweighting_fails_with_a_tilt(cmb, tmp_path, monkeypatch):
    right = NanoCMB.get_Cl

    def tilted(self, **options):
        spectra = right(self, **options)
        tilt = (spectra["ell"] / 700) ** 0.005
        return spectra | {name: spectra[name] * tilt for name in ("tt", "te", "ee")}

    monkeypatch.setattr(NanoCMB, "get_Cl", tilted)
    status, report = run_ab(tmp_path, *cmb)
    assert (status, results(report)["Δχ² scatter"]) == (1, "fail")


def test_cmb_reweighting_fails_with_lensing_off(cmb, tmp_path, monkeypatch):
    def ours_unlensed(info, code, extra_args=None):
        return for_code(info, code, {"Alens": 0} if code == OURS else extra_args)

    monkeypatch.setattr(ab, "for_code", ours_unlensed)
    status, report = run_ab(tmp_path, *cmb)
    assert (status, results(report)["Δχ² scatter"]) == (1, "fail")


def test_both_codes_evaluate_w0_wa_with_lensing_and_bao(data_path):
    info = read_cobaya_input(ab.DEFAULT_INPUT) | {"packages_path": data_path}
    info["likelihood"] |= {"planck_2018_lensing.native": None, "bao.desi_dr2": None}
    info["params"] |= {
        "w": {"prior": {"min": -3, "max": 1}},
        "wa": {"prior": {"min": -3, "max": 2}},
    }
    info["theory"][OURS]["extra_args"]["dark_energy_model"] = "ppf"
    point = {
        "ombh2": 0.0224, "omch2": 0.1195, "theta_MC_100": 1.041, "tau": 0.054, "logA": 3.042,
        "ns": 0.966, "w": -0.45, "wa": -1.65, "A_planck": 1.0,
    }  # fmt: skip
    ours, camb = evaluate_ours(info, [point]), evaluate_reference(for_code(info, CAMB), [point])
    assert ours.log_posterior == pytest.approx(camb.log_posterior, abs=0.5)
    assert ours.parameters["H0"] == pytest.approx(camb.parameters["H0"], rel=1e-3)
