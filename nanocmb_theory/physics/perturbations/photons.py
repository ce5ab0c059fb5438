"""Photon temperature F_ℓ and polarisation E_ℓ (Moss, nanoCMB, equations 16 to 19)."""

from nanocmb_theory.numerics.jit import inlined
from nanocmb_theory.numerics.lanes import Lanes, Rows, rows_from
from nanocmb_theory.physics.perturbations import baryons
from nanocmb_theory.physics.perturbations.epoch import Epoch
from nanocmb_theory.physics.perturbations.state import (
    BARYON_MOMENTUM,
    PHOTON,
    Layout,
    Metric,
    Stress,
)
from nanocmb_theory.physics.perturbations.streaming import (
    PHOTON_ABSORPTION,
    Modes,
    add_gravity,
    stream,
    stream_spin2,
)


@inlined
def stress(y: Rows, now: Epoch) -> Stress:
    return Stress(now.photon * y[PHOTON], now.photon * y[PHOTON + 1], now.photon * y[PHOTON + 2])


@inlined
def scattered_quadrupole(y: Rows, layout: Layout) -> Lanes:
    """Π = F_2/10 + 3E_2/5."""
    return 0.1 * y[PHOTON + 2] + 0.6 * y[layout.polarization + 2]


@inlined
def rates(y: Rows, rate: Rows, layout: Layout, modes: Modes, now: Epoch, metric: Metric) -> None:
    """Everything but scattering."""
    f, f_rate = rows_from(y, PHOTON), rows_from(rate, PHOTON)
    stream(f, f_rate, layout.photon_lmax, modes, 1.0, now.horizon_rate, PHOTON_ABSORPTION)
    add_gravity(f_rate, modes, metric.z, metric.shear)
    e, e_rate = rows_from(y, layout.polarization), rows_from(rate, layout.polarization)
    stream_spin2(e, e_rate, layout.polarization_lmax, modes, now.horizon_rate)


@inlined
def scatter(y: Rows, rate: Rows, layout: Layout, now: Epoch, step: float) -> None:
    """Thomson scattering C: solve y_new = y + step C(y_new) in place, and set rate = C(y_new).

        (R v_b)' = κ' (3q/4 - v_b)      F_2' = -κ' (F_2 - Π)      F_ℓ' = -κ' F_ℓ
        q'       = κ' (4v_b/3 - q)      E_2' = -κ' (E_2 - Π)      E_ℓ' = -κ' E_ℓ

    The slip 3q/4 - v_b decays at κ'(1 + 1/R) and Π at 0.3κ', so the solve is closed-form. It holds
    however large κ' is, which is why no tight-coupling approximation is needed.
    """
    depth = step * now.opacity
    slip = (0.75 * y[PHOTON + 1] - baryons.velocity(y, now)) * (
        1 / (1 + depth + depth / now.loading)
    )
    quadrupole = scattered_quadrupole(y, layout) * (1 / (1 + 0.3 * depth))
    survival = 1 / (1 + depth)
    rate[BARYON_MOMENTUM] = now.opacity * slip
    rate[PHOTON] = 0.0
    rate[PHOTON + 1] = -4 / 3 * now.opacity * slip
    y[BARYON_MOMENTUM] += step * rate[BARYON_MOMENTUM]
    y[PHOTON + 1] += step * rate[PHOTON + 1]
    quadrupoles = PHOTON + 2, layout.polarization + 2
    for row in quadrupoles:
        y[row] -= quadrupole
    for row in range(PHOTON + 2, layout.neutrino):
        y[row] *= survival
        rate[row] = -now.opacity * y[row]
    for row in quadrupoles:
        y[row] += quadrupole
