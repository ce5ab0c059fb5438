"""Walk one parameter outward along its profile, until the posterior's mass is surely behind.

At each station the other parameters settle on their peak. Its height times its volume is the
marginal density there, so a funnel's wide, low mouth counts for what it holds.

A cheap guide may find the stations. Each is then tested on the true posterior, which takes over
from the first that fails.
"""

from typing import NamedTuple

import numpy as np

from nanocmb_theory.sampler.box import Array, Box
from nanocmb_theory.sampler.newton import (
    MANY_DIMENSIONS,
    LogDensities,
    Peak,
    nearest_within,
    settle,
)

MOST_STATIONS, MOST_NEWTON_STEPS = 70, 3
FIRST_STEP = 2  # in standard deviations
# What a step aims at: the fall of the log-marginal, the miss of the predicted centre in standard
# deviations, and the change of a log-width. One that is `TOO_FAR` times as long is taken back.
FALL, MISS, WIDENING, TOO_FAR = 2.5, 5, 1.0, 1.7
SHORTEST_STEP, EDGE_STEP = 2e-3, 0.02  # of the distance walked: at all, and towards a rejection
# Shares of the mass that a walk may leave ahead: within its own length again, if the posterior is
# seen to fall away; if it is not; and if the density held level to the end of the prior.
LEFT_NEARBY, LEFT_IN_A_SLOW_TAIL, LEFT_IF_LEVEL = np.log([1e-3, 1e-6, 1e-4])
STEEP_FALL = 8  # from a walk's end to twice as far. A Gaussian's is 24.
UNBOUNDED = 1e3  # A prior with no end counts as this many times the walk's length.
DRAWS, CANDIDATES = 4, 200  # at each station: evaluated, and drawn to find those in the box
# The guide's r.m.s. error at a station. The first grows as the root of the dimension, beyond eight.
GUIDE_ERROR, GUIDE_ERROR_PER_FALL = 1.0, 0.1


class Station(NamedTuple):
    """The peak of the other parameters where one is held at `at`, and draws from about it.

    `log_ratios` are those of the true posterior at the draws to the peak's Gaussian.
    """

    at: float
    peak: Peak
    draws: Array
    log_p: Array
    log_ratios: Array
    inside: float  # the share of the Gaussian that is in the box

    @property
    def log_marginal(self) -> float:
        return float(self.peak.log_mass + np.log(self.inside))


class Profile(NamedTuple):
    """Stations in order of the walked parameter. It is not `whole` if mass may lie beyond them."""

    parameter: int
    stations: list[Station]
    whole: bool

    @property
    def log_masses(self) -> Array:
        """Each station's part of the trapezium rule."""
        at = np.array([station.at for station in self.stations])
        widths = np.diff(np.r_[at[0], (at[1:] + at[:-1]) / 2, at[-1]])
        with np.errstate(divide="ignore"):
            return np.log(widths) + [station.log_marginal for station in self.stations]

    def peak_at(self, row: int) -> Peak:
        """A Gaussian in all the parameters, along the walk and as long as its steps there."""
        before, after = (
            self.stations[k] for k in np.clip([row - 1, row + 1], 0, len(self.stations) - 1)
        )
        at, (point, value, across), *_ = self.stations[row]
        along = np.insert(
            after.peak.point - before.peak.point, self.parameter, after.at - before.at
        )
        axes = np.column_stack([along / 4, np.insert(across, self.parameter, 0, axis=0)])
        return Peak(np.insert(point, self.parameter, at), value, axes)


def walk_profile(
    log_densities: LogDensities,
    start: Peak,
    index: int,
    box: Box,
    rng: np.random.Generator,
    guide: LogDensities | None = None,
    log_total: float = -np.inf,
) -> Profile:
    """Both ways from `start`. `log_total` is the posterior's mass, if more than this walk finds."""
    walk = _Walk(log_densities, start, index, box, rng, guide, log_total)
    whole = [walk.go(direction) for direction in (-1, 1)]
    return walk.profile(all(whole))


class _Walk:
    def __init__(
        self,
        log_densities: LogDensities,
        start: Peak,
        index: int,
        box: Box,
        rng: np.random.Generator,
        guide: LogDensities | None,
        log_total: float,
    ) -> None:
        self._truth, self._guide, self._rng = log_densities, guide, rng
        self._index, self._log_total = index, log_total
        low, high = np.delete([box.low, box.high], index, axis=1)
        self._box = Box(low, high, np.delete(box.periodic, index))
        self._walls = {-1: box.low[index], 1: box.high[index]}
        self._width = float(np.linalg.norm(start.axes[index]))
        self._slope = np.delete(start.axes @ start.axes[index], index) / self._width**2
        scales = np.linalg.norm(start.axes, axis=1)
        whiten = np.delete(np.linalg.inv(start.axes / scales[:, None]), index, axis=1)
        root = np.asarray(np.linalg.qr(whiten, mode="r"))
        axes = np.delete(scales, index)[:, None] * np.linalg.inv(root) * np.sign(root.diagonal())
        at, guess = start.point[index], Peak(np.delete(start.point, index), start.value, axes)
        self._stations = [
            self._guided(at, guess, 0) or self._true(at, guess) or self._station(at, guess)
        ]

    def profile(self, whole: bool) -> Profile:
        return Profile(self._index, sorted(self._stations, key=lambda each: each.at), whole)

    def go(self, direction: int) -> bool:
        """Add the stations on one side, and say whether they came to an end."""
        path, wall, guided = self._stations[:1], self._walls[direction], True
        step = FIRST_STEP * self._width
        for _ in range(2 * MOST_STATIONS):
            last = path[-1]
            span = max(abs(last.at - path[0].at), self._width)
            room = abs(wall - last.at)
            if room < SHORTEST_STEP * span:
                return True
            if len(path) > MOST_STATIONS:
                break
            # A step stops just short of the prior's edge, where a density is often zero.
            step = min(step, room - SHORTEST_STEP * span / 2)
            at = last.at + direction * step
            guess, depth = self._predicted(path, at), self._depth(last)
            found = self._guided(at, guess, depth + FALL) if guided else None
            guided = found is not None or len(guess.point) >= MANY_DIMENSIONS
            if not (found := found or self._true(at, guess)):
                if step < EDGE_STEP * span:
                    return True
                step /= 3
                continue
            strain = _strain(last, guess, found, depth)
            if strain > TOO_FAR and step > SHORTEST_STEP * span:
                step /= min(strain, 5)
                continue
            path.append(found)
            self._stations.append(found)
            if found.log_marginal < last.log_marginal and self._is_past_the_mass(path, wall):
                return True
            step = max(step / np.clip(strain, 0.45, 2), SHORTEST_STEP * span)
        return False

    def _depth(self, station: Station) -> float:
        return max(each.log_marginal for each in self._stations) - station.log_marginal

    def _predicted(self, path: list[Station], at: float) -> Peak:
        """The centre from a parabola through the last three, and log-widths from a line."""
        last = path[-1]
        point, axes = last.peak.point + (at - last.at) * self._slope, last.peak.axes
        if len(path) > 1 and len(point):
            steps = np.array([(each.at - last.at) / (at - last.at) for each in path[-3:]])
            points = np.array([each.peak.point for each in path[-3:]])
            point = np.linalg.solve(np.vander(steps), points).sum(axis=0)
            widening = np.log(axes.diagonal() / path[-2].peak.axes.diagonal()) / -steps[-2]
            axes = axes * np.exp(np.clip(widening, -WIDENING, WIDENING))
        return Peak(nearest_within(point, axes, self._box.low, self._box.high), -np.inf, axes)

    def _held(self, log_densities: LogDensities, at: float) -> LogDensities:
        return lambda others: log_densities(np.insert(others, self._index, at, axis=1))

    def _settled(self, log_densities: LogDensities, at: float, guess: Peak) -> Peak | None:
        """None if the posterior is zero at the guess and all around it."""
        held = self._held(log_densities, at)
        thrifty = log_densities is self._truth and len(guess.point) >= MANY_DIMENSIONS
        steps = MOST_NEWTON_STEPS - thrifty
        around = self._draws(guess._replace(axes=2 * guess.axes))[0][: 3 * DRAWS]
        for point in [guess.point, *around][: 1 + 3 * DRAWS * bool(len(guess.point))]:
            if np.isfinite(value := held(point[None])[0]):
                return settle(
                    held, Peak(point, value, guess.axes), self._box, steps, thrifty=thrifty
                )[0]
        return None

    def _true(self, at: float, guess: Peak) -> Station | None:
        peak = self._settled(self._truth, at, guess)
        return peak and self._station(at, peak)

    def _guided(self, at: float, guess: Peak, depth: float) -> Station | None:
        """The guide's station, if the true posterior agrees with the guide all about it."""
        if not (self._guide and (peak := self._settled(self._guide, at, guess))):
            return None
        station = self._station(at, peak)
        allowed = np.isfinite(station.log_p)
        errors = (station.log_p - self._guide(station.draws))[allowed]
        limit = GUIDE_ERROR * np.sqrt(max(len(guess.point) / 8, 1)) + GUIDE_ERROR_PER_FALL * depth
        if len(errors) < DRAWS:
            return None
        # Among many parameters, some draw is always far out in another's tail.
        typical = np.median if len(guess.point) >= MANY_DIMENSIONS else np.mean
        return station if typical(errors**2) < limit**2 else None

    def _draws(self, peak: Peak) -> tuple[Array, Array]:
        """Those in the box, and the logarithm of the Gaussian at each."""
        normals = self._rng.normal(size=(CANDIDATES, len(peak.point)))
        points = peak.point + normals @ peak.axes.T
        inside = self._box.contains(points)
        return points[inside], peak.value - (normals[inside] ** 2).sum(axis=1) / 2

    def _station(self, at: float, peak: Peak) -> Station:
        others, gaussian = self._draws(peak)
        draws = np.insert(others[:DRAWS], self._index, at, axis=1)
        log_p = self._truth(draws)
        inside = max(len(others), 1) / CANDIDATES
        return Station(at, peak, draws, log_p, log_p - gaussian[:DRAWS], inside)

    def _is_past_the_mass(self, path: list[Station], wall: float) -> bool:
        last, before = path[-1], path[-2]
        total = max(np.logaddexp.reduce(self.profile(False).log_masses), self._log_total)
        length = max(abs(last.at - path[0].at), SHORTEST_STEP * self._width)
        room = abs(wall - last.at) if np.isfinite(wall) else UNBOUNDED * length
        nearby = last.log_marginal - total + np.log(length)
        if nearby > LEFT_NEARBY or not room:
            return not room
        if_level = nearby + np.log(room / length)
        if nearby < LEFT_IN_A_SLOW_TAIL and if_level < LEFT_IF_LEVEL:
            return True
        ahead = min(length, 0.99 * room)
        onward = ahead / abs(last.at - before.at)
        point: Array = last.peak.point + onward * (last.peak.point - before.peak.point)
        point = nearest_within(point, last.peak.axes, self._box.low, self._box.high)
        at = last.at + onward * (last.at - before.at)
        fall = last.peak.value - self._held(self._truth, at)(point[None])[0]
        return bool(fall > STEEP_FALL * ahead / length and if_level - fall < LEFT_IF_LEVEL)


def _strain(last: Station, guess: Peak, found: Station, depth: float) -> float:
    """The length of a step over the right one. Steps may be bolder where there is little mass."""
    peak, boldness = found.peak, 1 + max(depth, 0) / 8
    fall = last.log_marginal - found.log_marginal
    miss = np.linalg.norm(np.linalg.solve(peak.axes, peak.point - guess.point))
    widening = np.log(peak.axes.diagonal() / last.peak.axes.diagonal())
    return max(
        np.sqrt(max(fall, -fall / 4) / FALL / boldness),
        np.sqrt(miss / MISS),
        np.abs(widening).max(initial=0) / WIDENING / boldness,
    )
