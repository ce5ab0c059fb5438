"""What lines of sight share once they pass the antipode of a closed space, at χ = A.

The point at χ beyond it is the point at 2A - χ in the opposite direction. So the sources at those
two distances are correlated on every scale, which adds to C_ℓ a term that goes as (-1)^ℓ:

    2π² ∫ dχ P(k) [S_X(k, χ) S_Y(k, 2A - χ) + X ↔ Y] / (β k² D²),   β = (ℓ + 1/2) / D(χ)

in Limber's approximation, from A on. The projection holds that term for long waves. Here is the
rest, for which the sources have faded out at one of the two times.
"""

from dataclasses import dataclass, replace

import numpy as np

from nanocmb_theory.compiler.jit import Array, Integers
from nanocmb_theory.numerics.splines import TAPS, cubic_matrix
from nanocmb_theory.numerics.tables import fade
from nanocmb_theory.physics.background.expansion import Background
from nanocmb_theory.physics.grids.source_times import Times
from nanocmb_theory.physics.line_of_sight.sampling import (
    FADE_END,
    FADE_START,
    PLAIN,
    SLOPE,
    SPIN,
    VALUE,
    FineSources,
)


@dataclass(frozen=True)
class Crossings:
    """For each multipole, and each time before the line of sight reaches the antipode."""

    sources: Array  # [that time or its mirror image; T, E or φ; ℓ; time], per Mpc
    index: Integers  # [ℓ, time]: the fine wavenumber that is seen there
    weight: Array  # [ℓ, time]

    def plus(self, other: "Crossings") -> "Crossings":
        """For the sum of two initial modes."""
        return replace(self, sources=self.sources + other.sources)

    def products(self, first: int, second: int, power: Array) -> Array:
        """[ℓ]: what multiplies (-1)^ℓ in the spectrum of two channels."""
        far, near = self.sources
        pairs = far[first] * near[second] + far[second] * near[first]
        return np.sum(self.weight * power[self.index] * pairs, axis=1)


def _per_distance(sources: FineSources, times: Times) -> Array:
    """[VALUE, SPIN or PLAIN; spline coefficient in k; time]. SLOPE joins VALUE, by parts."""
    table = sources.coefficients[:, :, : times.tau.size] / times.weight
    value = table[:, VALUE] + np.gradient(table[:, SLOPE], axis=1) / times.weight
    return np.array([value, table[:, SPIN], table[:, PLAIN]])


def _seen(table: Array, sources: FineSources, index: Integers, time: Integers) -> Array:
    """[channel, ℓ, time]: `table` at one fine wavenumber for each multipole and time."""
    first = sources.first[index]
    taps = (sources.weights[index, tap] * table[:, first + tap, time] for tap in range(TAPS))
    return sum(taps, np.zeros(1))


def crossings(
    sources: FineSources, times: Times, ell: Integers, background: Background
) -> Crossings | None:
    """None unless some sources lie beyond the antipode."""
    if times.chi[0] <= background.antipode:
        return None
    far = np.flatnonzero(times.chi > background.antipode)
    radius = -background.transverse(times.chi[far])
    mirrored = background.tau0 - (2 * background.antipode - times.chi[far])
    beta = (ell[:, None] + 0.5) / radius
    index = np.minimum(sources.beta.searchsorted(beta), sources.beta.size - 1)
    table, (first, weights) = _per_distance(sources, times), cubic_matrix(times.tau, mirrored)
    near = sum(weights[:, tap] * _seen(table, sources, index, first + tap) for tap in range(4))
    both = np.array([_seen(table, sources, index, far), near])
    both[:, 0] += (ell * (ell + 1.0))[:, None] * both[:, 1]
    k, spacing = sources.k[index], times.coarse_spacing
    projected = fade(k * spacing[far], FADE_START, FADE_END)
    projected *= fade(k * np.interp(mirrored, times.tau, spacing), FADE_START, FADE_END)
    weight = 2 * np.pi**2 * times.weight[far] * (1 - projected) / (beta * (k * radius) ** 2)
    return Crossings(both, index, weight * (beta <= sources.beta[-1]))
