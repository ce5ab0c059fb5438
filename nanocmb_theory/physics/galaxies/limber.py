"""The waves above the cut, by Limber's formula (LoVerde & Afshordi 2008).

    C_ℓ = 2π² ∫ dχ P(k) S Sᵀ / (β k² D²),   β = (ℓ + 1/2) / D,   D = sin_K(χ)

That drops the radial wavenumber q of the windows from k. Its first order in q²/k² is put back, with
minus the second derivative of each kernel for q² times that kernel.
"""

import numpy as np

from nanocmb_theory.compiler.jit import Array, Integers
from nanocmb_theory.physics.galaxies.kernels import LightCone
from nanocmb_theory.physics.galaxies.table import Table, look_up

# Past the table the power is a power law, with the slope of this many last steps. A slope of k³P
# above STEEPEST could only be part of an oscillation.
BASELINE, STEEPEST = 8, 2.0
NUDGE = 0.05  # of a step of the table, for derivatives in k


def _tail_slope(table: Table, power: Array) -> Array:
    """d ln(k³P)/d ln k of matter, at each node."""
    ends = [-1 - BASELINE, -1]
    variance = np.abs(power[ends]) * (table.values[-1][:, ends] * table.k[ends] ** 2) ** 2
    rise = np.diff(np.log(variance + np.finfo(float).tiny))
    return np.minimum(rise / (BASELINE * table.step), STEEPEST)


def limber_spectra(table: Table, cone: LightCone, power: Array, ell: Integers) -> Array:
    """[ℓ, field, field], for the primordial `power` at the table's wavenumbers."""
    beta = (ell + 0.5) / np.abs(cone.radius)[:, None]
    k = np.sqrt(np.maximum(beta * beta - cone.curvature, table.k[0] ** 2))
    position, past = table.position(k), np.maximum(k / table.k[-1], 1)
    share = (power / table.k**3 * (1 - cone.exact_share(table.k) ** 2))[None]
    values, measure = look_up(table.values, position), look_up(share, position)

    # ∂(measure values²)/∂k², over the values.
    rates = 2 * measure * look_up(table.values, position + NUDGE)
    rates += (look_up(share, position + NUDGE) - 3 * measure) * values
    weight = 2 * np.pi**2 * (cone.dchi / cone.radius**2)[:, None] * k / beta
    rates *= ((past == 1) * weight / (2 * NUDGE * table.step * k * k))[..., None]

    values[..., table.densities :] /= (past * past)[..., None]
    sources = values @ table.kernels
    sources += (values[..., -1] * (ell * (ell + 1.0)))[..., None] * table.lens[:, None]
    weighted = sources * (measure * (weight * past ** (_tail_slope(table, power) - 3))[..., None])
    weighted -= rates @ cone.slope(cone.slope(table.kernels))
    spectra = weighted.transpose(1, 2, 0) @ sources.transpose(1, 0, 2)
    return (spectra + spectra.transpose(0, 2, 1)) / 2
