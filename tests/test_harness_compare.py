"""`nanocmb compare` against real CAMB runs, with our side right and deliberately wrong."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from nanocmb_theory import solve
from nanocmb_theory.cli import main
from nanocmb_theory.commands import compare as command
from nanocmb_theory.validation import camb_results, our_results
from nanocmb_theory.validation.compare import paper, stages
from nanocmb_theory.validation.compare.residuals import (
    EXTENDED_LIMITS,
    LCDM_LIMITS,
    limits_for,
    percent_error,
)
from nanocmb_theory.validation.cosmologies import (
    MODELS,
    PAPER,
    PLANCK,
    PLANCK_SIGMA,
    complete,
    hypercube,
)
from nanocmb_theory.validation.plik_distance import load_distance
from nanocmb_theory.validation.report import Report

REFERENCE = Path(__file__).parent / "references" / "planck.npz"


pytestmark = pytest.mark.usefixtures("camb_cache")


def compare(folder):
    words = ["compare", "--set", "H0=68", "As=2.12e-9", "--quick", "--out", str(folder)]
    status = main([*words, "--packages-path", str(folder / "no_data")])
    return status, Report.load(folder / "report.json")


def failures(checks):
    return " ".join(check.name for check in checks if check.result == "fail")


def tilted(**parameters):
    return solve(**parameters | {"ns": parameters["ns"] + 0.005})


def unlensed(**parameters):
    solution = solve(**parameters)
    return SimpleNamespace(lensed=solution.unlensed, unlensed=solution.unlensed)


@pytest.mark.slow
def test_own_cosmology_passes_and_only_d2_needs_the_data(tmp_path):
    status, report = compare(tmp_path)
    assert (status, failures(report.checks)) == (0, "")
    assert "H0 = 68" in report.sections[0].text
    assert "d² is left out" in report.sections[0].text
    assert len(report.sections[0].checks) == len(LCDM_LIMITS.percent)
    figures = [name for section in report.sections for name in section.figures]
    assert sorted(figures) == sorted(path.name for path in tmp_path.glob("*.png"))
    assert len(figures) == 4


@pytest.mark.parametrize(("wrong", "band"), [(tilted, "TT 30–2508"), (unlensed, "BB 2–1000")])
def test_wrong_spectra_fail(wrong, band, tmp_path, monkeypatch):
    monkeypatch.setattr(our_results, "solve", wrong)
    monkeypatch.setattr(command, "_stage_jobs", lambda _: {})
    status, report = compare(tmp_path)
    assert (status, report.verdict) == (1, "fail")
    assert band in failures(report.checks)


@pytest.mark.parametrize(
    "section", [stages.history_section, stages.mode_section, stages.transfer_section]
)
def test_wrong_stages_fail(section, tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "solve", lambda **given: solve(**given | {"ombh2": 0.024}))
    assert failures(section(complete({"H0": 68, "As": 2.12e-9}), tmp_path).checks)


def test_paper_tables_pass_until_our_side_is_tilted(tmp_path, monkeypatch):
    monkeypatch.setattr(
        camb_results, "spectra", lambda cosmology, _: camb_results.unlensed_spectra(cosmology)
    )

    def results():
        accuracy = paper.accuracy_section("boost 1.5", tmp_path)
        cube = paper.hypercube_section(1, "boost 1.5", tmp_path)
        grids = paper.grid_section("boost 1.5", tmp_path)
        return [section.checks[0].result for section in (accuracy, cube, grids)]

    assert results() == ["pass"] * 3
    monkeypatch.setattr(our_results, "solve", tilted)
    assert results() == ["fail"] * 3


def test_hypercube_has_one_point_in_each_slice_of_each_parameter():
    for name, sigma in PLANCK_SIGMA.items():
        offsets = np.array([point[name] - PAPER[name] for point in hypercube(50)]) / sigma
        assert sorted(np.floor((offsets + 3) / 6 * 50)) == list(range(50))


def test_tight_limits_apply_to_lcdm_near_planck():
    tight = [name for name in MODELS if limits_for(complete(MODELS[name])) is LCDM_LIMITS]
    assert tight == ["plus_5_sigma", "minus_5_sigma"]
    assert limits_for(PLANCK | {"accuracy": 2}) is LCDM_LIMITS
    assert limits_for(PLANCK | {"H0": 75}) is EXTENDED_LIMITS


def test_camb_gets_the_same_physics():
    converged = camb_results.PRECISIONS["converged"]
    chosen = complete({"cosmomc_theta": 0.0104, "r": 0.1, "lens_potential_accuracy": 0})
    keywords = camb_results.arguments(chosen | {"threads": 2}, converged)
    assert keywords["WantTensors"] and keywords["nonlinear"] is False
    assert not {"H0", "threads"} & set(keywords)


def test_te_is_measured_against_tt_and_ee():
    reference = {"tt": np.array([100.0]), "ee": np.array([4.0]), "te": np.array([0.0])}
    assert percent_error({"te": np.array([0.2])}, reference, "te") == pytest.approx(1)


def test_d2_of_leaving_out_lensing(data_path):
    distance = load_distance(data_path)
    with np.load(REFERENCE) as stored:
        with_lensing, without = (
            dict(zip(["tt", "ee", "bb", "te"], stored[kind].T, strict=True))
            for kind in ("lensed", "unlensed")
        )
    assert distance(with_lensing, with_lensing) == 0
    assert distance(without, with_lensing) == pytest.approx(537, rel=0.02)
