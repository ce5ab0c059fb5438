"""A short part of validation/sweep.py: each random point is right, or refused with its reason."""

import runpy
import sys

import numpy as np
import pytest
from support import ROOT, run, worst

from nanocmb_theory import solve

SWEEP = runpy.run_path(str(ROOT / "validation" / "sweep.py"))
# Each of these once crashed, or gave a negative spectrum.
HARD_POINTS = [
    {"H0": 1.05, "omch2": 3, "zrei": 9},
    {"H0": 1.04, "w": -5, "ombh2": 0.5},
    {"H0": 1.25, "omch2": 1.63, "tau": 0.000882, "w": -4.28},
    {"w": -1.86, "wa": -10, "omch2": 1.18},
    {"H0": 1.0, "zrei": 1.223, "w": -0.0006},
    {"H0": 1.117, "ombh2": 0.34, "omch2": 1e-4, "mnu": 4.1, "As": 6.9e-7, "HMCode_logT_AGN": 7.4}
    | {"halofit_version": "mead2020_feedback"},
    {"zrei": 47, "ns": 0.82},
    {"cs2": 0.0},
    {"ombh2": 0.5, "zrei": 36.7},
    {"omk": 0.455, "As": 2.46e-10, "nrun": 0.922},
    {"H0": 500, "zrei": 44.7, "As": 1e-13, "ns": 0, "nrun": -1, "pivot_scalar": 4e-4},
]


def test_random_points():
    outcomes = SWEEP["sweep"](1, range(400))
    assert not outcomes["FAILED"]
    assert outcomes["solved"] > 160


def test_cobayas_prior_is_refused_only_where_it_has_no_universe():
    for index in range(100):
        point = SWEEP["planck_prior"](np.random.default_rng([2, index]))
        reasons = "solved", "refused: No H0 from", "refused: No reionisation redshift"
        assert SWEEP["outcome"](point) in reasons, point


@pytest.mark.parametrize("point", HARD_POINTS, ids=str)
def test_hard_points(point):
    outcome = SWEEP["outcome"](point)
    assert outcome == "solved" or (point.get("H0", 70) < 2 and outcome.startswith("refused"))


def test_a_low_hubble_constant_obeys_the_friedmann_equation():
    """Dark energy is then negative, and H falls steeply at the end."""
    s, z = solve(H0=12, omch2=0.9, mnu=0), np.linspace(0, 0.1, 41)
    radiation = 2.47298e-5 * (1 + 3.044 * 7 / 8 * (4 / 11) ** (4 / 3))
    h2 = 0.12**2 + 0.92237 * ((1 + z) ** 3 - 1) + radiation * ((1 + z) ** 4 - 1)
    assert worst(s.background.hubble(z), 100 * np.sqrt(h2)) < 1e-5


@pytest.mark.parametrize("model", ["fluid", "ppf"])
def test_no_threshold_near_a_cosmological_constant(model):
    constant = solve().lensed
    for gap in (1e-5, 1e-6, 1.0000001e-6, -1e-6, 1e-9, 2e-16):
        near = solve(w=-1 + gap, dark_energy_model=model).lensed
        for name in ("tt", "ee", "bb", "pp"):
            assert worst(getattr(near, name)[2:], getattr(constant, name)[2:]) < 1e-4, (gap, name)


def test_a_deeply_phantom_fluid_is_stable():
    """It has next to no density before z = 1, so both schemes give the same."""
    fluid, ppf = (solve(w=-3, wa=-9, dark_energy_model=model) for model in ("fluid", "ppf"))
    assert worst(fluid.sigma8(), ppf.sigma8()) < 1e-3
    assert worst(fluid.lensed.tt[10:], ppf.lensed.tt[10:]) < 0.01


@pytest.mark.slow
def test_the_finest_multipoles_fit_in_memory():
    code = (
        "import nanocmb_theory as n; n.solve(lmax=12000, lSampleBoost=50).lensed;"
        "from nanocmb_theory.validation.bench.processes import peak_megabytes as p; print(p())"
    )
    if sys.platform != "linux":
        pytest.skip("reads the peak memory as Linux gives it")
    assert float(run(sys.executable, "-c", code).split()[-1]) < 2000


@pytest.mark.slow
def test_no_read_out_of_bounds():
    assert "all in bounds" in run(sys.executable, __file__, NUMBA_BOUNDSCHECK=1)


if __name__ == "__main__":
    from test_numerics import every_lane_operation

    with pytest.raises(IndexError):  # The check covers our own vector loads and stores too.
        every_lane_operation(np.ones(128), np.ones(60))
    assert not SWEEP["sweep"](3, range(120))["FAILED"]
    assert not any(SWEEP["outcome"](point).startswith("FAILED") for point in HARD_POINTS)
    _ = solve(lmax=9001, kmax=500).lensed, solve(tau=0, mnu=0).mode(0.1)
    print("all in bounds")
