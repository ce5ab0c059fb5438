"""The non-linear models against CAMB, and each fast part against a plain twin."""

import contextlib
import dataclasses
import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad, simpson, solve_ivp
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.special import spherical_jn

from nanocmb_theory import solve
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.inputs.parameters import LIMITS
from nanocmb_theory.physics.nonlinear import (
    MODELS,
    HaloCosmology,
    power_ratio,
    prepare,
    wavenumbers,
)
from nanocmb_theory.physics.nonlinear.curves import Curves
from nanocmb_theory.physics.nonlinear.eisenstein_hu import no_wiggle_transfer
from nanocmb_theory.physics.nonlinear.growth import solve_growth
from nanocmb_theory.physics.nonlinear.profile import Haloes, ln_profile_sum
from nanocmb_theory.physics.nonlinear.spectrum import full_grid
from nanocmb_theory.physics.nonlinear.variance import gaussian, ln_sigma_curves, top_hat

STORED = dict(np.load(Path(__file__).parent / "references" / "nonlinear.npz"))
CASES = [key.removesuffix("/k") for key in STORED if key.endswith("/k")]
CASES.remove("short_kmax")
DISTINCT_MODELS = ("mead2020", "mead2016", "takahashi")
Z = STORED["planck/z"]


def cosmology_of(case="planck", **changes):
    return HaloCosmology(**json.loads(str(STORED[f"{case}/cosmology"])) | changes)


def resampled(values, k, new_k):
    return CubicSpline(np.log(k), values, axis=1)(np.log(new_k))


def linear_power(case, k):
    return np.exp(resampled(np.log(STORED[f"{case}/linear"].astype(float)), STORED[f"{case}/k"], k))


def ratio_of(model, case="planck", kmax=10.0, accuracy=1.0, amplitude=1.0, **changes):
    k = wavenumbers(kmax, accuracy)
    prepared = prepare(model, cosmology_of(case, **changes), Z, k, accuracy)
    return k, power_ratio(prepared, amplitude * linear_power(case, k), float(STORED[f"{case}/ns"]))


def assert_matches_camb(model, case, k, ratio):
    chosen = STORED[f"{case}/ratio_k"] <= 10
    ours = resampled(ratio, k, STORED[f"{case}/ratio_k"][chosen])
    error = np.abs(ours / STORED[f"{case}/{model}"][:, chosen] - 1)
    assert error[Z <= 3].max() < 3e-3
    assert error.max() < 1e-2


@pytest.mark.parametrize("kmax", [10.0, 95.0])
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("model", DISTINCT_MODELS)
def test_matches_camb(model, case, kmax):
    assert_matches_camb(model, case, *ratio_of(model, case, kmax))


@pytest.mark.parametrize("model", DISTINCT_MODELS)
def test_a_power_law_tail_reproduces_camb_at_its_own_kmax(model):
    """In this case CAMB's HMcode moves by 1 to 2% at z = 3 between kmax = 20 and 100/Mpc."""
    case, k = "short_kmax", wavenumbers(20.0, 1.0)
    prepared = prepare(model, cosmology_of(case), Z, k, 1.0, STORED[f"{case}/k"][-1])
    ratio = power_ratio(prepared, linear_power(case, k), float(STORED[f"{case}/ns"]))
    assert_matches_camb(model, case, k, ratio)


@pytest.mark.parametrize("model", DISTINCT_MODELS)
def test_default_accuracy_is_converged(model):
    k, ratio = ratio_of(model, kmax=95.0)
    finer = ratio_of(model, kmax=95.0, accuracy=2.0)[1][:, ::2]
    np.testing.assert_allclose(ratio[:, k < 90], finer[:, : np.sum(k < 90)], rtol=2e-3)


@pytest.mark.parametrize("model", DISTINCT_MODELS)
def test_is_smooth_in_the_amplitude(model):
    amplitudes = np.exp(np.linspace(-0.05, 0.05, 41))
    ln_ratio = np.log([ratio_of(model, amplitude=amplitude)[1] for amplitude in amplitudes])
    assert np.abs(np.diff(ln_ratio[:, Z <= 3], 3, axis=0)).max() < 2e-6


def test_repeats_exactly_and_leaves_its_input_alone():
    k, first = ratio_of("mead2016")
    ratio_of("mead2016", "open", kmax=50.0, accuracy=1.5)
    power = linear_power("planck", k)
    again = power_ratio(prepare("mead", cosmology_of(), Z, k, 1.0), power, 0.9649)
    np.testing.assert_array_equal(again, first)
    np.testing.assert_array_equal(power, linear_power("planck", k))


@pytest.mark.parametrize("model", DISTINCT_MODELS)
def test_a_dark_energy_history_takes_the_place_of_w_and_wa(model):
    history = cosmology_of("w_wa").dark_energy_history
    tabulated = ratio_of(model, "w_wa", w=-1.0, wa=0.0, dark_energy=history)[1]
    np.testing.assert_array_equal(tabulated, ratio_of(model, "w_wa")[1])


def test_grids_share_their_nodes():
    short, long = wavenumbers(5.0, 1.0), wavenumbers(300.0, 1.0)
    assert short[-2] < 5 <= short[-1]
    np.testing.assert_array_equal(short, long[: short.size])
    np.testing.assert_allclose(np.diff(np.log(long)), 0.05)


@pytest.mark.parametrize("model", DISTINCT_MODELS)
def test_absurd_cosmologies_give_finite_ratios(model):
    z, k = np.array([0.0, 1.0, 10.0, 1000.0]), wavenumbers(5.0, 1.0)
    corners = itertools.product((0.005, 0.1), (0.001, 0.99), (0.2, 1.0), (1e-8, 1.0, 100.0))
    for ombh2, omch2, h, amplitude in corners:
        cosmology = cosmology_of(ombh2=ombh2, omch2=omch2, h=h)
        cosmology = dataclasses.replace(cosmology, omega_de=1 - cosmology.omega_m)
        transfer = no_wiggle_transfer(cosmology, k) * np.cos(100 * k * (omch2 < ombh2))
        power = amplitude * 1e7 * k * transfer**2 / (1 + z[:, None]) ** 2
        power[:, 150] = 0
        ratio = power_ratio(prepare(model, cosmology, z, k, 1.0), power, 1.0)
        assert np.all(np.isfinite(ratio) & (ratio > 0))


@pytest.mark.parametrize("model", DISTINCT_MODELS)
def test_a_faint_spectrum_stays_linear(model):
    np.testing.assert_allclose(ratio_of(model, amplitude=1e-8)[1], 1, atol=2e-3)


@pytest.mark.parametrize("model", MODELS)
def test_unphysical_points_are_rejected(model):
    with pytest.raises(DomainError, match="always expanded"):
        ratio_of(model, omega_de=3.0)
    for amplitude in (np.nan, -1.0):
        with pytest.raises(DomainError, match="negative or not finite"):
            ratio_of(model, amplitude=amplitude)


def test_wrong_arguments_are_named():
    k, cosmology = wavenumbers(5.0, 1.0), cosmology_of()
    with pytest.raises(InputError, match="mead2020"):
        prepare("peacock", cosmology, Z, k, 1.0)
    with pytest.raises(InputError, match="wavenumbers"):
        prepare("mead2020", cosmology, Z, k, 2.0)
    with pytest.raises(InputError, match="redshifts"):
        prepare("mead2020", cosmology, -Z, k, 1.0)
    with pytest.raises(InputError, match="power_law_beyond"):
        prepare("mead2020", cosmology, Z, k, 1.0, power_law_beyond=0.0)
    with pytest.raises(InputError, match="shape"):
        power_ratio(prepare("mead2020", cosmology, Z, k, 1.0), np.ones((1, k.size)), 1.0)
    with pytest.raises(InputError, match="kmax"):
        wavenumbers(np.inf, 1.0)


def test_curves_match_scipy():
    nodes = np.array([0.0, 0.3, 1.0, 1.2, 2.0])
    values = np.exp(-np.outer([1, 2], nodes))
    slopes = -np.array([[1.0], [2.0]]) * values
    curves, twin = Curves(nodes, values, slopes), CubicHermiteSpline(nodes, values, slopes, axis=1)
    x = np.linspace(0, 2, 17)
    np.testing.assert_allclose(curves.at(np.array([x, x])), [twin(x), twin(x, 1)], rtol=1e-12)
    np.testing.assert_allclose(curves.at(np.array([-1.0, -1.0]))[0], [2, 3])
    np.testing.assert_allclose(curves.falls_to(twin(0.7)), 0.7, rtol=1e-12)
    np.testing.assert_allclose(curves.falls_to(np.array([5.0, -5.0])), [0, 2], atol=1e-12)


@pytest.mark.parametrize("case", ["planck", "phantom", "closed"])
def test_growth_matches_the_second_order_equation(case):
    cosmology = cosmology_of(case)

    def rates(ln_a, state):
        a = np.exp(ln_a + np.array([-1e-5, 0, 1e-5]))
        friction = 2 + np.diff(np.log(cosmology.hubble_squared(a[::2])))[0] / 4e-5
        gravity = 1.5 * cosmology.matter_fraction(a)[1]
        return [state[1], gravity * state[0] - friction * state[1], state[0]]

    ln_a, span = -np.log1p(Z[::-1]), (np.log(1e-4), 0)
    twin = solve_ivp(rates, span, [1e-4] * 3, "DOP853", ln_a, rtol=1e-8, atol=0).y
    growth = solve_growth(cosmology, 1.0)
    np.testing.assert_allclose(growth.ln_growth.at(ln_a)[0], np.log(twin[0]), atol=2e-4)
    np.testing.assert_allclose(growth.ln_accumulated.at(ln_a)[0], np.log(twin[2]), atol=2e-4)
    np.testing.assert_allclose(
        growth.ln_scale_factor.at(growth.ln_growth.at(ln_a)[0])[0], ln_a, atol=1e-5
    )


@pytest.mark.parametrize(
    ("window", "twin"),
    [(top_hat, lambda x: 3 * spherical_jn(1, x) / x), (gaussian, lambda x: np.exp(-x * x / 2))],
)
def test_variance_matches_quadrature(window, twin):
    def power(k):
        return 3e5 * k**4 * no_wiggle_transfer(cosmology_of(), k) ** 2

    radius, k = np.array([0.003, 0.2, 12.0, 50.0]), np.geomspace(1e-5, 1e6, 40001)
    variance = simpson(power(k) * twin(np.outer(radius, k)) ** 2, x=np.log(k))
    curves = ln_sigma_curves(window, power(full_grid(1.0).k)[None], 1.0)
    np.testing.assert_allclose(curves.at(np.log(radius))[0], np.log(variance) / 2, atol=2e-5)


@pytest.mark.parametrize(("spread", "central"), [(1.0, 0.0), (0.8, 0.05)])
def test_profile_sum_matches_the_fourier_integral(spread, central):
    radii, concentrations, weights = np.array([[[0.5, 0.11]], [[4.3, 17.0]], [[1.0, 2.0]]])

    def transform(k, radius, c):
        def shell(r):
            return r / (1 + c * r) ** 2

        return (
            quad(lambda r: shell(r) * np.sinc(k * radius * r / np.pi), 0, 1)[0]
            / quad(shell, 0, 1)[0]
        )

    k = wavenumbers(8.0, 1.0)
    shares = (np.array([[spread]]), np.array([[central]])) if central else None
    ours = ln_profile_sum(
        Haloes(weights, np.log(radii), np.log(concentrations)), k.size, 1.0, shares
    )
    haloes = list(zip(weights[0], radii[0], concentrations[0], strict=True))
    twin = [
        sum(w * (spread * transform(each, r, c) + central) ** 2 for w, r, c in haloes)
        for each in k[::9]
    ]
    np.testing.assert_allclose(np.exp(ours[0, ::9]), twin, rtol=5e-4)


def test_where_the_linear_power_has_zeros_the_haloes_fill_them():
    solution, k = solve(omch2=0.003, As=1e-7), np.geomspace(0.1, 3, 2000)
    linear, power = (solution.matter_power(k, 0.0, choice)[0] for choice in (False, True))
    assert np.abs(np.diff(np.log(linear))).max() > 1
    assert np.abs(np.diff(np.log(power))).max() < 0.1
    assert solve(omch2=0.003).matter_power(k, [0, 1, 30], nonlinear=True).min() > 0


def random_inputs(seed):
    """Two parameters anywhere within their limits, and often little dark matter."""
    random = np.random.default_rng(seed)
    logarithmic = ("H0", "ombh2", "As", "HMCode_A_baryon")
    names = [*logarithmic, "omch2", "mnu", "nnu", "w", "TCMB", "ns", "nrun", "nrunrun"]
    inputs = {"halofit_version": MODELS[seed % len(MODELS)], "omch2": 10 ** random.uniform(-4, 0)}
    for name in [*random.choice(names, 2), "HMCode_logT_AGN", "HMCode_eta_baryon"]:
        low, high = LIMITS[name]
        share = random.uniform()
        value = low * (high / low) ** share if name in logarithmic else low + (high - low) * share
        inputs[str(name)] = value
    return inputs | {"zrei": 8}


@pytest.mark.filterwarnings("ignore")
def test_power_is_positive_or_refused_throughout_the_limits():
    solved, k = 0, np.geomspace(2e-5, 10, 700)
    for seed in range(40):
        with contextlib.suppress(DomainError):
            power = solve(**random_inputs(seed)).matter_power(k, [0, 2, 20, 250], nonlinear=True)
            assert power.min() > 0, random_inputs(seed)
            solved += 1
    assert solved > 30
