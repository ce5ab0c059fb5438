"""The axion field against stored results of converged CAMB."""

import functools
import json

import numpy as np
import pytest
from support import plotted, reference, worst
from test_accuracy import as_named

from nanocmb_theory import DomainError, solve
from nanocmb_theory.validation.plik_distance import load_distance

pytestmark = pytest.mark.filterwarnings("ignore::nanocmb_theory.errors.AccuracyWarning")
CASES = ["ede_best_fit", "ede_late_hilltop", "ede_early_low", "ede_small"]
MODEL = {"dark_energy_model": "EarlyQuintessence"}
# The spectrum, its range of multipoles, and the limit in per cent.
BANDS = [("tt", 30, 2508, 0.15), ("ee", 30, 2508, 0.15), ("tt", 2, 29, 0.2), ("ee", 2, 29, 0.2)]
BANDS += [("bb", 2, 1000, 1.0), ("pp", 8, 1000, 0.2)]


@functools.cache
def case(name):
    parameters, stored = reference(name)
    return solve(**parameters), stored


@pytest.mark.parametrize("name", CASES)
def test_against_camb(name):
    solution, stored = case(name)
    ours, theirs = plotted(solution.lensed), as_named(stored)
    for field, low, high, limit in BANDS:
        assert 100 * worst(ours[field][low : high + 1], theirs[field][low : high + 1]) < limit, (
            field
        )
    assert worst(solution.background.hubble(stored["fine_z"]), stored["fine_hubble"]) < 2e-5
    expected = json.loads(str(stored["derived"])) | {"sigma8": stored["sigma8"][0]}
    expected |= {"axion_mass": stored["axion_m"], "axion_decay_constant": stored["axion_f"]}
    for parameter, value in expected.items():
        assert solution.derived(parameter) == pytest.approx(value, rel=1.5e-4), parameter


def test_distance_in_plik_lite(data_path):
    distance = load_distance(data_path)
    for solution, stored in map(case, CASES):
        assert distance(plotted(solution.lensed), as_named(stored)) < 0.015


@pytest.mark.parametrize(("angle", "unit"), [("cosmomc_theta", 1), ("thetastar", 100)])
def test_it_shoots_inside_the_search_for_h0(angle, unit):
    parameters, _ = reference("ede_best_fit")
    by_angle = solve(**parameters | {"H0": None, angle: case(CASES[0])[0].derived(angle) / unit})
    assert by_angle.derived("H0") == pytest.approx(72, rel=1e-6)


def test_it_goes_to_lcdm():
    plain = solve().lensed.tt[2:]
    changes = [
        worst(solve(**MODEL, fde_zc=share).lensed.tt[2:], plain) for share in (0.02, 0.002, 0)
    ]
    assert changes[0] == pytest.approx(10 * changes[1], rel=0.1)
    assert changes[2] < 1e-4


@pytest.mark.parametrize("zc", np.geomspace(1.4e4, 1.6e4, 6))
def test_no_step_leaps_over_an_oscillation_of_a_faint_field(zc):
    """Its mass passes through zero twice a period, and long waves take long steps."""
    point = MODEL | {"fde_zc": 0.0055, "zc": zc, "theta_i": 3.043, "kmax": 0}
    rough, fine = (solve(**point, accuracy=accuracy).lensed for accuracy in (1, 1.4))
    assert worst(rough.pp[2:100], fine.pp[2:100]) < 0.002


def test_it_is_right_or_refused_over_its_limits():
    random, solved = np.random.default_rng(5), 0
    for _ in range(12):
        point = {"fde_zc": random.uniform(0, 0.5), "zc": 10 ** random.uniform(2, 5)}
        point |= {"theta_i": random.uniform(0.01, 3.13), "n": random.uniform(2, 6)}
        try:
            solution = solve(**MODEL, **point, kmax=0)
            spectra = solution.lensed
        except DomainError:
            continue
        field = solution.background.density_fraction("EarlyQuintessence", point["zc"])
        assert field == pytest.approx(point["fde_zc"], rel=1e-4)
        assert min(spectra.tt[2:].min(), spectra.ee[2:].min(), spectra.bb[2:].min()) > 0
        solved += 1
    assert solved >= 10
