"""The highest multipoles, and closed spaces up to the antipode and past it.

CAMB stops at the antipode. Beyond it the checks are exact functions, and the exact projection.
"""

import copy
import dataclasses
import functools
import json
import sys

import numpy as np
import pytest
from scipy import special
from scipy.optimize import brentq
from support import ROOT, evaluated, plotted, reference, run, worst

from nanocmb_theory import AccuracyWarning, DomainError, solve
from nanocmb_theory.compiler.lanes import aligned_zeros
from nanocmb_theory.physics.line_of_sight import recurrence, sampling
from nanocmb_theory.physics.nonlinear import halo_cosmology

# Last scattering is 1.45 times as far as the antipode.
PAST_ANTIPODE = {"omk": -0.3, "H0": 90, "omch2": 0.035, "lens_potential_accuracy": 0, "kmax": 0}
COLUMNS = ("tt", "ee", "bb", "te")


@functools.cache
def case(name, **settings):
    parameters, stored = reference(f"limits/{name}")
    return solve(**parameters | settings), stored


def error_in_percent(ours, stored, field, low, high, kind="total"):
    """TE's is as a share of √(TT EE)."""
    theirs = dict(zip(COLUMNS, stored[kind].T.astype(float), strict=True))
    if field == "pp":
        theirs["pp"] = stored["lens_potential"][:, 0]
    scale = np.sqrt(theirs["tt"] * theirs["ee"]) if field == "te" else theirs[field]
    kept = (stored["ell"] >= low) & (stored["ell"] <= high)
    return 100 * np.max(
        np.abs(ours[field][stored["ell"][kept]] - theirs[field][kept]) / scale[kept]
    )


def with_precision(solution, **factors):
    slow = solution._pipeline
    for name in ("mode_precision", "precision"):
        old = getattr(slow, name)
        changes = {field: factor * getattr(old, field) for field, factor in factors.items()}
        vars(slow)[name] = dataclasses.replace(old, **changes)
    return solution


def test_the_highest_multipoles():
    solution, stored = case("highest_ell", lmax=25000)
    ours = plotted(solution.lensed)
    assert ours["tt"].size == 25001
    for field in (*COLUMNS, "pp"):
        assert error_in_percent(ours, stored, field, 30, 12000) < 0.3, field
        assert error_in_percent(ours, stored, field, 12000, 25000) < 0.7, field


@pytest.mark.slow
def test_an_input_for_cmb_hd_through_cobaya():
    parameters, stored = reference("limits/highest_ell")
    options = {"lens_potential_accuracy": 30, "lens_margin": 2050, "AccuracyBoost": 1.1}
    options |= {"lSampleBoost": 3, "lAccuracyBoost": 3, "DoLateRadTruncation": False}
    wants = {"Cl": dict.fromkeys((*COLUMNS, "pp"), 20100)}
    ours = evaluated(wants, parameters, extra_args=options).get_Cl(ell_factor=True)
    for field in wants["Cl"]:
        assert error_in_percent(ours, stored, field, 30, 20100) < 0.7, field


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux gives it")
def test_the_highest_multipoles_fit_in_memory():
    code = (
        "import nanocmb_theory as n; n.solve(lmax=25000, lSampleBoost=3).lensed;"
        "from nanocmb_theory.validation.bench.processes import peak_megabytes as p; print(p())"
    )
    assert float(run(sys.executable, "-c", code).split()[-1]) < 1000


@pytest.mark.parametrize(
    ("name", "last", "limit"), [("past_equator", 2000, 0.25), ("near_antipode", 600, 0.5)]
)
def test_closed_spectra(name, last, limit):
    """CAMB's lowest E modes are left out: see the test of the quadrupole."""
    solution, stored = case(name)
    ours = plotted(solution.unlensed)
    for field, first in (("tt", 2), ("ee", 10), ("te", 10)):
        assert error_in_percent(ours, stored, field, first, last, "unlensed_total") < limit, field


def test_lensing_past_the_equator():
    """Where CAMB turns to Limber's formula it leaves out the lenses past the equator."""
    solution, stored = case("past_equator")
    whole, slow = plotted(solution.lensed), solution._pipeline
    for field in ("tt", "ee", "te"):
        assert error_in_percent(whole, stored, field, 10, 600) < 0.2, field
    assert error_in_percent(whole, stored, "pp", 3, 100) < 0.25
    assert error_in_percent(whole, stored, "pp", 600, 2508) > 5
    nearer = slow.background.tau0 - slow.limber.tau < slow.background.antipode / 2
    cut = copy.copy(slow)
    vars(cut)["limber"] = dataclasses.replace(slow.limber, weight=slow.limber.weight * nearer)
    ours = plotted(dataclasses.replace(solution, _pipeline=cut).lensed)
    for field, limit in (("tt", 1), ("ee", 1), ("pp", 2.5)):
        assert error_in_percent(ours, stored, field, 600, 2508) < limit, field


@pytest.mark.parametrize("n", [3, 4, 5, 6, 8])
def test_the_quadrupole_today_is_that_of_the_line_of_sight(n):
    """The quadrupole makes the E modes. CAMB's own is 0.39 for n = 4, where both give -0.012."""
    solution, _ = case("past_equator")
    background, transfers = solution.background, solution._pipeline.transfers
    evolved = solution.mode(transfers.k[n - 3], [background.tau0 - 1]).pi_photon[0]
    projected = 4 * transfers.temperature[n - 3, 0] * np.sqrt((n * n - 1) / (n * n - 4))
    assert evolved == pytest.approx(projected, abs=1e-3)


def test_tensors_past_the_equator():
    solution, stored = case("past_equator")
    total, scalars = plotted(solution.unlensed), plotted(solution.replace(r=0).unlensed)
    ours = {field: total[field] - scalars[field] for field in COLUMNS}
    for field in ("tt", "ee", "bb"):
        assert error_in_percent(ours, stored, field, 6, 300, "tensor") < 1.0, field


@pytest.mark.parametrize("name", ["past_equator", "near_antipode"])
def test_closed_distances_and_angles(name):
    solution, stored = case(name)
    distance = solution.background.angular_diameter_distance(stored["z"])
    assert worst(distance, stored["angular_diameter_distance"]) < 1e-5
    derived = json.loads(str(stored["derived"]))
    for parameter, value in derived.items():
        assert solution.derived(parameter) == pytest.approx(value, rel=4e-5), parameter
    for angle, unit in (("cosmomc_theta", 1), ("thetastar", 100)):
        found = solution.replace(**{angle: derived[angle] / unit})
        assert found.derived("H0") == pytest.approx(solution.derived("H0"), rel=1e-5)


def test_an_angle_is_found_before_the_antipode_though_the_search_starts_past_it():
    given = {"omk": -0.3, "omch2": 0.015}
    assert solve(**given).derived("DAstar") < 0
    theta = solve(**given, H0=55).derived("cosmomc_theta")
    assert solve(**given, cosmomc_theta=theta).derived("H0") == pytest.approx(55, rel=1e-6)


def radial_function(n, ell, angle):
    """Φ on the unit 3-sphere, from its Gegenbauer polynomial."""
    log_norm = special.gammaln(ell + 1) + ell * np.log(2)
    log_norm += (special.gammaln(n - ell) - special.gammaln(n + ell + 1) - np.log(n)) / 2
    polynomial = special.eval_gegenbauer(n - ell - 1, ell + 1, np.cos(angle))
    return np.exp(log_norm) * np.sin(angle) ** ell * polynomial


@pytest.mark.parametrize("n", [3, 8, 41])
@pytest.mark.parametrize("turns", [0.7, 0.99, 1 - 1e-7, 1 + 1e-5, 1.02, 1.5, 1.97])
def test_radial_functions_round_the_sphere(n, turns):
    """One source at one time. Near the antipode Φ_2/sin² stays finite."""
    angle, ell, step = np.pi * turns, np.arange(2, min(n, 12)), 1e-8
    table = aligned_zeros((8, sampling.CHANNELS, 16), np.float32)
    table[0, :, 0] = 0.5, 1 / np.tan(angle), np.sin(angle) ** -2, 1 / np.sin(angle)
    value, slope, spin, plain = table[0, :, 0].astype(float)
    one, beta = np.ones(1, np.int64), np.array([float(n)])
    weights, spacing = np.eye(1, 8, dtype=np.float32), np.zeros(16, np.float32)
    sources = sampling.FineSources(
        table, 0 * one, weights, beta, beta, one, np.array([angle]), spacing, 1
    )
    ours = aligned_zeros((3, 1, 16), np.float32)
    recurrence.project(sources, ell, 1.0, ours, (0, 1))
    exact, above, below = (radial_function(n, ell, angle + d) for d in (0, step, -step))
    first = (value + ell * (ell + 1) * spin) * exact + slope * (above - below) / (2 * step)
    # Within a hundredth of a radian of phase, l = 3 is left out.
    for found, wanted in zip(ours[:2, 0], (first, spin * exact), strict=True):
        np.testing.assert_allclose(found[: ell.size], wanted, atol=1e-3 * np.abs(wanted).max())
    assert ours[2, 0, 0] == pytest.approx(plain * exact[0], rel=1e-3)


def test_limbers_alternating_terms_against_the_exact_projection():
    """With fewer times, Limber's formula takes over from the projection at a quarter of the l."""
    exact = solve(**PAST_ANTIPODE).unlensed
    rough = with_precision(solve(**PAST_ANTIPODE), late_step=4, step_growth=2).unlensed
    assert exact.pp[201] > 1.4 * exact.pp[200]
    assert worst(rough.pp[2:800], exact.pp[2:800]) < 2e-3
    for name in ("tt", "te", "tp", "ep"):
        scale = np.sqrt(getattr(exact, 2 * name[0]) * getattr(exact, 2 * name[1]))[2:800]
        error = (getattr(rough, name) - getattr(exact, name))[2:800] / scale
        # The rough times miss some of the integrated Sachs-Wolfe power, which does not alternate.
        assert np.abs(np.diff(error)).max() / 2 < 4e-3, name


@pytest.mark.slow
def test_convergence_past_the_antipode():
    rough, fine = (solve(**PAST_ANTIPODE, r=0.1, accuracy=a).lensed for a in (1, 1.4))
    for field in ("tt", "ee", "bb", "pp"):
        assert worst(getattr(rough, field)[2:], getattr(fine, field)[2:]) < 6e-3, field


@pytest.mark.slow
def test_last_scattering_at_the_antipode():
    """The whole sky is then one small region, and lensing has a caustic."""
    given = {"omk": -0.3, "omch2": 0.08, "kmax": 0, "lens_potential_accuracy": 0}
    focused = brentq(lambda h: solve(**given, H0=h).derived("DAstar"), 85, 100, xtol=1e-9)
    before, at, after = (solve(**given, H0=focused + d) for d in (-1e-3, 0, 1e-3))
    for field in ("tt", "ee"):
        mean = (getattr(before.unlensed, field) + getattr(after.unlensed, field)) / 2
        assert worst(getattr(at.unlensed, field)[2:30], mean[2:30]) < 2e-3, field
    with pytest.raises(DomainError, match="Lensing deflects.*omk.*antipode"):
        _ = at.lensed


@pytest.mark.slow
def test_isocurvature_past_the_antipode_is_linear_in_its_correlation():
    solution = solve(**PAST_ANTIPODE, f_cdi=1)
    low, middle, high = (solution.replace(c_ad_cdi=c).unlensed for c in (-0.5, 0, 0.5))
    scale = np.sqrt(middle.tt * middle.pp)[2:1000]
    assert np.max(np.abs(low.tp + high.tp - 2 * middle.tp)[2:1000] / scale) < 1e-5
    # At such l the adiabatic mode dominates, so its alternating term must not count twice.
    assert np.max(np.abs(high.tp - middle.tp)[900:1000] / scale[-100:]) < 0.01


def test_the_halo_model_warns_of_a_universe_that_loiters():
    halo_cosmology._warned.clear()
    with pytest.warns(AccuracyWarning, match="not calibrated for a closed space"):
        halo_cosmology.halo_cosmology(solve(**PAST_ANTIPODE).background)


@pytest.mark.slow
def test_random_closed_spaces():
    sweep = ROOT / "validation" / "sweep.py"
    assert "solved" in run(sys.executable, sweep, "--closed", "--first", 14, "--points", 3)
