"""Ultralight axions against the exact field, and matter whose sound speed depends on k."""

import dataclasses
import runpy

import numpy as np
import pytest
from exact_axion import ExactAxion
from support import ROOT, worst

from nanocmb_theory import InputError, solve
from nanocmb_theory.models import UltralightAxion
from nanocmb_theory.validation import model_checks
from nanocmb_theory.validation.consistency import Model, differences, results
from nanocmb_theory.validation.symmetries import gauge_residual

EXAMPLES = runpy.run_path(str(ROOT / "docs" / "examples" / "short_models.py"))
FuzzyMatter = EXAMPLES["FuzzyMatter"]
pytestmark = pytest.mark.filterwarnings("ignore::nanocmb_theory.errors.AccuracyWarning")
K, LINEAR = np.geomspace(1e-3, 2, 60), {"lens_potential_accuracy": 0, "kmax": 2}
USUAL = 0.003, 0.0008, 0.0008, 0.0017  # P(k), TT, EE and φφ


class LateAxion(UltralightAxion):
    """At an accuracy of 3, its field is followed 12 times as long."""

    lateness = 4.0


def power_error(ours, theirs, z=0.0):
    """Relative, but to a fifth of ΛCDM's where less is left."""
    first, second, plain = (s.matter_power(K, z)[0] for s in (ours, theirs, solve(**LINEAR)))
    return np.max(np.abs(first - second) / np.maximum(second, plain / 5))


def test_it_needs_its_mass_and_its_share():
    with pytest.raises(InputError, match="f_axion needs m_axion"):
        solve(f_axion=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("share", "limit"), [(0.1, 0.003), (1.0, 0.007)])
def test_against_the_exact_field(share, limit):
    ours = solve(m_axion=1e-28, f_axion=share, **LINEAR)
    axion = ours.background.find(UltralightAxion)
    potential = axion.density(np.array([1e-9])).item() * 3 * (100 / 299792.458) ** 2
    field = {"mass": axion.mass, "first_field": np.sqrt(2 * potential) / axion.mass}
    exact = solve(components=[ExactAxion], omch2=0.12 * (1 - share), accuracy=3, **field, **LINEAR)
    # The exact density swings by 3H/2m about the mean, twice in each period.
    z = 1 / np.linspace(0.0100, 0.0124, 200) - 1
    window = np.hanning(z.size) / np.hanning(z.size).sum()
    assert window @ (ours.background.hubble(z) / exact.background.hubble(z)) == pytest.approx(
        1, abs=5e-4
    )
    first, second, plain = (window @ s.matter_power(K, z) for s in (ours, exact, solve(**LINEAR)))
    error = np.max(np.abs(first - second) / np.maximum(second, plain / 5))
    assert error < limit


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mass", "share", "limits"),
    [
        (1e-28, 0.1, USUAL),
        (1e-27, 0.3, USUAL),
        (1e-26, 0.1, USUAL),
        (1e-28, 1.0, (0.006, 0.002, 0.003, 0.003)),
        (1e-24, 0.3, USUAL),
    ],
)
def test_a_later_handover_changes_little(mass, share, limits):
    point = {"m_axion": mass, "f_axion": share} | LINEAR
    ours, late = solve(**point), solve(**point, accuracy=3, components=[LateAxion])
    rough, fine = (solve(**LINEAR, accuracy=each).lensed for each in (1, 3))
    errors = [power_error(ours, late)]
    for name, last in [("tt", 2508), ("ee", 2508), ("pp", 1000)]:
        a, b, c, d = (getattr(s, name)[2:last] for s in (ours.lensed, rough, late.lensed, fine))
        errors += [np.max(np.abs(a / b - c / d) / np.maximum(c / d, 0.2))]
    assert np.all(np.array(errors) < limits)


def test_a_pure_gauge_mode_solves_the_field_until_the_handover():
    class LaterAxion(UltralightAxion):
        lateness = 20.0

    model = Model({"m_axion": 1e-28, "f_axion": 0.1, "components": [LaterAxion]})
    slow = dataclasses.replace(model.pipeline, reduces=False)
    assert gauge_residual(slow, [LaterAxion], 0.1) < model_checks.EQUATION_LIMIT
    assert model_checks.section("Pure gauge mode", model).text.startswith("Not checked")


@pytest.mark.slow
def test_it_goes_to_lcdm():
    plain = solve().lensed.tt[2:]
    changes = [worst(solve(m_axion=1e-27, f_axion=f).lensed.tt[2:], plain) for f in (0.1, 0.01, 0)]
    assert changes[0] == pytest.approx(10 * changes[1], rel=0.15)
    assert changes[2] < 5e-4


@pytest.mark.slow
def test_slowing_the_sound_of_fuzzy_matter_changes_little():
    inputs = {"components": [FuzzyMatter], "omega_fuzzy": 0.02, "omch2": 0.1, "kmax": 3}
    inputs |= {"wavenumber": 1e4}
    found = differences(results(inputs), results(inputs, reduces=False), results({}))
    assert max(found.values()) < 0.1
