"""When a group of modes steps, and how many multipoles it carries. Nothing here is adaptive."""

import math
from typing import NamedTuple

import numpy as np

from nanocmb_theory.numerics.jit import Array, inlined, subroutine
from nanocmb_theory.numerics.lanes import WIDTH
from nanocmb_theory.physics.perturbations.state import Layout, layout_for
from nanocmb_theory.physics.thermal import Thermal
from nanocmb_theory.precision import Precision

SHORTEST_HIERARCHY = 4
# Hierarchies grow by this many multipoles at a time.
GROWTH = 4
# The explicit scheme is stable for a decay rate times step up to about 4.
STABLE_DECAY = 3.0


class Event(NamedTuple):
    """A stretch of time that needs short steps. All in Mpc."""

    centre: float
    width: float
    step: float


class Plan(NamedTuple):
    k: float  # the largest of the group
    start: float
    loosening: float  # until here scattering erases all but the lowest photon multipoles
    split: float  # from here the massive neutrinos have hierarchies of their own
    reduction: float  # from here the subhorizon system takes over
    end: float
    wave_step: float  # k Δτ
    damping: Event  # where diffusion erases sound waves
    log_step: float  # Δτ / τ
    recombination: Event
    reionization: Event
    photon_lmax: int  # at recombination
    late_photon_lmax: int
    polarization_lmax: int
    late_polarization_lmax: int
    neutrino_lmax: int
    reduced_lmax: int  # of the massive neutrinos in the subhorizon system
    headroom: float  # multipoles kept beyond ℓ = kτ


@inlined
def _reached(phase: float, headroom: float, least: int, most: int) -> int:
    """How many multipoles streaming has filled after k Δτ = `phase`."""
    filled = int(min(phase + headroom, most))
    return min(least + max(filled - least + GROWTH - 1, 0) // GROWTH * GROWTH, most)


@inlined
def layout_at(plan: Plan, tau: float, momenta: int) -> Layout:
    photon = polarization = SHORTEST_HIERARCHY
    if tau > plan.loosening:
        phase = plan.k * (tau - plan.recombination.centre)
        photon = _reached(phase, plan.headroom, plan.photon_lmax, plan.late_photon_lmax)
        polarization = _reached(
            phase, plan.headroom, plan.polarization_lmax, plan.late_polarization_lmax
        )
    neutrino = _reached(plan.k * tau, plan.headroom, SHORTEST_HIERARCHY, plan.neutrino_lmax)
    massive = neutrino if tau > plan.split else 0
    return layout_for(photon, polarization, neutrino, massive, momenta)


@inlined
def _event_step(event: Event, tau: float) -> float:
    return event.step * (1 + ((tau - event.centre) / event.width) ** 2)


@inlined
def _step(plan: Plan, tau: float, reduced: bool) -> float:
    step = min(plan.log_step * tau, _event_step(plan.recombination, tau))
    if reduced:
        return step
    layout = layout_at(plan, tau, 0)
    closure = max(layout.photon_lmax, layout.polarization_lmax, layout.neutrino_lmax) + 3
    step = min(step, _event_step(plan.reionization, tau), STABLE_DECAY * tau / closure)
    return min(step, plan.wave_step / plan.k, _event_step(plan.damping, tau))


@subroutine
def step_times(plan: Plan, start: float, stop: float, reduced: bool) -> Array:
    """Times from `start` to the first past `stop`, or to the plan's end, then WIDTH spare ones."""
    times = [start]
    while times[-1] < stop:
        tau = times[-1]
        step, left = _step(plan, tau, reduced), plan.end - tau
        # Share out the last stretch, since a sliver of a step would upset interpolation.
        times.append(plan.end if left <= step else tau + min(step, left / 2))
    result = np.empty(len(times) + WIDTH)
    for i in range(result.size):
        result[i] = times[i] if i < len(times) else times[-1] + i
    return result


def _time_when(thermal: Thermal, rising: Array, values: Array) -> Array:
    """When a quantity that rises along the recombination grid reaches each of `values`."""
    log_a = np.interp(np.log(values), np.log(rising), thermal.recombination.log_a)
    return thermal.background.time_at(np.exp(log_a))


def _reduction_times(thermal: Thermal, k: Array, precision: Precision) -> Array:
    """When radiation stops mattering: it has been Silk-damped, or else has decoupled."""
    gas, tau_star = thermal.recombination, thermal.tau_star
    length2 = precision.damping_exponent / k**2
    damped = _time_when(thermal, gas.damping_length2, length2)
    damped *= np.minimum(length2 / gas.damping_length2[0], 1) ** (1 / 3)  # before the grid
    quiet = np.where(
        damped < tau_star, damped, tau_star * precision.decoupled_after + precision.free_phase / k
    )
    times = np.maximum(quiet, precision.reduction_phase / k)
    feels_reionization = k * tau_star < precision.reionization_reach
    return np.where(feels_reionization | (times > thermal.tau[-1] / 3), math.inf, times)


def _split_times(thermal: Thermal, k: Array, precision: Precision) -> Array:
    """When the mass starts to matter. It matters less inside the horizon."""
    heaviest = max((state.mass for state in thermal.background.contents.massive), default=0.0)
    slowness = thermal.a * heaviest / precision.split_mass
    if not heaviest:
        return np.full(k.size, math.inf)
    # Solve a m = split_mass (1 + kτ / split_phase), which is linear in k.
    k_at_split = (slowness - 1) * precision.split_phase / thermal.tau
    return np.interp(k, np.maximum.accumulate(k_at_split), thermal.tau, right=math.inf)


def reionization_event(thermal: Thermal, steps_per_width: float) -> Event:
    """Its centre and duration, for any history."""
    midpoint = thermal.reionization.midpoint
    width = thermal.reionization.cosmology.deltazrei
    centre, earlier = thermal.background.time_at(1 / (1 + midpoint + np.array([0, width])))
    return Event(centre, 3 * (centre - earlier), (centre - earlier) / steps_per_width)


def make_plans(thermal: Thermal, k: Array, visible_k: float, precision: Precision) -> list[Plan]:
    """One plan for each WIDTH of the ascending `k`. Above `visible_k` only matter is wanted."""
    lowest, highest = k[::WIDTH], k[WIDTH - 1 :: WIDTH]
    tau_star, gas = thermal.tau_star, thermal.recombination
    transparent = np.maximum.accumulate(1 / gas.opacity)
    loosening = np.minimum(
        _time_when(thermal, transparent, precision.tight_ratio / highest), 0.7 * tau_star
    )
    reduction = _reduction_times(thermal, lowest, precision)
    split = _split_times(thermal, lowest, precision)
    recombination = Event(tau_star, 0.35 * tau_star, precision.recombination_step * tau_star)
    reionization = reionization_event(thermal, precision.steps_per_reionization)
    plans, peak_k = [], precision.peak_fraction * visible_k
    for group, top in enumerate(highest.tolist()):
        visible, lasting = lowest[group] < visible_k, math.isinf(reduction[group])
        hierarchy = precision.photon_lmax, precision.polarization_lmax
        late = (
            (precision.late_photon_lmax, precision.late_polarization_lmax) if lasting else hierarchy
        )
        plans.append(
            Plan(
                top,
                precision.start_phase * min(1 / top, 0.1 * tau_star),
                float(loosening[group]),
                float(split[group]),
                float(reduction[group]),
                float(thermal.tau[-1]),
                precision.wave_step if visible else precision.matter_wave_step,
                Event(
                    precision.damping_centre * tau_star,
                    precision.damping_width * tau_star,
                    precision.damping_step / top * max(1, lowest[group] / peak_k) ** 2,
                ),
                precision.log_step,
                recombination,
                reionization,
                hierarchy[0],
                late[0],
                hierarchy[1],
                late[1],
                precision.neutrino_lmax,
                precision.reduced_lmax,
                precision.headroom,
            )
        )
    return plans
