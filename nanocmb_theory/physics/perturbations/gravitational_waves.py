"""Tensor modes in flat space: h, and the photons and neutrinos that it shakes.

Variables are those of Crittenden et al. (1993), astro-ph/9303014, and Zaldarriaga & Seljak (1997),
astro-ph/9609170, section 4. Neutrinos damp the wave (Weinberg 2004); all of them count as massless.
"""

import functools

from nanocmb_theory.numerics import stepper
from nanocmb_theory.numerics.jit import Array, inlined, kernel, subroutine
from nanocmb_theory.numerics.lanes import WIDTH, Lanes, Rows, aligned_zeros, as_rows, rows_from
from nanocmb_theory.numerics.resampling import resample, scratch
from nanocmb_theory.numerics.threads import run_all
from nanocmb_theory.physics.perturbations.epoch import Epoch, Universe, epoch_at
from nanocmb_theory.physics.perturbations.plan import STABLE_RATE, Plan, step_times
from nanocmb_theory.physics.perturbations.streaming import (
    COUPLING_TABLES,
    PHOTON_ABSORPTION,
    Modes,
    make_modes,
    stream,
)

# Rows: h and h', then hierarchies for temperature, polarisation and neutrinos, all of one length.
STRAIN, STRAIN_RATE, HIERARCHIES = range(3)
TEMPERATURE, POLARIZATION, NEUTRINO = range(3)
# What is recorded: h' and Ψ.
REDSHIFTING, SCATTERED, FIELDS = range(3)


@inlined
def _hierarchy(y: Rows, which: int, lmax: int) -> Rows:
    return rows_from(y, HIERARCHIES + which * (lmax + 1))


@inlined
def _scattered(y: Rows, lmax: int) -> Lanes:
    """Ψ."""
    t, p = _hierarchy(y, TEMPERATURE, lmax), _hierarchy(y, POLARIZATION, lmax)
    return 0.1 * t[0] - 0.6 * p[0] + 1 / 7 * (t[2] + 6 * p[2]) + 3 / 70 * (t[4] - p[4])


@inlined
def _anisotropy(f: Rows) -> Lanes:
    return 1 / 15 * f[0] + 2 / 21 * f[2] + 1 / 35 * f[4]


@inlined
def _scatter(y: Rows, rate: Rows, lmax: int, now: Epoch, step: float) -> None:
    """Like `photons.scatter`. The two monopoles relax to Ψ and -Ψ, and the rest to zero."""
    depth, polarization = step * now.opacity, HIERARCHIES + lmax + 1
    psi, loss = _scattered(y, lmax) * (1 / (1 + 0.3 * depth)), now.opacity / (1 + depth)
    for row in range(HIERARCHIES, polarization + lmax + 1):
        share = 1.0 if row == HIERARCHIES else -1.0 if row == polarization else 0.0
        rate[row] = loss * (share * psi - y[row])
        y[row] += step * rate[row]


@inlined
def _rates(y: Rows, rate: Rows, lmax: int, modes: Modes, now: Epoch, neutrinos: float) -> None:
    for which in range(3):
        f_rate = _hierarchy(rate, which, lmax)
        stream(
            _hierarchy(y, which, lmax),
            f_rate,
            lmax,
            modes,
            1.0,
            now.horizon_rate,
            PHOTON_ABSORPTION,
        )
        if which != POLARIZATION:
            f_rate[0] -= y[STRAIN_RATE]
    stress = now.photon * _anisotropy(_hierarchy(y, TEMPERATURE, lmax))
    stress += neutrinos / now.a**2 * _anisotropy(_hierarchy(y, NEUTRINO, lmax))
    rate[STRAIN] = y[STRAIN_RATE]
    rate[STRAIN_RATE] = 8 * stress - 2 * now.hubble * y[STRAIN_RATE] - modes.k * modes.k * y[STRAIN]


@subroutine
def _run(
    memory: Array,
    couplings: Array,
    k: Lanes,
    lmax: int,
    universe: Universe,
    steps: Array,
    history: Array,
) -> None:
    size, modes = HIERARCHIES + 3 * (lmax + 1), make_modes(k, 0.0, lmax, couplings)
    work, out = stepper.workspace(memory, size), as_rows(history)
    neutrinos = universe.rho_massless
    for density in universe.momentum_density:
        neutrinos += density
    work.state[STRAIN] = 1 - (k * steps[0]) * (k * steps[0]) / 6
    work.state[STRAIN_RATE] = -k * k * steps[0] / 3
    for i in range(1, steps.size - WIDTH):
        step = steps[i] - steps[i - 1]
        for stage in range(stepper.STAGES):
            now = epoch_at(universe, steps[i - 1] + stepper.NODES[stage] * step)
            stepper.begin_stage(work, stage, step, (HIERARCHIES, size - lmax - 1), size)
            implicit = stepper.implicit_step(stage, step)
            _scatter(work.trial, stepper.stiff_rates(work, stage), lmax, now, implicit)
            _rates(work.trial, stepper.explicit_rates(work, stage), lmax, modes, now, neutrinos)
        stepper.finish_step(work, step, size)
        out[i * FIELDS + REDSHIFTING] = work.state[STRAIN_RATE]
        out[i * FIELDS + SCATTERED] = _scattered(work.state, lmax)


@kernel
def _evolve_group(
    k: Array, group: int, plan: Plan, stop: float, universe: Universe, times: Array, result: Array
) -> None:
    lmax, steps = plan.late_photon_lmax, step_times(plan, plan.start, stop, False)
    memory = scratch(stepper.BLOCKS * (HIERARCHIES + 3 * (lmax + 1)))
    couplings, history = scratch(COUPLING_TABLES * (lmax + 1)), scratch(steps.size * FIELDS)
    _run(memory, couplings, as_rows(k)[group], lmax, universe, steps, history)
    resample(steps, history, FIELDS, times, result, group)


def evolve(
    universe: Universe, k: Array, plans: list[Plan], stops: Array, times: Array, threads: int
) -> Array:
    """[field, time, k] for h = 1 outside the horizon. A group is zero after its time in `stops`."""
    result, tasks = aligned_zeros((FIELDS, times.size, k.size)), []
    for group, plan in enumerate(plans):
        stable = plan._replace(log_step=min(plan.log_step, STABLE_RATE / plan.late_photon_lmax))
        stop = min(float(stops[group]), plan.end)
        tasks.append(
            functools.partial(_evolve_group, k, group, stable, stop, universe, times, result)
        )
    run_all(tasks, threads)
    return result
