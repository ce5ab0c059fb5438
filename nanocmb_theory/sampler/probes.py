"""Points worth evaluating because the fit may hide more of the posterior there."""

from collections.abc import Callable

import numpy as np
import scipy.spatial
from scipy.special import softmax

from nanocmb_theory.sampler.box import Array, Box
from nanocmb_theory.sampler.mixture import Mixture
from nanocmb_theory.sampler.peak import typical_depth
from nanocmb_theory.sampler.surrogate import Fitted, Surrogate, sparseness

CANDIDATES, NEIGHBOURS, PLAUSIBLE_SIGMAS = 1000, 12, 5
LEAP = 4  # in standard deviations of the parameter that moves
SURPRISE = 3


def surprising_height(fitted: Array | float, dimension: int) -> Array:
    """A log-posterior above this, relative to the peak, both matters and is missed by the fit."""
    return np.maximum(fitted + SURPRISE, -typical_depth(dimension) - SURPRISE)


def choose_probes(
    points: Array,
    depths: Array,
    bulk_depth: float,
    fit: Fitted,
    envelope: Mixture,
    box: Box,
    rng: np.random.Generator,
) -> Array:
    """The best first, taking turns between those near the bulk and long leaps from it."""
    floor = surprising_height(-np.inf, points.shape[1])
    near = _beyond(points[depths < bulk_depth], envelope, rng)
    near = _likeliest(near[box.contains(near)], fit.surrogate, fit.uncertainty)
    far = _leaps(points[depths < -floor], fit, envelope, rng)
    far = far[box.contains(far)]
    fitted = fit.surrogate.mean.value_and_crest(fit.surrogate.whitened(far))[0]
    errors = fit.uncertainty(far)
    far = far[(errors > SURPRISE) & (fitted + PLAUSIBLE_SIGMAS * errors > floor)]
    return np.vstack([near, far])[np.argsort(np.r_[: len(near), : len(far)], kind="stable")]


def _beyond(bulk: Array, envelope: Mixture, rng: np.random.Generator) -> Array:
    """Draws from a doubled envelope, and lines through neighbouring points carried further."""
    wide = envelope._replace(axes=2 * envelope.axes).draw(CANDIDATES, rng)
    whitened = (bulk - envelope.mean) @ np.linalg.inv(envelope.overall_axes).T
    outwards = softmax(2 * np.log1p((whitened**2).sum(axis=1)))
    ends = rng.choice(len(bulk), CANDIDATES, p=outwards)
    by_distance = scipy.spatial.distance.cdist(whitened[ends], whitened).argsort(axis=1)
    ranks = rng.integers(min(NEIGHBOURS, len(bulk)), size=len(ends))
    steps = bulk[ends] - bulk[by_distance[np.arange(len(ends)), ranks]]
    further = bulk[ends] + rng.exponential(size=(len(ends), 1)) * steps
    return rng.permutation(np.vstack([wide, further]))


def _likeliest(points: Array, surrogate: Surrogate, uncertainty: Callable[[Array], Array]) -> Array:
    """Those that could surprise, such as the end of a curved ridge."""
    fitted, ceiling = surrogate.fit_and_ceiling(points)
    held = np.minimum(fitted, ceiling)
    trusted = np.isfinite(held)
    points, fitted = points[trusted], fitted[trusted]
    heights = surprising_height(held[trusted], points.shape[1])
    sigmas = np.maximum(heights - fitted, 0) / uncertainty(points)
    return points[np.argsort(sigmas, kind="stable")[: (sigmas < PLAUSIBLE_SIGMAS).sum()]]


def _leaps(high: Array, fit: Fitted, envelope: Mixture, rng: np.random.Generator) -> Array:
    """Long moves of one parameter, which find where it ceases to matter, as in a funnel."""
    chances = sparseness(fit.surrogate.whitened(high) @ fit.surrogate.mean.metric)
    moved, bending = rng.choice(high, CANDIDATES, p=chances), fit.tuning.rates**2
    which = rng.choice(len(bending), CANDIDATES, p=bending / bending.sum())
    widths = np.sqrt(envelope.covariance.diagonal())[which]
    moved[np.arange(CANDIDATES), which] += LEAP * widths * rng.standard_t(3, CANDIDATES)
    return moved
