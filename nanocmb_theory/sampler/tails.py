"""Survey the posterior's tails by walks, and judge whether a proposal reaches them.

R−1 cannot see mass that a chain never visits. A walk finds that mass on the true posterior, and
leaves weighted points in it. The stay of a point is how many jumps it takes to leave it. Mass m at
stay s is entered once in s/m jumps, which tells how long a chain must be to have seen its tails.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from cobaya import mpi

from nanocmb_theory.sampler.box import Array
from nanocmb_theory.sampler.mixture import log_sum
from nanocmb_theory.sampler.newton import Peak
from nanocmb_theory.sampler.tube import Tube
from nanocmb_theory.sampler.walk import DRAWS, Profile

# For 1000 effective samples: a share of the mass, and how often its worst served must be entered.
ENTRIES = ((5e-3, 1.0), (1e-3, 0.05))
MATTERS = np.log(1e-3)  # a station's share of the mass
MOST_RATIO = np.log(3)  # A draw at a station stands for at most this much more than its due.
MOST_TURNS = 6
FOLLOWED = 8  # A station this many standard deviations from another walk's line is on that walk.
MOST_TUBES, LEAST_TUBE_SHARE, LEAST_FITTED_SHARE = 8, 0.015, 0.02
TUBE_HANDICAP = 0.3  # so that none takes the fit's share by chance
LONG_STAY, FAIR_STAY, MOST_STATION_MASS = 30, 4.0, 0.003

Walker = Callable[[Peak, int, float], Profile]  # from a start, a parameter and the known log-mass


class Weighted(NamedTuple):
    """Points at which the true posterior is known, each with the mass that it stands for."""

    points: Array
    log_p: Array
    log_masses: Array

    @classmethod
    def along(cls, profile: Profile) -> "Weighted":
        parts = [
            (each.draws, each.log_p, mass + np.minimum(each.log_ratios, MOST_RATIO) - np.log(DRAWS))
            for each, mass in zip(profile.stations, profile.log_masses, strict=True)
        ]
        return cls(*map(np.concatenate, zip(*parts, strict=True))).with_mass()

    def with_mass(self) -> "Weighted":
        return Weighted(*(each[np.isfinite(self.log_masses)] for each in self))


class Reach(NamedTuple):
    """Shares of the posterior's mass, with the logarithm of the stay of each."""

    masses: Array
    log_stays: Array

    def jumps_needed(self, effective_samples: float) -> float:
        order = np.argsort(-self.log_stays)
        masses, rates = self.masses[order], np.exp(-np.clip(self.log_stays[order], 0, 200))
        worse = np.cumsum(masses) - masses
        needed = [0.0]
        for share, entries in ENTRIES:
            share *= np.sqrt(1000 / np.clip(effective_samples, 100, 1e4))
            if masses.sum() > share:
                needed.append(entries / (np.clip(share - worse, 0, masses) @ rates))
        return max(needed)

    def missed(self, jumps: float) -> float:
        """The most mass that so many jumps are not expected to enter at all."""
        order = np.argsort(-self.log_stays)
        entries = jumps * np.cumsum((self.masses * np.exp(-np.maximum(self.log_stays, 0)))[order])
        return float(self.masses[order][entries < ENTRIES[-1][1]].sum())


class Survey(NamedTuple):
    """`unfinished` lists the parameters whose walks did not come to an end."""

    tubes: list[Tube]
    samples: list[Weighted]
    unfinished: list[int]
    log_total: float
    highest: float  # the log-posterior, among the stations that matter


def survey_tails(walker: Walker, peaks: list[Peak], first: int) -> Survey:
    """Walk every parameter from every peak, and on from wherever a ridge turns.

    The parameter `first` leads. The others start where it found most mass, which in a funnel is
    far from the peak. MPI processes share the walks.
    """

    def walked(tasks: list[tuple[Peak, int]], log_total: float) -> list[Profile]:
        mine = [walker(*task, log_total) for task in tasks[mpi.rank() :: mpi.size()]]
        return [profile for profiles in mpi.allgather(mine) for profile in profiles]

    profiles = walked([(peak, first) for peak in peaks], -np.inf)
    starts = [_heaviest(profile, peaks) for profile in profiles]
    others = [index for index in range(len(peaks[0].point)) if index != first]
    profiles += walked([(start, index) for start in starts for index in others], -np.inf)
    fresh = profiles
    for turn in range(MOST_TURNS + 1):
        log_total = max(np.logaddexp.reduce(profile.log_masses) for profile in profiles)
        turns = _turns(fresh, profiles, log_total)
        if not turns or turn == MOST_TURNS:
            break
        fresh = walked(turns, log_total)
        profiles = profiles + fresh
    unfinished = {each.parameter for each in profiles if not each.whole} | {
        turn[1] for turn in turns
    }
    usable = [profile for profile in profiles if len(profile.stations) > 1]
    heights = [
        profile.stations[row].peak.value
        for profile in usable
        for row in np.flatnonzero(profile.log_masses > log_total + MATTERS)
    ]
    tubes, samples = list(map(Tube.along, usable)), list(map(Weighted.along, usable))
    return Survey(tubes, samples, sorted(unfinished), log_total, max(heights, default=np.inf))


def _heaviest(profile: Profile, peaks: list[Peak]) -> Peak:
    """The station of most mass, or a peak, whose shape is better known, if that is as good."""
    marginals = np.array([station.log_marginal for station in profile.stations])
    near = [station for station in profile.stations if station.log_marginal > marginals.max() - 2]
    for peak in peaks:
        if any(station.at == peak.point[profile.parameter] for station in near):
            return peak
    return profile.peak_at(int(marginals.argmax()))


def _turns(fresh: list[Profile], known: list[Profile], log_total: float) -> list[tuple[Peak, int]]:
    """Where a walk bends and ends, its ridge may go on in a parameter that was then moving fast."""
    turns: list[tuple[Peak, int]] = []
    for profile in fresh:
        rows = np.flatnonzero(profile.log_masses > log_total + MATTERS)
        if len(rows) < 3 or not len(profile.stations[0].peak.point):
            continue
        points = np.array([profile.peak_at(int(row)).point for row in rows])
        for row in rows[[0, -1]]:
            end = profile.peak_at(row)
            sizes = np.ptp(points, axis=0) + np.linalg.norm(end.axes[:, 1:], axis=1)
            index = int((np.abs(end.axes[:, 0]) / sizes).argmax())
            rivals = [each for each in known if each.parameter == index]
            if not any(_passes(each, end.point) for each in rivals):
                turns.append((end, index))
    return turns


def _passes(profile: Profile, point: Array) -> bool:
    return len(profile.stations) > 1 and Tube.along(profile).distance(point) < FOLLOWED


def tube_shares(fitted: Array, tubes: Array, masses: Array, fair: Array) -> Array:
    """The share of the jumps for each tube that makes stays shortest. Most get none.

    `fitted` and the rows of `tubes` are log-densities over the posterior's, at points that stand
    for `masses`. A stay counts by how far it exceeds `fair`, and less once it is hopeless.
    """
    densities = np.exp(np.clip(np.vstack([fitted, tubes - TUBE_HANDICAP]), -200, 200))
    shares = np.r_[0.5, np.full(len(tubes), 0.5 / len(tubes))]
    for step in range(120):
        stays = 1 / (shares @ densities)
        pull = (stays > fair) * masses * stays / (1 + stays / LONG_STAY) + 1e-200
        gains = densities @ (pull * stays) / pull.sum()
        shares = shares * np.sqrt(gains)
        if step in (60, 90):
            least = max(LEAST_TUBE_SHARE, np.sort(shares[1:])[-MOST_TUBES:][0])
            shares[1:] *= shares[1:] >= least
        shares[0] = max(shares[0], LEAST_FITTED_SHARE)
        shares /= shares.sum()
    return np.asarray(shares[1:])


def jump_cost(log_p: Array, log_q: Array, log_volume: Array) -> float:
    """The autocorrelation time of jumps from q in p, from points that each stand for a volume.

    A point that is left with chance a is held for a geometric time, which adds 2/a - 1.
    """
    finite = np.flatnonzero(np.isfinite(log_p))
    if not len(finite):
        return np.inf
    rows = finite[np.argsort((log_p - log_q)[finite])]
    in_p = np.exp((log_p + log_volume)[rows] - log_sum((log_p + log_volume)[rows]))
    log_in_q, excess = (
        (log_q + log_volume - log_sum(log_q + log_volume))[rows],
        (log_p - log_q)[rows],
    )
    downhill = np.exp(np.logaddexp.accumulate(log_in_q + excess) - excess)
    uphill = np.exp(log_in_q).sum() - np.cumsum(np.exp(log_in_q))
    holding = in_p @ (2 / np.maximum(downhill + uphill, 1e-9) - 1)
    # A few points that hold all of p say only that most of it is not yet found.
    return float(max(holding, 0.1 * len(log_p) * (in_p @ in_p)))
