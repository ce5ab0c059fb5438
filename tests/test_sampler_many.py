"""FastMCMC with many parameters, of which a few bend the posterior."""

import logging

import numpy as np
import pytest
from cobaya import run as cobaya_run
from hard_posteriors import gaussian_in

from nanocmb_theory.sampler import storage
from nanocmb_theory.sampler.mixture import fit_mixture_along
from nanocmb_theory.sampler.straightening import Straightened, fit_straightened


def bent(points):
    x = points.T
    shifted = [x[5] - x[0] * x[1], x[6] + x[0] * x[1] / 2 - x[2] ** 2 / 2]
    return -np.square([*x[:5], *shifted, *x[7:]]).sum(axis=0) / 2


def drawn(rng):
    x = rng.normal(size=(14, 500))
    x[5] += x[0] * x[1]
    x[6] += (x[2] ** 2 - x[0] * x[1]) / 2
    return x.T


@pytest.fixture(scope="module")
def straightened():
    rng = np.random.default_rng(0)
    points = drawn(rng)
    return fit_straightened(points, bent(points), np.ones(500), np.eye(14), rng)


def test_the_products_that_bend_a_posterior_are_found(straightened):
    fit, scatter, _ = straightened
    assert [0, 1, -1, -1] in fit.bends.factors.tolist()
    others = drawn(np.random.default_rng(1))
    assert scatter < 0.1
    assert np.quantile(abs(fit(others) - bent(others)), 0.95) < 0.2


def test_a_straightened_fit_is_stored_whole(straightened, tmp_path):
    fit, points = straightened[0], np.random.default_rng(1).normal(size=(5, 14))
    storage.save(fit, ["x"], tmp_path / "fit.npz")
    again = storage.load(Straightened, ["x"], tmp_path / "fit.npz")
    np.testing.assert_array_equal(again(points), fit(points))


def test_a_fit_knows_when_no_product_helps():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(500, 14))
    values = 2 * rng.normal(size=500) - (points**2).sum(axis=1) / 2
    fit, scatter, _ = fit_straightened(points, values, np.ones(500), np.eye(14), rng)
    assert len(fit.bends.factors) <= 1 and scatter == pytest.approx(2.3, rel=0.25)


def test_a_mixture_along_a_banana_beats_one_gaussian():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(4000, 14))
    points[:, 1] = 0.3 * points[:, 1] + points[:, 0] ** 2
    points[:, 2] += 3 * points[:, 1]
    truth = -14 / 2 * np.log(2 * np.pi * np.e) - np.log(0.3)
    one = -np.linalg.slogdet(2 * np.pi * np.e * np.cov(points.T))[1] / 2
    mixture = fit_mixture_along(np.eye(14)[:, :2], points, np.ones(4000), np.eye(14), rng)
    assert one + 1 < mixture.log_densities(points)[0].mean() < truth + 0.05


@pytest.mark.slow
def test_thirty_dimensions():
    hard = gaussian_in(lambda p: (p - 0.8 * np.r_[0, p[:-1]], 0), [(-20, 20, 0.5)] * 30)
    sampler = cobaya_run(hard.info(seed=1), debug=logging.ERROR)[1]
    assert sampler.converged and sampler._evaluations + sampler.n_steps_raw < 15_000
    assert sampler.logZ == pytest.approx(hard.log_z, abs=0.1)
