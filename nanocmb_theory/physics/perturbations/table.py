"""Every function of time that the equations read, in one table.

Its nodes are even in a sum of √τ and ln τ, so that both late features and early power laws are
followed by a cubic.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import wrightomega

from nanocmb_theory.compiler.jit import Array, inlined
from nanocmb_theory.compiler.lanes import WIDTH, Rows, aligned_zeros, as_rows, padded
from nanocmb_theory.numerics.elementary import simd_log
from nanocmb_theory.numerics.tables import cubic_stencil
from nanocmb_theory.physics.background.expansion import Background
from nanocmb_theory.physics.thermal.history import Thermal
from nanocmb_theory.precision import Precision

# The first columns.
SCALE_FACTOR, CONFORMAL_HUBBLE, HORIZON_RATE, HORIZON, COMMON_COLUMNS = range(5)
EARLIEST_FRACTION = 1e-15  # of τ0
# Near the equator of a closed space cot(√K τ) passes through zero, and the closures would turn
# unstable. Their rate is kept above this over τ, and stays at that past the equator.
LEAST_HORIZON_RATE = 0.2
# A smooth history needs only this share of the nodes. The width of its reionisation, over √(τ τ0),
# is above GENTLE_WIDTH, which leaves three nodes to it.
SMOOTH_SHARE, GENTLE_WIDTH = 2 / 3, 0.01


class Clock(NamedTuple):
    """The fractional node of a time is `root` √τ + `log` ln τ + `offset`."""

    root: float
    log: float
    offset: float


@inlined
def position(clock: Clock, tau: float) -> float:
    return clock.root * math.sqrt(tau) + clock.log * simd_log(tau) + clock.offset


@functools.lru_cache(maxsize=8)
def _fractions(root: float, log: float) -> Array:
    """x = τ/τ0, ascending to 1, at which root (√x - 1) + log ln x is whole."""
    before = np.arange(math.floor(log * math.log(EARLIEST_FRACTION) - root), 1.0)
    ratio = root / (2 * log)
    return np.minimum((wrightomega(before / (2 * log) + ratio + math.log(ratio)) / ratio) ** 2, 1)


def _is_smooth(thermal: Thermal) -> bool:
    """Whether every species `varies_slowly`, and reionisation is a gentle tanh."""
    background, centre = thermal.background, thermal.tau_reionization
    width = (centre - thermal.tau_before_reionization) / math.sqrt(centre * background.tau0)
    is_gentle = thermal.reionization.user_history is None and width > GENTLE_WIDTH
    return is_gentle and all(part.varies_slowly for part in background.components)


def time_nodes(thermal: Thermal, earliest: float, precision: Precision) -> tuple[Array, Clock]:
    tau0, log = thermal.background.tau0, precision.log_time_nodes
    root = precision.root_time_nodes * (SMOOTH_SHARE if _is_smooth(thermal) else 1)
    fractions = _fractions(root, log)
    tau = tau0 * fractions[max(int(fractions.searchsorted(earliest / tau0)) - 2, 0) :]
    return tau, Clock(root / math.sqrt(tau0), log, tau.size - 1 - root - log * math.log(tau0))


def common_columns(background: Background, tau: Array) -> list[Array]:
    a = np.minimum(tau * background.a_over_time(tau), 1.0)
    scale = math.sqrt(abs(background.curvature))
    tangent = np.tan if background.curvature > 0 else np.tanh
    to_equator = np.minimum(tau, background.antipode / 2)
    horizon_rate = scale / tangent(scale * to_equator) if scale else 1 / tau
    horizon_rate = np.maximum(horizon_rate, LEAST_HORIZON_RATE / tau)
    return [a, background.expansion_rate(a) / a, horizon_rate, 1 / horizon_rate]


def stacked(columns: Sequence[Array]) -> Array:
    """[node, column], in whole registers."""
    table = aligned_zeros((columns[0].size, padded(len(columns))))
    table.T[: len(columns)] = columns
    return table


@inlined
def look_up(table: Array, registers: int, at: float, out: Rows) -> None:
    """Fill `out` with every column, at a fractional node."""
    i, w = cubic_stencil(at, table.size // (WIDTH * registers))
    rows = as_rows(table)
    for register in range(registers):
        first = i * registers + register
        near = w[1] * rows[first + registers] + w[2] * rows[first + 2 * registers]
        out[register] = near + (w[0] * rows[first] + w[3] * rows[first + 3 * registers])
