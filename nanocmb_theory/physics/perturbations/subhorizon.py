"""The reduced system, far inside the horizon once radiation has stopped oscillating.

Photons, massless neutrinos and dark energy then sit still in Newtonian gauge (Blas, Lesgourgues &
Tram 2011, arXiv:1104.2933), so no step has to resolve a period of kτ. The variables are:

- z = h'/2k, from the trace of Einstein's equations: z' = -ℋz - (δρ + 3δp)/2k;
- δ_c, δ_b, and u = v_b + z, the velocity of the baryons through the photons;
- for each massive momentum, the Newtonian-gauge hierarchy, with N_0 - 4Φ in place of N_0.
"""

from nanocmb_theory.numerics.jit import inlined, subroutine
from nanocmb_theory.numerics.lanes import Lanes, Rows, choose, filled, rows_from
from nanocmb_theory.physics.perturbations import (
    baryons,
    equations,
    massive_neutrinos,
    metric,
    state,
)
from nanocmb_theory.physics.perturbations.epoch import Epoch, Universe
from nanocmb_theory.physics.perturbations.massive_neutrinos import energy_over_momentum
from nanocmb_theory.physics.perturbations.state import Layout
from nanocmb_theory.physics.perturbations.streaming import Modes

Z, CDM, BARYON, DRIFT, MASSIVE = range(5)


@inlined
def size(universe: Universe, lmax: int) -> int:
    return MASSIVE + universe.mass_over_momentum.size * (lmax + 1)


@inlined
def _hierarchy(y: Rows, lmax: int, momentum: int) -> Rows:
    return rows_from(y, MASSIVE + momentum * (lmax + 1))


@inlined
def _potential(y: Rows, lmax: int, modes: Modes, universe: Universe, now: Epoch) -> Lanes:
    """Φ from Poisson's equation, whose source holds 4Φ for each massive momentum."""
    horizon = 3 * now.hubble * modes.per_k
    comoving = now.cdm * y[CDM] + now.baryon * (y[BARYON] + horizon * (y[DRIFT] - y[Z]))
    feedback = 4 * (now.massive - now.photon - now.massless)
    for momentum in range(universe.mass_over_momentum.size):
        n, slowness = _hierarchy(y, lmax, momentum), energy_over_momentum(universe, momentum, now)
        weight = universe.momentum_density[momentum] / (now.a * now.a)
        comoving += weight * (slowness * n[0] + horizon * n[1])
    return -comoving / (2 * modes.k * modes.k * modes.beta1 + feedback)


@inlined
def _to_synchronous(y: Rows, modes: Modes, now: Epoch) -> Lanes:
    """What to add to a Newtonian δ of radiation."""
    return 4 * now.hubble * modes.per_k * y[Z]


@inlined
def _stream_capped(n: Rows, rate: Rows, lmax: int, frequency: Lanes, forcing: Lanes) -> None:
    """Streaming at `frequency`, with a closure that absorbs slow waves."""
    rate[0] = -frequency * n[1]
    for ell in range(1, lmax + 1):
        share = ell / (2 * ell + 1)
        rate[ell] = frequency * (share * n[ell - 1] - (1 - share) * n[min(ell + 1, lmax)])
    rate[1] += frequency * forcing


@inlined
def rates(
    y: Rows, rate: Rows, lmax: int, modes: Modes, universe: Universe, now: Epoch, fastest: float
) -> None:
    """y' without the drag on baryons.

    A neutrino whose kv exceeds `fastest` only follows the potential. It is made to stream at that
    frequency instead, which leaves its response to a steady potential exact.
    """
    potential = _potential(y, lmax, modes, universe, now)
    gauge = _to_synchronous(y, modes, now)
    radiation = 2 * (now.photon + now.massless) * (gauge - 4 * potential)
    active = now.cdm * y[CDM] + now.baryon * y[BARYON] + radiation  # δρ + 3δp
    for momentum in range(universe.mass_over_momentum.size):
        n, slowness = _hierarchy(y, lmax, momentum), energy_over_momentum(universe, momentum, now)
        weight = universe.momentum_density[momentum] / (now.a * now.a)
        active += weight * (slowness + 1 / slowness) * (n[0] + 4 * potential + gauge)
        frequency = modes.k * (1 / slowness)
        frequency = choose(frequency, fastest, frequency, fastest)
        forcing = 4 / 3 * (1 + slowness * slowness) * potential
        _stream_capped(n, _hierarchy(rate, lmax, momentum), lmax, frequency, forcing)
    pull = -0.5 * modes.per_k * active
    rate[Z] = pull - now.hubble * y[Z]
    rate[CDM] = -modes.k * y[Z]
    rate[BARYON] = -modes.k * y[DRIFT]
    rate[DRIFT] = pull - now.hubble * y[DRIFT] + now.baryon_sound2 * modes.k * y[BARYON]


@inlined
def drag(y: Rows, rate: Rows, now: Epoch, step: float) -> None:
    """Like `photons.scatter`, for u' = -κ'u/R."""
    friction = now.opacity / now.loading
    y[DRIFT] *= 1 / (1 + step * friction)
    rate[DRIFT] = -friction * y[DRIFT]


@subroutine
def reduce(
    full: Rows, y: Rows, layout: Layout, lmax: int, modes: Modes, universe: Universe, now: Epoch
) -> None:
    """Set `y` from the full state. `y` has at least as many rows."""
    stress = equations.total_stress(full, y, layout, modes, universe, now)
    gravity = metric.constraints(full, modes, now, stress)
    potential = metric.weyl_potential(modes, now, stress)
    for row in range(size(universe, lmax)):
        y[row] = 0.0
    # Take out of z what is left of the oscillation of the photons and massless neutrinos.
    flux = now.photon * full[state.PHOTON + 1] + now.massless * full[layout.neutrino + 1]
    flux += 4 / 3 * (now.photon + now.massless) * gravity.shear
    y[Z] = gravity.z + 3 * flux * modes.per_k * modes.per_k
    y[CDM], y[BARYON] = full[state.CDM], full[state.BARYON]
    y[DRIFT] = baryons.velocity(full, now) + y[Z]
    for momentum in range(universe.mass_over_momentum.size):
        n, slowness = _hierarchy(y, lmax, momentum), energy_over_momentum(universe, momentum, now)
        if layout.massive_lmax:
            old = massive_neutrinos.hierarchy(full, layout, momentum)
            n[0] = old[0] - 4 * full[state.K_ETA] * modes.per_k * modes.per_beta1
            n[1] = old[1] + 4 / 3 * slowness * gravity.shear
            for ell in range(2, min(lmax, layout.massive_lmax) + 1):
                n[ell] = old[ell]
        else:
            n[0] = -4 * (1 + slowness * slowness) * potential


@subroutine
def record(y: Rows, out: Rows, lmax: int, modes: Modes, universe: Universe, now: Epoch) -> None:
    """Write the fields listed in `state`."""
    potential = _potential(y, lmax, modes, universe, now)
    gauge, v_baryon = _to_synchronous(y, modes, now), y[DRIFT] - y[Z]
    massive = filled(potential, 0.0)
    for momentum in range(universe.mass_over_momentum.size):
        n, slowness = _hierarchy(y, lmax, momentum), energy_over_momentum(universe, momentum, now)
        weight = universe.momentum_density[momentum] / (now.a * now.a)
        massive += weight * slowness * (n[0] + 4 * potential + gauge)
    cold = now.cdm * y[CDM] + now.baryon * y[BARYON]
    smooth = 4 / 3 * (now.photon + now.massless + now.massive) + now.dark * (1 + now.w)
    flux = now.baryon * v_baryon - smooth * y[Z]
    shear = (y[Z] + 1.5 * modes.per_k * modes.per_k * flux) * modes.per_beta1
    monopole = -now.opacity * modes.per_k * y[DRIFT]
    out[state.MONOPOLE] = monopole
    out[state.DOPPLER] = shear + v_baryon
    out[state.SCATTERED] = out[state.PI_PHOTON] = 0.0
    out[state.WEYL] = potential
    out[state.COLD_CONTRAST] = cold * (1 / (now.cdm + now.baryon))
    out[state.MASSIVE_DENSITY] = massive
    out[state.SHEAR] = shear
    out[state.DELTA_PHOTON] = 4 * (monopole - potential) + gauge
    out[state.DELTA_CDM] = y[CDM]
    out[state.DELTA_BARYON] = y[BARYON]
    out[state.V_BARYON] = v_baryon
    out[state.ETA_TIMES_K] = (modes.k * potential + now.hubble * shear) * modes.beta1
