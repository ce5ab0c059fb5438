"""Jumps: proposals that do not depend on where the chain is, and their Hastings factor.

A jump draws several candidates from the envelope g, and picks one, y, with a chance in proportion
to v = q/g, where q is the surrogate posterior with its tails raised. The move back from y to the
chain's point x would pick x from among the same other candidates, whose v sum to R. So the
Metropolis–Hastings ratio for a posterior p is

    p(y) q(x) (R + v(y)) / [p(x) q(y) (R + v(x))],

as in multiple-try Metropolis (Liu, Liang & Wong 2000). It holds for any q, g and number of tries.
"""

from typing import Any, NamedTuple

import numpy as np

from nanocmb_theory.sampler.box import Array, Box
from nanocmb_theory.sampler.mixture import Mixture, log_sum
from nanocmb_theory.sampler.surrogate import Surrogate
from nanocmb_theory.sampler.tube import Tube

CANDIDATES_AT_ONCE = 4000


class Place(NamedTuple):
    """A point, with the logarithms of q and v there."""

    point: Array
    log_q: float
    log_v: float


class Jump(NamedTuple):
    end: Place
    log_rest: float  # log R
    log_others: float  # the same sum, over candidates that no pick has biased

    def log_hastings(self, start: Place) -> float:
        """What to add to the change of the log-posterior."""
        forward, back = np.logaddexp(self.log_rest, [self.end.log_v, start.log_v])
        return float(start.log_q - self.end.log_q + forward - back)


class Proposal(NamedTuple):
    """q is a sum: the surrogate posterior at each temperature, and the envelope's tail.

    `log_factors` holds the share of each temperature over its normalisation. Tubes take their
    shares of both q and g.
    """

    box: Box
    envelope: Mixture
    surrogate: Surrogate
    temperatures: Array
    log_factors: Array
    tail_share: float
    tries: int
    tubes: tuple[Tube, ...] = ()
    tube_shares: Array = np.zeros(0)

    def weigh(self, points: Array) -> tuple[Array, Array]:
        """log q and log v, which are -inf outside the box."""
        inside = self.box.contains(points)
        log_q, log_v = np.full((2, len(points)), -np.inf)
        log_g, log_tail = self.envelope.log_densities(points[inside])
        fitted = self.surrogate.heated(points[inside], self.temperatures) + self.log_factors
        log_q[inside] = np.logaddexp(log_sum(fitted, 1), np.log(self.tail_share) + log_tail)
        if self.tubes:
            along = np.array([tube.log_density(points[inside]) for tube in self.tubes])
            along = log_sum(along + np.log(self.tube_shares)[:, None])
            rest = np.log(1 - self.tube_shares.sum())
            log_q[inside], log_g = np.logaddexp(rest + np.array([log_q[inside], log_g]), along)
        log_v[inside] = log_q[inside] - log_g
        return log_q, log_v

    def log_reach(self, log_q: Any, log_v: Any) -> Any:
        """The density with which jumps really end at a point: less than q where g is too thin."""
        return log_q - np.logaddexp(0, log_v - np.log(self.tries))

    def _candidates(self, count: int, rng: np.random.Generator) -> Array:
        """Independent draws from g, in random order."""
        counts = rng.multinomial(count, np.r_[self.tube_shares, 0])
        sources: list[Tube | Mixture] = [*self.tubes, self.envelope]
        parts = zip(sources, counts, strict=True)
        return rng.permutation(np.vstack([part.draw(each, rng) for part, each in parts]))

    def place(self, point: Array) -> Place:
        inside = np.clip(self.box.wrap(point), self.box.low, self.box.high)
        log_q, log_v = self.weigh(inside[None])
        return Place(point, log_q[0], log_v[0])

    def jumps(self, rng: np.random.Generator) -> list[Jump]:
        """A batch of independent jumps. One with no candidate in the box ends outside it."""
        count = max(CANDIDATES_AT_ONCE // self.tries, 1)
        points = self._candidates(count * self.tries, rng)
        log_q, log_v = self.weigh(points)
        keys = (log_v + rng.gumbel(size=len(log_v))).reshape(count, self.tries)
        picked = keys.argmax(axis=1) + self.tries * np.arange(count)
        ends = [Place(points[row].copy(), log_q[row], log_v[row]) for row in picked]
        others = np.logaddexp.reduce(log_v.reshape(count, self.tries)[:, 1:], axis=1)
        log_v[picked] = -np.inf
        rests = log_sum(log_v.reshape(count, self.tries), axis=1)
        return list(map(Jump, ends, rests, np.roll(others, 1)))

    def slide(self, point: Array, rng: np.random.Generator) -> tuple[Array, float]:
        """A move along one of the tubes, and the logarithm of its Hastings factor."""
        trial, log_factor = self.tubes[rng.integers(len(self.tubes))].slide(
            self.box.wrap(point), rng
        )
        return trial, log_factor if self.box.contains(trial) else -np.inf

    def log_volume(self, place: Place, log_rest: float) -> float:
        """The posterior at a jump's end, times this, is an unbiased estimate of the evidence."""
        return float(np.logaddexp(log_rest, place.log_v) - place.log_q - np.log(self.tries))
