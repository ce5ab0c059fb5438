"""Dark energy from its density, the axion fluid, and recombination in zones."""

import contextlib
import runpy

import numpy as np
import pytest
from support import ROOT, evaluated, plotted, reference, worst
from test_accuracy import as_named

from nanocmb_theory import DomainError, InputError, solve
from nanocmb_theory.components import DarkEnergy
from nanocmb_theory.validation.consistency import differences, results

EXAMPLES = runpy.run_path(str(ROOT / "docs" / "examples" / "short_models.py"))
EmergentDarkEnergy, TwoZones = EXAMPLES["EmergentDarkEnergy"], EXAMPLES["TwoZones"]
pytestmark = pytest.mark.filterwarnings("ignore::nanocmb_theory.errors.AccuracyWarning")
FLUIDS = ["ede_fluid_best_fit", "ede_fluid_stiff", "ede_fluid_early"]
# The spectrum, its range of multipoles, and the limit in per cent.
BANDS = [("tt", 2, 2508, 0.2), ("ee", 2, 29, 0.2), ("ee", 30, 2508, 0.12), ("pp", 8, 1000, 0.17)]
PLANCK_ANGLE = 0.010411


class Linder(DarkEnergy):
    def density(self, a):
        return a**3 * np.exp(4.2 * (1 - a))  # w = -0.6 and wa = -1.4


@pytest.mark.slow
def test_a_density_alone_gives_camb_s_ppf():
    parameters, stored = reference("w_wa_ppf")
    without = dict.fromkeys(["w", "wa", "dark_energy_model"])
    ours = plotted(solve(**parameters | without, components=[Linder]).lensed)
    shipped = plotted(solve(**parameters).lensed)
    for name in ("tt", "ee", "pp"):
        assert worst(ours[name][2:], shipped[name][2:]) < 2e-4
    assert worst(ours["tt"][2:], as_named(stored)["tt"][2:]) < 0.002


def test_the_sign_switch_gives_the_published_hubble_constant():
    """Akarsu et al. (2021) find about 74.5 for z† = 1.5, at the CMB's angle."""
    assert solve(z_dagger=1.5, thetastar=PLANCK_ANGLE).derived("H0") == pytest.approx(74.5, abs=1)


def test_a_sign_switch_that_would_halt_the_expansion_is_refused():
    with pytest.raises(DomainError, match="H² is negative"):
        solve(z_dagger=1.0, H0=150).derived("age")


@pytest.mark.slow
def test_an_early_switch_and_no_emergence_are_lcdm():
    plain = solve().lensed.tt[2:]
    assert worst(solve(z_dagger=100).lensed.tt[2:], plain) < 3e-4
    assert worst(solve(components=[EmergentDarkEnergy]).lensed.tt[2:], plain) < 3e-4


def test_zones_recombine_as_universes_of_their_own_density():
    """For b = 0.54 the zones have equal volumes, and densities of 0.1, 1 and 1.9."""
    a, same = 1 / np.geomspace(3000, 200, 60), {"YHe": 0.245}

    def electrons(**inputs):
        gas = solve(**same, **inputs).thermal.recombination
        return gas.at(gas.x_e, a)

    def alone(density):
        return electrons(ombh2=0.02237 * density, omch2=0.12 + 0.02237 * (1 - density))

    assert worst(electrons(clumping_b=0.54), sum(d * alone(d) for d in (0.1, 1, 1.9)) / 3) < 1e-6
    two = electrons(components=[TwoZones], contrast=0.9)
    assert worst(two, sum(d * alone(d) for d in (0.1, 1.9)) / 2) < 1e-6
    assert worst(electrons(clumping_b=0), alone(1)) < 1e-8


def test_clumping_shrinks_the_sound_horizon_as_in_its_paper():
    """At the means of Jedamzik & Pogosian's M1, within a tenth of their errors."""
    clumpy = solve(clumping_b=0.61, ombh2=0.0227, omch2=0.1216, H0=71.03)
    assert clumpy.derived("zstar") == pytest.approx(1107.9, abs=0.4)
    assert clumpy.derived("rdrag") == pytest.approx(144.89, abs=0.064)


def test_zones_and_dark_energies_do_not_combine_with_their_kind():
    with pytest.raises(InputError, match="only one of BaryonClumping.gas_zones and TwoZones"):
        solve(clumping_b=1, components=[TwoZones]).derived("zstar")
    with pytest.raises(InputError, match="CoupledQuintessence and SignSwitchingLambda"):
        solve(z_dagger=2, beta_cde=0.1)
    with pytest.raises(InputError, match="SignSwitchingLambda replaces"):
        solve(z_dagger=2, w=-0.9)


@pytest.mark.slow
@pytest.mark.parametrize("name", FLUIDS)
def test_the_axion_fluid_against_camb(name):
    parameters, stored = reference(name)
    solution = solve(**parameters)
    ours, theirs = plotted(solution.lensed), as_named(stored)
    for field, low, high, limit in BANDS:
        assert 100 * worst(ours[field][low : high + 1], theirs[field][low : high + 1]) < limit
    assert worst(solution.background.hubble(stored["fine_z"]), stored["fine_hubble"]) < 2e-6
    assert solution.derived("sigma8") == pytest.approx(stored["sigma8"][0], rel=1.2e-4)


@pytest.mark.slow
def test_the_axion_fluid_in_cobaya():
    parameters, stored = reference(FLUIDS[0])
    extra_args = {name: parameters.pop(name) for name in ("dark_energy_model", "w_n")}
    spectra = evaluated({"Cl": {"tt": 2508}}, parameters, extra_args=extra_args)
    tt = spectra.get_Cl(ell_factor=True, units="FIRASmuK2")["tt"]
    assert worst(tt[2:2509], as_named(stored)["tt"][2:]) < 0.002


SWEEPS = {
    "sign switch": lambda u: {"z_dagger": 1 + 3 * u[0]},
    "clumping": lambda u: {"clumping_b": 10 * u[0] ** 2},
    "interacting": lambda u: {"xi_ide": -u[0], "w": -1 + 0.3 * u[1] ** 4, "omch2": 0.12 * u[2]},
    "phantom": lambda u: {"xi_ide": u[0], "w": -1 - u[1] ** 2, "omch2": 0.15 + 0.2 * u[2]},
    "coupled": lambda u: {"beta_cde": 0.6 * u[0] - 0.3, "lambda_cde": 1.2 * u[1]},
    "ultralight": lambda u: {"m_axion": 10 ** (4 * u[0] - 28), "f_axion": u[1] / 2},
    "axion fluid": lambda u: {
        "dark_energy_model": "AxionEffectiveFluid", "w_n": u[0], "fde_zc": u[1] / 2,
        "zc": 10 ** (2 + 3 * u[2]), "theta_i": 0.01 + 3.12 * u[3],
    },
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("name", SWEEPS)
def test_each_model_is_converged_or_refused_over_its_limits(name):
    plain, errors = results({}), []
    for draw in np.random.default_rng(1).uniform(size=(6, 4)):
        point = SWEEPS[name](draw)
        with contextlib.suppress(DomainError):
            found = differences(results(point), results(point | {"accuracy": 2}), plain)
            errors.append(max(found.values()))
    assert len(errors) >= 3
    assert max(errors) < 0.5
