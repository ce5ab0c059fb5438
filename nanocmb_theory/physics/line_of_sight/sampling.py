"""The sources at one wavenumber of the fine grid."""

from typing import NamedTuple

import numpy as np

from nanocmb_theory.numerics.jit import Array, Array32, Integers, inlined
from nanocmb_theory.numerics.lanes import WIDTH32, aligned_zeros, as_rows, choose
from nanocmb_theory.numerics.splines import TAPS
from nanocmb_theory.numerics.tables import smooth_drop
from nanocmb_theory.physics.grids import FineWavenumbers, SourceWavenumbers, Times

# Sources fade out over this range of k Δτ. The nodes could not follow the Bessel function beyond
# it, and a source that is smooth on that scale integrates to nothing against it.
FADE_START, FADE_END = 2.6, 4.2


class FineSources(NamedTuple):
    coefficients: Array32  # [spline coefficient in k, channel, time]
    first: Integers  # for each fine k, the first coefficient it uses...
    weights: Array32  # ...and the weights from there
    k: Array
    beta: Array
    counts: Integers  # for each fine k, the number of times before the sources have faded out
    chi: Array
    coarseness: Array32


def fine_sources(
    sources: Array32, coarse: SourceWavenumbers, fine: FineWavenumbers, times: Times
) -> FineSources:
    first, weights = coarse.evaluation(fine.k)
    coarseness = aligned_zeros(sources.shape[2], np.float32)
    coarseness[: times.tau.size] = times.coarseness
    counts = np.searchsorted(times.coarseness, FADE_END / fine.k)
    return FineSources(
        coarse.coefficients(sources),
        first,
        weights.astype(np.float32),
        fine.k,
        fine.beta,
        counts,
        times.chi,
        coarseness,
    )


@inlined
def sample(sources: FineSources, index: int, channels: int, result: Array32) -> None:
    """Fill the first `channels` of `result[channel, time]`, up to `sources.counts[index]`."""
    coefficients, out = as_rows(sources.coefficients), as_rows(result)
    per_channel = result.shape[1] // WIDTH32
    per_k = sources.coefficients.shape[1] * per_channel
    for block in range((sources.counts[index] + WIDTH32 - 1) // WIDTH32):
        phase = sources.k[index] * as_rows(sources.coarseness)[block]
        u = (phase - FADE_START) * (1 / (FADE_END - FADE_START))
        taper = smooth_drop(choose(u, 0.0, 0.0, u))
        for channel in range(channels):
            row = sources.first[index] * per_k + channel * per_channel + block
            value = sources.weights[index, 0] * coefficients[row]
            for tap in range(1, TAPS):
                value += sources.weights[index, tap] * coefficients[row + tap * per_k]
            out[channel * per_channel + block] = taper * value
