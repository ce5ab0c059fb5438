"""Solve random points over all the documented limits. Each must be right or refused by name.

Usage: python validation/sweep.py [--points 5000] [--seed 0] [--first 0] [--closed]

A point passes if it is refused with one of REASONS, or if nothing warns, every result is finite,
every auto spectrum is positive and TE is within the bounds that TT and EE set. Point n of a seed is
the same in every run.

Set NUMBA_BOUNDSCHECK=1 to check every index too, which is a few times slower.
"""

import argparse
import collections
import faulthandler
import math
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from nanocmb_theory import DomainError, Solution, solve
from nanocmb_theory.inputs.parameters import ALTERNATIVES, CHOICES, LIMITS
from nanocmb_theory.physics.grids import resolution

Point = dict[str, Any]

# Words from each documented reason for a refusal.
REASONS = (
    "No H0 from",
    "No reionisation redshift",
    "w + wa",
    "crosses -1",
    "H² is negative",
    "antipode",
    "never opaque",
    "H0 is too low",
    "grows past linear",
    "non-linear model",
    "Lensing deflects",
    "exceed 1",
    "add up to more than 1",
    "is outside its limits",
)
MODELS = (
    "neutrino_hierarchy",
    "dark_energy_model",
    "recfast_approx_model",
    "bbn_predictor",
    "halofit_version",
)
# Inputs that mean something under one choice alone.
ONLY_WITH = {
    "cs2": ("dark_energy_model", "fluid"),
    "HMCode_logT_AGN": ("halofit_version", "mead2020_feedback"),
    "HMCode_A_baryon": ("halofit_version", "mead2016"),
    "HMCode_eta_baryon": ("halofit_version", "mead2016"),
}
# Much of the range of these has no universe, so they are moved less often.
OFTEN_REFUSED = ("cosmomc_theta", "thetastar", "wa", "tau", "nrunrun", "sigma8", "cs2", "f_cdi")
# A log-uniform draw from a range that starts at zero covers this many decades.
DECADES = 5
LARGEST_TRANSFER = 10.0


def draw_between(random: np.random.Generator, low: float, high: float) -> float:
    """An end of the range, or a draw that is uniform or log-uniform in it."""
    kind = random.random()
    if kind < 0.15:
        return float(random.choice([low, high]))
    if kind < 0.55:
        return random.uniform(low, high)
    if low > 0:
        return math.exp(random.uniform(math.log(low), math.log(high)))
    end = float(random.choice([end for end in (low, high) if end]))
    return end * 10 ** -random.uniform(0, DECADES)


def anywhere(random: np.random.Generator) -> Point:
    """From a few parameters to most of them are moved, and the rest keep Planck's values."""
    share = random.choice([0.1, 0.25, 0.6])
    point: Point = {
        name: draw_between(random, *limits)
        for name, limits in LIMITS.items()
        if random.random() < (share / 3 if name in OFTEN_REFUSED else share)
    }
    point |= {name: str(random.choice(CHOICES[name])) for name in MODELS if random.random() < share}
    if random.random() < share:
        point["num_massive_neutrinos"] = int(random.integers(1, 4))
    if random.random() < 0.05:
        point["lens_potential_accuracy"] = 0
    for group in ALTERNATIVES:
        given = [name for name in group if name in point]
        for name in random.permutation(given)[1:]:
            del point[name]
    for name, parent in (("ntrun", "nt"), ("n_cdi", "f_cdi"), ("c_ad_cdi", "f_cdi")):
        if parent not in point:
            point.pop(name, None)
    for name, (setting, value) in ONLY_WITH.items():
        if name in point and point.setdefault(setting, value) != value:
            del point[name]
    if point.get("dark_energy_model") == "EarlyQuintessence":  # It has parameters of its own.
        del point["dark_energy_model"]
    if "cosmomc_theta" in point or "thetastar" in point:
        point["theta_H0_range"] = LIMITS["H0"]
    return point


def planck_prior(random: np.random.Generator) -> Point:
    """ΛCDM in the box of Cobaya's Planck preset."""
    point: Point = {
        "ombh2": random.uniform(0.005, 0.1),
        "omch2": random.uniform(0.001, 0.99),
        "tau": random.uniform(0.01, 0.8),
        "As": 1e-10 * math.exp(random.uniform(1.61, 3.91)),
        "ns": random.uniform(0.8, 1.2),
    }
    if random.random() < 0.5:
        return point | {"H0": random.uniform(20, 100)}
    return point | {"cosmomc_theta": random.uniform(0.005, 0.1), "theta_H0_range": (20, 100)}


def extended_prior(random: np.random.Generator) -> Point:
    """The same box, with some of the preset's extensions."""
    uniform = random.uniform
    point = planck_prior(random) | {"cosmomc_theta": None, "H0": uniform(20, 100)}
    point["omch2"] = 10 ** uniform(-3, 0)
    extensions = [
        {"w": uniform(-3, 1), "wa": uniform(-3, 2), "dark_energy_model": "ppf"}
        if uniform() < 0.5
        else {"w": uniform(-3, -0.2)},
        {"mnu": uniform(0, 5), "num_massive_neutrinos": int(random.integers(1, 4))},
        {"neutrino_hierarchy": str(random.choice(["normal", "inverted"]))},
        {"nnu": uniform(0.05, 10), "YHe": uniform(0.1, 0.5), "TCMB": uniform(2, 3.5)},
        {"nrun": uniform(-1, 1), "nrunrun": uniform(-0.05, 0.05), "Alens": uniform(0, 10)},
        {"r": uniform(0, 3)} if uniform() < 0.5 else {"omk": uniform(-0.3, 0.3)},
        {"halofit_version": str(random.choice(["takahashi", "mead2016"]))},
    ]
    for extension in extensions:
        if uniform() < 0.35:
            point |= extension
    return point


def closed_prior(random: np.random.Generator) -> Point:
    """The part of that box, with `omk`, in which light can come near the antipode or pass it."""
    point = planck_prior(random) | {"omk": random.uniform(-0.3, -0.1)}
    point["omch2"] = random.uniform(0.001, 0.15)
    point["ombh2"] = 0.005 * 20 ** random.random()
    if "H0" in point:
        point["H0"] = random.uniform(60, 100)
    return point | ({"r": random.uniform(0, 3)} if random.random() < 0.25 else {})


def closed_point_at(seed: int, index: int) -> Point:
    return closed_prior(np.random.default_rng([seed, index]))


def point_at(seed: int, index: int) -> Point:
    """Eight in ten are drawn from the whole of the limits."""
    draw = {0: planck_prior, 1: extended_prior}.get(index % 10, anywhere)
    return draw(np.random.default_rng([seed, index]))


def faults_of(solution: Solution) -> list[str]:
    """What is wrong with the results."""
    # Per unit curvature this is of order one, and an unstable step would pass for strong lensing.
    # But where negative dark energy all but halts the expansion, matter truly collapses.
    largest = np.abs(solution.transfers.temperature).max()
    if not largest < LARGEST_TRANSFER and solution.derived("omega_de") > -1:
        return ["unstable perturbations"]
    faults = []
    for kind, scalars in {"unlensed": solution._scalars, "lensed": solution._lensed}.items():
        parts = resolution.unphysical_parts(solution._as_computed(scalars))
        faults += [
            f"{kind} {n} beyond its bound" for n in parts if parts[n] > resolution.NOISE_FLOOR
        ]
        getattr(solution, kind)  # This raises if any value is not finite.
    k, z = np.geomspace(1e-4, 10, 16), [0, 3]
    positive = {
        "linear power": solution.matter_power(k, z),
        "non-linear power": solution.matter_power(k, z, nonlinear=True),
        "H(z)": solution.background.hubble([0, 1, 1e3]),
        # Past the antipode both are negative.
        "thetastar times DAstar": solution.derived("thetastar") * solution.derived("DAstar"),
        **{name: solution.derived(name) for name in ("sigma8", "rdrag", "age")},
    }
    for name, values in positive.items():
        if not np.all(np.isfinite(values) & (np.asarray(values) >= 0)):
            faults.append(f"negative or infinite {name}")
    return faults


def outcome(point: Point) -> str:
    """Starts with "solved", "refused" or "FAILED"."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "The non-linear fits were not calibrated")
        warnings.filterwarnings("ignore", "nnu leaves too few neutrinos")
        try:
            faults = faults_of(solve(**point, threads=1))
        except Exception as error:
            known = [reason for reason in REASONS if reason in str(error)]
            if isinstance(error, DomainError) and known:
                return f"refused: {known[0]}"
            faults = [f"{type(error).__name__}: {error}"]
    return f"FAILED: {', '.join(faults)}" if faults else "solved"


def sweep(
    seed: int, indices: Iterable[int], draw: Callable[[int, int], Point] = point_at
) -> collections.Counter[str]:
    """How often each outcome came. Failures are printed with their points."""
    outcomes: collections.Counter[str] = collections.Counter()
    for index in indices:
        point = draw(seed, index)
        result = outcome(point)
        if result.startswith("FAILED"):
            print(index, result, point, flush=True)
            result = "FAILED"
        outcomes[result] += 1
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the index of the first point")
    parser.add_argument("--closed", action="store_true", help="only strongly closed spaces")
    given = parser.parse_args()
    faulthandler.enable()
    indices = range(given.first, given.first + given.points)
    outcomes = sweep(given.seed, indices, closed_point_at if given.closed else point_at)
    for result, count in outcomes.most_common():
        print(f"{count:6} {result}")
    return int("FAILED" in outcomes)


if __name__ == "__main__":
    sys.exit(main())
