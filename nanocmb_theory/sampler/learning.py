"""Learn a proposal: find the peak, then fit and test in rounds. None of its points is a sample.

Under MPI every process climbs from its own start and takes a share of each round's points. The
first process fits, and all get the same proposal.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.special
from cobaya import mpi

from nanocmb_theory.sampler.box import Array, Box, LogDensity
from nanocmb_theory.sampler.fitting import Fit, fit_proposals
from nanocmb_theory.sampler.mixture import Mixture, effective_count
from nanocmb_theory.sampler.peak import Peak, climb, conditional_widths, quadratic_terms
from nanocmb_theory.sampler.probes import surprising_height
from nanocmb_theory.sampler.proposal import Jump, Place, Proposal
from nanocmb_theory.sampler.regression import Tuning

FEWEST_ROUNDS, MOST_ROUNDS, ROUND_GROWTH = 3, 14, 1.2
# Jumps for each independent sample, at which a fit needs no more work, and at which it is poor.
GOOD_COST, POOR_COST = 1.6, 12
HOPELESS_ROUNDS = 7  # After this many poor rounds in a row, ordinary steps must do the work.
PROBE_SHARE = 0.6  # of a round, at most
MOST_EXTRAPOLATED = 1e-3
MOST_SPENT_GROWING = 4  # evaluations for each effective sample
LEAST_BUDGET = 1000  # Learn as for this many effective samples, even if fewer are asked for.
EVEN_COST = 20  # Half the steps are ordinary where jumps would hold the chain for this long.
ORDINARY_SHARES = (0.1, 0.9)
LOST_PEAK_DEPTH = 30  # A peak this far below the highest is not explored.
# A second climb starts this wide: a share of the prior, but at most so many of the peak's widths.
WIDE_PRIOR_SHARE, WIDE_PEAK_WIDTHS = 0.05, 1e4


class Lesson(NamedTuple):
    """What sampling needs. `cost` is the expected number of jumps for each independent sample."""

    proposal: Proposal
    covariance: Array
    cost: float
    log_evidence: float  # roughly

    def ordinary_share(self, place: Place, log_p: float) -> float:
        """How often to take an ordinary step: more often where jumps would seldom be accepted."""
        unseen = np.logaddexp(0, place.log_v - np.log(self.proposal.tries))
        log_stay = log_p - self.log_evidence - place.log_q + unseen
        log_cost = np.logaddexp(np.log(self.cost / 2), log_stay)
        return float(np.clip(scipy.special.expit(log_cost - np.log(EVEN_COST)), *ORDINARY_SHARES))


class Learner:
    """`announce` is told each stage. `here` is this process's best place to start sampling."""

    def __init__(
        self,
        log_density: LogDensity,
        box: Box,
        start: Peak,
        rng: np.random.Generator,
        announce: Callable[[str], None],
    ) -> None:
        self._true_log_density, self._rng, self._announce = log_density, rng, announce
        self._box, self._dimension = box, len(start.point)
        self._start_from(start)

    def _start_from(self, start: Peak) -> None:
        self.here = start
        self._unshared = [np.r_[start.point, start.value]]
        self._known = np.empty((0, self._dimension + 1))
        self._tuning: Tuning | None = None
        self._walks: list[Array] = []
        self._bulk_depth = scipy.special.chdtri(self._dimension, 1e-4) / 2 + 2

    def learn(self, effective_samples: float, trust_shape: bool) -> Lesson:
        """Stop when the fit is good, or when improving it would cost more than it could save."""
        peaks = self._find_peaks(trust_shape)
        fit = self._fit(peaks)
        size, costs = 60.0 + 1.2 * quadratic_terms(self._dimension), []
        for number in range(1, MOST_ROUNDS + 1):
            self._announce(f"Fitting the posterior, round {number}")
            for probe in fit.probes[mpi.rank() : int(PROBE_SHARE * size) : mpi.size()]:
                self._log_density(probe)
            cost, log_evidence = self._explore(fit, int(size / mpi.size()) + 1)
            costs.append(cost)
            if number == FEWEST_ROUNDS and cost > POOR_COST and self._left_a_false_peak():
                return self.learn(effective_samples, trust_shape=True)
            surprised = self._was_surprised(fit)
            envelope = fit.sampling.envelope
            if number > FEWEST_ROUNDS and cost > POOR_COST:
                envelope = envelope.joined(self._walk(peaks, int(size)), 0.5)
            fit = self._fit(envelope)
            growing = surprised or fit.extrapolated > MOST_EXTRAPOLATED
            spent = len(self._known) / max(effective_samples, LEAST_BUDGET)
            if mpi.share(_is_enough(costs, growing, spent)):
                break
            size *= ROUND_GROWTH
        walked = self._walks and cost > POOR_COST
        covariance = self._shape_of_walks(peaks).covariance if walked else fit.covariance
        return mpi.share(Lesson(fit.sampling, covariance, cost, log_evidence))

    def _log_density(self, point: Array) -> float:
        value = self._true_log_density(point)
        if self._box.contains(self._box.wrap(point)):
            self._unshared.append(np.r_[point, value])
        return value

    def _find_peaks(self, trust_shape: bool) -> Mixture:
        self._announce("Finding the peak")
        if not trust_shape:
            widths = conditional_widths(self._log_density, self.here, self._box)
            self.here = self.here._replace(axes=np.diag(widths))
        self.here = climb(self._log_density, self.here, self._box, self._rng)
        peaks = sorted(mpi.allgather(self.here), key=lambda peak: -peak.value)
        peaks = [peak for peak in peaks if peak.value > peaks[0].value - LOST_PEAK_DEPTH]
        self._box = self._box.centred_on(peaks[0].point)
        means = self._box.wrap(np.array([peak.point for peak in peaks]))
        shares = np.full(len(peaks), 1 / len(peaks))
        return Mixture(shares, means, np.array([peak.axes for peak in peaks]))

    def _left_a_false_peak(self) -> bool:
        """Climb again with a wide cloud, which tall steps cannot trap. Start afresh if it gains."""
        widths = np.minimum(
            WIDE_PRIOR_SHARE * (self._box.high - self._box.low),
            WIDE_PEAK_WIDTHS * np.linalg.norm(self.here.axes, axis=1),
        )
        wide = self.here._replace(axes=np.diag(widths))
        found = climb(self._true_log_density, wide, self._box, self._rng.spawn(1)[0])
        gained = max(mpi.allgather(found.value)) > self._known[:, -1].max() + LOST_PEAK_DEPTH
        if gained:
            self._start_from(found)
        return bool(gained)

    def _fit(self, envelope: Mixture) -> Fit:
        """Fit all the points so far, starting from an envelope of the last fit."""
        news = [row for rows in mpi.allgather(self._unshared) for row in rows]
        self._known, self._unshared = np.vstack([self._known, *news]), []
        fit = None
        if mpi.is_main_process():
            points, values = self._box.wrap(self._known[:, :-1]), self._known[:, -1]
            fit = fit_proposals(
                points, values, envelope, self._box, self._bulk_depth, self._tuning, self._rng
            )
        shared: Fit = mpi.share(fit)
        self._bulk_depth, self._tuning = shared.bulk_depth, shared.tuning
        return shared

    def _explore(self, fit: Fit, count: int) -> tuple[float, float]:
        """Evaluate new points, and judge by them the cost of sampling and the log-evidence."""
        jumps: list[Jump] = []
        while len(jumps) < count:
            jumps += fit.exploring.jumps(self._rng)
        rows = [
            [*end.point, self._log_density(end.point), np.logaddexp(rest, end.log_v) - end.log_q]
            for end, rest in jumps[:count]
            if np.isfinite(end.log_q)
        ]
        found = np.reshape(sum(mpi.allgather(rows), []), (-1, self._dimension + 2))
        points, log_p, log_volume = found[:, :-2], found[:, -2], found[:, -1]
        draws = count * mpi.size() * fit.exploring.tries
        log_evidence = np.logaddexp.reduce(log_p + log_volume) - np.log(draws)
        return _cost(log_p, fit.sampling.weigh(points)[0], log_volume), log_evidence

    def _was_surprised(self, fit: Fit) -> bool:
        """Whether a point evaluated since the fit lies in a part of the posterior that it lacks."""
        rows = np.reshape(self._unshared, (-1, self._dimension + 1))
        fitted = fit.sampling.surrogate(self._box.wrap(rows[:, :-1]))
        heights = rows[:, -1] - self._known[:, -1].max()
        return any(mpi.allgather((heights > surprising_height(fitted, self._dimension)).any()))

    def _walk(self, peaks: Mixture, steps: int) -> Mixture:
        """Where the fit fails, a random walk still finds the posterior's place and shape."""
        axes = self._shape_of_walks(peaks).overall_axes
        point, value, _ = self.here
        scale, visited = 1 / np.sqrt(self._dimension), []
        for _ in range(steps):
            trial = self._box.wrap(point + scale * axes @ self._rng.normal(size=self._dimension))
            found = self._log_density(trial)
            accepted = found - value > -self._rng.standard_exponential()
            if accepted:
                point, value = trial, found
            scale *= np.exp(0.1 * (accepted - 0.25))
            visited.append(self._box.wrap(point))
        self.here = Peak(point, value, axes)
        self._walks.append(np.vstack(mpi.allgather(visited)))
        return self._shape_of_walks(peaks)

    def _shape_of_walks(self, peaks: Mixture) -> Mixture:
        """One Gaussian for the later walks, kept regular by the peaks, which no fit can spoil."""
        if not self._walks:
            return peaks
        points = np.vstack(self._walks[len(self._walks) // 3 :])
        trust = len(points) / (len(points) + 3 * self._dimension**2)
        walked = np.atleast_2d(np.cov(points, rowvar=False))
        axes = np.linalg.cholesky(trust * walked + (1 - trust) * peaks.covariance)
        return Mixture(np.ones(1), points.mean(axis=0)[None], axes[None])


def _cost(log_p: Array, log_q: Array, log_volume: Array) -> float:
    """The autocorrelation time of jumps from q in p, from points that each stand for a volume.

    A point that is left with chance a is held for a geometric time, which adds 2/a - 1.
    """
    finite = np.isfinite(log_p)
    if not finite.any():
        return np.inf
    in_p = scipy.special.softmax((log_p + log_volume)[finite])
    in_q = scipy.special.softmax(log_q + log_volume)[finite]
    excess = (log_p - log_q)[finite]
    leaving = np.exp(np.minimum(excess - excess[:, None], 0)) @ in_q
    holding = in_p @ (2 / np.maximum(leaving, 1e-9) - 1)
    # A few points that hold all of p say only that most of it is not yet found.
    return float(max(holding, 0.1 * len(log_p) / effective_count(in_p)))


def _is_enough(costs: list[float], growing: bool, spent_per_sample: float) -> bool:
    """`growing` says that parts of the posterior are still being found."""
    if len(costs) >= HOPELESS_ROUNDS and min(costs[-HOPELESS_ROUNDS:]) > POOR_COST:
        return True
    if len(costs) < FEWEST_ROUNDS or costs[-1] > POOR_COST:
        return False
    if growing:
        return spent_per_sample > MOST_SPENT_GROWING
    stalled = len(costs) > 4 and min(costs[-3:]) > 0.9 * min(costs[:-3])
    return costs[-1] < GOOD_COST or stalled or spent_per_sample > costs[-1] / 2
