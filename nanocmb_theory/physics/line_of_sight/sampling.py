"""The sources at one wavenumber of the fine grid.

With Φ_ℓ the radial function, j_ℓ(kχ) in flat space, and a prime for d/dχ, they give three sums:

    first = Σ value Φ + slope Φ' + ℓ(ℓ + 1) second      second = Σ spin Φ      third = Σ plain Φ

Any second derivative fits this form, since Φ'' = -2 cot_K(χ) Φ' + (ℓ(ℓ + 1)/sin_K²(χ) - β² + K) Φ.
"""

from typing import NamedTuple

import numpy as np

from nanocmb_theory.compiler.jit import Array, Array32, Integers, inlined
from nanocmb_theory.compiler.lanes import WIDTH32, as_rows, choose, rows_from
from nanocmb_theory.numerics.splines import TAPS
from nanocmb_theory.numerics.tables import smooth_drop
from nanocmb_theory.physics.grids.source_times import Times
from nanocmb_theory.physics.grids.thinning import NEAREST_FAINT_SOURCE, SHORT_WAVES
from nanocmb_theory.physics.grids.wavenumbers import FineWavenumbers, SourceWavenumbers

VALUE, SLOPE, SPIN, PLAIN, CHANNELS = range(5)
OUTPUTS = 3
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
    coarse_spacing: Array32
    third_count: int  # how many of the fine k need the third sum


def short_waves_are_distant(times: Times) -> bool:
    """Whether their sources fade out soon after last scattering, as `thinning.shares` assumes."""
    count = int(times.coarse_spacing.searchsorted(FADE_END * times.chi[0] / SHORT_WAVES))
    return bool(times.chi[max(count - 1, 0)] > NEAREST_FAINT_SOURCE * times.chi[0])


def fine_sources(
    sources: Array32,
    coarse: SourceWavenumbers,
    fine: FineWavenumbers,
    times: Times,
    third_until: float = np.inf,
) -> FineSources:
    """From `sources[k, channel, time]`. Past k = `third_until` the third sum may be left unset."""
    first, weights = coarse.evaluation(fine.k)
    coarse_spacing = np.zeros(sources.shape[2], np.float32)
    coarse_spacing[: times.tau.size] = times.coarse_spacing
    counts = times.coarse_spacing.searchsorted(FADE_END / fine.k)
    return FineSources(
        coarse.coefficients(sources),
        first,
        weights.astype(np.float32),
        fine.k,
        fine.beta,
        counts,
        times.chi,
        coarse_spacing,
        int(fine.k.searchsorted(third_until)),
    )


@inlined
def sample(sources: FineSources, index: int, result: Array32) -> None:
    """Fill `result[channel, time]` for the whole registers that hold `sources.counts[index]`."""
    per_channel, out = result.shape[1] // WIDTH32, as_rows(result)
    per_k = CHANNELS * per_channel
    coefficients = rows_from(as_rows(sources.coefficients), sources.first[index] * per_k)
    for block in range((sources.counts[index] + WIDTH32 - 1) // WIDTH32):
        phase = sources.k[index] * as_rows(sources.coarse_spacing)[block]
        u = (phase - FADE_START) * (1 / (FADE_END - FADE_START))
        taper = choose(u, 1.0, smooth_drop(choose(u, 0.0, 0.0, u)), 0.0)
        for channel in range(CHANNELS if index < sources.third_count else PLAIN):
            row = channel * per_channel + block
            value = sources.weights[index, 0] * coefficients[row]
            for tap in range(1, TAPS):
                value += sources.weights[index, tap] * coefficients[row + tap * per_k]
            out[row] = taper * value
