"""Dark-energy perturbations, with a rest-frame sound speed of 1.

As a fluid: Weller & Lewis (2003), astro-ph/0307104. In the parametrised post-Friedmann scheme,
which can cross w = -1: Fang, Hu & Lewis (2008), arXiv:0808.3125. There DARK_DENSITY holds their Γ.
"""

from nanocmb_theory.numerics.jit import inlined
from nanocmb_theory.numerics.lanes import Rows, choose, filled
from nanocmb_theory.physics.dark_energy import FLUID, NEARLY_CONSTANT, PPF
from nanocmb_theory.physics.perturbations.epoch import Epoch
from nanocmb_theory.physics.perturbations.state import (
    DARK_DENSITY,
    DARK_VELOCITY,
    K_ETA,
    Metric,
    Stress,
)
from nanocmb_theory.physics.perturbations.streaming import Modes

PPF_TRANSITION = 0.4  # c_Γ
# Well inside the horizon Γ is negligible. Capping its rate of decay, in units of ℋ, keeps it from
# being stiff and leaves the value it tends to unchanged.
PPF_FASTEST_DECAY = 12.0


@inlined
def _ppf_stress(y: Rows, rate: Rows, modes: Modes, now: Epoch, others: Stress) -> Stress:
    """Also sets Γ', on which the flux depends."""
    gamma, horizon = y[DARK_DENSITY], now.hubble * modes.per_k
    inertia = now.baryon + now.cdm + 4 / 3 * (now.photon + now.massless + now.massive)
    dark_inertia, velocity = now.dark * (1 + now.w), others.flux * (1 / inertia)
    comoving = others.density + 3 * horizon * others.flux
    potential = (y[K_ETA] + 0.5 * comoving * modes.per_k) * modes.per_beta1 - modes.k * gamma
    source = dark_inertia / (2 * now.hubble) * modes.per_k * (velocity + potential / now.hubble)
    decay = 1 + (PPF_TRANSITION / now.hubble) ** 2 * modes.k * modes.k
    drift = choose(decay, PPF_FASTEST_DECAY, decay, PPF_FASTEST_DECAY) * (
        source / (decay * decay) - gamma
    )
    rate[DARK_DENSITY] = now.hubble * drift
    screening = 1 + 1.5 * inertia * modes.per_k * modes.per_k * modes.per_beta1
    flux = dark_inertia * velocity - 2 * now.hubble * modes.k * (source - drift - gamma) / screening
    density = -2 * modes.k * modes.k * modes.beta1 * gamma - 3 * horizon * flux
    return Stress(density, flux, filled(gamma, 0.0))


@inlined
def stress(y: Rows, rate: Rows, model: int, modes: Modes, now: Epoch, others: Stress) -> Stress:
    """`others` is the total of all other species."""
    if model == PPF:
        return _ppf_stress(y, rate, modes, now, others)
    flux = now.dark * (1 + now.w) * y[DARK_VELOCITY]
    return Stress(now.dark * y[DARK_DENSITY], flux, filled(flux, 0.0))


@inlined
def rates(y: Rows, rate: Rows, model: int, modes: Modes, now: Epoch, metric: Metric) -> None:
    rate[DARK_VELOCITY] = 0.0
    if model == FLUID:
        delta, velocity, inertia = y[DARK_DENSITY], y[DARK_VELOCITY], 1 + now.w
        shift = 3 * now.hubble * modes.per_k * velocity
        expansion = 3 * (1 - now.w) * (delta + inertia * shift) + now.w_slope * shift
        rate[DARK_DENSITY] = -now.hubble * expansion - inertia * modes.k * (velocity + metric.z)
        if abs(inertia) > NEARLY_CONSTANT:
            rate[DARK_VELOCITY] = 2 * now.hubble * velocity + modes.k * delta * (1 / inertia)
    elif model != PPF:
        rate[DARK_DENSITY] = 0.0
