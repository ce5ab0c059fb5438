"""Step groups of modes from the early universe to today, and sample them at chosen times."""

import functools

from nanocmb_theory.numerics import stepper
from nanocmb_theory.numerics.jit import Array, inlined, kernel, subroutine
from nanocmb_theory.numerics.lanes import WIDTH, Rows, aligned_zeros, as_rows, rows_from
from nanocmb_theory.numerics.resampling import POINTS, resample, scratch
from nanocmb_theory.numerics.stepper import NODES, STAGES, Workspace
from nanocmb_theory.numerics.threads import run_all
from nanocmb_theory.physics.perturbations import (
    equations,
    initial,
    massive_neutrinos,
    photons,
    subhorizon,
)
from nanocmb_theory.physics.perturbations.epoch import Universe, epoch_at
from nanocmb_theory.physics.perturbations.plan import Plan, layout_at, step_times
from nanocmb_theory.physics.perturbations.state import ALL_FIELDS, BARYON_MOMENTUM, PHOTON, Layout
from nanocmb_theory.physics.perturbations.streaming import COUPLING_TABLES, Modes, make_modes

# The fastest streaming that the subhorizon system follows, in radians per step.
FASTEST_STREAMING = 2.5


@subroutine
def _copy_hierarchy(old: Rows, old_lmax: int, new: Rows, new_lmax: int, first: int) -> None:
    for ell in range(first, new_lmax + 1):
        new[ell] = old[ell] if ell <= old_lmax else 0.0 * old[first]


@subroutine
def _rearrange(work: Workspace, old: Layout, new: Layout, universe: Universe) -> None:
    """Move the state to a longer layout. Massive neutrinos start as copies of the massless."""
    y, saved = work.state, work.trial
    for row in range(old.size):
        saved[row] = y[row]
    for source, old_lmax, target, new_lmax, first in (
        (PHOTON, old.photon_lmax, PHOTON, new.photon_lmax, 0),
        (old.polarization, old.polarization_lmax, new.polarization, new.polarization_lmax, 2),
        (old.neutrino, old.neutrino_lmax, new.neutrino, new.neutrino_lmax, 0),
    ):
        _copy_hierarchy(rows_from(saved, source), old_lmax, rows_from(y, target), new_lmax, first)
    for momentum in range(massive_neutrinos.momenta_in(new, universe)):
        parent, old_lmax = rows_from(saved, old.neutrino), old.neutrino_lmax
        if old.massive_lmax:
            parent, old_lmax = massive_neutrinos.hierarchy(saved, old, momentum), old.massive_lmax
        child = massive_neutrinos.hierarchy(y, new, momentum)
        _copy_hierarchy(parent, old_lmax, child, new.massive_lmax, 0)


@inlined
def _full_step(
    work: Workspace, layout: Layout, modes: Modes, universe: Universe, tau: float, step: float
) -> None:
    for stage in range(STAGES):
        now = epoch_at(universe, tau + NODES[stage] * step)
        stepper.begin_stage(work, stage, step, (BARYON_MOMENTUM, layout.neutrino), layout.size)
        implicit = stepper.implicit_step(stage, step)
        photons.scatter(work.trial, stepper.stiff_rates(work, stage), layout, now, implicit)
        rate = stepper.explicit_rates(work, stage)
        equations.rates(work.trial, rate, layout, modes, universe, now)
    stepper.finish_step(work, step, layout.size)


@subroutine
def _run_full(
    work: Workspace,
    plan: Plan,
    modes: Modes,
    universe: Universe,
    steps: Array,
    history: Array,
    first: float,
) -> Layout:
    """Run the full system over `steps`, recording those needed for times from `first` on."""
    momenta, last = universe.mass_over_momentum.size, steps.size - WIDTH - 1
    layout = layout_at(plan, 0.0, momenta)
    initial.adiabatic(work.state, layout, modes, epoch_at(universe, steps[0]), steps[0])
    for i in range(last + 1):
        tau = steps[i]
        if steps[i + POINTS] >= first:
            out = rows_from(as_rows(history), i * ALL_FIELDS)
            now = epoch_at(universe, tau)
            equations.record(work.state, work.trial, out, layout, modes, universe, now)
        if i < last:
            wanted = layout_at(plan, tau, momenta)
            if wanted.size != layout.size:
                _rearrange(work, layout, wanted, universe)
                layout = wanted
            _full_step(work, layout, modes, universe, tau, steps[i + 1] - tau)
    return layout


@inlined
def _reduced_step(
    work: Workspace, plan: Plan, modes: Modes, universe: Universe, tau: float, step: float
) -> None:
    size = subhorizon.size(universe, plan.reduced_lmax)
    for stage in range(STAGES):
        time = tau + NODES[stage] * step
        now, fastest = epoch_at(universe, time), FASTEST_STREAMING / (plan.log_step * time)
        stepper.begin_stage(work, stage, step, (subhorizon.DRIFT, subhorizon.DRIFT + 1), size)
        implicit = stepper.implicit_step(stage, step)
        subhorizon.drag(work.trial, stepper.stiff_rates(work, stage), now, implicit)
        rate = stepper.explicit_rates(work, stage)
        subhorizon.rates(work.trial, rate, plan.reduced_lmax, modes, universe, now, fastest)
    stepper.finish_step(work, step, size)


@subroutine
def _run_reduced(
    work: Workspace,
    plan: Plan,
    modes: Modes,
    universe: Universe,
    steps: Array,
    history: Array,
    layout: Layout,
) -> None:
    """Take over from the full system, whose state has `layout`."""
    lmax, last = plan.reduced_lmax, steps.size - WIDTH - 1
    now = epoch_at(universe, steps[0])
    subhorizon.reduce(work.state, work.trial, layout, lmax, modes, universe, now)
    for row in range(subhorizon.size(universe, lmax)):
        work.state[row] = work.trial[row]
    for i in range(last + 1):
        out = rows_from(as_rows(history), i * ALL_FIELDS)
        subhorizon.record(work.state, out, lmax, modes, universe, epoch_at(universe, steps[i]))
        if i < last:
            _reduced_step(work, plan, modes, universe, steps[i], steps[i + 1] - steps[i])


@subroutine
def _evolve_in(
    memory: Array,
    couplings: Array,
    k: Array,
    group: int,
    plan: Plan,
    universe: Universe,
    times: Array,
    result: Array,
) -> None:
    work = stepper.workspace(memory, memory.size // (WIDTH * stepper.BLOCKS))
    lmax = couplings.size // (WIDTH * COUPLING_TABLES) - 1
    modes = make_modes(as_rows(k)[group], universe.curvature, lmax, couplings)
    steps = step_times(plan, plan.start, min(plan.reduction, plan.end), False)
    history = scratch(steps.size * ALL_FIELDS)
    layout = _run_full(work, plan, modes, universe, steps, history, times[0])
    resample(steps, history, ALL_FIELDS, times, result, group)
    if plan.reduction < plan.end:
        steps = step_times(plan, steps[-1 - WIDTH], plan.end, True)
        history = scratch(steps.size * ALL_FIELDS)
        _run_reduced(work, plan, modes, universe, steps, history, layout)
        resample(steps, history, ALL_FIELDS, times, result, group)


@kernel
def _evolve_group(
    k: Array, group: int, plan: Plan, universe: Universe, times: Array, result: Array
) -> None:
    longest = layout_at(plan, min(2 * plan.reduction, plan.end), universe.mass_over_momentum.size)
    rows = max(longest.size, subhorizon.size(universe, plan.reduced_lmax))
    memory = scratch(
        stepper.BLOCKS * (rows | 1)
    )  # An odd stride spreads the blocks over the cache.
    lmax = max(longest.photon_lmax, longest.neutrino_lmax)
    couplings = scratch(COUPLING_TABLES * (lmax + 1))
    _evolve_in(memory, couplings, k, group, plan, universe, times, result)


def evolve(
    universe: Universe, k: Array, plans: list[Plan], times: Array, fields: int, threads: int
) -> Array:
    """The first `fields` of those in `state`, as [field, time, k], at ascending `times`."""
    result = aligned_zeros((fields, times.size, k.size))
    tasks = [
        functools.partial(_evolve_group, k, group, plan, universe, times, result)
        for group, plan in enumerate(plans)
    ]
    run_all(tasks[::-1], threads)
    return result
