"""FastMCMC's tails, and the coverage of ln Z's error, over seeds on posteriors with exact answers.

    PYTHONPATH=tests python validation/check_sampler_tails.py curvature winding --seeds 20

Each line pools the converged runs so far. Both tails should hold 0.025, and the pulls of ln Z
should have an r.m.s. of 1.
"""

import argparse
import logging

import numpy as np
from cobaya import run
from hard_posteriors import HARD

TAIL = 0.025


def one_run(name: str, seed: int) -> list[float] | None:
    """The first parameter's two tails, the miss of ln Z and its error. None if not converged."""
    hard = HARD[name]
    sampler = run(hard.info(seed=seed), debug=logging.ERROR)[1]
    if not sampler.converged:
        print(f"{name}, seed {seed}, did not converge: {sampler.doubt}", flush=True)
        return None
    weights, *points = sampler.collection[["weight", *hard.names]].to_numpy(float).T
    first = hard.uniforms(np.array(points))[0]
    tails = np.average([first < TAIL, first > 1 - TAIL], axis=1, weights=weights)
    return [*tails, sampler.logZ - hard.log_z, sampler.logZstd]


def summary(runs: list[list[float]]) -> str:
    lower, upper, misses, errors = np.transpose(runs)
    tails = [f"{each.mean():.4f} ({each.min():.3f} to {each.max():.3f})" for each in (lower, upper)]
    pulls = np.abs(misses / errors)
    return (
        f"{len(runs)} runs: tails {tails[0]} and {tails[1]}; ln Z misses by at most "
        f"{np.abs(misses).max():.3f}, with r.m.s. pull {np.sqrt(np.mean(pulls**2)):.2f}, "
        f"{(pulls < 1).sum()} within one error and {(pulls < 2).sum()} within two"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=HARD)
    parser.add_argument("--seeds", type=int, default=20)
    given = parser.parse_args()
    for name in given.names:
        runs = []
        for seed in range(given.seeds):
            if found := one_run(name, seed):
                runs.append(found)
                print(f"{name}, {summary(runs)}", flush=True)
