"""The harness's files: the CAMB cache, reports, and the shipped Cobaya inputs."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from nanocmb_theory.commands.ab import DEFAULT_INPUT
from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs.parameters import FUNCTIONS
from nanocmb_theory.validation import store
from nanocmb_theory.validation.inputs import read_cobaya_input
from nanocmb_theory.validation.report import Check, Report, Section, Table
from nanocmb_theory.validation.translation import CAMB, OURS, for_code

TESTS = Path(__file__).parent
INPUTS = TESTS.parent / "yaml"


@pytest.fixture
def count(tmp_path, monkeypatch):
    """A cached computation whose result is the number of times it has run."""
    monkeypatch.setattr(store, "cache_root", lambda: tmp_path / "cache")
    runs = []

    def compute():
        runs.append(None)
        return {"runs": np.array(len(runs))}

    return lambda **settings: store.cached(settings, compute)["runs"]


def test_cache_is_keyed_by_settings_and_camb_version(count, monkeypatch):
    assert [count(a=1, b=2), count(b=2, a=1), count(a=1, b=3)] == [1, 1, 2]
    monkeypatch.setattr(store, "version", lambda _: "99")
    assert count(a=1, b=2) == 3


@pytest.mark.parametrize("damage", [lambda b: b[:-20], lambda b: b"", lambda b: b[::-1]])
def test_damaged_cache_entry_is_computed_again(count, damage, tmp_path):
    count(a=1)
    [entry] = (tmp_path / "cache" / store.FOLDER).iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [count(a=1), count(a=1)] == [2, 2]


def test_unwritable_cache_is_harmless(count, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert [count(a=1), count(a=1)] == [1, 2]


@pytest.mark.parametrize(
    ("error", "rminus1", "verdict"),
    [
        (0.5, 0.01, "pass"),
        (1.5, 0.01, "fail"),
        (math.nan, 0.01, "fail"),
        (0.5, 0.03, "unconverged"),
        (0.5, math.inf, "unconverged"),
        (1.5, 0.03, "fail"),
    ],
)
def test_verdict_survives_saving(error, rminus1, verdict, tmp_path):
    checks = [Check("error", error, 1), Check("R−1", rminus1, 0.02, if_exceeded="unconverged")]
    table = Table({"Name": "", "Value": ".2f"}, [["error", error]])
    Report("Title", {}, [Section("Part", "Text.", [table], checks=checks)]).save(tmp_path)

    text = (tmp_path / "report.json").read_text(encoding="utf-8")
    assert json.loads(text, parse_constant=pytest.fail)["verdict"] == verdict
    loaded = Report.load(tmp_path / "report.json")
    assert loaded.verdict == verdict
    assert loaded.markdown() == (tmp_path / "report.md").read_text(encoding="utf-8")


def test_stored_report_of_format_1_opens():
    report = Report.load(TESTS / "reports" / "format_1.json")
    assert report.verdict == "unconverged"
    assert report.versions["camb"] == "2.0.5"
    assert report.sections[1].tables[0].rows[0][0] == "H0"
    assert "![triangle](triangle.png)" in report.markdown()


def test_report_of_a_later_format_is_refused(tmp_path):
    (tmp_path / "report.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="format version 2"):
        Report.load(tmp_path / "report.json")


def test_shipped_inputs_differ_in_theory_and_output_alone():
    ours = read_cobaya_input(INPUTS / "planck_lite.yaml")
    camb = read_cobaya_input(INPUTS / "planck_lite_camb.yaml")
    assert {key for key in ours | camb if ours[key] != camb[key]} == {"theory", "output"}
    assert for_code(ours, CAMB)["theory"] == camb["theory"]
    assert for_code(camb, OURS)["theory"] == ours["theory"]
    assert read_cobaya_input(DEFAULT_INPUT) == ours


def test_translation_keeps_the_physics_and_other_theories():
    block = {"class": OURS, "threads": 2, "speed": 30, "extra_args": {"accuracy": 2, "nnu": 3.5}}
    info = {"theory": {"feature": {"k0": 1}, "camb": block}, "params": {"H0": 70}}
    assert for_code(info, CAMB, {"AccuracyBoost": 2}) == {
        "theory": {"feature": {"k0": 1}, CAMB: {"extra_args": {"nnu": 3.5, "AccuracyBoost": 2}}},
        "params": {"H0": 70},
    }
    assert for_code(info, OURS)["theory"][OURS]["extra_args"] == {"accuracy": 2, "nnu": 3.5}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_physics_that_camb_lacks_is_refused_by_name(name):
    for block in ({name: "lambda x: x"}, {"extra_args": {name: "lambda x: x"}}):
        with pytest.raises(InputError, match=name):
            for_code({"theory": {OURS: block}}, CAMB)
