"""The full system, put together from its species. A new species is added in these functions."""

from nanocmb_theory.numerics.jit import inlined, subroutine
from nanocmb_theory.numerics.lanes import Rows
from nanocmb_theory.physics.perturbations import (
    baryons,
    cdm,
    dark_energy,
    massive_neutrinos,
    massless_neutrinos,
    metric,
    photons,
    state,
)
from nanocmb_theory.physics.perturbations.epoch import Epoch, Universe
from nanocmb_theory.physics.perturbations.state import Layout, Stress, total
from nanocmb_theory.physics.perturbations.streaming import Modes


@inlined
def total_stress(
    y: Rows, rate: Rows, layout: Layout, modes: Modes, universe: Universe, now: Epoch
) -> Stress:
    stress = total(cdm.stress(y, now), baryons.stress(y, now))
    stress = total(stress, total(photons.stress(y, now), massless_neutrinos.stress(y, layout, now)))
    stress = total(stress, massive_neutrinos.stress(y, layout, universe, now))
    return total(
        stress, dark_energy.stress(y, rate, universe.dark_energy_model, modes, now, stress)
    )


@inlined
def rates(
    y: Rows, rate: Rows, layout: Layout, modes: Modes, universe: Universe, now: Epoch
) -> None:
    """y' without Thomson scattering."""
    stress = total_stress(y, rate, layout, modes, universe, now)
    gravity = metric.constraints(y, modes, now, stress)
    metric.rates(rate, universe.curvature, stress, gravity)
    cdm.rates(rate, modes, gravity)
    baryons.rates(y, rate, modes, now, gravity)
    photons.rates(y, rate, layout, modes, now, gravity)
    massless_neutrinos.rates(y, rate, layout, modes, now, gravity)
    massive_neutrinos.rates(y, rate, layout, modes, universe, now, gravity)
    dark_energy.rates(y, rate, universe.dark_energy_model, modes, now, gravity)


@subroutine
def record(
    y: Rows, spare: Rows, out: Rows, layout: Layout, modes: Modes, universe: Universe, now: Epoch
) -> None:
    """Write the fields listed in `state`. `spare` is overwritten."""
    stress = total_stress(y, spare, layout, modes, universe, now)
    shear = metric.constraints(y, modes, now, stress).shear
    weyl = metric.weyl_potential(modes, now, stress)
    eta = y[state.K_ETA] * modes.per_k * modes.per_beta1
    cold = now.cdm * y[state.CDM] + now.baryon * y[state.BARYON]
    out[state.MONOPOLE] = 0.25 * y[state.PHOTON] - eta + 2 * weyl
    out[state.DOPPLER] = shear + baryons.velocity(y, now)
    out[state.SCATTERED] = photons.scattered_quadrupole(y, layout)
    out[state.WEYL] = weyl
    out[state.COLD_CONTRAST] = cold * (1 / (now.cdm + now.baryon))
    out[state.MASSIVE_DENSITY] = (
        massive_neutrinos.stress(y, layout, universe, now).density
        if layout.massive_lmax
        else now.massive * y[layout.neutrino]
    )
    out[state.SHEAR] = shear
    out[state.DELTA_PHOTON] = y[state.PHOTON]
    out[state.DELTA_CDM] = y[state.CDM]
    out[state.DELTA_BARYON] = y[state.BARYON]
    out[state.V_BARYON] = baryons.velocity(y, now)
    out[state.PI_PHOTON] = y[state.PHOTON + 2]
    out[state.ETA_TIMES_K] = y[state.K_ETA]
