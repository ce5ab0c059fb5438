"""Sums over every second or fourth wavenumber, far past a multipole.

With x = kχ, Δ_ℓ² oscillates about its mean with the one frequency 2√(1 - ℓ²/x²) in x. A wider step
aliases only its own frequency and the multiples of that, so it is exact once those lie below.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from nanocmb_theory.compiler.jit import Array, Integers
from nanocmb_theory.compiler.lanes import WIDTH32
from nanocmb_theory.numerics.multipoles import Multipoles
from nanocmb_theory.numerics.tables import fade

# The range of x over which nodes fade out.
FADING_WIDTH = 120.0
# From this x on, the sources that count lie beyond the first share of χ, and all beyond the second.
SHORT_WAVES, NEAREST_SOURCE, NEAREST_FAINT_SOURCE = 1500.0, 0.94, 0.88


@dataclass(frozen=True, eq=False)
class Nodes:
    """What is left of some nearly even nodes."""

    x: Array
    dx: Array
    step: float  # before thinning
    index: Integers  # likewise
    halved: Array  # how far the odd nodes have faded, from 0 to 1


def _faded(x: Array, start: float) -> Array:
    return 1 - fade(x, start, start + FADING_WIDTH) if start < x[-1] else np.zeros(x.size)


def _clear_of(alias: float, ell: float, nearest: float) -> float:
    """The x from which the frequency is above `alias`, for sources at `nearest` times χ."""
    room = nearest**2 - (alias / 2) ** 2
    return ell / math.sqrt(room) if room > 0 else math.inf


def thinned(x: Array, dx: Array, step: float, exact_to: float) -> Nodes:
    """Without the nodes that no multipole up to `exact_to` needs."""
    index, halved = np.arange(x.size), _faded(x, _clear_of(math.pi / step, exact_to, 1.0))
    share = 1 + halved * (-1) ** index
    kept = share > 0
    return Nodes(x[kept], (share * dx)[kept], step, index[kept], halved[kept])


@functools.lru_cache(maxsize=8)
def shares(nodes: Nodes, multipoles: Multipoles) -> Array:
    """[node, block of ℓ]: what multiplies `nodes.dx`. Many are zero."""
    sign, quarter = (-1) ** nodes.index, np.array([2, 0, -2, 0])[nodes.index % 4]
    columns, ell = [], multipoles.ell.tolist()
    for block in range(0, len(ell), WIDTH32):
        top, alias = max(ell[block : block + WIDTH32]), math.pi / nodes.step
        second = max(_clear_of(alias, top, NEAREST_SOURCE), SHORT_WAVES)
        fourth = max(_clear_of(1.5 * alias, top, NEAREST_SOURCE), second)
        halved = np.maximum(_faded(nodes.x, second), nodes.halved)
        columns.append(1 + sign * halved + quarter * _faded(nodes.x, fourth))
    return np.column_stack(columns) / (1 + sign * nodes.halved)[:, None]
