"""Scattering on photons, ETHOS, the relic, colliding neutrinos and stepped dark radiation."""

import sys

import numpy as np
import pytest
from class_references import assert_matches_class, assert_within_measured
from scipy.optimize import brentq
from scipy.special import kn, zeta
from support import ROOT, reference, worst

from nanocmb_theory import DomainError, InputError, solve
from nanocmb_theory.constants import photon_density
from nanocmb_theory.models import photon_scattering
from nanocmb_theory.models.self_interacting_neutrinos import opacity_today
from nanocmb_theory.validation.compare import ratios
from nanocmb_theory.validation.cosmologies import CLASS_BASE

sys.path.insert(0, str(ROOT / "docs" / "examples"))
from collisions import RecouplingNeutrinos  # noqa: E402
from my_model import StickyDust  # noqa: E402
from relics import ThermalAxion  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:.*calibrated")
slow = pytest.mark.slow

ETHOS = {"f_idm": 1.0, "xi_idr": 0.4, "nindex_idm_dr": 4.0, "a_idm_dr": 1e8}
FLUID = {"f_idm": 0.0, "Gamma_0_nadm": 0.0}  # Other tests have compiled this form of it.
NEUTRINO = (4 / 11) ** (1 / 3)
K = np.geomspace(1e-3, 2, 34)


def spectra(**inputs):
    lensed = solve(**CLASS_BASE | inputs).lensed
    return np.array([lensed.tt[2:], lensed.ee[2:], lensed.pp[2:]])


def power(**inputs):
    return solve(**CLASS_BASE | inputs).matter_power(K)[0]


@pytest.mark.parametrize(
    ("inputs", "error", "message"),
    [
        ({"u_idm_g": 1e-4}, InputError, "u_idm_g needs f_idm"),
        ({"f_idm": 1, "u_idm_g": 1e-4, "cross_idm_b": 0}, InputError, "cross_idm_b and u_idm_g"),
        (ETHOS | {"u_idm_g": 1e-4}, InputError, "EthosDarkMatter and PhotonScatteringDarkMatter"),
        (ETHOS | {"Gamma_0_nadm": 1e-7}, InputError, "Gamma_0_nadm and a_idm_dr"),
        (ETHOS | {"N_idr": 0.1}, InputError, "xi_idr"),
        ({"f_idm": 1, "a_idm_dr": 1.0}, InputError, "a_idm_dr needs N_idr or xi_idr"),
        ({"xi_idr": 0.3, "b_idr": 1.0}, InputError, "b_idr"),
        ({"T_ncdm": 0.5}, InputError, "T_ncdm needs m_ncdm"),
        ({"m_ncdm": -1.0}, DomainError, "m_ncdm"),
        ({"log10_G_eff": -2, "meffsterile": 0.1, "nnu": 3.2}, InputError, "and meffsterile"),
        ({"z_t": 1e4}, InputError, "z_t needs N_IR"),
    ],
)
def test_refusals(inputs, error, message):
    with pytest.raises(error, match=message):
        solve(**inputs).derived("zstar")


def test_the_temperature_of_dark_radiation_is_that_of_fermions():
    assert solve(xi_idr=NEUTRINO).derived("N_eff") == pytest.approx(4.044)


def test_the_relic_has_the_moments_of_its_distribution():
    x = 1.5 / np.pi
    light = solve(m_ncdm=0.0, T_ncdm=NEUTRINO, deg_ncdm=2, ksi_ncdm=1.5)
    assert light.derived("N_eff") - 3.044 == pytest.approx(2 * (1 + 30 / 7 * x**2 + 15 / 7 * x**4))
    heavy = solve(m_ncdm=10.0, mnu=0, omch2=0).background
    assert heavy.omega_h2("warm") == pytest.approx(10 / 93.14, rel=1e-3)


def test_the_example_boson_has_the_moments_of_its_distribution():
    light, heavy = (solve(components=[ThermalAxion], m_boson=m, mnu=0) for m in (0, 30))
    assert light.derived("N_eff") - 3.044 == pytest.approx(4 / 7 * (0.5 / NEUTRINO) ** 4)
    mean_energy = np.pi**4 / (30 * zeta(3)) * 8.617333e-5 * 2.7255
    expected = photon_density(2.7255) * 30 / mean_energy * 0.5**3 / 2
    assert heavy.background.omega_h2("warm") == pytest.approx(expected, rel=1e-5)


def test_the_neutrinos_opacity_is_in_the_right_units():
    """T_ν = 1.6764e-10 MeV, and ħc = 6.3949e-36 MeV Mpc."""
    assert opacity_today(-1, 2.7255) == pytest.approx(0.01 * 1.6764e-10**5 / 6.3949e-36, 1e-3, 0)


@pytest.mark.parametrize("ratio", [8 / 7, 8.0])
def test_the_step_conserves_entropy_and_its_sound_is_adiabatic(ratio):
    solution = solve(N_IR=0.6, z_t=1e4, r_g=ratio)
    fluid = solution.background.find("SteppedDarkRadiation")

    def density_and_pressure(a):
        def of_mass(x):
            pressure = 1 + ratio * x * x * kn(2, x) / 2
            return np.array([pressure + ratio * x**3 * kn(1, x) / 6, pressure / 3])

        y = a * 10001
        x = brentq(lambda x: 0.75 * of_mass(x).sum() * y**3 - x**3, y / 2, 4 * y, xtol=1e-14)
        return 0.6 * of_mass(x) * (y / x) ** 4 * fluid.neutrino_density(a)

    a = np.geomspace(1e-7, 3e-3, 25)
    (density, pressure), later = (
        np.array([*map(density_and_pressure, b)]).T for b in (a, a * 1.00001)
    )
    assert worst(fluid.density(a), density) < 1e-5 and worst(fluid.pressure(a), pressure) < 1e-5
    assert worst(fluid.cs2(a), (later[1] - pressure) / (later[0] - density)) < 1e-5
    assert solution.derived("N_eff") == pytest.approx(3.044 + solution.derived("N_UV"))


@slow
@pytest.mark.parametrize(
    "name",
    [
        "photon_scattering", "ethos_0", "ethos_2", "ethos_4",
        "light_relic", "hot_relic", "warm_dark_matter",
    ],
)  # fmt: skip
def test_ratio_to_class(name):
    assert_matches_class(name)


@slow
def test_the_tutorials_sticky_dust_matches_class():
    def ours(point):
        if "u_idm_g" not in point:
            return ratios.our_results(point)
        stickiness = point["u_idm_g"] * photon_scattering.OPACITY / 2.2e-7  # It rounds that.
        dust = {"omch2": 0.0, "omega_sticky": point["omch2"], "stickiness": stickiness}
        return ratios.our_results(CLASS_BASE | dust | {"components": [StickyDust]})

    cosmology, theirs = reference("class/photon_scattering")
    errors = ratios.largest_changes(ratios.over_lcdm(ours, cosmology, theirs["ell"]), theirs)
    assert_within_measured("photon_scattering", errors)


@slow
@pytest.mark.parametrize(
    ("others", "name", "step"),
    [
        ({"f_idm": 1.0}, "u_idm_g", 1e-6),
        ({"m_ncdm": 1.0}, "deg_ncdm", 0.01),
        ({"f_idm": 1.0, "a_idm_dr": 0.3}, "N_idr", 0.01),
        ({}, "N_IR", 0.02),
    ],
)
def test_it_goes_to_lcdm_in_proportion(others, name, step):
    at_zero, once, twice = (spectra(**others | {name: n * step}) for n in range(3))
    assert worst(at_zero, spectra()) < 3e-4
    first, second = once / at_zero - 1, twice / at_zero - 1
    assert np.abs(first).max() > 1e-3
    assert np.abs(second - 2 * first).max() < 0.1 * np.abs(second).max()


@slow
def test_dark_acoustic_oscillations_are_resolved():
    inputs = ETHOS | {"f_idm": 0.5, "a_idm_dr": 1e11}
    k = np.geomspace(0.3, 2, 100)
    rough, fine = (solve(**inputs, accuracy=each).matter_power(k) for each in (1, 2))
    assert np.abs((rough - fine) / solve().matter_power(k)).max() < 1e-3


@slow
def test_a_relic_can_be_a_neutrino_or_cold_matter():
    relic = {"m_ncdm": 0.3, "T_ncdm": NEUTRINO * (3.044 / 3) ** 0.25, "nnu": 3.044 * 2 / 3}
    assert worst(spectra(**relic), spectra(mnu=0.3)) < 3e-4
    assert worst(power(**relic), power(mnu=0.3)) < 3e-4
    cold = {"m_ncdm": 1e4, "T_ncdm": 0.0743, "omch2": 0.0}
    omch2 = solve(**CLASS_BASE | cold).background.omega_h2("warm")
    assert worst(spectra(**cold), spectra(omch2=omch2)) < 5e-4
    assert worst(power(**cold), power(omch2=omch2)) < 6e-4


@slow
@pytest.mark.parametrize("mnu", [0.0, 0.4])
def test_weakly_colliding_neutrinos_stream_freely(mnu):
    assert worst(spectra(log10_G_eff=-8, mnu=mnu), spectra(mnu=mnu)) < 5e-4


@slow
@pytest.mark.parametrize(
    "colliding",
    [
        {"log10_G_eff": 3},
        {"log10_G_eff": 3, "mnu": 0.001},
        {"components": [RecouplingNeutrinos], "nu_opacity": 1e3},
    ],
)
def test_strongly_colliding_neutrinos_are_a_fluid_for_tensors_too(colliding):
    fluid = FLUID | {"nnu": 0.0, "N_idr": 3.044}
    ours, limit, free = (solve(**CLASS_BASE | x, r=0.1) for x in (colliding, fluid, {}))
    for name in ("tt", "ee", "bb"):
        assert worst(getattr(ours.lensed, name)[2:], getattr(limit.lensed, name)[2:]) < 2e-3, name
    assert worst(ours.matter_power(K), limit.matter_power(K)) < 2e-3
    assert ours.unlensed.bb[250] / free.unlensed.bb[250] == pytest.approx(1.41, abs=0.02)


@slow
@pytest.mark.parametrize("step", [{"r_g": 0.0}, {"z_t": 1e7}])
def test_without_a_visible_step_it_is_the_plain_fluid(step):
    assert worst(spectra(N_IR=0.6, **step), spectra(N_idr=0.6, **FLUID)) < 2e-5


def random_points(rng):
    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    matter = {"f_idm": rng.random(), "m_idm": between(1e6, 1e15)}
    n, temperature = rng.uniform(0, 4), between(0.02, 1.2)
    ethos = {"a_idm_dr": between(1e-3, 1e4) * 1e4**n, "b_idr": between(1e-3, 1e9) * 1e4**n}
    relic = {"T_ncdm": temperature, "deg_ncdm": between(0.1, 10), "ksi_ncdm": rng.uniform(-5, 5)}
    return [
        matter | {"u_idm_g": between(1e-7, 0.01)},
        matter | ethos | {"nindex_idm_dr": n, "xi_idr": rng.uniform(0.2, 1.2)},
        relic | {"m_ncdm": min(between(1e-3, 1) / temperature**3, 1e5)},
        {"log10_G_eff": rng.uniform(-8, 3), "mnu": between(0.01, 2), "nnu": rng.uniform(2, 5)},
        {"N_IR": between(0.01, 10), "z_t": between(1e2, 1e7), "r_g": between(0.1, 20)},
    ]


@slow
def test_right_or_refused_within_the_limits():
    rng = np.random.default_rng(3)
    for inputs in (point for _ in range(5) for point in random_points(rng)):
        rough, fine = spectra(**inputs), spectra(**inputs, accuracy=1.4)
        assert rough.min() > 0 and worst(rough[:, 28:1000], fine[:, 28:1000]) < 5e-3, inputs
