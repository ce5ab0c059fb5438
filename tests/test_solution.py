"""What a `Solution` promises: its state is its own, it reuses stages, and it warns when off."""

import dataclasses
import warnings

import numpy as np
import pytest
from support import worst

from nanocmb_theory import AccuracyWarning, InputError, solve
from nanocmb_theory.physics.grids import resolution


def spoil(value, seen):
    """Overwrite every array that can be reached from `value`."""
    if isinstance(value, np.ndarray):
        value[...] = 7
    elif isinstance(value, tuple | list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            spoil(item, seen)
    elif dataclasses.is_dataclass(value) and id(value) not in seen:
        seen[id(value)] = value
        spoil(vars(value), seen)


def everything(s):
    spectra = s.unlensed, s.lensed, s.lensed_scalar, s.lensed_with(scale=0.5)
    arrays = s.matter_power([0.1, 1], 1, True), s.sigma8([0, 1]), s.background.hubble([0, 9])
    return s.background, s.thermal, s.transfers, s.mode(0.1), *spectra, *arrays


def numbers(s):
    arrays = s.lensed.ee, s.lensed.bb, s.unlensed.tp, s.transfers.k, s.thermal.x_e([0, 1e3])
    return np.concatenate([*arrays, s.matter_power([0.1, 1], 1, True)[0], s.mode(0.1).weyl])


def test_nothing_that_users_get_can_change_the_solver():
    given = {"r": 0.1, "w_of_a": lambda a: -0.9 + 0 * a}
    expected, s = numbers(solve(**given)), solve(**given)
    for stage in ("background", "thermal", "transfers", "unlensed", "lensed_scalar"):
        spoil(getattr(s, stage), {})  # Before the next stage is solved...
    spoil(everything(s), {})  # ...and after.
    assert np.array_equal(numbers(s), expected)
    assert np.array_equal(numbers(solve(**given)), expected)


@pytest.mark.parametrize(
    ("changes", "kept", "solved_again"),
    [
        ({"ns": 0.97, "r": 0.2}, "tensor_transfers", None),
        ({"halofit_version": "takahashi"}, "transfers", None),
        ({"max_l_tensor": 300}, "transfers", "tensor_transfers"),
        ({"lSampleBoost": 2}, "perturbations", "transfers"),
        ({"kmax": 20}, "thermal", "perturbations"),
        ({"zrei": 9}, "recombination", "thermal"),
        ({"omch2": 0.13}, None, "background"),
    ],
)
def test_replace_solves_only_what_changes(changes, kept, solved_again):
    given = {"r": 0.1, "H0": 70}
    first = solve(**given)
    before, second = first.lensed, first.replace(**changes)
    for name in ("tt", "bb", "pp"):
        fresh = solve(**given | changes).lensed
        assert np.array_equal(getattr(second.lensed, name), getattr(fresh, name))
    assert np.array_equal(first.lensed.tt, before.tt)
    old, new = first._pipeline, second._pipeline
    assert kept is None or getattr(new, kept) is getattr(old, kept)
    assert solved_again is None or getattr(new, solved_again) is not getattr(old, solved_again)


def test_replace_displaces_alternatives_and_checks_its_inputs():
    s = solve(thetastar=0.0104, sigma8=0.7, zrei=9, mnu=0.2)
    changed = s.replace(H0=70, As=2e-9, tau=0.06, mnu=None)
    assert np.array_equal(changed.lensed.ee, solve(H0=70, As=2e-9, tau=0.06).lensed.ee)
    assert s.replace(omch2=0.13).derived("thetastar") == pytest.approx(1.04)
    assert solve(w=-0.9, wa=0.1).replace(w=-0.8).background.hubble(1) == pytest.approx(
        solve(w=-0.8, wa=0.1).background.hubble(1)
    )
    with pytest.raises(InputError, match="Did you mean nnu"):
        s.replace(nnuu=3)


def test_sigma_r_is_cut_off_at_neither_end():
    s, k = solve(), np.geomspace(1e-7, 500, 60000)
    power, radii = solve(kmax=500).matter_power(k)[0], np.array([0.02, 0.07, 0.5, 1, 10, 2000])
    x = np.maximum(np.outer(radii, k), 1e-3)
    window = 3 * (np.sin(x) - x * np.cos(x)) / x**3
    plain = np.sqrt(np.trapezoid(k**3 * power * window**2, np.log(k)) / (2 * np.pi**2))
    assert worst([s.sigma_R(radius)[0, 0] for radius in radii], plain) < 5e-4
    assert s.sigma_R(0.07)[0, 0] == pytest.approx(6.165, rel=1e-3)
    with pytest.raises(InputError, match="kmax"):
        s.sigma_R(0.001)


def step(centre, width, below, above):
    return lambda x: below + (above - below) * (1 + np.tanh((x - centre) / width)) / 2


def oscillating(frequency, amplitude=2.1e-9):
    return lambda k: amplitude * (1 + 0.03 * np.cos(frequency * np.log(k / 0.05)))


@pytest.mark.parametrize(
    ("given", "words", "cure"),
    [
        ({"source_modes": 24}, "source_modes", {"source_modes": 120}),
        ({"w_of_a": step(0.5, 5e-4, -0.9, -0.5)}, "w_of_a.*accuracy", {"accuracy": 4}),
        ({"reionization_history": step(8, 0.01, 1, 0)}, "history.*accuracy", {"accuracy": 4}),
        ({"source_spacing": "uniform"}, "source_spacing", {"source_modes": 400}),
        ({"primordial_power": oscillating(100)}, "primordial_power.*lSampleB", {"lSampleBoost": 6}),
        ({"tensor_power": oscillating(100, 2e-10)}, "tensor_power.*lSampleB", {"lSampleBoost": 6}),
    ],
)
def test_grids_that_fall_short_warn_once_and_name_the_cure(given, words, cure):
    s = solve(**given)
    with pytest.warns(AccuracyWarning, match=words) as caught:
        _ = s.lensed, s.unlensed
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        _ = s.replace(**cure).lensed


def test_te_past_its_bound_is_reported():
    spectra = solve().lensed
    with pytest.warns(AccuracyWarning, match="TE passes"):
        resolution.physical(dataclasses.replace(spectra, te=50 * spectra.te))
    assert resolution.unphysical_parts(spectra) == {}


def test_a_cross_variance_keeps_its_sign():
    solution, pair = solve(), ("delta_tot", "Weyl")
    assert solution.matter_power(0.1, pair=pair) < 0
    assert solution.sigma_R(8.0, pair=pair) < 0 < solution.sigma_R(8.0)
