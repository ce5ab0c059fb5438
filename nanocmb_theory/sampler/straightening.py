"""A log-posterior of many parameters, as a quadratic in coordinates that take out its bends.

Where a model has a product of parameters, such as an amplitude and a frequency scaling, the centre
of all the others shifts with that product. A few products, each with its shift, then make the
posterior Gaussian. Unlike a free polynomial, such a fit does not rise again beside the ridge.

The products are found by forward selection, and all the terms by Gauss–Newton steps.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from nanocmb_theory.sampler.box import Array

MOST_FACTORS, MOST_PRODUCTS, POINTS_PER_TERM = 4, 24, 1.4
MOST_STEPS, MOST_IDLE, SETTLED_LOSS = 16, 2, 0.93  # An idle step keeps this share of the loss.
SHORTLIST_TERMS, MOST_AT_ONCE, DECOYS = 360, 4, 2
# A product must explain this many times what it would of noise, and this share of the best one.
LEAST_GAIN, LEAST_SHARE = 2.5, 0.1
LEAST_SCATTER = 0.08  # A closer fit is worth no more terms.
# Each step is tried with its shifts held back by these shares of their curvature (Marquardt 1963).
DAMPINGS, CHOOSING_DAMPING = (3e-3, 0.03, 0.3, 2), 3e-3
OUTLIER = 3  # A point that is missed by this many times the scatter has half its weight.
SCATTER_POINTS, ROUNDING = 300, 1e-9

Product = tuple[int, ...]  # the parameters that are multiplied, in order


def padded(offsets: Array) -> Array:
    return np.column_stack([offsets, np.ones(len(offsets))])


def quadratic_form(matrix: Array, points: Array) -> Array:
    return np.asarray(np.einsum("ni,ni->n", points @ matrix, points))


class Bends(NamedTuple):
    """Each row of `factors` lists a product's parameters, and is filled up with -1."""

    to_parameters: Array = np.zeros((0, 0))  # from whitened offsets, to each in its own σ
    factors: NDArray[np.int64] = np.zeros((0, MOST_FACTORS), np.int64)
    effects: Array = np.zeros((0, 0))  # for each product: its shift, and then what it adds

    def added(self, products: list[Product]) -> "Bends":
        """With these too, which have no effect yet."""
        rows = [each + (-1,) * (MOST_FACTORS - len(each)) for each in products]
        effects = np.zeros((len(rows), self.effects.shape[1]))
        factors = np.vstack([self.factors, *rows])
        return Bends(self.to_parameters, factors, np.vstack([self.effects, effects]))

    def products(self, offsets: Array) -> Array:
        """[point, product]"""
        parameters = padded(offsets @ self.to_parameters).T.copy()
        values = parameters[self.factors[:, 0]]
        for column in self.factors.T[1:]:
            values[column >= 0] *= parameters[column[column >= 0]]
        return np.asarray(values.T)

    def straightened(self, offsets: Array) -> tuple[Array, Array]:
        """The coordinates in which the fit is quadratic, and what is added to that."""
        if not len(self.factors):
            return offsets, np.zeros(len(offsets))
        effects = self.products(offsets) @ self.effects
        return offsets - effects[:, :-1], effects[:, -1]

    def sizes(self, offsets: Array) -> Array:
        """For each parameter, how far in σ at these points its strongest product shifts them."""
        sizes = self.products(offsets).std(axis=0) * np.linalg.norm(self.effects, axis=1)
        held = (self.factors == np.arange(offsets.shape[1])[:, None, None]).any(axis=2)
        return np.asarray((held * sizes).max(axis=1, initial=0))


class Straightened(NamedTuple):
    """The quadratic form acts on straightened offsets with a 1 appended."""

    quadratic: Array
    bends: Bends

    def __call__(self, offsets: Array) -> Array:
        straight, added = self.bends.straightened(offsets)
        return quadratic_form(self.quadratic, padded(straight)) + added

    def levers(self, offsets: Array) -> Array:
        """The derivatives of the fit by a shift, and by what is added."""
        straight = padded(self.bends.straightened(offsets)[0])
        return padded(-2 * straight @ self.quadratic[:, :-1])

    def derivatives(self, offsets: Array) -> Array:
        """[point, term], by the quadratic's upper triangle and then by each product's effects."""
        points = padded(self.bends.straightened(offsets)[0])
        quadratic = [points[:, [row]] * points[:, row:] for row in range(points.shape[1])]
        return np.hstack([*quadratic, _outer(self.bends.products(offsets), self.levers(offsets))])

    def moved(self, step: Array) -> "Straightened":
        rows, columns = np.triu_indices_from(self.quadratic)
        form = np.zeros_like(self.quadratic)
        form[rows, columns] = step[: len(rows)] / 2
        effects = self.bends.effects + step[len(rows) :].reshape(-1, len(form))
        return Straightened(self.quadratic + form + form.T, self.bends._replace(effects=effects))


def _outer(products: Array, levers: Array) -> Array:
    count = products.shape[1] * levers.shape[1]
    return (products[:, :, None] * levers[:, None]).reshape(len(levers), count)


def fit_straightened(
    offsets: Array, values: Array, errors: Array, to_parameters: Array, rng: np.random.Generator
) -> tuple[Straightened, float, Callable[[Array], Array]]:
    """The fit, its typical miss at a point left out, and its uncertainty at other whitened points.

    `errors` are the misses allowed to the points, relative to those in the bulk.
    """
    size = offsets.shape[1] + 1
    fit = Straightened(np.zeros((size, size)), Bends(to_parameters, effects=np.zeros((0, size))))
    room = min(int(len(values) / POINTS_PER_TERM / size - (size + 1) / 2), MOST_PRODUCTS)
    bulk = np.flatnonzero(errors <= np.median(errors))

    def loss(trial: Straightened, scale: float) -> float:
        return float(np.log1p(np.square((values - trial(offsets)) / errors / scale)).sum())

    idle = 0
    for number in range(MOST_STEPS):
        misses = (values - fit(offsets)) / errors
        scale = OUTLIER * max(_typical(misses[bulk]), LEAST_SCATTER)
        step = _Step(fit, offsets, misses * errors, 1 / errors / np.hypot(1, misses / scale))
        if 0 < number < MOST_STEPS - 2 and len(fit.bends.factors) < room:
            step.extend(step.shortlist(rng), min(room - len(fit.bends.factors), MOST_AT_ONCE))
        trials = [fit, *map(step.taken, DAMPINGS if number else DAMPINGS[:1])]
        losses = [loss(trial, scale) for trial in trials]
        fit = trials[int(np.argmin(losses))]
        idle = idle + 1 if min(losses) > SETTLED_LOSS * losses[0] else 0
        if idle == MOST_IDLE or scale == OUTLIER * LEAST_SCATTER:
            break
    some = bulk[:: len(bulk) // SCATTER_POINTS + 1]
    kept = 1 - step.variances(offsets[some]) * step.weights[some] ** 2
    scatter = _typical(((values - fit(offsets)) / errors)[some] / np.maximum(kept, ROUNDING))
    unit = scatter + LEAST_SCATTER
    return fit, scatter, lambda others: unit * np.sqrt(1 + step.variances(others))


def _typical(misses: Array) -> float:
    """The standard deviation, if they were Gaussian."""
    return float(1.48 * np.median(np.abs(misses)))


class _Step:
    """The weighted, linear least squares for a change of the fit, which may gain products."""

    def __init__(self, fit: Straightened, offsets: Array, misses: Array, weights: Array) -> None:
        self.fit, self.weights = fit, weights
        self._offsets, self._misses, self._size = offsets, misses * weights, len(fit.quadratic)
        self._levers = fit.levers(offsets) * weights[:, None]
        self._design = fit.derivatives(offsets)
        self._design *= weights[:, None]
        self._normal = self._design.T @ self._design
        self._damp(CHOOSING_DAMPING)

    def _damp(self, damping: float) -> None:
        terms, diagonal = self._size * (self._size + 1) // 2, self._normal.diagonal()
        extra = np.full(len(diagonal), ROUNDING * diagonal.mean())
        curvatures = diagonal[terms:].reshape(-1, self._size).mean(axis=1)
        extra[terms:] += damping * np.repeat(curvatures, self._size)
        normal = self._normal.copy()
        normal[np.diag_indices_from(normal)] += extra
        self._factor = scipy.linalg.cholesky(
            normal.T, lower=True, overwrite_a=True, check_finite=False
        )

    def taken(self, damping: float) -> Straightened:
        self._damp(damping)
        return self.fit.moved(self._solved(self._misses))

    def variances(self, offsets: Array) -> Array:
        """Of the fit at these points, in units of the scatter squared."""
        return np.asarray(np.square(self._whitened(self.fit.derivatives(offsets).T)).sum(axis=0))

    def _solved(self, misses: Array) -> Array:
        right = self._design.T @ misses
        return np.asarray(scipy.linalg.cho_solve((self._factor, True), right, check_finite=False))

    def _unexplained(self, misses: Array) -> Array:
        return misses - self._design @ self._solved(misses)

    def _whitened(self, columns: Array) -> Array:
        return np.asarray(
            scipy.linalg.solve_triangular(self._factor, columns, lower=True, check_finite=False)
        )

    def _products(self, products: list[Product]) -> Array:
        return self.fit.bends.added(products).products(self._offsets)[:, -len(products) :]

    def shortlist(self, rng: np.random.Generator) -> list[Product]:
        """Among pairs, and the fit's products with one more factor, those that look best.

        Each is judged by its overlap with the residuals, over that with decoys of random signs.
        """
        chosen = [tuple(row[row >= 0].tolist()) for row in self.fit.bends.factors]
        singles = [(index,) for index in range(self._size - 1)]
        stems = singles + [each for each in chosen if len(each) < MOST_FACTORS]
        grown = {tuple(sorted(stem + single)) for stem in stems for single in singles}
        candidates, residuals = sorted(grown - set(chosen)), self._unexplained(self._misses)
        signs = rng.choice([-1.0, 1.0], (len(residuals), DECOYS))
        decoys, products = self._unexplained(signs), self._products(candidates)
        real, *chance = (
            np.square((self._levers.T * each) @ products).sum(axis=0)
            for each in [residuals, *decoys.T]
        )
        scores = real / (np.sum(chance, axis=0) + ROUNDING)
        return [candidates[row] for row in np.argsort(-scores)[: SHORTLIST_TERMS // self._size]]

    def extend(self, candidates: list[Product], most: int) -> None:
        """Add those that are worth their terms, the best first."""
        columns, residuals = (
            _outer(self._products(candidates), self._levers),
            self._unexplained(self._misses),
        )
        across, within = self._design.T @ columns, columns.T @ columns
        shared = self._whitened(across)
        normal = (
            within + np.diag(CHOOSING_DAMPING * within.diagonal() + ROUNDING) - shared.T @ shared
        )
        noise = max(float(residuals @ residuals) / (len(residuals) - len(shared)), LEAST_SCATTER**2)
        blocks = np.arange(len(normal)).reshape(-1, self._size)
        least = LEAST_GAIN * self._size * noise
        if best := _best_blocks(normal, residuals @ columns, blocks, least)[:most]:
            kept = blocks[best].ravel()
            across, within = across[:, kept], within[kept][:, kept]
            self._normal = np.block([[self._normal, across], [across.T, within]])
            self._design = np.hstack([self._design, columns[:, kept]])
            bends = self.fit.bends.added([candidates[row] for row in best])
            self.fit = self.fit._replace(bends=bends)


def _best_blocks(normal: Array, pulls: Array, blocks: NDArray[np.int64], least: float) -> list[int]:
    """Each block of terms in turn that most lowers the sum of squares, if by more than `least`."""
    best: list[int] = []
    while len(best) < len(blocks):
        gains = np.zeros(len(blocks))
        for row in set(range(len(blocks))) - set(best):
            each = blocks[row]
            gains[row] = pulls[each] @ np.linalg.solve(normal[each][:, each], pulls[each])
        if gains.max() <= least:
            break
        least = max(least, LEAST_SHARE * float(gains.max()))
        best.append(int(gains.argmax()))
        block = blocks[best[-1]]
        across = np.linalg.solve(normal[block][:, block], normal[block]).T
        normal, pulls = normal - across @ normal[block], pulls - across @ pulls[block]
    return best
