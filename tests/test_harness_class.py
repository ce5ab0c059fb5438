"""`nanocmb compare` on CLASS's models. CLASS itself is never run."""

import numpy as np
import pytest
from class_references import limits_for
from support import reference

from nanocmb_theory import InputError
from nanocmb_theory.cli import main
from nanocmb_theory.commands import compare as command
from nanocmb_theory.validation import class_results, references
from nanocmb_theory.validation.bench import models, timers
from nanocmb_theory.validation.compare import ratios
from nanocmb_theory.validation.cosmologies import (
    CLASS_BASE,
    CLASS_MODELS,
    PLANCK,
    without_new_physics,
)
from nanocmb_theory.validation.report import Report


def compare(folder, *words):
    return main(["compare", *words, "--out", str(folder), "-p", str(folder / "no_data")])


@pytest.mark.parametrize("name", CLASS_MODELS)
def test_every_model_has_a_current_reference_with_an_effect(name):
    cosmology, stored = reference(f"class/{name}")
    assert cosmology == CLASS_BASE | CLASS_MODELS[name]
    assert stored["power"].shape == class_results.POWER_WAVENUMBERS.shape
    effects = ratios.largest_changes(stored)
    assert any(effects[label] > 5 * limit for label, limit in limits_for(name).items())


def test_class_gets_the_same_physics():
    inputs = class_results.arguments(PLANCK | {"varying_me": 1.01, "omk": 0.01, "accuracy": 2})
    assert inputs["varying_fundamental_constants"] == "instantaneous"
    assert (inputs["Omega_k"], inputs["m_ncdm"], inputs["non_linear"]) == (0.01, 0.06, "hmcode")
    assert inputs["N_ur"] + inputs["T_ncdm"] ** 4 * 2.75 ** (4 / 3) == pytest.approx(3.044)
    assert "accuracy" not in inputs
    with pytest.raises(InputError, match="w cannot be given"):
        class_results.arguments(PLANCK | {"w": -0.9})


def test_class_gets_every_relic_and_every_mode():
    inputs = class_results.arguments(
        PLANCK | {"m_ncdm": 5.0, "deg_ncdm": 2.0, "f_nid": 1, "f_bi": 1}
    )
    assert (inputs["N_ncdm"], inputs["m_ncdm"], inputs["deg_ncdm"]) == (2, "0.06,5.0", "1.0,2.0")
    assert inputs["T_ncdm"].endswith(",0.71611") and inputs["ic"] == "ad,bi,nid"
    with pytest.raises(InputError, match="log10_G_eff only with mnu = 0"):
        class_results.arguments(PLANCK | {"log10_G_eff": -2.0})


@pytest.mark.parametrize("name", ["fast_decay", "hot_relic", "warm_dark_matter"])
def test_other_dark_matter_is_compared_with_as_much_cold_matter(name):
    assert without_new_physics(CLASS_BASE | CLASS_MODELS[name]) == CLASS_BASE


def test_the_error_of_the_power_is_relative_until_little_is_left():
    ones = dict.fromkeys(("tt", "ee", "pp", "sigma8", "rdrag"), np.ones(2))

    def error(theirs, ours):
        both = (ones | {"ell": np.array([2, 30]), "power": np.array(x)} for x in (ours, theirs))
        return ratios.largest_changes(*both)[ratios.OTHERS["power"]]

    assert [error(0.5, 0.505), error(0.01, 0.012)] == pytest.approx([1, 1])


def test_the_benchmark_times_models_with_and_without_a_reference(monkeypatch, tmp_path):
    stepped = []
    monkeypatch.setattr(class_results, "is_installed", lambda: True)
    monkeypatch.setattr(class_results, "step", stepped.append)
    monkeypatch.setattr(timers, "OURS_PER_ROUND", 1)
    monkeypatch.setattr(models, "measure", lambda name, **given: getattr(timers, name)(**given))
    monkeypatch.setitem(models.TIMED_MODELS, "alone", models.Case({"nnu": 4.0}, None))
    words = ["--models", "high_alpha", "alone", "--out", str(tmp_path), "-p", str(tmp_path)]
    assert main(["bench", *words]) == 0
    beside, alone = Report.load(tmp_path / "report.json").sections[0].tables[0].rows
    assert stepped == [PLANCK | {"varying_alpha": 1.02}] * (1 + models.ROUNDS)
    assert (beside[3], alone[3:]) == ("CLASS", ["none", None, None]) and alone[2] > 0
    chosen = models.one_point_of_each()
    assert {"dark_fluid", "dark_streaming", "high_alpha"} <= {*chosen} and "low_alpha" not in chosen


def test_a_model_that_cannot_be_timed_is_named_and_the_rest_are_kept(monkeypatch):
    def measure(_, kinds, **__):
        if "varying_me" in kinds["ours"]["cosmology"]:
            raise InputError("HMcode did not converge.")
        return dict.fromkeys(kinds, [1.0])

    monkeypatch.setattr(models, "measure", measure)
    section = models.models_section({}, None, ["heavy_electron", "running"])
    assert [row[0] for row in section.tables[0].rows] == ["running"]
    assert "heavy_electron is left out. HMcode did not converge." in section.text


def test_without_class_its_models_are_refused_or_reported_as_left_out(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(class_results, "is_installed", lambda: False)
    assert compare(tmp_path, "--models", "annihilation") == 2
    assert "pip install classy" in capsys.readouterr().err
    monkeypatch.setattr(command, "ALL_MODELS", list(CLASS_MODELS))
    compare(tmp_path, "--models")
    (section,) = Report.load(tmp_path / "report.json").sections
    assert "Not checked: heavy_electron" in section.text


@pytest.mark.parametrize(("their_mass", "status"), [(1.02, 0), (1.021, 1)])
def test_own_cosmology_fails_only_if_the_ratios_differ(their_mass, status, tmp_path, monkeypatch):
    def stand_in(cosmology, precision):
        mass = {"varying_me": their_mass} if "varying_me" in cosmology else {}
        return ratios.our_results(cosmology | mass)

    monkeypatch.setattr(class_results, "results", stand_in)
    monkeypatch.setattr(class_results, "is_installed", lambda: True)
    monkeypatch.setattr(references, "version", lambda _: "3")
    assert compare(tmp_path, "--set", "varying_me=1.02") == status
    (section,) = Report.load(tmp_path / "report.json").sections
    assert len(section.checks) == len(ratios.LIMITS)
    assert (tmp_path / "ratio_custom.png").exists()
