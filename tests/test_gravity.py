"""`ModifiedGravity`, and the models of gravity: μ–Σ and Horndeski."""

import re
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import ROOT, reference, worst

from nanocmb_theory import DomainError, InputError, solve
from nanocmb_theory.components import ModifiedGravity, Parameter
from nanocmb_theory.constants import T_FIRAS
from nanocmb_theory.inputs.parameters import parse
from nanocmb_theory.pipeline import Pipeline
from nanocmb_theory.solution import Solution
from nanocmb_theory.validation.cosmologies import CLASS_BASE

sys.path.insert(0, str(ROOT / "docs" / "examples"))
from gravity import FifthForce, VaryingG  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:.*calibrated")
slow = pytest.mark.slow

K = np.geomspace(1e-3, 2, 34)
# In per cent: TT below and from ℓ = 30, the same for EE, φφ to L = 1000, and P(k).
MEASURED = {
    "mu_sigma": (0.11, 0.014, 0.22, 0.053, 0.077, 0.058),
    "weak_mu_sigma": (0.096, 0.026, 0.30, 0.057, 0.12, 0.055),
    "weak_mu_strong_sigma": (0.068, 0.012, 0.18, 0.042, 0.069, 0.073),
    "strong_mu_weak_sigma": (0.032, 0.005, 0.074, 0.015, 0.037, 0.040),
    "mu_sigma_with_mnu": (0.067, 0.006, 0.10, 0.023, 0.036, 0.021),
    "horndeski": (0.022, 0.017, 0.045, 0.012, 0.122, 0.023),
    "horndeski_strong": (0.045, 0.035, 0.131, 0.029, 0.27, 0.062),
    "horndeski_fast_sound": (0.082, 0.042, 0.024, 0.007, 0.205, 0.045),
    "horndeski_negative_running": (0.125, 0.099, 0.108, 0.023, 0.407, 0.097),
    "horndeski_slow_sound": (0.001, 0.013, 0.001, 0.008, 0.008, 0.006),
}
LIMITS = np.array([1, 0.2, 1, 0.3, 1, 1])


class AlwaysModified(ModifiedGravity):
    start_share = Parameter(None)

    def mu(self, a, k):
        return 0.8

    def Sigma(self, a, k):
        return 1.1

    def start_fraction(self):
        return self.start_share or super().start_fraction()


def results(reduces=True, **inputs):
    cosmology, primordial, settings = parse(CLASS_BASE | {"lmax": 2508} | inputs)
    solution = Solution(Pipeline(cosmology, settings, reduces=reduces), primordial)
    spectra = {name: getattr(solution.lensed, name)[2:] for name in ("tt", "ee", "pp")}
    return spectra | {"power": solution.matter_power(K)[0]}


def largest_difference(first, second):
    return max(worst(first[name], second[name]) for name in first)


def errors_against_reference(name):
    cosmology, theirs = reference(f"gravity/{name}")
    model, plain, ell = results(**cosmology), results(mnu=cosmology["mnu"]), theirs["ell"]
    tt, ee, pp = (
        np.abs((model[key] / plain[key])[ell - 2] / theirs[key] - 1) for key in ("tt", "ee", "pp")
    )
    bands = tt[ell < 30], tt[ell >= 30], ee[ell < 30], ee[ell >= 30], pp[ell <= 1000]
    power = worst(model["power"] / plain["power"], theirs["power"])
    return 100 * np.array([*(band.max() for band in bands), power])


@pytest.mark.parametrize(
    ("inputs", "error", "message"),
    [
        ({"mu0": 0.5, "Sigma0": -0.5}, DomainError, r"mu0, Sigma0\) needs 2Σ - μ"),
        ({"mu0": 0.1, "w": -1.8}, DomainError, r"total ρ \+ p"),
        ({"mu0": 0.1, "omch2": 0.5}, DomainError, "positive density of dark energy"),
        ({"mu0": 0.1, "c_B": 0.1}, InputError, "each replace Gravity"),
        ({"mu0": 0.1, "components": [FifthForce]}, InputError, "each replace Gravity"),
        ({"components": [VaryingG], "w": -0.9, "dark_energy_model": "ppf"}, InputError, "PPF"),
        ({"c_B": -0.5}, DomainError, "unstable"),
        ({"c_B": -0.5, "c_M": 0.45}, DomainError, "unstable"),  # only in the radiation era
        ({"c_B": 0.51, "c_M": -0.3}, DomainError, "unstable: c_s² is negative at a = 1"),
        ({"c_B": 2.9}, DomainError, "takes α_B above"),
        ({"c_B": 0.1, "omch2": 0.5}, DomainError, "ghost"),
        ({"c_K": 0.0}, DomainError, "c_K"),
        ({"c_B": 0.5, "w": -0.9}, InputError, "flat ΛCDM"),
        ({"c_B": 0.5, "omk": 0.01}, InputError, "flat ΛCDM"),
    ],
)
def test_refusals(inputs, error, message):
    with pytest.raises(error, match=message):
        solve(**inputs).background  # noqa: B018


def test_the_planck_mass_has_its_closed_form():
    """With matter and Λ alone, M² = (1 + a³Ω_Λ/Ω_m)^(c_M/3)."""
    solution = solve(c_M=1.5, mnu=0)
    expected = solution.derived("omegam") ** -0.5
    assert solution.derived("M2_today") == pytest.approx(expected, rel=3e-4)


def test_a_varying_g_sets_the_expansion_and_the_helium():
    varying, usual = solve(components=[VaryingG], early_G=1.21), solve()
    z = np.array([0.0, 1e6])
    assert worst(varying.background.hubble(z) / usual.background.hubble(z), [1, 1.1]) < 1e-6
    as_fast = solve(nnu=3.044 + 0.21 * (3.044 + 8 / 7 * (11 / 4) ** (4 / 3)))
    assert varying.derived("YHe") == pytest.approx(as_fast.derived("YHe"), rel=1e-5)


def test_the_tutorial_shows_the_examples_as_they_are():
    page = (ROOT / "docs" / "extending" / "gravity.md").read_text("utf-8")
    examples = (ROOT / "docs" / "examples" / "gravity.py").read_text("utf-8")
    blocks = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert len(blocks) == 2
    assert all(block in examples for block in blocks)


@slow
@pytest.mark.parametrize("name", MEASURED)
def test_matches_its_reference(name):
    errors = errors_against_reference(name)
    assert np.all(errors < np.clip(2 * np.array(MEASURED[name]), 0.02, LIMITS)), errors


@slow
def test_horndeski_tensors_match_hi_class():
    cosmology, theirs = reference("gravity/horndeski_tensors")
    ell = theirs["ell"][theirs["ell"] <= 100]

    def waves(inputs):
        total, scalars = (solve(**inputs, r=r, nt=0).unlensed for r in (1, 0))
        return np.array([total.tt - scalars.tt, total.bb])[:, ell]

    tt, bb = waves(cosmology) / waves(CLASS_BASE)
    assert tt[0] < 0.9
    assert worst(tt, theirs["tt"][ell - 2]) < 3.5e-3
    assert worst(bb, theirs["bb"][ell - 2]) < 1.2e-3


@slow
def test_ppf_responds_to_mu_and_sigma_as_a_fluid_does():
    """PPF is built on Einstein's equations. The two schemes differ only in the lowest TT."""
    ratios = []
    for scheme in ("fluid", "ppf"):
        model, plain = (
            results(mu0=size, Sigma0=size, w=-0.8, dark_energy_model=scheme) for size in (0.5, 0)
        )
        ratios.append({name: model[name] / plain[name] for name in model})
    limits = {"tt": 2.6e-2, "ee": 2e-3, "pp": 1e-3, "power": 4e-4}
    assert all(worst(ratios[0][name], ratios[1][name]) < limits[name] for name in limits)


@slow
@pytest.mark.parametrize("others", [{"omk": -0.05, "mnu": 0.3}, {"omk": 0.05}, {"w": -0.8}])
def test_mu_and_sigma_of_one_are_general_relativity(others):
    assert largest_difference(results(mu0=0.0, **others), results(**others)) < 3e-5


@slow
@pytest.mark.parametrize("inputs", [{"c_K": 1.0}, {"c_B": 1e-5, "c_M": 1e-5}, {"c_M": 1e-5}])
def test_horndeski_goes_to_lcdm(inputs):
    assert largest_difference(results(**inputs, mnu=0.15), results(mnu=0.15)) < 1e-4


@slow
def test_a_constant_g_is_general_relativity_with_more_of_everything():
    """The twin's ionisation is set so that both have one opacity."""
    g, inputs = 1.15, CLASS_BASE | {"tau": 0.0}
    stronger = inputs | {"components": [VaryingG], "early_G": g, "a_G": 1e6}
    denser = inputs | {name: g * inputs[name] for name in ("ombh2", "omch2")}
    denser["TCMB"] = T_FIRAS * g**0.25
    wanted, found = (solve(**point).thermal.x_e for point in (stronger, denser))
    twin = results(**denser, ionization_change=lambda z: wanted(z) / (g * found(z)) - 1)
    twin |= {name: twin[name] / g**0.5 for name in ("tt", "ee")}  # They are in μK².
    assert largest_difference(results(**stronger), twin) < 2e-5


@slow
@pytest.mark.parametrize(
    ("inputs", "mu"),
    [
        ({"mu0": 0.5, "Sigma0": 0.2, "w": -0.8, "wa": 0.2}, lambda a, share: 1 + 0.5 * share),
        ({"components": [FifthForce]}, lambda a, share: 1 + 1 / (3 + 3 / (3 * a * a) ** 2)),
    ],
)
def test_short_waves_grow_as_in_newtonian_gravity(inputs, mu):
    """At k = 0.3/Mpc, against δ'' + ℋδ' = 3μΩ_mℋ²δ/2."""
    expansion = {name: inputs[name] for name in ("w", "wa") if name in inputs}
    background = solve(**CLASS_BASE, **expansion).background

    def growth(strength):
        def rates(log_a, y):  # δ, and a²H dδ/d ln a
            a, z = np.exp(log_a), max(np.expm1(-log_a), 0)
            rate, cold = a * a * background.hubble(z), background.density_fraction("cold", z)
            now, today = background.density_fraction("dark energy", [z, 0])
            return y[1] / rate, 1.5 * strength(a, now / today) * cold * rate * y[0]

        start = [1, 1e-4 * background.hubble(99)]
        return solve_ivp(rates, (np.log(0.01), 0), start, rtol=1e-7).y[0, -1]

    model, plain = (solve(**CLASS_BASE | c).matter_power([0.3]).item() for c in (inputs, expansion))
    assert model / plain > 1.05
    assert model / plain == pytest.approx((growth(mu) / growth(lambda *_: 1)) ** 2, rel=5e-4)


@slow
@pytest.mark.parametrize(
    "inputs",
    [
        {"mu0": -0.5, "Sigma0": 0.5, "omk": -0.03},
        {"components": [FifthForce]},
        {"components": [VaryingG], "early_G": 1.2},
        {"components": [AlwaysModified]},
        {"c_K": 0.1, "c_B": 0.6, "c_M": 1.0},
        {"c_K": 1.0, "c_B": 0.02},
    ],
)
def test_the_reduced_system_agrees_with_the_full_one(inputs):
    reduced, full = (results(reduces, **inputs, mnu=0.3) for reduces in (True, False))
    assert largest_difference(reduced, full) < 1.5e-3


@slow
def test_an_early_departure_forgets_its_start():
    usual, earliest, late = (
        results(components=[AlwaysModified], **start)
        for start in ({}, {"start_share": 0.002}, {"start_share": 1.0})
    )
    assert worst(usual["power"], earliest["power"]) < 5e-5 < worst(late["power"], earliest["power"])
    assert largest_difference(usual, earliest) < 3e-4


@slow
def test_a_sweep_of_the_limits_is_converged_or_refused():
    random, accepted = np.random.default_rng(20), 0
    points = [
        {"c_K": 10**kinetic, "c_B": braiding, "c_M": running}
        for kinetic, braiding, running in random.uniform((-3, -3, -3), (2, 3, 5), (16, 3))
    ] + [{"mu0": mu, "Sigma0": sigma} for mu, sigma in random.uniform((-3, -0.9), (3, 1), (8, 2))]
    for point in points:
        try:
            usual = results(**point)
        except DomainError:
            continue
        finer, accepted = results(**point, accuracy=2), accepted + 1
        assert worst(usual["tt"][28:], finer["tt"][28:]) < 2e-3, point
        assert largest_difference(usual, finer) < 5e-3, point
    assert 8 <= accepted < len(points)


@slow
def test_the_spectra_are_smooth_in_the_braiding():
    """Here the time at which each mode turns quasi-static moves the most."""
    braiding = np.linspace(0, 0.03, 9)
    logs = np.log([np.concatenate([*results(c_B=c).values()]) for c in braiding])
    fit = np.polynomial.polynomial.polyval(braiding, np.polyfit(braiding, logs, 3)[::-1]).T
    assert np.abs(logs - fit).max() < 2e-4
