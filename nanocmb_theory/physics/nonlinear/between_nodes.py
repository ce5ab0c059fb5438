"""The non-linear ratio at wavenumbers that are not on the models' grid."""

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.numerics.tables import fade, interpolate
from nanocmb_theory.physics.nonlinear.spectrum import LEAST_POWER

# Over this range of relative difference, the interpolated ratio gives way to the excess.
DISAGREEMENT = (0.01, 0.03)


def ratio_between_nodes(
    nodes: Array, linear_at_nodes: Array, ratio: Array, k: Array, linear: Array
) -> Array:
    """P_NL/P_lin[z, k], always positive, from its values at the `wavenumbers` called `nodes`.

    The ratio is interpolated, unless it has spikes: if baryons are most of the matter, the linear
    power has zeros. The non-linear power is smooth even then, so its excess over the linear power
    is interpolated instead, and added to the true `linear` power at `k`.
    """
    ln_nodes, ln_k = np.log(nodes), np.log(np.maximum(k, nodes[0]))
    direct, ln_ratio, ln_linear = (
        np.array([interpolate(ln_nodes, row, ln_k) for row in table])
        for table in (ratio, np.log(ratio), np.log(linear_at_nodes + LEAST_POWER))
    )
    miss = np.where(k > nodes[0], np.exp(ln_linear) / (linear + LEAST_POWER), 1.0)
    by_excess = np.where(ln_ratio > 0, 1 + np.expm1(ln_ratio) * miss, np.exp(ln_ratio))
    difference = direct - by_excess
    return by_excess + difference * fade(np.abs(difference) / by_excess, *DISAGREEMENT)
