"""A density that follows a walk, however thin, bent or flared the posterior is there.

The walked parameter has the walk's marginal. Given its value the others are Gaussian, with a centre
and a shape that pass smoothly from station to station.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly

from nanocmb_theory.sampler.box import Array
from nanocmb_theory.sampler.mixture import log_sum
from nanocmb_theory.sampler.walk import Profile

BINS_PER_STEP = 12


class Tube(NamedTuple):
    """At each knot, exp(`log_scales`) times the rows of `shears` whitens the other parameters."""

    parameter: int
    knots: Array
    centres: Array  # the coefficients of a piecewise cubic
    shears: Array  # triangular, with ones on the diagonal
    log_scales: Array
    edges: Array
    log_shares: Array  # of the bins between the edges

    @classmethod
    def along(cls, profile: Profile) -> "Tube":
        """The profile must have two stations or more."""
        peaks = [station.peak for station in profile.stations]
        knots = np.array([station.at for station in profile.stations])
        centres = CubicSpline(knots, [peak.point for peak in peaks]).c
        widths = np.array([peak.axes.diagonal() for peak in peaks])
        shears = np.array([np.linalg.inv(peak.axes / peak.axes.diagonal()) for peak in peaks])
        fine = np.linspace(0, len(knots) - 1, BINS_PER_STEP * (len(knots) - 1) + 1)
        edges = np.interp(fine, np.arange(len(knots)), knots)
        marginal = PchipInterpolator(knots, [peak.log_mass for peak in peaks])
        masses = marginal((edges[1:] + edges[:-1]) / 2) + np.log(np.diff(edges))
        shares = masses - log_sum(masses)
        return cls(profile.parameter, knots, centres, shears, -np.log(widths), edges, shares)

    def heated(self, temperature: float) -> "Tube":
        """With more of its draws towards its ends."""
        shares = self.log_shares / temperature
        return self._replace(log_shares=shares - log_sum(shares))

    def draw_along(self, count: int, rng: np.random.Generator) -> Array:
        bins = rng.choice(len(self.log_shares), count, p=np.exp(self.log_shares))
        return rng.uniform(self.edges[bins], self.edges[bins + 1])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        normals = rng.normal(size=(count, self.shears.shape[1]))
        return self._coloured(self.draw_along(count, rng), normals)

    def log_density(self, points: Array) -> Array:
        at = points[:, self.parameter]
        logs = self._log_marginal(at)
        within = np.isfinite(logs)
        across = (self._whitened(points[within]) ** 2 + np.log(2 * np.pi)) / 2
        logs[within] += (self._log_scales(at[within]) - across).sum(axis=1)
        return logs

    def distance(self, point: Array) -> float:
        """From the centre line, in standard deviations. It is infinite beyond the ends."""
        within = self.knots[0] <= point[self.parameter] <= self.knots[-1]
        return float(np.linalg.norm(self._whitened(point[None]))) if within else np.inf

    def slide(self, point: Array, rng: np.random.Generator) -> tuple[Array, float]:
        """A move along the tube, and the logarithm of its Hastings factor.

        It keeps the point's offset from the centre line, half the time in units of the tube's
        widths. So it keeps whatever shape the posterior has in the other parameters.
        """
        ends = np.r_[point[self.parameter], self.draw_along(1, rng)]
        log_factor = np.subtract(*self._log_marginal(ends))
        if not np.isfinite(log_factor):
            return point, -np.inf
        if rng.random() < 0.5:
            others = np.delete(point, self.parameter) - np.subtract(*self._centres(ends))
            return np.insert(others, self.parameter, ends[1]), log_factor
        log_jacobian = np.subtract(*self._log_scales(ends).sum(axis=1))
        return self._coloured(ends[1:], self._whitened(point[None]))[0], log_factor + log_jacobian

    def _log_marginal(self, at: Array) -> Array:
        logs = np.r_[-np.inf, self.log_shares - np.log(np.diff(self.edges)), -np.inf]
        return np.asarray(logs[np.searchsorted(self.edges, at)])

    def _centres(self, at: Array) -> Array:
        return np.asarray(PPoly.construct_fast(self.centres, self.knots)(at))

    def _steps(self, at: Array) -> tuple[NDArray[np.intp], Array]:
        """The knot before each value, and how far it is towards the next, as a column."""
        before = np.clip(np.searchsorted(self.knots, at) - 1, 0, len(self.knots) - 2)
        return before, ((at - self.knots[before]) / np.diff(self.knots)[before])[:, None]

    def _log_scales(self, at: Array) -> Array:
        before, part = self._steps(at)
        return (1 - part) * self.log_scales[before] + part * self.log_scales[before + 1]

    def _whitened(self, points: Array) -> Array:
        at = points[:, self.parameter]
        offsets = np.delete(points, self.parameter, axis=1) - self._centres(at)
        before, part = self._steps(at)
        for knot in np.unique(before):
            rows = before == knot
            first, second = offsets[rows] @ self.shears[knot : knot + 2].transpose(0, 2, 1)
            offsets[rows] = first + part[rows] * (second - first)
        return offsets * np.exp(self._log_scales(at))

    def _coloured(self, at: Array, normals: Array) -> Array:
        """The inverse of `_whitened`, by back substitution."""
        offsets = normals * np.exp(-self._log_scales(at))
        before, part = self._steps(at)
        for row in reversed(range(offsets.shape[1] - 1)):
            shears = self.shears[:, row, row + 1 :]
            shear = (1 - part) * shears[before] + part * shears[before + 1]
            offsets[:, row] -= np.einsum("ni,ni->n", shear, offsets[:, row + 1 :])
        return np.insert(self._centres(at) + offsets, self.parameter, at, axis=1)
