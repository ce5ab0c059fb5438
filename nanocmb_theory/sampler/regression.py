"""A Gaussian process for a log-posterior (Rasmussen & Williams 2006, chapters 2 and 5).

Its covariance is that of a quadratic, a quartic, and a plane whose height and slopes vary from
place to place. Each parameter has its own length for that variation. So a ridge that is Gaussian
in most parameters, and bends with a few, is learned from few points.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize

from nanocmb_theory.sampler.box import Array
from nanocmb_theory.sampler.newton import MANY_DIMENSIONS
from nanocmb_theory.sampler.straightening import Bends, Straightened, padded, quadratic_form

QUADRATIC_VARIANCE = 1e2  # The prior on its coefficients, in whitened units, is all but flat.
QUARTIC_LENGTH = 3  # in σ
# The planes also vary a little on a finer scale: its share of the variance, and 1 / its length².
FINE_SHARE, FINE_RATE2 = 0.003, 36
# How stiffly a step to the crest keeps to one plane: at least, and for each unit of its variance.
LEAST_STIFFNESS, STIFFNESS = 1e3, 30
BENT_STIFFNESS = 1e5  # the same, for a straightened quadratic
ROUNDING = 1e-12
TUNING_TRIALS, MANY_RATES_GAIN = 40, 30
ROWS_AT_ONCE = 32  # keeps the kernel's matrix in the processor's cache


class Tuning(NamedTuple):
    height: float
    slope: float
    quartic: float
    noise: float
    deep_error: float  # allowed to a point for each unit of its depth below the bulk
    rate: float  # at which the plane varies, per σ in any direction...
    rates: Array  # ...and per σ of each parameter

    @classmethod
    def of(cls, logs: Array) -> "Tuning":
        height, slope, quartic, noise, deep_error, rate, *rates = np.exp(logs)
        return cls(height, slope, quartic, noise, deep_error, rate, np.array(rates))

    @classmethod
    def first_guess(cls, dimension: int) -> "Tuning":
        return cls.of(_ranges(dimension)[:, 0])


# For each field of a tuning: the first guess, and the least and greatest values.
RANGES = np.log([
    (10, 1e-2, 3e3), (3, 3e-3, 300), (0.03, 1e-4, 300), (0.1, 1e-2, 30), (0.2, 2e-3, 0.7),
    (0.02, 1e-3, 5), (0.1, 1e-3, 5),
])  # fmt: skip


def _ranges(dimension: int) -> Array:
    return np.vstack([RANGES, *[RANGES[-1]] * (dimension - 1)])


class Mean(NamedTuple):
    """The fitted function of whitened offsets. Its forms act on those with a 1 appended."""

    quadratic: Array
    nodes: Array  # whitened
    quartic_weights: Array
    metric: Array  # from whitened offsets to the units in which the plane varies
    planes: Array  # [node, form]
    inverse_curvature: Array  # for a Newton step within one plane
    bends: Bends = Bends()

    @classmethod
    def of(cls, fit: Straightened, metric: Array) -> "Mean":
        """With no nodes. A step to its crest holds the parameters that count in `metric`."""
        inverse = _inverse_curvature(fit.quadratic, BENT_STIFFNESS * metric @ metric.T)
        nodes = np.zeros((0, len(metric)))
        return cls(fit.quadratic, nodes, np.zeros(0), metric, padded(nodes), inverse, fit.bends)

    def value_and_crest(self, offsets: Array) -> tuple[Array, Array]:
        """The crest is the height of the ridge on whose side a point lies."""
        straight, added = self.bends.straightened(offsets)
        points = padded(straight)
        linears = points @ self.quadratic
        planes, cubics = self._process(points) if len(self.nodes) else (0, 0)
        fitted = np.einsum("ni,ni->n", planes + linears + cubics, points) + added
        gradients = (planes + 2 * linears + 4 * cubics)[:, :-1]
        return fitted, fitted + quadratic_form(self.inverse_curvature, gradients) / 2

    def _process(self, points: Array) -> tuple[Array, Array]:
        """The forms, at each padded point, of the varying plane and of the quartic."""
        offsets, (planes, cubics) = points[:, :-1], np.empty((2, *points.shape))
        left, right = left_factor(offsets @ self.metric), right_factor(self.nodes @ self.metric)
        nodes = padded(self.nodes / QUARTIC_LENGTH**2)
        weighted = self.quartic_weights[:, None] * nodes
        for start in range(0, len(points), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            planes[rows] = _nearness(left[rows] @ right) @ self.planes
            products = points[rows] @ nodes.T
            cubics[rows] = (products * products * products) @ weighted
        return planes, cubics


def fit_quadratic(offsets: Array, values: Array) -> tuple[Mean, float]:
    """By least squares, with the scatter about it. There must be more points than terms."""
    points, dimension = padded(offsets), offsets.shape[1]
    rows, columns = np.triu_indices(dimension + 1)
    design = points[:, rows]
    design *= points[:, columns]
    normal = design.T @ design
    normal[np.diag_indices_from(normal)] += ROUNDING * normal.trace()
    terms = scipy.linalg.cho_solve(
        scipy.linalg.cho_factor(normal, overwrite_a=True), values @ design
    )
    scatter = np.linalg.norm(design @ terms - values) / np.sqrt(len(values) - len(terms))
    form = np.zeros((dimension + 1, dimension + 1))
    form[rows, columns] = terms / 2
    flat, node = np.zeros((dimension, dimension)), np.zeros((1, dimension))
    return Mean(form + form.T, node, np.zeros(1), flat, np.zeros((1, dimension + 1)), flat), scatter


def _inverse_curvature(quadratic: Array, stiffness: Array) -> Array:
    curvatures, directions = np.linalg.eigh(-2 * quadratic[:-1, :-1])
    return np.linalg.inv((directions * np.maximum(curvatures, 1)) @ directions.T + stiffness)


def left_factor(points: Array) -> Array:
    """Its product with the right factor of other points is the squared distances."""
    return np.column_stack([-2 * points, (points**2).sum(axis=1), np.ones(len(points))])


def right_factor(points: Array) -> Array:
    return np.vstack([points.T, np.ones(len(points)), (points**2).sum(axis=1)])


def _nearness(squares: Array) -> Array:
    """Two rational quadratic kernels."""
    return 1 / (1 + squares) + (FINE_SHARE / FINE_RATE2) / (1 / FINE_RATE2 + squares)


def _nearness_fall(squares: Array) -> Array:
    """Minus its derivative."""
    return 1 / (1 + squares) ** 2 + (FINE_SHARE / FINE_RATE2) / (1 / FINE_RATE2 + squares) ** 2


def _quartic(products: Array) -> Array:
    return np.square(np.square(1 + products / QUARTIC_LENGTH**2))


def _planes(tuning: Tuning, products: Array) -> Array:
    return tuning.height**2 + tuning.slope**2 * products


def _covariance(tuning: Tuning, products: Array, squares: Array) -> Array:
    """From the dot products of whitened points, and their squared distances in the metric."""
    polynomial = QUADRATIC_VARIANCE * (1 + products) ** 2 + tuning.quartic**2 * _quartic(products)
    return polynomial + _nearness(squares) * _planes(tuning, products)


class Regression:
    """Whitened points, with their depths below the highest.

    `to_parameters` takes whitened offsets to those of the parameters, each in its own σ.
    """

    def __init__(
        self, offsets: Array, depths: Array, bulk_depth: float, to_parameters: Array
    ) -> None:
        self.offsets, self.depths, self.to_parameters = offsets, depths, to_parameters
        self.below, self.products = np.maximum(depths - bulk_depth, 0), offsets @ offsets.T

    def _metric(self, tuning: Tuning) -> Array:
        by_parameter = self.to_parameters * tuning.rates
        isotropic = tuning.rate**2 * np.eye(len(by_parameter))
        return np.linalg.cholesky(by_parameter @ by_parameter.T + isotropic)

    def _squares(self, tuning: Tuning, others: Array) -> Array:
        metric = self._metric(tuning)
        return left_factor(self.offsets @ metric) @ right_factor(others @ metric)

    def _cholesky(self, tuning: Tuning, squares: Array, rounding: float = ROUNDING) -> Array:
        matrix = _covariance(tuning, self.products, squares)
        errors = tuning.noise**2 + (tuning.deep_error * self.below) ** 2
        matrix[np.diag_indices_from(matrix)] += errors + rounding * matrix.diagonal()
        factor, failed = scipy.linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed and rounding < 1:
            return self._cholesky(tuning, squares, 100 * rounding)
        return np.asarray(factor)

    def _weights(self, factor: Array) -> Array:
        return np.asarray(scipy.linalg.cho_solve((factor, True), -self.depths, check_finite=False))

    def misfit(self, logs: Array) -> tuple[float, Array]:
        """Minus the log of the marginal likelihood for each point, and its gradient."""
        tuning, points = Tuning.of(logs), self.offsets
        squares = self._squares(tuning, points)
        factor = self._cholesky(tuning, squares)
        weights, inverse = self._weights(factor), scipy.linalg.lapack.dpotri(factor, lower=True)[0]
        pull = inverse + np.tril(inverse, -1).T - np.outer(weights, weights)
        near_pull = pull * _nearness(squares)
        springs = pull * _nearness_fall(squares) * _planes(tuning, self.products)
        # Minus the sum over pairs of `springs` times the outer product of their separation.
        strain = 2 * points.T @ (springs @ points - springs.sum(axis=1)[:, None] * points)
        slopes = np.r_[
            tuning.height**2 * near_pull.sum(),
            tuning.slope**2 * np.vdot(near_pull, self.products),
            tuning.quartic**2 * np.vdot(pull, _quartic(self.products)),
            tuning.noise**2 * pull.trace(),
            tuning.deep_error**2 * pull.diagonal() @ self.below**2,
            tuning.rate**2 * strain.trace(),
            tuning.rates**2 * quadratic_form(strain, self.to_parameters.T),
        ]
        value = np.log(factor.diagonal()).sum() - self.depths @ weights / 2
        return value / len(weights), slopes / len(weights)

    def tune(self, earlier: Tuning | None) -> Tuning:
        """Maximise the marginal likelihood roughly, from near an earlier tuning if there is one."""
        ranges = _ranges(self.offsets.shape[1])
        start = ranges[:, 0]
        # Each of many parameters has only a small gradient, at which the search would stop at once.
        gain = MANY_RATES_GAIN if self.offsets.shape[1] >= MANY_DIMENSIONS else 1
        best = scipy.optimize.minimize(
            lambda logs: tuple(gain * each for each in self.misfit(logs)),
            start if earlier is None else (start + 2 * np.log(np.hstack(earlier))) / 3,
            jac=True,
            method="L-BFGS-B",
            bounds=ranges[:, 1:],
            options={"maxfun": TUNING_TRIALS, "ftol": 1e-3, "gtol": 3e-3, "maxls": 5},
        )
        return Tuning.of(best.x)

    def solve(self, tuning: Tuning) -> tuple[Mean, Callable[[Array], Array]]:
        """The mean, and what gives its standard deviation at other whitened points."""
        factor = self._cholesky(tuning, self._squares(tuning, self.offsets))
        weights, points, metric = self._weights(factor), padded(self.offsets), self._metric(tuning)
        variances = np.r_[np.full(len(metric), tuning.slope**2), tuning.height**2]
        quadratic = QUADRATIC_VARIANCE * (points.T * weights) @ points
        stiffness = (LEAST_STIFFNESS + STIFFNESS * variances.sum()) * metric @ metric.T
        inverse = _inverse_curvature(quadratic, stiffness)
        planes = weights[:, None] * points * variances

        def uncertainty(others: Array) -> Array:
            shared = _covariance(tuning, self.offsets @ others.T, self._squares(tuning, others))
            explained = scipy.linalg.solve_triangular(factor, shared, lower=True)
            prior = _covariance(tuning, (others**2).sum(axis=1), np.zeros(len(others)))
            return np.asarray(np.sqrt(np.maximum(prior - (explained**2).sum(axis=0), ROUNDING)))

        quartic = tuning.quartic**2 * weights
        return Mean(quadratic, self.offsets, quartic, metric, planes, inverse), uncertainty
