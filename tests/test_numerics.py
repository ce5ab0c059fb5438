"""Each numerical kernel against a plain twin."""

import math
import os
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, special
from scipy.interpolate import make_interp_spline

from nanocmb_theory.compiler import lanes
from nanocmb_theory.compiler.jit import kernel
from nanocmb_theory.compiler.lanes import aligned_zeros, as_rows
from nanocmb_theory.numerics import (
    bessel,
    bounds,
    elementary,
    runge_kutta,
    splines,
    tables,
    threads,
    wigner,
)
from nanocmb_theory.numerics.resampling import resample


@kernel
def every_lane_operation(source, target):
    y, out = as_rows(source), lanes.rows_from(as_rows(target), 1)
    out[0] = -y[0] * 2 + 1 / y[1] - y[2] / y[3]
    out[1] = 3.0
    out[1] *= lanes.root(y[2])
    lanes.set_window(out, 35, lanes.choose(lanes.window(y, 3), 1.5, 1.0, y[1]))
    out[6] = lanes.filled(y[0], lanes.lane(y[1], 2))
    out[4] = +(y[0] ** 2) + abs(-y[1]) ** 3 + y[2] ** -2 + y[3] ** 0.3 + 2 ** y[0]
    out[5] = np.sqrt(y[0]) + np.exp(y[1]) + np.log(y[2]) + np.abs(np.sin(y[3]) * np.cos(y[0]))
    return lanes.lane_sum(y[0])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_lanes_do_what_numpy_does(dtype):
    source = np.random.default_rng(1).uniform(1, 2, 128).astype(dtype)
    fast, plain = aligned_zeros(128, dtype), np.zeros(128, dtype)
    total = every_lane_operation(source, fast)
    assert total == pytest.approx(every_lane_operation.py_func(source, plain), rel=1e-6)
    np.testing.assert_allclose(fast, plain, rtol=1e-5)
    assert fast.ctypes.data % 64 == 0


@given(st.lists(st.floats(-5, 5), min_size=4, max_size=4), st.integers(0, 1000))
def test_local_rules_are_exact_for_cubics(coefficients, seed):
    random, cubic = np.random.default_rng(seed), np.polynomial.Polynomial(coefficients)
    nodes, points = np.cumsum(random.uniform(0.1, 1, 12)), random.uniform(-1, 9, 30)
    for at in (points, np.sort(points)):
        np.testing.assert_allclose(
            tables.interpolate(nodes, cubic(nodes), at), cubic(at), atol=1e-7
        )
    columns = np.repeat(cubic(nodes)[:, None], 8, axis=1)
    product = splines.cubic_matrix(nodes, points) @ columns
    np.testing.assert_allclose(product[:, 5], cubic(points), atol=1e-7)
    index = np.arange(9.0)
    np.testing.assert_allclose(tables.cumulative(cubic(index)), cubic.integ()(index), atol=1e-9)


@pytest.mark.parametrize("count", [9, 40, 150])
def test_splines_match_scipy(count):
    random = np.random.default_rng(count)
    values, positions = random.normal(size=(count, 8)), random.uniform(0, count - 1, 200)
    ours = splines.evaluation_matrix(positions, count) @ splines.coefficients(values)
    theirs = make_interp_spline(np.arange(count), values, k=7)(positions)
    np.testing.assert_allclose(ours, theirs, atol=1e-9)


def test_bessel_table_matches_scipy_with_its_derivative():
    ell = (2, 3, 17, 200, 1500)
    table = bessel.bessel_table(ell, 2000.0, 1.35)
    for x in np.random.default_rng(2).uniform(0, 2000, 200).tolist() + [0.3, 2.0, 16.0, 1490.0]:
        row, u = divmod(x / table.spacing, 1)
        rows = table.coefficients[0, int(row) : int(row) + 8, : len(ell)]
        for order in (0, 1):
            weights = splines.basis(as_rows(splines.basis_table()[order]), u) / table.spacing**order
            exact = special.spherical_jn(ell, x, derivative=bool(order))
            np.testing.assert_allclose(weights @ rows, exact, atol=3e-4 / max(x, 2))


@pytest.mark.parametrize(("m", "n"), [(0, 0), (1, -1), (2, 0), (3, 1), (3, 3), (4, -4)])
def test_wigner_recurrence_matches_jacobi_polynomials(m, n):
    angles = np.linspace(0.002, 3.1, 8)
    norm = math.sqrt(math.comb(600, 300 + n) / math.comb(600, 300 + m))
    exact = norm * special.eval_jacobi(300 - m, m - n, m + n, np.cos(angles))
    exact *= np.sin(angles / 2) ** (m - n) * np.cos(angles / 2) ** (m + n)
    below, ours = wigner.wigner_d(m, n, np.array([m - 1, 300]), angles)
    np.testing.assert_allclose(ours, exact, atol=1e-10)
    assert not below.any()


def test_sphere_quadrature_follows_its_bandwidth():
    angles, weights = wigner.sphere_quadrature(lambda t: 60 + 900 * np.exp(-8 * t * t), 8)
    narrow = np.exp(2000 * (np.cos(angles) - 1))
    assert angles.size < 100
    assert weights @ narrow == pytest.approx(1 / 2000, rel=1e-9)
    assert weights @ special.eval_legendre(10, np.cos(angles)) ** 2 == pytest.approx(2 / 21, 1e-6)


@kernel
def damped_oscillator(memory, friction, steps):
    """x' = v and v' = -x - friction v up to time 2, with the friction implicit."""
    work, step = runge_kutta.workspace(memory, 2), 2 / steps
    work.state[0] = 1.0
    for _ in range(steps):
        for substep in range(runge_kutta.SUBSTEPS):
            y = runge_kutta.begin_substep(work, substep, step, 1, 2)
            rate = runge_kutta.explicit_rates(work, substep)
            y[1] /= 1 + runge_kutta.implicit_step(substep, step) * friction
            runge_kutta.stiff_rates(work, substep)[1] = -friction * y[1]
            rate[0], rate[1] = y[1], -y[0]
        runge_kutta.finish_step(work, step, 2)
    return lanes.lane(work.state[0], 0)


def oscillator_error(friction, steps):
    exact = linalg.expm(2 * np.array([[0, 1], [-1, -friction]]))[0, 0]
    return abs(damped_oscillator(aligned_zeros(runge_kutta.BLOCKS * 16), friction, steps) - exact)


def test_stepper_is_fourth_order_and_stable_when_stiff():
    assert oscillator_error(0.7, 20) / oscillator_error(0.7, 40) == pytest.approx(16, rel=0.15)
    assert oscillator_error(1e8, 10) < 1e-7


def test_resampling_is_exact_for_quintics():
    steps = np.cumsum(np.random.default_rng(3).uniform(0.5, 1, 24 + 8))
    quintic, times = np.polynomial.Polynomial([1, -2, 0.3, 0.1, -0.01, 1e-3]), np.linspace(2, 9, 11)
    history, result = np.outer(quintic(steps), np.arange(1.0, 9)), np.zeros((1, 11, 16))
    resample(steps, 24, history, times, result, 1)
    np.testing.assert_allclose(result[0, :, 8:], np.outer(quintic(times), np.arange(1, 9)))
    assert not result[0, :, :8].any()


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, 8),
        ({"OMP_NUM_THREADS": "3"}, 3),
        ({"OMP_NUM_THREADS": "12,2"}, 12),
        ({"OMP_NUM_THREADS": "many"}, 8),
        ({"OMP_NUM_THREADS": "64"}, 16),
        ({"MPI_LOCALNRANKS": "4"}, 4),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": "8", "OMP_NUM_THREADS": "16"}, 2),
        ({"SLURM_STEP_TASKS_PER_NODE": "32(x2)"}, 1),
    ],
)
def test_default_threads_on_sixteen_cores(monkeypatch, variables, expected):
    monkeypatch.setattr(threads.os, "environ", variables)
    monkeypatch.setattr(threads, "_cores", lambda: 16)
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: range(16), raising=False)
    assert threads.default_threads() == expected


def test_tasks_run_side_by_side_nest_and_pass_on_errors():
    meeting = threading.Barrier(2, timeout=20)
    assert sorted(threads.run_all([meeting.wait, meeting.wait], 2)) == [0, 1]
    inner = [lambda: 1, lambda: 2]
    assert threads.run_all([lambda: threads.run_all(inner, 2)] * 3, 2) == [[1, 2]] * 3
    with pytest.raises(ZeroDivisionError):
        threads.run_all([lambda: 1, lambda: 1 / 0, lambda: 2], 2)


@kernel
def exponentials_and_logarithms(x):
    result = np.empty((2, x.size))
    for i in range(x.size):
        result[0, i], result[1, i] = elementary.simd_exp(x[i]), elementary.simd_log(x[i])
    return result


def test_elementary_functions_match_numpy():
    x = np.linspace(-690, 690, 4001)
    np.testing.assert_allclose(exponentials_and_logarithms(x)[0], np.exp(x), rtol=1e-13)
    np.testing.assert_allclose(exponentials_and_logarithms(np.exp(x))[1], x, rtol=1e-13)
    exponential, logarithm = exponentials_and_logarithms(np.array([np.nan, -1e9, 0, np.inf]))
    np.testing.assert_allclose(exponential, np.exp([np.nan, -700, 0, 700]))
    assert np.isnan(logarithm).all()


def test_work_is_done_even_when_the_pool_has_shut_down():
    threads._pool(os.getpid(), 6).shutdown()
    try:
        assert threads.run_all([lambda: 1, lambda: 2], 7) == [1, 2]
    finally:
        threads._pool.cache_clear()


def test_bounds_see_every_value_that_is_not_finite():
    for bad in (np.nan, np.inf, -np.inf):
        values = np.array([[1.0, 2.0], [bad, 3.0]])
        assert not bounds.all_finite(values)
        assert not bounds.all_positive(values)
    assert bounds.all_finite(np.empty(0))
    assert not bounds.all_positive(np.arange(3.0))
    assert (bounds.least(np.arange(3.0)), bounds.greatest(np.arange(3.0))) == (0, 2)


def test_interpolation_in_the_logarithm_is_exact_for_cubics():
    cubic, points = np.polynomial.Polynomial([1, -2, 0.3, 0.1]), np.array([30, 1e-9, 0.02, 99.0])
    values = cubic(np.log(np.geomspace(0.01, 100, 9)))
    ours = tables.interpolate_in_log((0.01, 100.0), values, points)
    np.testing.assert_allclose(ours, cubic(np.log(np.maximum(points, 0.01))), atol=1e-11)
