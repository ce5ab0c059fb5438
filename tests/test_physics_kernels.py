"""Each hot physics kernel against the slow, plain way of doing the same."""

import dataclasses
import sys

import camb
import numpy as np
import pytest
from scipy import integrate, special
from scipy.interpolate import CubicSpline
from support import PLANCK, run, worst

from nanocmb_theory import solve
from nanocmb_theory.compiler.lanes import aligned_zeros
from nanocmb_theory.components.phase_space import fermi_dirac, phase_space
from nanocmb_theory.numerics.tables import fade
from nanocmb_theory.physics.lensing import potential
from nanocmb_theory.physics.line_of_sight import recurrence, sampling
from nanocmb_theory.physics.perturbations.evolve import evolve
from nanocmb_theory.physics.spectra import angular
from nanocmb_theory.physics.thermal import recfast, recombination
from nanocmb_theory.species import MassiveNeutrinos, neutrinos


@pytest.fixture(scope="module")
def solution():
    return solve()


@pytest.fixture(scope="module")
def slow(solution):
    return solution._pipeline


def test_recombination_without_the_compiler(monkeypatch, slow):
    monkeypatch.setattr(recfast, "integrate", recfast.integrate.py_func)
    plain = recombination.recombine(slow.cosmology, slow.background, 1.0)
    assert worst(slow.recombination.x_e, plain.x_e) < 1e-8
    assert worst(slow.recombination.temperature, plain.temperature) < 1e-8


def test_neutrino_gas_against_quadrature():
    gas = phase_space(fermi_dirac)
    for mass in (0.01, 1.0, 356.6):
        exact = integrate.quad(lambda q, m=mass: q * q * np.hypot(q, m) / (np.exp(q) + 1), 0, 80)[0]
        assert gas.density(np.array(mass)) == pytest.approx(exact * 120 / 7 / np.pi**4, 1e-7)
    q, weights = gas.quadrature(3)
    assert weights @ q**-2 == pytest.approx(5 / (7 * np.pi**2), rel=1e-7)


@pytest.mark.parametrize("hierarchy", ["normal", "inverted"])
@pytest.mark.parametrize("mnu", [0.03, 0.06, 0.0602, 0.08, 0.1, 0.101, 0.3])
def test_neutrino_hierarchies_are_cambs(hierarchy, mnu):
    theirs = camb.set_params(H0=67, mnu=mnu, neutrino_hierarchy=hierarchy)
    states = solve(mnu=mnu, neutrino_hierarchy=hierarchy).background.find(MassiveNeutrinos).states
    densities = np.array([neutrinos.omega_today(state, 2.7255) for state in states])
    assert [state.number for state in states] == list(theirs.nu_mass_numbers)
    np.testing.assert_allclose(
        densities / densities.sum(), list(theirs.nu_mass_fractions), atol=2e-3
    )


def test_one_mode_against_an_adaptive_stiff_solver():
    """Ma & Bertschinger's equations 21, 42, 49, 63 and 66, in their variables, run by LSODA."""
    solution = solve(mnu=0)
    k, top, times, background = 0.05, 14, np.array([100.0, 250.0, 300.0]), solution.background
    grid = np.geomspace(0.4, 310, 2000)
    a = grid * background.a_over_time(grid)
    z, ell = 1 / a - 1, np.arange(top + 1)
    hubble = background.expansion_rate(a) / a
    species = ("CDM", "Baryons", "Photons", "MasslessNeutrinos")
    densities = [3 * hubble**2 * background.density_fraction(name, z) for name in species]
    table = CubicSpline(grid, np.transpose([hubble, solution.thermal.opacity(z), *densities]))

    def streamed(f, tau):
        rate = k * (ell * np.roll(f, 1) - (ell + 1) * np.roll(f, -1)) / (2 * ell + 1)
        rate[-1] = k * f[-2] - (top + 1) / tau * f[-1]
        return rate

    def rates(tau, y):
        (eta, cdm, baryon, v), (f, g, n) = y[:4], y[4:].reshape(3, -1)
        hubble, opacity, rho_c, rho_b, rho_g, rho_n = table(tau)
        h_rate = (
            2 * k * k * eta + rho_c * cdm + rho_b * baryon + rho_g * f[0] + rho_n * n[0]
        ) / hubble
        eta_rate = (rho_b * v + rho_g * f[1] + rho_n * n[1]) / (2 * k)
        f_rate, g_rate, n_rate = (streamed(x, tau) for x in (f, g, n))
        for rate in (f_rate, n_rate):
            rate[[0, 2]] += -2 / 3 * h_rate, 4 / 15 * h_rate + 8 / 5 * eta_rate
        quadrupole, slip = f[2] + g[0] + g[2], 0.75 * f[1] - v
        f_rate[1] -= 4 / 3 * opacity * slip
        f_rate[2:] -= opacity * (f[2:] - quadrupole / 10 * (ell[2:] == 2))
        g_rate -= opacity * (g - quadrupole / 2 * ((ell == 0) + (ell == 2) / 5))
        v_rate = -hubble * v + 4 / 3 * rho_g / rho_b * opacity * slip
        return np.r_[eta_rate, -h_rate / 2, -k * v - h_rate / 2, v_rate, f_rate, g_rate, n_rate]

    start, contrast = np.zeros(4 + 3 * (top + 1)), (k * 0.5) ** 2 / 4
    start[[0, 1, 2, 4, 6 + 2 * top]] = -1, contrast, contrast, 4 / 3 * contrast, 4 / 3 * contrast
    plain = integrate.solve_ivp(rates, (0.5, 300), start, "LSODA", times, rtol=1e-6, atol=1e-10).y
    mode = solution.mode(k, times)
    np.testing.assert_allclose(mode.delta_cdm, plain[1], rtol=3e-4)
    np.testing.assert_allclose(mode.delta_photon, plain[4], atol=2e-3)
    np.testing.assert_allclose(mode.pi_photon, plain[6], atol=3e-4)


def test_silk_damping_does_not_depend_on_the_step(slow):
    """With what drives the slip or the quadrupole explicit, the error is several times this."""
    k, times = np.linspace(0.16, 0.2, 8), np.linspace(230, 290, 40)

    def power(step):
        precision = dataclasses.replace(slow.precision, diffusion_step=step)
        return np.sum(evolve(slow.thermal, precision, k, times, ["monopole"])["monopole"] ** 2)

    assert power(slow.precision.diffusion_step) == pytest.approx(power(0.1), rel=5e-5)


def test_one_mode_without_the_compiler(solution):
    code = "import nanocmb_theory as n; print(*n.solve().mode(1.0, [10, 280, 14000]).weyl)"
    plain = np.array(run(sys.executable, "-c", code, NUMBA_DISABLE_JIT=1).split(), float)
    assert worst(solution.mode(1.0, [10, 280, 14000]).weyl, plain) < 1e-8


@pytest.mark.parametrize("k", [0.002, 0.05, 2.0])
def test_one_mode_against_camb(solution, k):
    times = np.array([30.0, 280.0, 3000.0, 14000.0])
    results = camb.get_background(camb.set_params(**PLANCK, lAccuracyBoost=3))
    theirs = results.get_time_evolution(k, times, ["delta_cdm", "etak", "Weyl"]).T
    mode = solution.mode(k, times[::-1])
    ours = np.array([mode.delta_cdm, mode.k_eta, mode.weyl * k * k])[:, ::-1]
    assert worst(ours[:, 1:], theirs[:, 1:]) < 0.004
    assert worst(ours[0], theirs[0]) < 0.004


@pytest.mark.parametrize("index", [25, 90, 400, 1200])
def test_both_projections_against_scipys_bessel_functions(slow, index):
    k, chi, ell = slow.transfers.k[index], slow.times.chi, slow.transfers.ell[:, None]
    fine = slow.fine_sources
    s = (slow.source_wavenumbers.evaluation(np.array([k])) @ fine.coefficients)[0, :, : chi.size]
    value, slope, spin, plain = s * fade(
        k * slow.times.coarse_spacing, sampling.FADE_START, sampling.FADE_END
    )
    j, dj = (special.spherical_jn(ell, k * chi, derivative=d) for d in (False, True))
    sums = [j @ value + k * dj @ slope + (ell * (ell + 1) * j) @ spin, j @ spin, j @ plain]
    recurred = aligned_zeros(slow.transfers.values.shape, np.float32)
    recurrence.project(fine, slow.transfers.ell, 0.0, recurred, (index, index + 1))
    for fast, limit in ((slow.transfers.values, 3e-4), (recurred, 2e-5)):
        for ours, exact in zip(fast[:, index, : ell.size], sums, strict=True):
            np.testing.assert_allclose(ours, exact, atol=limit * np.abs(exact).max())


@pytest.mark.parametrize("given", [{"omk": -0.11, "H0": 50}, {"omk": 0.3}])
def test_stepped_radial_functions_against_the_recurrence(given):
    stepped, recurred = solve(**given), solve(**given)
    slow = recurred._pipeline
    vars(slow)["precision"] = dataclasses.replace(slow.precision, stepping_phase=np.inf)
    ours, exact = (s.transfers.temperature for s in (stepped, recurred))
    assert 0 < np.max(np.abs(ours - exact) / np.abs(exact).max(axis=0)) < 0.01
    for name in ("tt", "ee", "pp"):
        assert worst(getattr(stepped.lensed, name)[2:], getattr(recurred.lensed, name)[2:]) < 1e-4


def test_products_against_numpy(slow):
    transfers, power = slow.transfers, slow.transfers.k**-0.04
    weights, t, e = (
        4 * np.pi * transfers.wavenumbers.weight * power,
        transfers.temperature,
        transfers.polarization,
    )
    shares = np.repeat(transfers.shares, 16, axis=1)[:, : t.shape[1]]
    plain = [weights @ (shares * a * b) for a, b in ((t, t), (e, e), (t, e))]
    np.testing.assert_allclose(angular.products(transfers, 0, 1, power), plain, rtol=1e-9)
    over_every_node = [weights @ a.astype(float) ** 2 for a in (t, e)]
    np.testing.assert_allclose(plain[:2], over_every_node, rtol=2e-5)


def test_limber_sum_against_scipy(slow):
    limber = slow.limber
    nodes = np.arange(limber.k.size)
    plain = sum(
        limber.weight[:, j] * CubicSpline(nodes, row)(np.minimum(limber.position[:, j], nodes[-1]))
        for j, row in enumerate(limber.auto)
    )
    boost, paths = potential.Boost.none(limber), (limber.position, limber.weight)
    fast = potential._integrate(
        limber.auto, 2 * boost.least, boost.values, boost.values / 2, *paths
    )
    assert worst(fast, plain) < 1e-4


def test_the_boost_at_limbers_times_against_numpy(slow):
    z, (first, weights) = slow.lensing_redshifts
    ratio = np.random.default_rng(1).uniform(0, 3, (len(z), 50))
    excess = np.einsum("jn,jnk->jk", weights, ratio[first[:, None] + np.arange(4)] - 1)
    boost, plain = potential.Boost.of(ratio, slow.lensing_redshifts[1]), np.maximum(1 + excess, 0)
    np.testing.assert_allclose(boost.values, plain, atol=1e-12)
    np.testing.assert_allclose(boost.least, plain.min(axis=0, initial=1), atol=1e-12)
