"""FastMCMC reaches the tails or says that it cannot, and its evidence is right."""

import logging
import os
import sys

import numpy as np
import pytest
from cobaya import run as cobaya_run
from hard_posteriors import HARD, gaussian_in
from support import run
from test_sampler import FAST, bell, columns, errors_off

from nanocmb_theory.sampler import tails, walk
from nanocmb_theory.sampler.autocorrelation import cooled_effective_samples
from nanocmb_theory.sampler.box import Box
from nanocmb_theory.sampler.evidence import bridge_evidence
from nanocmb_theory.sampler.newton import Peak, one_by_one
from nanocmb_theory.sampler.tube import Tube

SEEDS = int(os.environ.get("NANOCMB_TEST_SEEDS", 1))
QUICK_CASES = ["curvature"]
LEFT_OUT = ["two bananas", "sheet"]  # Each takes minutes.
if "NANOCMB_TEST_SEEDS" not in os.environ:  # These are dear, and others are of their kinds.
    LEFT_OUT += ["thinner curvature", "wide funnel", "lognormal", "skirt"]
SLOW_CASES = [name for name in HARD if name not in QUICK_CASES + LEFT_OUT]


@pytest.mark.parametrize(
    "name", QUICK_CASES + [pytest.param(name, marks=pytest.mark.slow) for name in SLOW_CASES]
)
def test_tails_and_evidence(name):
    hard, chains = HARD[name], []
    for seed in range(SEEDS):
        sampler = cobaya_run(hard.info(seed=seed), debug=logging.ERROR)[1]
        assert sampler.converged
        products = sampler.products()
        assert abs(products["logZ"] - hard.log_z) < min(0.1, 4 * products["logZstd"] + 1e-3)
        weights, *points = columns(sampler, *hard.names)
        chains.append((np.array(hard.uniforms(np.array(points))), weights))
    for index in range(2):
        for tail in (lambda u: u < 0.025, lambda u: u > 0.975):
            pooled = [(tail(uniforms[index]), weights) for uniforms, weights in chains]
            assert abs(errors_off(pooled, (0.025, 0.025 * 0.975))) < 3.5
            assert all(values.any() for values, _ in pooled)


def test_one_parameter_with_a_long_tail():
    hard = gaussian_in(lambda p: (np.log(p), -np.log(p[0])), [(1e-6, 1e4, 1)])
    sampler = cobaya_run(hard.info(seed=1, effective_samples=300))[1]
    weights, values = columns(sampler, "p0")
    assert sampler.logZ == pytest.approx(hard.log_z, abs=0.1)
    assert abs(errors_off([(np.log(values) > 1.96, weights)], (0.025, 0.025 * 0.975))) < 3.5


def walked(name, start, widths):
    hard = HARD[name]
    low, high, _ = np.array(hard.ranges, float).T
    peak = Peak(np.array(start), hard.loglike(np.array(start)), np.diag(widths))
    box, rng = Box(low, high, np.zeros(len(low), bool)), np.random.default_rng(0)
    return walk.walk_profile(one_by_one(hard.loglike), peak, 0, box, rng)


def test_a_walk_from_a_funnels_neck_finds_its_mass():
    profile = walked("funnel", [-10.0, 0, 0], [1, 0.01, 0.01])
    assert profile.whole
    assert profile.stations[-1].at > 3 * 3.5
    assert np.logaddexp.reduce(profile.log_masses) == pytest.approx(0, abs=0.1)


def test_slides_leave_the_posterior_unchanged():
    """Exact draws stay exact, and only by the Hastings factor."""
    tube = Tube.along(walked("funnel", [0.0, 0, 0], [1, 1, 1])).heated(3)
    rng, loglike, moves = np.random.default_rng(1), HARD["funnel"].loglike, []
    for v, x, y in rng.normal(size=(1500, 3)):
        start = np.array([3 * v, x * np.exp(1.5 * v), y * np.exp(1.5 * v)])
        end, factor = tube.slide(start, rng)
        chances = np.exp(np.minimum(loglike(end) - loglike(start) + np.array([factor, 0]), 0))
        moves.append(chances * (end[0] - start[0]))
    right, wrong = np.abs(np.mean(moves, axis=0)) / np.std(moves, axis=0) * np.sqrt(len(moves))
    assert right < 3 < 6 < wrong


@pytest.mark.parametrize("fault", ["no end", "takes"])
def test_a_run_that_cannot_vouch_says_so_and_stops(monkeypatch, caplog, tmp_path, fault):
    if fault == "no end":
        monkeypatch.setattr(walk, "MOST_STATIONS", 1)
    else:
        monkeypatch.setattr(tails.Reach, "jumps_needed", lambda *_: 1e9)
        monkeypatch.setattr("nanocmb_theory.sampler.learning.MOST_ROUNDS", 3)
    with caplog.at_level(logging.INFO):
        sampler = cobaya_run(bell(tmp_path / "run"))[1]
    assert not sampler.converged and fault in sampler.doubt
    assert "cannot vouch for its tails" in caplog.text
    assert "has converged" not in caplog.text
    assert "converged: false" in (tmp_path / "run.checkpoint").read_text()


def test_a_run_in_doubt_does_not_wait_for_goals_that_it_is_slow_to_meet(monkeypatch):
    monkeypatch.setattr(tails.Reach, "jumps_needed", lambda *_: 1e9)
    monkeypatch.setattr("nanocmb_theory.sampler.learning.MOST_ROUNDS", 3)
    monkeypatch.setattr("nanocmb_theory.sampler.fast_mcmc.PATIENCE_FOR_TAILS", 1)
    sampler = cobaya_run(bell(Rminus1_stop=1e-9, max_samples=2000))[1]
    assert not sampler.converged and "takes" in sampler.doubt and sampler.n() < 1000


def test_mass_that_is_hard_to_reach_needs_a_long_chain():
    reach = tails.Reach(np.array([0.99, 0.01]), np.log([1, 1e4]))
    assert reach.jumps_needed(1000) == pytest.approx(1e4 / 0.005)
    assert (reach.missed(1e3), reach.missed(1e7)) == (0.01, 0)


def test_the_error_of_the_evidence_covers():
    """Independence chains on a unit normal, from a proposal that is too narrow and off centre."""
    rng, pulls = np.random.default_rng(0), []
    for _ in range(100):
        points = 0.4 + 0.8 * rng.normal(size=1001)
        log_w = 5 - points**2 / 2 + ((points - 0.4) / 0.8) ** 2 / 2 + np.log(0.8)
        starts = [log_w[0]]
        for end, chance in zip(log_w[1:-1], rng.standard_exponential(999), strict=True):
            starts.append(end if end > starts[-1] - chance else starts[-1])
        log_z, error = bridge_evidence([np.column_stack([log_w[1:], starts, np.zeros(1000)])])
        pulls.append((log_z - 5) / error)
    assert 0.75 < np.sqrt(np.mean(np.square(pulls))) < 1.3


def test_external_priors_and_rejected_regions_are_not_renormalised():
    info = bell() | {"prior": {"halved": "lambda x: np.log(0.5) if x > 0 else -np.inf"}}
    assert cobaya_run(info)[1].logZ == pytest.approx(np.log(2 * np.pi / 40**2 / 4), abs=0.1)


def test_a_heated_chain_counts_its_samples_cooled():
    hard = gaussian_in(lambda p: (p, 0), [(-20, 20, 0.5)] * 3)
    goals = {"effective_samples": 300, "Rminus1_stop": 1, "Rminus1_cl_stop": 10}
    sampler = cobaya_run(hard.info(seed=1, temperature=3, **goals))[1]
    cooled = sampler.collection.copy()
    cooled.reset_temperature()
    weights = cooled["weight"].to_numpy(float)
    assert weights.sum() ** 2 / (weights @ weights) > 280
    assert sampler.logZ == pytest.approx(hard.log_z, abs=0.1)


def test_cooled_effective_samples_of_independent_draws():
    values = np.sqrt(3) * np.random.default_rng(0).normal(size=20_000)
    count = cooled_effective_samples(values, np.ones(len(values)), -(values**2) / 3)
    assert count == pytest.approx(len(values) * np.sqrt(5 / 9), rel=0.05)


@pytest.mark.slow
def test_every_mpi_process_starts_in_the_bulk(tmp_path):
    pytest.importorskip("mpi4py", reason="needs MPI: pip install '.[mpi]'")
    info = bell(tmp_path / "run", max_samples=2000)
    info["likelihood"]["bell"] = "lambda x, y: np.logaddexp(-x*x/2, -(x - 80)**2/2 - 20) - y*y/2"
    code = f"""
import cobaya
info = {info!r}
info["params"]["x"] = {{"prior": [-100, 100], "ref": 0.5 + 80 * cobaya.mpi.rank(), "proposal": 1}}
sampler = cobaya.run(info)[1]
assert sampler.converged and abs(sampler.logZ - {np.log(2 * np.pi / 8000)}) < 0.1
assert len(set(cobaya.mpi.allgather(sampler.products()["logZ"]))) == 1
"""
    assert FAST.lower() in run("mpirun", "-n", 2, sys.executable, "-c", code)
    for rank in (1, 2):
        assert np.loadtxt(tmp_path / f"run.{rank}.txt")[:, 2].max() < 10
