"""Exchanges of energy and momentum, and the two models of coupled dark energy."""

import runpy

import numpy as np
import pytest
from support import ROOT, worst

from nanocmb_theory import DomainError, solve
from nanocmb_theory.components import FreeStreaming, Parameter
from nanocmb_theory.constants import C_KM_S
from nanocmb_theory.validation import conservation
from nanocmb_theory.validation.consistency import Model, differences, results

EXAMPLES = runpy.run_path(str(ROOT / "docs" / "examples" / "exchange.py"))
DecayFluid = EXAMPLES["DecayFluid"]
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::nanocmb_theory.errors.AccuracyWarning"),
]
INTERACTING, COUPLED = {"xi_ide": -0.5, "omch2": 0.055, "H0": 72.0}, {"beta_cde": 0.1}
A = np.geomspace(1e-8, 1, 50)


class Products(FreeStreaming):
    decay_rate = Parameter(0.0)
    exchanges_with = "CDM"
    energy_gain, exchange = DecayFluid.energy_gain, DecayFluid.exchange


def largest_difference(first, second):
    return max(differences(results(first), results(second), results({})).values())


def test_interacting_densities_follow_the_formulae():
    background, xi, w = solve(**INTERACTING).background, INTERACTING["xi_ide"], -0.999
    energy, matter = (background.find(n).density(A) for n in ("InteractingDarkEnergy", "CDM"))
    assert worst(energy, energy[-1] * A ** (-3 * (1 + w) - xi)) < 1e-6
    assert worst(matter, 0.055 / A**3 + xi / (3 * w + xi) * (energy[-1] / A**3 - energy)) < 1e-6


def test_coupled_quintessence_reaches_the_scaling_solution():
    """With only dark matter, Ω_φ = 2β²/3, and δ grows as a to the power 1 + 2β²."""
    beta, z = 0.2, np.array([30.0, 20.0])
    universe = solve(beta_cde=beta, ombh2=1e-3, omch2=3, H0=175, mnu=0, YHe=0.245, zrei=5, kmax=2)
    share = universe.background.density_fraction("CoupledQuintessence", z)
    assert share == pytest.approx(2 * beta**2 / 3, rel=0.005)
    power = universe.matter_power([1.0], z)[:, 0]
    exponent = np.log(power[1] / power[0]) / np.log((1 + z[0]) / (1 + z[1])) / 2
    assert exponent == pytest.approx(1 + 2 * beta**2, abs=0.002)


def test_no_exchange_is_lcdm():
    assert largest_difference({"beta_cde": 0.0}, {}) < 0.04
    assert largest_difference({"xi_ide": 0.0, "w": -0.9}, {"w": -0.9}) < 0.04


@pytest.mark.parametrize("inputs", [INTERACTING, COUPLED | {"lambda_cde": 0.5}])
def test_energy_and_momentum_are_conserved(inputs):
    model = Model(inputs)
    found = conservation.residuals(model)
    assert conservation.energy_violation(model) < 1e-4
    assert max(found.energy, found.momentum, found.trace, found.shear) < 0.005


@pytest.mark.parametrize("inputs", [INTERACTING, COUPLED])
@pytest.mark.parametrize(("angle", "unit"), [("cosmomc_theta", 1), ("thetastar", 100)])
def test_an_angle_gives_back_the_hubble_constant(inputs, angle, unit):
    given = solve(**inputs)
    by_angle = solve(**inputs | {"H0": None, angle: given.derived(angle) / unit})
    assert by_angle.derived("H0") == pytest.approx(given.derived("H0"), rel=1e-6)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"xi_ide": 0.1}, "unstable"),
        ({"xi_ide": -0.1, "w": -1.0}, "w is -1"),
        ({"xi_ide": 0.9, "w": -1.1, "omch2": 0.05}, "No solution|negative"),
        ({"beta_cde": 0.1, "thetastar": 0.02}, "No H0"),
    ],
)
def test_impossible_points_are_refused(inputs, words):
    with pytest.raises(DomainError, match=words):
        _ = solve(**inputs).lensed


def test_a_decay_as_an_exchange_is_the_shipped_one():
    linear, rate = {"lens_potential_accuracy": 0, "kmax": 3}, 30.0
    shipped = linear | {"omch2": 0.0, "omega_ini_dcdm": 0.12, "Gamma_dcdm": rate}
    today = solve(**shipped).background.find("DecayingDarkMatter").density(np.ones(1)).item()
    ours = linear | {"omch2": today, "decay_rate": rate / C_KM_S}
    assert largest_difference(ours | {"components": [Products]}, shipped) < 0.2


def test_the_tutorial_s_decay_conserves_energy_and_momentum():
    model = Model({"components": (DecayFluid,), "decay_rate": 1e-4})
    found = conservation.residuals(model)
    assert max(found.energy, found.momentum, found.trace, found.shear) < 0.005
