"""FastMCMC on posteriors with known answers. NANOCMB_TEST_SEEDS=30 makes the test sharper."""

import logging
import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.optimize
import scipy.signal
from cobaya import run as cobaya_run
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError
from getdist import loadMCSamples
from known_posteriors import KNOWN, normal
from support import run

from nanocmb_theory import FastMCMC
from nanocmb_theory.sampler import learning
from nanocmb_theory.sampler.autocorrelation import effective_samples
from nanocmb_theory.sampler.box import Box
from nanocmb_theory.sampler.lesson import Lesson
from nanocmb_theory.sampler.mixture import Mixture
from nanocmb_theory.sampler.proposal import Jump, Proposal
from nanocmb_theory.sampler.regression import Regression, Tuning

FAST = "nanocmb_theory.FastMCMC"
SEEDS = int(os.environ.get("NANOCMB_TEST_SEEDS", 2))
SLOW_CASES = ["ripple", "rejected regions"]
QUICK = {"effective_samples": 300, "Rminus1_stop": 0.1, "Rminus1_cl_stop": 10, "seed": 1}


def bell(output=None, **options):
    return {
        "likelihood": {"bell": "lambda x, y: -(x**2 + (y - x)**2) / 2"},
        "params": {name: {"prior": [-20, 20], "ref": 6} for name in "xy"}
        | {"total": {"derived": "lambda x, y: x + y"}},
        "sampler": {FAST: QUICK | options},
        "output": output and str(output),
    }


def columns(sampler, *names):
    return sampler.collection[["weight", *names]].to_numpy(float).T


def errors_off(chains, truth):
    """The offset of a pooled mean in Monte Carlo errors, from (values, weights) of each chain."""
    values, weights = np.hstack(chains)
    mean, variance = truth
    offset = np.average(values, weights=weights) - mean
    return offset / np.sqrt(variance / effective_samples(values, weights))


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW_CASES)) for name in KNOWN],
)
def test_means_and_tails_are_right(name):
    known, chains = KNOWN[name], []
    params = {p: {"prior": list(known.prior), "ref": known.start} for p in "xy"}
    for seed in range(SEEDS):
        options = {FAST: {"seed": seed}}
        info = {"likelihood": {"known": known.loglike}, "params": params, "sampler": options}
        weights, x, y = columns(cobaya_run(info, debug=logging.ERROR)[1], "x", "y")
        chains.append((known.uniforms(x, y), weights))
    offsets = [
        errors_off([(statistic(uniforms[index]), weights) for uniforms, weights in chains], truth)
        for index in range(2)
        for statistic, truth in [
            (lambda u: u, (0.5, 1 / 12)),
            (lambda u: u < 0.02, (0.02, 0.02 * 0.98)),
            (lambda u: u > 0.98, (0.02, 0.02 * 0.98)),
        ]
    ]
    print(name, np.round(offsets, 1))
    assert np.abs(offsets).max() < 3.5


def funnel(amount, place, a, b, c):
    """As for early dark energy: the place of a new effect is free where there is none of it."""
    shifts = 6 * amount * np.sin(place * np.arange(1, 4) / 2)
    return -(((np.array([a, b, c]) - shifts) ** 2).sum() + (amount * (1 + place**2)) ** 2) / 2


@pytest.mark.slow
def test_a_funnel_with_a_winding_ridge_is_learned():
    params = {"amount": {"prior": [0, 10], "ref": 1}, "place": {"prior": [-4, 4], "ref": 0}}
    params |= {name: {"prior": [-60, 60], "ref": 0} for name in "abc"}
    info = {"likelihood": {"funnel": funnel}, "params": params, "sampler": {FAST: QUICK}}
    weights, amount, place = columns(cobaya_run(info, debug=logging.ERROR)[1], "amount", "place")
    uniforms = 2 * normal(amount * (1 + place**2)) - 1, np.arctan(place) / np.arctan(4) / 2 + 0.5
    for values in uniforms:
        assert abs(errors_off([(values, weights)], (0.5, 1 / 12))) < 3.5
        assert abs(errors_off([(abs(values - 0.5) > 0.45, weights)], (0.1, 0.09))) < 3.5
    assert weights.sum() < 6 * effective_samples(place, weights)


def test_the_crest_of_a_banana_is_its_ridge():
    """A crest that is too high is turned down, which would cut off the banana's ends."""
    x, across = np.random.default_rng(0).normal(size=(2, 200))
    points = np.column_stack([x, x * x + across])
    regression = Regression(points, (x * x + across * across) / 2, 50.0, np.eye(2))
    mean, _ = regression.solve(Tuning(0.01, 0.01, 30.0, 0.01, 0.01, 0.001, np.full(2, 0.001)))
    value, crest = mean.value_and_crest(np.array([[0.5, 0.25], [2.0, 4.0]]))
    assert value == pytest.approx([-0.125, -2], abs=0.01)
    assert np.all(crest < 0.1)


def test_the_gradient_of_the_marginal_likelihood():
    rng = np.random.default_rng(0)
    offsets, logs = rng.normal(size=(40, 3)), rng.normal(-1, 0.5, 9)
    regression = Regression(offsets, (offsets**4).sum(axis=1), 5.0, rng.normal(size=(3, 3)))
    expected = scipy.optimize.approx_fprime(logs, lambda x: regression.misfit(x)[0], 1e-6)
    assert regression.misfit(logs)[1] == pytest.approx(expected, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("tries", [1, 3])
def test_jumps_from_a_wrong_fit_leave_the_posterior_unchanged(tries):
    """Exact draws from a half normal stay exact after a jump, and only by the Hastings factor."""
    rng = np.random.default_rng(1)
    box = Box(np.zeros(1), np.full(1, np.inf), np.zeros(1, bool))
    envelope = Mixture(np.array([0.3, 0.7]), np.array([[0.0], [2.0]]), np.full((2, 1, 1), 0.8))
    wrong = Proposal(
        box,
        envelope,
        SimpleNamespace(heated=lambda x, temperatures: -3 * x**2 / temperatures),
        np.array([1, 3]),
        np.zeros(2),
        0.1,
        tries,
    )
    jumps = [jump for _ in range(3 * tries) for jump in wrong.jumps(rng)]
    jumps = [jump for jump in jumps if np.isfinite(jump.end.log_q)]
    starts, ends = np.abs(rng.normal(size=len(jumps))), np.array([j.end.point[0] for j in jumps])
    places = list(map(type(jumps[0].end), starts, *wrong.weigh(starts[:, None])))
    hastings = np.array(list(map(Jump.log_hastings, jumps, places)))

    def drift(factor):
        chances = np.exp(np.minimum((starts**2 - ends**2) / 2 + factor, 0))
        moves = chances * np.sign(ends - starts)
        return abs(moves.mean()) / moves.std() * np.sqrt(len(moves))

    only_q = np.array([start.log_q - j.end.log_q for j, start in zip(jumps, places, strict=True)])
    assert drift(hastings) < 3 < 30 < drift(only_q)


@pytest.mark.slow
def test_the_share_of_ordinary_steps_may_depend_on_the_place(monkeypatch):
    def lopsided(self, place, log_p):
        return 0.9 if place.point[0] > 0 else 0.1

    monkeypatch.setattr(Lesson, "ordinary_share", lopsided)
    weights, x = columns(cobaya_run(bell())[1], "x")
    assert abs(errors_off([(x > 0, weights)], (0.5, 0.25))) < 3


@pytest.mark.slow
def test_a_hopeless_fit_is_given_up_and_the_chain_is_still_right(monkeypatch):
    rounds = []
    monkeypatch.setattr(learning, "jump_cost", lambda *_: rounds.append(1) or 1e6)
    weights, x = columns(cobaya_run(bell())[1], "x")
    assert len(rounds) == learning.HOPELESS_ROUNDS
    assert abs(errors_off([(x**2, weights)], (1, 2))) < 3


def test_effective_samples_of_a_known_process():
    steps = scipy.signal.lfilter([1], [1, -0.8], np.random.default_rng(1).normal(size=90_000))
    assert effective_samples(steps, np.ones(len(steps))) == pytest.approx(10_000, rel=0.1)
    assert effective_samples(steps, np.full(len(steps), 3)) == pytest.approx(10_000, rel=0.1)


class Nuisances(Likelihood):
    """Each of its parameters follows x, with unit scatter."""

    def logp(self, x, _derived, **others):
        return -sum((value - x) ** 2 for value in others.values()) / 2


@pytest.mark.parametrize("drag", [pytest.param(False, marks=pytest.mark.slow), True])
def test_fast_parameters_and_a_far_start(drag):
    nuisances = [f"n{index}" for index in range(2 if drag else 10)]
    info = bell(drag=drag, Rminus1_stop=0.5)
    info["params"] |= {name: {"prior": [-50, 50], "ref": -20} for name in nuisances}
    info["likelihood"] = {
        "slow": {"external": info["likelihood"]["bell"], "speed": 1},
        "fast": {"external": Nuisances, "input_params": ["x", *nuisances], "speed": 300},
    }
    sampler = cobaya_run(info)[1]
    weights, last = columns(sampler, nuisances[-1])
    assert sampler.drag == drag
    assert weights.sum() < 1500
    assert abs(errors_off([(last**2, weights)], (2, 8))) < 3


def test_a_periodic_peak_on_the_seam_and_a_temperature():
    info = bell(temperature=2)
    info["likelihood"]["bell"] = "lambda x, y: 40 * np.cos(x) - y**2 / 2"
    info["params"]["x"] = {"prior": [0, 2 * np.pi], "periodic": True, "ref": 1}
    weights, x, y = columns(cobaya_run(info)[1], "x", "y")
    assert weights.sum() < 900
    assert x.min() >= 0 and x.max() < 2 * np.pi
    assert abs(errors_off([(x < np.pi, weights)], (0.5, 0.25))) < 3
    assert abs(errors_off([(y**2, weights)], (2, 8))) < 3


@pytest.mark.slow
def test_very_unequal_scales_and_a_stepped_likelihood():
    def stepped(x, y, z):
        return -((x / 1e-12 - z) ** 2 + (y / 1e3 - z) ** 2 + np.round(z * 2) ** 2 / 4) / 2

    info = bell() | {"likelihood": {"stepped": stepped}}
    scales = {"x": 1e-12, "y": 1e3, "z": 1}
    info["params"] = {name: {"prior": [-1e3 * size, 1e3 * size]} for name, size in scales.items()}
    weights, x = columns(cobaya_run(info)[1], "x")
    assert weights.sum() < 1500
    assert abs(errors_off([((x / 1e-12) ** 2, weights)], (2 + 1 / 48, 8))) < 3


def test_the_chain_is_cobayas(tmp_path, caplog):
    with caplog.at_level(logging.INFO):
        sampler = cobaya_run(bell(tmp_path / "run"))[1]
    assert all(words in caplog.text for words in ("Finding the peak", "round 1", "effective s"))
    rows = np.loadtxt(tmp_path / "run.1.txt")
    weights, _, x, y, total, *_ = rows.T
    assert np.array_equal(weights, weights.round())
    np.testing.assert_allclose(total, x + y, atol=1e-6)
    assert sampler.converged and sampler.Rminus1_last < 0.1
    assert min(effective_samples(column, weights) for column in (x, y)) >= 300

    assert loadMCSamples(str(tmp_path / "run"), no_cache=True).sampler == "mcmc"
    added = {"suffix": "pulled", "add": {"likelihood": {"pull": "lambda x: x / 2"}}}
    pulled = cobaya_run({"output": str(tmp_path / "run"), "post": added})[1].samples(combined=True)
    assert pulled.mean()[0] == pytest.approx(0.5, abs=0.2)

    cobaya_run(bell(tmp_path / "run"), force=True)
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "run.1.txt"), rows)


@pytest.mark.parametrize("proposal_is_lost", [False, True])
def test_resuming(tmp_path, monkeypatch, proposal_is_lost):
    chain, lessons, learn = tmp_path / "run.1.txt", [], FastMCMC._learn
    monkeypatch.setattr(FastMCMC, "_learn", lambda *given: lessons.append(1) or learn(*given))
    cobaya_run(bell(tmp_path / "run", max_samples=50))
    before = np.loadtxt(chain)[:-1]
    chain.write_bytes(chain.read_bytes()[:-40])
    if proposal_is_lost:
        (tmp_path / "run.proposal.npz").write_bytes(b"PK")
    lengths = []
    for goal in (300, 300, 600):
        assert cobaya_run(bell(tmp_path / "run", effective_samples=goal), resume=True)[1].converged
        lengths.append(len(np.loadtxt(chain)))
    after = np.loadtxt(chain)
    np.testing.assert_array_equal(after[: len(before)], before)
    assert lengths[0] == lengths[1] < lengths[2]
    assert len(lessons) == 1 + proposal_is_lost
    assert len(np.unique(after[:, 2:4], axis=0)) == len(after), "the seed must not replay points"


def test_a_covmat_shortens_the_search():
    alone, helped = (
        cobaya_run(bell(max_samples=1, **options))[1]._evaluations
        for options in ({}, {"covmat": [[1, 1], [1, 2]], "covmat_params": ["x", "y"]})
    )
    assert helped < alone


@pytest.mark.parametrize(
    "options", [{"effective_samples": bad} for bad in (0, "many", None, np.nan)] + [{"seed": -1}]
)
def test_bad_options_are_named(options):
    with pytest.raises(LoggedError, match=next(iter(options))):
        cobaya_run(bell(**options))


@pytest.mark.slow
def test_two_mpi_processes_find_a_peak_each_and_resume(tmp_path):
    pytest.importorskip("mpi4py", reason="needs MPI: pip install '.[mpi]'")
    info = bell(tmp_path / "run")
    info["likelihood"]["bell"] = (
        "lambda x, y: np.logaddexp(-(x + 6)**2 / 2, np.log(3) - (x - 6)**2 / 2) - y**2 / 2"
    )
    code = f"""
import cobaya
info = {info!r}
info["params"]["x"]["ref"] = 12 * cobaya.mpi.rank() - 6
cobaya.run(info)
info["sampler"][{FAST!r}]["effective_samples"] = 1000
cobaya.run(info, resume=True, allow_changes=True)  # The processes' starts differ.
"""
    printed = run("mpirun", "-n", 2, sys.executable, "-c", code)
    assert printed.count("The proposal is fixed") == 1
    assert printed.count("The run has converged") == 2
    rows = [np.loadtxt(tmp_path / f"run.{rank}.txt") for rank in (1, 2)]
    chains = [(each[:, 2] > 0, each[:, 0]) for each in rows]
    assert abs(errors_off(chains, (3 / 4, 3 / 16))) < 3
