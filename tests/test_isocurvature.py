"""The isocurvature modes, alone and correlated with the adiabatic one."""

import numpy as np
import pytest
from class_references import assert_matches_class
from support import PLANCK, evaluated, worst

from nanocmb_theory import solve
from nanocmb_theory.errors import DomainError

PLAIN = solve()
K = np.geomspace(1e-4, 10, 60)


@pytest.mark.parametrize("prefix", ["", "correlated_", "anticorrelated_"])
def test_matches_class(prefix):
    assert_matches_class(f"{prefix}isocurvature")


@pytest.mark.parametrize("mode", ["baryon_isocurvature", "neutrino_density", "neutrino_velocity"])
def test_the_other_modes_match_class(mode):
    assert_matches_class(f"correlated_{mode}")


def test_goes_smoothly_to_the_adiabatic_spectra():
    changes = [
        PLAIN.replace(f_cdi=f, c_ad_cdi=1).lensed.tt[2:] / PLAIN.lensed.tt[2:] - 1
        for f in (0, 1e-3, 2e-3)
    ]
    assert not changes[0].any()
    assert np.abs(changes[1]).max() > 1e-3
    np.testing.assert_allclose(changes[2], 2 * changes[1], atol=2e-5)


def test_fully_correlated_modes_add_as_amplitudes():
    def amplitude(correlation):
        return np.sqrt(PLAIN.replace(f_cdi=0.1, c_ad_cdi=correlation).matter_power(K[10:], [0, 5]))

    adiabatic = np.sqrt(PLAIN.matter_power(K[10:], [0, 5]))
    assert worst(amplitude(1), adiabatic) > 0.01
    assert worst((amplitude(1) + amplitude(-1)) / 2, adiabatic) < 1e-9


def test_its_parameters_need_no_new_solve(monkeypatch):
    first = PLAIN.replace(f_cdi=0.3, c_ad_cdi=0.2).lensed
    fresh = solve(f_cdi=0.1, n_cdi=1.5, c_ad_cdi=-0.4).lensed
    monkeypatch.setattr("nanocmb_theory.pipeline.evolve", None)
    second = PLAIN.replace(f_cdi=0.1, n_cdi=1.5, c_ad_cdi=-0.4).lensed
    np.testing.assert_array_equal(second.tt, fresh.tt)
    assert worst(first.tt[2:], second.tt[2:]) > 0.01


@pytest.mark.parametrize("omk", [0.0, -0.05])
def test_converges_where_it_dominates_outside_the_horizon_too(omk):
    rough, fine = (solve(f_cdi=10, omk=omk, accuracy=a).matter_power(K, [0, 3]) for a in (1, 2))
    assert worst(rough, fine) < 0.002


def test_sigma8_counts_both_modes():
    assert solve(sigma8=0.7, f_cdi=2, n_cdi=2, c_ad_cdi=0.5).sigma8()[0] == pytest.approx(0.7)


def test_is_positive_or_refused_throughout_its_limits():
    random, solved = np.random.default_rng(5), 0
    for correlation in [-1, 1, *random.uniform(-1, 1, 14)]:
        inputs = {"f_cdi": 10 ** random.uniform(-2, 1), "n_cdi": random.uniform(0, 4)}
        solution = PLAIN.replace(**inputs, c_ad_cdi=correlation)
        try:
            spectra, power = solution.lensed, solution.matter_power(K, nonlinear=True)
        except DomainError:
            continue
        assert min(spectra.tt[2:].min(), spectra.ee[2:].min(), power.min()) > 0, inputs
        solved += 1
    assert solved > 12


def test_in_cobaya():
    inputs = {"f_cdi": 0.3, "n_cdi": 1.5, "c_ad_cdi": -0.5}
    spectra = evaluated({"Cl": {"tt": 2508}}, inputs).get_Cl(units="muK2")
    assert worst(spectra["tt"][2:2509], solve(**PLANCK, **inputs).lensed.tt[2:]) < 1e-4
