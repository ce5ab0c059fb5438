"""Random points over Cobaya's Planck box give finite spectra, or a rejection with its reason."""

import collections
import sys

import numpy as np
import pytest
from support import run

from nanocmb_theory import DomainError, solve

REASONS = ("No H0 from", "No reionisation redshift")
EXTENDED_REASONS = (*REASONS, "w + wa", "H² is negative", "omk", "The tilt", "Lensing deflects")


def lcdm_point(random):
    point = {
        "ombh2": random.uniform(0.005, 0.1),
        "omch2": random.uniform(0.001, 0.99),
        "tau": random.uniform(0.01, 0.8),
        "As": 1e-10 * np.exp(random.uniform(1.61, 3.91)),
        "ns": random.uniform(0.8, 1.2),
    }
    if random.random() < 0.5:
        return point | {"H0": random.uniform(20, 100)}
    return point | {"cosmomc_theta": random.uniform(0.005, 0.1), "theta_H0_range": [20, 100]}


def extended_point(random):
    uniform = random.uniform
    point = lcdm_point(random) | {"cosmomc_theta": None, "H0": uniform(20, 100)}
    point["omch2"] = 10 ** uniform(-3, 0)
    extensions = [
        {"w": uniform(-3, 1), "wa": uniform(-3, 2), "dark_energy_model": "ppf"}
        if uniform() < 0.5
        else {"w": uniform(-3, -0.2)},
        {"mnu": uniform(0, 5), "num_massive_neutrinos": int(random.integers(1, 4))},
        {"neutrino_hierarchy": str(random.choice(["normal", "inverted"]))},
        {"nnu": uniform(0.05, 10), "YHe": uniform(0.1, 0.5), "TCMB": uniform(2, 3.5)},
        {"nrun": uniform(-1, 1), "nrunrun": uniform(-0.05, 0.05), "Alens": uniform(0, 10)},
        {"r": uniform(0, 3)} if uniform() < 0.5 else {"omk": uniform(-0.3, 0.3)},
        {"halofit_version": str(random.choice(["takahashi", "mead2016"]))},
    ]
    for extension in extensions:
        if uniform() < 0.35:
            point |= extension
    return point


def sweep(draw, count, seed, reasons):
    random, outcomes = np.random.default_rng(seed), collections.Counter()
    for _ in range(count):
        point = draw(random)
        try:
            solution = solve(**point, threads=1)
            spectra = solution.lensed
            results = [spectra.tt, spectra.ee, spectra.bb, spectra.te, spectra.pp]
            results += [solution.matter_power([0.1, 10], [0, 3], True), solution.derived("sigma8")]
        except DomainError as error:
            assert str(error).startswith(reasons), point
            outcomes["rejected"] += 1
        else:
            assert all(np.isfinite(result).all() for result in results), point
            assert 0 < spectra.tt[30] < 1e4, point
            outcomes["solved"] += 1
    return outcomes


@pytest.mark.filterwarnings("error")
def test_lcdm():
    outcomes = sweep(lcdm_point, 2000, 1, REASONS)
    assert outcomes["solved"] > 800
    assert outcomes["rejected"] > 100


@pytest.mark.filterwarnings("error")
def test_extended_models():
    assert sweep(extended_point, 400, 2, EXTENDED_REASONS)["solved"] > 250


def test_no_read_out_of_bounds():
    assert "all in bounds" in run(sys.executable, __file__, NUMBA_BOUNDSCHECK=1)


if __name__ == "__main__":
    from test_numerics import every_lane_operation

    with pytest.raises(IndexError):  # The check covers our own vector loads and stores too.
        every_lane_operation(np.ones(128), np.ones(60))
    sweep(lcdm_point, 120, 3, REASONS)
    sweep(extended_point, 80, 4, EXTENDED_REASONS)
    _ = solve(lmax=9001, kmax=500).lensed, solve(tau=0, mnu=0).mode(0.1)
    print("all in bounds")
