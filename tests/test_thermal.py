"""The thermal history alone: its hooks, its warnings, and its whole range of inputs."""

import warnings

import numpy as np
import pytest
from support import worst

from nanocmb_theory import DomainError, InputError, solve
from nanocmb_theory.components.thermal_effects import Scattering, ThermalEffect
from nanocmb_theory.constants import BOLTZMANN, C_LIGHT, MPC, THOMSON
from nanocmb_theory.errors import AccuracyWarning
from nanocmb_theory.inputs.parameters import LIMITS
from nanocmb_theory.physics.thermal.recombination import recombine

PLAIN = {"mnu": 0.0, "YHe": 0.245}


def effect(**hooks):
    return type("Mine", (ThermalEffect,), {n: staticmethod(f) for n, f in hooks.items()})()


def gas_with(*effects, accuracy=1.0):
    slow = solve(**PLAIN)._pipeline
    return recombine(slow.cosmology, slow.background, accuracy, effects)


def x_e(gas, z):
    return gas.at(gas.x_e, 1 / (1 + z))


def particles(cross_section, index=0):
    return effect(gas_scattering=lambda a: Scattering(0.12 / a**3, 1e9, cross_section, index))


def test_idle_hooks_change_nothing():
    plain, z = gas_with(), np.geomspace(1, 1e4, 300)
    assert np.array_equal(gas_with(ThermalEffect()).x_e, plain.x_e)
    idle = effect(
        atomic_scales=lambda a: (1, 1), energy_injection=lambda a: 0, ionization_change=lambda a: 0
    )
    assert worst(gas_with(idle).x_e, plain.x_e) < 1e-10
    assert worst(x_e(gas_with(particles(0.0)), z), x_e(plain, z)) < 1e-4


def test_electron_mass_is_a_change_of_scale():
    """With m_e and the densities of matter all 10% higher, everything happens 10% sooner
    (Sekiguchi & Takahashi 2021, arXiv:2007.03381).
    """
    heavy = effect(atomic_scales=lambda a: (1.1, 1.0))
    slow = solve(**PLAIN, ombh2=1.1 * 0.02237, omch2=1.1 * 0.12)._pipeline
    gas, plain = recombine(slow.cosmology, slow.background, 1.0, [heavy]), gas_with()
    assert (1 + gas.z_star) / (1 + plain.z_star) == pytest.approx(1.1, rel=2e-3)
    assert gas.opacity_per_electron(np.array(1e-3)) == pytest.approx(gas.opacity_today / 1.21)


def test_injected_energy_is_all_accounted_for():
    """Late, a third ionises and a third heats; an excited atom just decays."""
    plain = gas_with()
    hydrogen = plain.opacity_today / (THOMSON * MPC)
    per_atom = 5e-38  # J/s
    gas = gas_with(effect(energy_injection=lambda a: per_atom * hydrogen / a**3 * (a > 0.5)))
    late = plain.a > 0.5
    seconds = (plain.time_step * plain.a * MPC / C_LIGHT)[late]
    seconds[-1] /= 2
    assert gas.x_e[-1] - plain.x_e[-1] == pytest.approx(
        per_atom * seconds.sum() / 3 / 2.179e-18, rel=0.03
    )
    heat = per_atom / 3 * np.sum(seconds * plain.a[late] ** 2)  # cooled by the expansion since
    capacity = 1.5 * BOLTZMANN * (1 + plain.helium_ratio)
    assert gas.temperature[-1] - plain.temperature[-1] == pytest.approx(heat / capacity, rel=0.03)


def test_changes_of_x_e_multiply():
    half = effect(ionization_change=lambda a: 0.5)
    assert worst(gas_with(half, half).x_e, 2.25 * gas_with().x_e) < 1e-12


def test_dark_temperature_follows_the_gas_and_then_cools_freely():
    dark, a = gas_with(particles(5e-29)).dark, np.array([1e-8, 1e-2, 1e-1])
    hot, cold, colder = dark.temperature(a)
    assert hot == pytest.approx(2.7255e8, rel=1e-3)
    assert cold / colder == pytest.approx(100, rel=0.05)
    assert dark.sound_speed2(a)[2] == pytest.approx(5 / 3 * colder * 8.617e-5 / 1e9, rel=0.01)


def test_effects_converge_with_accuracy():
    effects = (
        effect(atomic_scales=lambda a: (1.05, 0.98), energy_injection=lambda a: 2e-43 / a**6),
        particles(2e-45, -4),
    )
    rough, fine = gas_with(*effects), gas_with(*effects, accuracy=4.0)
    z = np.geomspace(20, 1e4, 300)
    assert worst(x_e(rough, z), x_e(fine, z)) < 3e-4


@pytest.mark.parametrize(
    ("hooks", "error", "message"),
    [
        ({"atomic_scales": lambda a: 1.05}, InputError, "Mine.atomic_scales must return a pair"),
        ({"atomic_scales": lambda a: (0.0, 1)}, DomainError, "Mine.atomic_scales gives 0"),
        ({"energy_injection": lambda a: [1, 2]}, InputError, "Mine.energy_injection must give"),
        ({"energy_injection": lambda a: -a}, DomainError, "Mine.energy_injection gives -"),
        ({"energy_injection": lambda a: 1e-32 / a**3}, DomainError, "heats the gas"),
        ({"ionization_change": lambda a: np.nan}, DomainError, "Mine.ionization_change gives nan"),
        ({"gas_scattering": lambda a: 1.0}, InputError, "must return a Scattering"),
    ],
)
def test_a_wrong_answer_names_its_hook(hooks, error, message):
    with pytest.raises(error, match=message):
        gas_with(effect(**hooks))


def test_a_history_that_is_cut_off_warns():
    with pytest.warns(AccuracyWarning, match="not zero at z = 100"):
        solve(reionization_history=lambda z: np.where(z < 7, 1.0, 0.01)).derived("tau")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        solve(reionization_history=lambda z: 1 / (1 + np.exp(z - 7))).derived("tau")


def random_points(count):
    rng = np.random.default_rng(9)
    for _ in range(count):
        point = {"dark_energy_model": "ppf"}
        for name in ["H0", "ombh2", "omch2", "omk", "nnu", "YHe", "TCMB", "zrei", "deltazrei", "w"]:
            low, high = LIMITS[name]
            if rng.random() < 0.5:
                point[name] = low + (high - low) * rng.random() ** rng.choice([1, 8])
        yield point


@pytest.mark.filterwarnings("error", "ignore:nnu leaves too few")
def test_every_history_is_physical_or_refused():
    stalling = [
        {"H0": 1.05, "omch2": 3, "zrei": 9},
        {"H0": 1.25, "omch2": 1.63, "tau": 0.000882, "w": -4.28},
        {"H0": 1.04, "w": -5, "ombh2": 0.5},
    ]
    solved = 0
    for point in [*stalling, *random_points(300)]:
        try:
            thermal = solve(**point).thermal
        except DomainError as error:
            assert "Recombination" not in str(error), point
            continue
        gas, solved = thermal.recombination, solved + 1
        for table in (gas.x_e, gas.temperature, gas.sound_speed2, thermal.comoving_opacity):
            assert np.all((table > 0) & np.isfinite(table)), point
        assert np.isfinite(thermal.depth).all(), point
    assert solved > 200
