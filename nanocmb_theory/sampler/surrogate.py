"""A cheap stand-in for the log-posterior, fitted to the points evaluated so far.

It is the mean of a Gaussian process, held down far from those points. It only ever shapes
proposals.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.spatial
import scipy.special
from numpy.typing import NDArray

from nanocmb_theory.sampler.box import Array
from nanocmb_theory.sampler.mixture import Mixture
from nanocmb_theory.sampler.newton import MANY_DIMENSIONS
from nanocmb_theory.sampler.peak import quadratic_terms, typical_depth
from nanocmb_theory.sampler.regression import (
    Mean,
    Regression,
    Tuning,
    fit_quadratic,
    left_factor,
    right_factor,
)
from nanocmb_theory.sampler.straightening import fit_straightened, padded, quadratic_form

# How many points are fitted: within these limits, a multiple of the quadratic's terms. Of the rest,
# those that the fit misses most are then added.
FITTED_POINTS, MOST_MISFITS, TUNING_POINTS = (1500, 3300), 700, (400, 800)
PLAIN_SCATTER = 0.15  # of the log-posterior, about a quadratic that is good enough
STRAIGHTENED_SCATTER = 1.0  # the same, about a straightened one
DEEP_ERROR = (
    0.3  # the growth of the miss that it is allowed, for each unit of depth past the typical
)
DEEPEST, DEEPEST_TUNED = 1e3, 3  # of those points, in depths of the bulk
CROWD_RADIUS, CROWD_SAMPLE = 0.5, 400
REACH = 1.7  # The fit is trusted this much further out than any point in the bulk.
MOST_ANCHORS, LEAST_SPACING, CEILING_FALL = 200, 0.6, 3
CREST_FALL = 2  # A crest that is too high by some amount is lowered by this multiple of it.
CREST_TEMPERATURE = 1.8  # the least, for a straightened fit that is heated
FAR_POWER = 6  # The miss that it is allowed also grows as this power of the distance past FAR_OUT.
SLOPE_STEP, STENCIL_SIZE, FAR_OUT = 1e-4, 1.5, 3.5  # in σ
LEAST_BEND, MOST_BENT = 0.3, 10  # the scatter of a slope, per σ, and how many directions count
BENDING_RATE = 0.15  # A parameter with this rate counts in full as one with which the ridge bends.

Rows = NDArray[np.int64]
_Solution = tuple[Mean, Callable[[Array], Array], Tuning]  # with the uncertainty at other points


class Anchors(NamedTuple):
    """Points spread over the bulk, by which to tell how far another lies outside it."""

    metric: Array  # from whitened offsets
    points: Array
    spacings: Array  # from each to its neighbours

    @classmethod
    def among(cls, bulk: Array, metric: Array) -> "Anchors":
        """Each is the furthest from those before."""
        bulk = bulk @ metric
        chosen, gaps = [0], np.full(len(bulk), np.inf)
        while len(chosen) < min(MOST_ANCHORS, len(bulk)):
            gaps = np.minimum(gaps, ((bulk - bulk[chosen[-1]]) ** 2).sum(axis=1))
            chosen.append(int(gaps.argmax()))
        distances = np.sort(scipy.spatial.distance.cdist(bulk[chosen], bulk[chosen]), axis=1)
        spacings = np.maximum(distances[:, min(2, len(chosen) - 1)], LEAST_SPACING)
        return cls(metric, bulk[chosen], spacings)

    def fall(self, offsets: Array) -> Array:
        right = right_factor(self.points) / self.spacings**2
        return np.asarray(CEILING_FALL * (left_factor(offsets @ self.metric) @ right).min(axis=1))


class Surrogate(NamedTuple):
    """Quadratic forms act on whitened offsets from `centre` with a 1 appended."""

    centre: Array
    whiten: Array
    mean: Mean
    highest_crest: float  # among the points of the bulk
    allowed: Array  # the log-odds that a point is not rejected, as a quadratic form
    radius: float
    anchors: Anchors
    crest_anchors: Anchors  # in the parameters with which the ridge bends

    @property
    def is_straightened(self) -> bool:
        return bool(len(self.mean.bends.factors))

    def whitened(self, points: Array) -> Array:
        return (points - self.centre) @ self.whiten.T

    def is_extrapolated(self, points: Array) -> NDArray[np.bool_]:
        """Whether each point is clearly further out than every point known to be in the bulk."""
        radii = np.linalg.norm(self.whitened(points), axis=1)
        return np.asarray(radii > 1.1 * self.radius / REACH)

    def __call__(self, points: Array) -> Array:
        """The fitted log-posterior less its highest known value; -inf beyond the trusted radius."""
        return np.minimum(*self.fit_and_ceiling(points))

    def bent_directions(self, points: Array) -> Array | None:
        """The few combinations of the parameters in which a straightened fit is not Gaussian.

        They are the columns, and span the part of its gradient at these points that is not linear.
        """
        if not self.is_straightened:
            return None
        offsets = self.whitened(points)
        steps = np.vstack([np.zeros(len(self.centre)), SLOPE_STEP * np.eye(len(self.centre))])
        here, *ahead = (self.mean.value_and_crest(offsets + step)[0] for step in steps)
        slopes = np.transpose(ahead - here) / SLOPE_STEP
        slopes -= padded(offsets) @ np.linalg.lstsq(padded(offsets), slopes)[0]
        squares, directions = np.linalg.eigh(slopes.T @ slopes / len(slopes))
        count = np.clip((squares > LEAST_BEND**2).sum(), 1, MOST_BENT)
        return np.asarray(self.whiten.T @ directions[:, -count:])

    def heated(self, points: Array, temperatures: Array) -> Array:
        """[point, temperature]. Heat that is spread over many parameters takes none of them far.

        So a straightened fit that is heated at all has more along its crest, where it bends.
        """
        fitted, ceiling, crest = self._heights(points)
        heated = np.minimum(fitted, ceiling)[:, None] / temperatures
        if self.is_straightened:
            extra = np.maximum(1 / temperatures - 1 / CREST_TEMPERATURE, 0) * (temperatures > 1)
            heated -= crest[:, None] * extra
        return heated

    def fit_and_ceiling(self, points: Array) -> tuple[Array, Array]:
        """The ceiling falls with the distance from any anchor, so no stray bump holds much mass.

        A ridge that the fit carries on past the known points, and above them, is turned down too.
        """
        return self._heights(points)[:2]

    def _heights(self, points: Array) -> tuple[Array, Array, Array]:
        """Those two, and the crest as it is turned down."""
        offsets = self.whitened(points)
        near = np.linalg.norm(offsets, axis=1) < self.radius
        offsets = offsets[near]
        fitted, crest = self.mean.value_and_crest(offsets)
        unknown = np.maximum(self.crest_anchors.fall(offsets) - CEILING_FALL / 2, 0)
        both = np.full((2, len(points)), -np.inf)
        lowering = CREST_FALL * np.maximum(crest + unknown - self.highest_crest, 0)
        crests = np.zeros(len(points))
        both[0, near], crests[near] = fitted - lowering, crest - lowering
        both[1, near] = 1 + len(self.centre) / 2 - self.anchors.fall(offsets)
        both[:, near] += scipy.special.log_expit(quadratic_form(self.allowed, padded(offsets)))
        return both[0], both[1], crests


class Fitted(NamedTuple):
    surrogate: Surrogate
    uncertainty: Callable[[Array], Array]  # at any points
    tuning: Tuning


def sparseness(points: Array) -> Array:
    """Shares that are larger where points lie further apart, in the units of a `Mean.metric`."""
    points = (points - points.mean(axis=0)) / CROWD_RADIUS
    squares = left_factor(points) @ right_factor(points[:: len(points) // CROWD_SAMPLE + 1])
    shares = 1 / (1 + ((1 + squares) ** -3).sum(axis=1))
    return np.asarray(shares / shares.sum())


class _Candidates(NamedTuple):
    """Whitened points from which those of a regression are chosen."""

    offsets: Array
    depths: Array
    bulk_depth: float
    to_parameters: Array

    def choose(self, most: int, deepest: float, rates: Array, rng: np.random.Generator) -> Rows:
        """Rows that are spread out, and deeper than `deepest` only if a quadratic needs them."""
        needed = np.sort(self.depths)[: 2 * quadratic_terms(len(rates))]
        rows = np.flatnonzero(self.depths <= max(deepest * self.bulk_depth, needed[-1]))
        if len(rows) > most:
            chances = sparseness(self.offsets[rows] @ self.to_parameters * rates)
            if len(rates) >= MANY_DIMENSIONS:  # Stencils crowd the peak, where there is no mass.
                chances *= np.minimum(self.depths[rows] / (len(rates) / 4), 1) ** 2 + 1e-3
                chances /= chances.sum()
            rows = rng.choice(rows, most, replace=False, p=chances)
        return np.union1d(rows, self.depths.argmin())

    def plain(self, earlier: Tuning | None, rng: np.random.Generator) -> _Solution | None:
        """A quadratic, if that fits. In many dimensions it costs far less than the process."""
        dimension = self.offsets.shape[1]
        terms, tuning = quadratic_terms(dimension), earlier or Tuning.first_guess(dimension)
        rows = self.choose(3 * terms, DEEPEST_TUNED, tuning.rates, rng)
        if dimension < MANY_DIMENSIONS or len(rows) <= terms + dimension:
            return None
        mean, scatter = fit_quadratic(self.offsets[rows], -self.depths[rows])
        if scatter > PLAIN_SCATTER:
            return None
        return mean, lambda others: np.full(len(others), PLAIN_SCATTER), tuning

    def straightened(self, earlier: Tuning | None, rng: np.random.Generator) -> _Solution | None:
        """A straightened quadratic, if that fits. It needs fewer points than the process."""
        dimension = self.offsets.shape[1]
        if dimension < MANY_DIMENSIONS:
            return None
        terms, tuning = quadratic_terms(dimension), earlier or Tuning.first_guess(dimension)
        rows = np.flatnonzero(self.depths < DEEPEST_TUNED * self.bulk_depth)
        chances = sparseness(self.offsets[rows] / STENCIL_SIZE)  # Stencils would outvote the bulk.
        rows = rng.permutation(rows[rng.random(len(rows)) < chances / chances.max()])
        rows = rows[: max(int(np.clip(5 * terms, *FITTED_POINTS)), 2 * terms)]
        if len(rows) <= terms + dimension:
            return None
        offsets, depths = self.offsets[rows], self.depths[rows]
        errors = 1 + DEEP_ERROR * np.maximum(depths - typical_depth(dimension) - 5, 0)
        # A product is huge far out in one parameter, as at a walk's end, and would sway the fit.
        furthest = np.abs(offsets @ self.to_parameters).max(axis=1)
        errors *= np.maximum(furthest / FAR_OUT, 1) ** FAR_POWER
        fit, scatter, uncertainty = fit_straightened(
            offsets, -depths, errors, self.to_parameters, rng
        )
        sizes = fit.bends.sizes(offsets[depths < self.bulk_depth])
        if scatter > STRAIGHTENED_SCATTER:
            return None
        rates = np.clip(2 * BENDING_RATE * sizes / max(sizes.max(), 1), 1e-3, None)
        return Mean.of(fit, self.to_parameters * rates), uncertainty, tuning._replace(rates=rates)

    def bent(self, earlier: Tuning | None, rng: np.random.Generator) -> _Solution:
        dimension = self.offsets.shape[1]
        terms = quadratic_terms(dimension)
        rates = np.ones(dimension) if earlier is None else earlier.rates
        spare = max(250, min(terms // 2, 500))
        count = max(int(np.clip(len(self.depths) // 4, *TUNING_POINTS)), terms + spare)
        tuning = self.regression(self.choose(count, DEEPEST_TUNED, rates, rng)).tune(earlier)
        most = int(np.clip(4 * terms, *FITTED_POINTS))
        return *self.solve(self.choose(most, DEEPEST, tuning.rates, rng), tuning), tuning

    def regression(self, rows: Rows) -> Regression:
        offsets, depths, bulk_depth, to_parameters = self
        return Regression(offsets[rows], depths[rows], bulk_depth, to_parameters)

    def solve(self, rows: Rows, tuning: Tuning) -> tuple[Mean, Callable[[Array], Array]]:
        mean, uncertainty = self.regression(rows).solve(tuning)
        rest = np.setdiff1d(np.flatnonzero(self.depths < DEEPEST * self.bulk_depth), rows)
        if not len(rest):
            return mean, uncertainty
        both = -mean.value_and_crest(self.offsets[rest])[0], self.depths[rest]
        errors = np.ptp(np.minimum(both, self.bulk_depth), axis=0)
        return self.regression(np.r_[rows, rest[np.argsort(-errors)[:MOST_MISFITS]]]).solve(tuning)


def fit_surrogate(
    points: Array,
    depths: Array,
    bulk_depth: float,
    envelope: Mixture,
    earlier: Tuning | None,
    rng: np.random.Generator,
) -> Fitted:
    """Fit closely down to `bulk_depth` below the highest value, and loosely further down.

    `envelope` gives the posterior's rough place and shape.
    """
    centre, axes, dimension = envelope.mean, envelope.overall_axes, points.shape[1]
    whiten, to_parameters = np.linalg.inv(axes), axes.T / np.linalg.norm(axes, axis=1)
    offsets = (points - centre) @ whiten.T
    bulk, radii = offsets[depths < bulk_depth], np.linalg.norm(offsets, axis=1)
    radius = REACH * max(radii[depths < bulk_depth].max(), np.sqrt(dimension) + 1)
    near = radii < 1.3 * radius
    allowed = _fit_allowed(offsets[near], np.isfinite(depths[near]))
    usable = near & (depths < 10 * DEEPEST * bulk_depth)
    candidates = _Candidates(offsets[usable], depths[usable], bulk_depth, to_parameters)

    mean, uncertainty, tuning = (
        candidates.plain(earlier, rng)
        or candidates.straightened(earlier, rng)
        or candidates.bent(earlier, rng)
    )

    highest = max(float(np.quantile(mean.value_and_crest(bulk)[1], 0.98)), 0) + 1
    bending = to_parameters * np.minimum(tuning.rates / BENDING_RATE, 1)
    anchors = Anchors.among(bulk, np.eye(dimension)), Anchors.among(bulk, bending)
    surrogate = Surrogate(centre, whiten, mean, highest, allowed, radius, *anchors)
    return Fitted(surrogate, lambda others: uncertainty(surrogate.whitened(others)), tuning)


def _fit_allowed(offsets: Array, finite: NDArray[np.bool_]) -> Array:
    """Logistic regression of where the posterior is not zero. It prefers a flat boundary."""
    size = offsets.shape[1] + 1
    everywhere = np.zeros((size, size))
    everywhere[-1, -1] = 30
    if finite.all():
        return everywhere
    points, signs = padded(offsets), np.where(finite, 1, -1)
    spreads = np.full((size, size), 3.0 / size)
    spreads[-1], spreads[:, -1] = 10, 10

    def loss(scaled: Array) -> tuple[float, Array]:
        margins = signs * quadratic_form(scaled.reshape(size, size) * spreads, points)
        slope = (points.T * (-signs * scipy.special.expit(-margins))) @ points * spreads
        return scaled @ scaled / 2 - scipy.special.log_expit(margins).sum(), scaled + slope.ravel()

    best = scipy.optimize.minimize(
        loss, np.zeros(size**2), jac=True, method="L-BFGS-B", options={"maxiter": 200}
    )
    return np.asarray(best.x.reshape(size, size) * spreads)
