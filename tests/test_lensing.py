"""Lensing against two plain ways of doing it, and by other potentials against CAMB's."""

import camb
import camb.correlations
import numpy as np
import pytest
from scipy.special import gammaln
from support import PLANCK, plotted, worst

from nanocmb_theory import InputError, solve
from nanocmb_theory.physics.lensing import correlation


@pytest.fixture(scope="module")
def solution():
    return solve()


def test_against_cambs_correlation_functions(solution):
    unlensed = solution._scalars
    ell = np.arange(unlensed.pp.size)
    factor, columns = ell * (ell + 1) / (2 * np.pi), np.zeros((ell.size, 4))
    columns[: unlensed.tt.size] = np.transpose([unlensed.tt, unlensed.ee, unlensed.bb, unlensed.te])
    columns *= factor[:, None]
    potential = 2 * np.pi * factor**2 * unlensed.pp
    theirs = camb.correlations.lensed_cls(columns, potential, lmax_lensed=2508, theta_max=0.25)
    ours = plotted(solution.lensed)
    assert worst(ours["tt"][2:], theirs[2:, 0]) < 3e-5
    assert worst(ours["ee"][30:], theirs[30:, 1]) < 3e-5
    assert worst(ours["bb"][30:], theirs[30:, 2]) < 6e-4
    assert (
        np.max(np.abs(ours["te"] - theirs[:, 3])[2:] / np.sqrt(ours["tt"] * ours["ee"])[2:]) < 3e-5
    )
    assert worst(columns[2:2509, 0], theirs[2:, 0]) > 0.02  # Lensing itself is far larger.


def wigner_3j(ell, big, other):
    """(ℓ L ℓ'; 2 0 -2) by Racah's sum, which is short for small ℓ."""
    gaps = np.array([ell + big - other, ell - big + other, big + other - ell])
    sizes = [ell + 2 + 0 * big, ell - 2 + 0 * big, big, big, other + 2, other - 2]
    front = gammaln(np.vstack([gaps, sizes]) + 1).sum(0) - gammaln(ell + big + other + 2)
    total = 0
    for t in range(2 * ell + 1):
        below = [
            t + 0 * big,
            other - big + t + 2,
            other - ell + t,
            gaps[0] - t,
            ell - t - 2 + 0 * big,
        ]
        total += (-1) ** t * np.exp(front / 2 - gammaln(np.array([*below, big - t]) + 1.0).sum(0))
    return total


def first_order_b_modes(unlensed, ell):
    """The sum over multipoles of Hu (2000), astro-ph/0001303, in which every term is positive."""
    total, other = 0.0, np.arange(2, unlensed.ee.size)
    for shift in range(1 - ell, ell, 2):
        keep = (other + shift >= 2) & (2 * other + shift >= ell)
        e, big = other[keep], other[keep] + shift
        coupling = (big * (big + 1.0) + e * (e + 1) - ell * (ell + 1)) * wigner_3j(ell, big, e)
        total += (coupling**2 * (2 * big + 1) * (2 * e + 1)) @ (unlensed.pp[big] * unlensed.ee[e])
    return total / (16 * np.pi)


@pytest.mark.parametrize(
    ("given", "limit"), [({}, 2e-4), ({"accuracy": 2}, 3e-5), ({"zrei": 47, "ns": 0.82}, 1e-3)]
)
def test_lowest_b_modes_against_the_sum_over_multipoles(given, limit):
    """With a weak potential, so that the first order is all there is."""
    weak = solve(Alens=1e-4, **given)
    exact = [first_order_b_modes(weak._scalars, ell) for ell in range(2, 9)]
    assert worst(weak.lensed.bb[2:9], exact) < limit


def test_decay_against_numpy():
    x = np.geomspace(1e-30, 1e4, 300)
    assert worst(correlation._decay_less_one(x), np.expm1(-x)) < 2.5e-6


def test_other_potentials_against_camb(solution):
    results = camb.get_results(camb.set_params(**PLANCK, lmax=3000, lens_potential_accuracy=1))
    residual = np.where(np.arange(800) < 30, 1.0, 0.3)  # Delensed from L = 30 to 799.
    full = results.get_lens_potential_cls()[:, 0]
    factor = (np.arange(full.size) * np.arange(1.0, full.size + 1)) ** 2 / (2 * np.pi)
    tilted = full * (1 + np.arange(full.size) / 200) ** -0.5
    usual = results.get_lensed_scalar_cls(1200)
    for ours, theirs in [
        (solution.lensed_with(scale=0.4), results.get_partially_lensed_cls(0.4, 1200)),
        (solution.lensed_with(scale=residual), results.get_partially_lensed_cls(residual, 1200)),
        (
            solution.lensed_with(np.pad(tilted / np.maximum(factor, 1), (0, 9000))),
            results.get_lensed_cls_with_spectrum(tilted, 1200),
        ),
    ]:
        for column, (name, limit) in enumerate([("tt", 3e-4), ("ee", 1e-3), ("bb", 1e-2)]):
            ratio = getattr(ours, name)[30:1201] / getattr(solution.lensed, name)[30:1201]
            assert worst(ratio, theirs[30:, column] / usual[30:, column]) < limit, name


def test_scaling_the_potential_is_alens():
    scaled, direct = solve(r=0.1).lensed_with(scale=1.5), solve(r=0.1, Alens=1.5).lensed
    for name in ("tt", "ee", "bb", "pp", "tp", "ep"):
        assert worst(getattr(scaled, name)[2:], getattr(direct, name)[2:]) < 1e-7


def test_no_potential_and_its_own(solution):
    assert np.array_equal(solution.lensed_with(scale=0).tt, solution.unlensed.tt)
    assert np.array_equal(solution.lensed_with(solution.lensed.pp).bb, solution.lensed.bb)


@pytest.mark.parametrize("given", [{"scale": -1}, {"pp": 1.0}, {"pp": [0, 0, np.nan]}])
def test_a_bad_potential_is_named(solution, given):
    with pytest.raises(InputError, match=f"{next(iter(given))} must list"):
        solution.lensed_with(**given)
