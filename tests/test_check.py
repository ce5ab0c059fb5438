"""`nanocmb check` passes a right model, and catches wrong ones."""

import re
import sys

import pytest
import right_models
from support import ROOT, run

from nanocmb_theory.cli import main
from nanocmb_theory.components import Fluid, Parameter, Stress
from nanocmb_theory.species import MassiveNeutrinos
from nanocmb_theory.validation import conservation, consistency, model_checks
from nanocmb_theory.validation.report import Report

pytestmark = pytest.mark.filterwarnings("ignore::nanocmb_theory.errors.AccuracyWarning")


class Radiation(Fluid):
    """A perfect fluid, right as it stands. Each factor can spoil one term."""

    amount = Parameter(0.0, (0, 5))
    gravity = Parameter(1.0)
    gradient = Parameter(1.0)
    pressure_share = Parameter(1.0)
    w = cs2 = 1 / 3
    stray_density = 0.0
    reduction = "carried, then averaged"

    def density(self, a):
        return self.amount * self.neutrino_density(a)

    def pressure(self, a):
        return self.pressure_share * self.density(a) / 3

    def stress(self, y, now):
        rho = self.rho + self.stray_density / now.a**2
        return Stress(rho * y[0], rho * y[0] / 3, 4 / 3 * rho * y[1], 0.0)

    def rates(self, y, rate, now, metric):
        rate[0] = -4 / 3 * now.k * (y[1] + self.gravity * metric.z)
        rate[1] = self.gradient * now.k * y[0] / 4


class AlwaysThere(Radiation):
    stray_density = 1e-13


def model(kind=Radiation, **inputs):
    return consistency.Model({"components": [kind], "amount": 0.3} | inputs)


@pytest.mark.slow
def test_the_command_passes_an_example_and_plots_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(ROOT / "docs" / "examples")
    assert (
        main(["check", "twin_cdm.TwinCDM", "--set", "omtwinh2=0.03", "--out", str(tmp_path)]) == 0
    )
    assert re.search(r"PASS. (\d+) of \1 checks passed. 1 not checked", capsys.readouterr().out)
    assert (tmp_path / "effect.png").stat().st_size > 10_000


@pytest.mark.slow
def test_the_command_fails_a_wrong_sign(tmp_path):
    words = ["test_check.Radiation", "--set", "amount=0.3", "gravity=-1", "--out", str(tmp_path)]
    assert main(["check", *words]) == 1
    failed = [c.name for c in Report.load(tmp_path / "report.json").checks if c.result == "fail"]
    assert "Einstein's trace equation" in failed
    assert "Background energy" not in failed


def test_a_missing_term_breaks_einsteins_equations():
    assert max(conservation.residuals(model())) < 1e-3
    no_gradient, weak_gravity = (
        conservation.residuals(model(**fault)) for fault in ({"gradient": 0.0}, {"gravity": 0.98})
    )
    assert no_gradient.shear > 0.1
    assert no_gradient.energy < 1e-3 < 0.1 < no_gradient.momentum
    assert weak_gravity.trace > 0.01


@pytest.mark.slow
def test_a_frozen_field_raises_no_alarm():
    frozen = consistency.Model(right_models.INPUTS["Field"] | {"components": [right_models.Field]})
    assert max(conservation.residuals(frozen)) < 1e-3


def test_a_wrong_pressure_breaks_the_conservation_of_energy():
    assert conservation.energy_violation(model()) < 1e-8
    assert conservation.energy_violation(model(pressure_share=0.9)) == pytest.approx(0.1, rel=0.01)


def test_a_stress_without_density_shows_at_zero_abundance():
    def remnant(kind):
        nearly, plain = map(consistency.results, (model(kind).nearly_absent, model(kind).without))
        return max(consistency.differences(nearly, plain, plain).values())

    assert remnant(Radiation) < 0.01
    assert remnant(AlwaysThere) > 0.5


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "Name a component"),
        (["nowhere.Mine"], "Cannot import the component nowhere.Mine"),
        (["test_check.Radiation"], "no density"),
        (["test_check.Radiation", "--set", "amont=1"], "Did you mean amount"),
    ],
)
def test_bad_input(words, cause, tmp_path, capsys):
    assert main(["check", *words, "--out", str(tmp_path)]) == 2
    assert cause in capsys.readouterr().err


def verdicts(title, inputs, **lcdm):
    return {
        c.name: c.result
        for c in model_checks.section(title, consistency.Model(inputs, lcdm)).checks
    }


class NoShearSource(MassiveNeutrinos):
    reduction = "averaged"

    def add_sources(self, y, rate, now, metric):
        length = self.rows // max(self.weights.size, 1)
        for i in range(self.weights.size if self.rows else 0):
            rate[i * length + 2] -= 8 / 15 * now.k * metric.shear


def test_the_gauge_mode_sees_an_error_that_conserves_energy_and_momentum():
    right = type("Right", (MassiveNeutrinos,), {})
    for kind, verdict in ((right, "pass"), (NoShearSource, "fail")):
        found = model_checks.symmetries.gauge_residual(
            model_checks._moving(consistency.Model({"components": [kind], "mnu": 1.0})).pipeline,
            [kind],
            0.1,
        )
        assert ("pass" if found < 1e-3 else "fail" if found > 0.05 else None) == verdict


def test_what_cannot_be_judged_is_not_checked():
    assert verdicts("Pure gauge mode", {"f_nid": 0.3}) == {"Pure gauge mode": "not checked"}
    assert verdicts("Convergence", {"w": -0.9, "accuracy": 4}) == {"Convergence": "not checked"}
    assert set(verdicts("Pure gauge mode", {"varying_me": 1.01}).values()) == {"not checked"}
    ppf = verdicts(
        "Conservation, and Einstein's equations", {"w": -0.8, "dark_energy_model": "ppf"}
    )
    assert list(ppf.values()) == ["not checked"] * 3 + ["pass"]


@pytest.mark.slow
def test_a_model_that_replaces_the_cdm_names_its_lcdm():
    inputs = {"components": ["test_components.TwinCDM"], "omch2": 0.0, "omtwinh2": 0.12}
    assert set(verdicts("Zero abundance", inputs, omch2=0.12).values()) == {"pass"}
    assert "fail" in verdicts("Zero abundance", inputs, omch2=0.119).values()


@pytest.mark.slow
def test_it_catches_the_mutants_of_a_right_model():
    printed = run(sys.executable, ROOT / "validation" / "mutate.py", "Sound")
    caught, count = map(int, re.search(r"Caught (\d+) of (\d+) mutants in all", printed).groups())
    assert count > 20
    assert caught >= 0.9 * count
