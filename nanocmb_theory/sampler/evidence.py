"""The evidence Z by bridge sampling (Meng & Wong 1996), from the jumps that a chain tries anyway.

A jump's end has an importance weight w, whose mean is Z. Its start has one too, and is drawn from
the posterior. For any function h, the mean of w h(w) over ends is Z times that of h(w) over starts.
With h = 1/(w + Z) both terms are bounded, so neither a poor fit nor a heavy tail spoils the error.
"""

from typing import NamedTuple

import numpy as np
import scipy.optimize
from scipy.special import expit

from nanocmb_theory.sampler.autocorrelation import effective_samples
from nanocmb_theory.sampler.box import Array

FEWEST_JUMPS = 20


class Evidence(NamedTuple):
    log_z: float
    error: float


def bridge_evidence(chains: list[Array]) -> Evidence:
    """Both numbers are NaN while there are too few jumps.

    Each chain has a row for each jump, in order: log w at its end, log w at its start, and the
    logarithm of the weight that makes the starts a sample of the posterior.
    """
    ends, starts, log_weights = np.vstack(chains).T
    if np.isfinite(ends).sum() < FEWEST_JUMPS:
        return Evidence(np.nan, np.nan)
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.mean()

    def imbalance(log_z: float) -> float:
        return float(np.mean(expit(ends - log_z) - weights * expit(log_z - starts)))

    known = np.r_[ends[np.isfinite(ends)], starts]
    log_z = scipy.optimize.brentq(imbalance, known.min() - 50, known.max() + 50, maxiter=2000)
    forward, back = expit(ends - log_z), expit(log_z - starts)
    # What each jump adds to the error. An accepted end is the next start, so they are correlated.
    slope = np.mean(forward * (1 - forward) + weights * back * (1 - back))
    errors = (forward - forward.mean() - weights * (back - forward.mean())) / slope
    variance = errors.var() / effective_samples(errors, np.ones(len(errors)))
    return Evidence(float(log_z), float(np.sqrt(variance)))
