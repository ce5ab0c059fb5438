"""The background of a species that is an ODE, solved beside the rest of the universe."""

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.integrate import RK45
from scipy.optimize import root

from nanocmb_theory.compiler.equations import Constants, Equations, Program, compiled
from nanocmb_theory.compiler.jit import Array, kernel
from nanocmb_theory.components import Component
from nanocmb_theory.components.hooks import label, tabulated
from nanocmb_theory.constants import DENSITY_UNIT
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.physics.background.expansion import Background, value_at

FIRST_LOG_A = math.log(1e-10)
MOST_STEPS, LONGEST_STEP = 200_000, 0.1  # in ln a
MISMATCH_TOLERANCE = 1e-6
HOOKS = ("state_rates", "state_density")
# Dormand & Prince (1980), with the row of the result as a seventh substep.
NODES, ERROR_WEIGHTS = np.append(RK45.C, 1.0), RK45.E.copy()
SUBSTEP_WEIGHTS = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])

SLOPE = """
def slope(state, log_a, constants, rest, out):
    own, a = {own}, math.exp(log_a)
    squared = value_at(rest, a) + DENSITY_UNIT / 3 * a**4 * {state_density}(own, state, a)
    conformal_hubble = math.sqrt(squared) / a
    {rates}, = {state_rates}(own, state, a, conformal_hubble)
    {targets}, = {scaled},
"""


def _integrator(slope: Callable[..., None]) -> Callable[..., Any]:
    def integrate(start: Array, constants: Constants, rest: Array, tolerance: float) -> Array:
        """[step, ln a and the state and its slope]. It stops short of today if it fails."""
        size = start.size
        history, slopes = np.empty((MOST_STEPS, 1 + 2 * size)), np.empty((NODES.size, size))
        state, trial, out = start.copy(), start.copy(), np.empty(size)
        log_a, step, count = FIRST_LOG_A, 0.0, 0
        slope(state, log_a, constants, rest, out)
        for i in range(size):
            slopes[0, i] = out[i]
        while count < MOST_STEPS and log_a < 0:
            for substep in range(1, NODES.size):
                for i in range(size):
                    trial[i] = state[i]
                    for earlier in range(substep):
                        trial[i] += step * SUBSTEP_WEIGHTS[substep, earlier] * slopes[earlier, i]
                slope(trial, log_a + NODES[substep] * step, constants, rest, out)
                for i in range(size):
                    slopes[substep, i] = out[i]
            error = 1e-30
            for i in range(size):
                change = 0.0
                for substep in range(NODES.size):
                    change += step * ERROR_WEIGHTS[substep] * slopes[substep, i]
                scale = tolerance * (abs(trial[i]) + abs(state[i]) + abs(out[i])) + 1e-200
                error = max(error, abs(change) / scale) if math.isfinite(change) else 1e10
            if error < 1:
                log_a += step
                history[count, 0] = log_a
                for i in range(size):
                    history[count, 1 + i] = state[i] = trial[i]
                    history[count, 1 + size + i] = slopes[0, i] = out[i]
                count += 1
            elif step < 1e-12:
                break
            wanted = (step or LONGEST_STEP) * min(0.85 * error**-0.2, 4.0)
            step = min(wanted, LONGEST_STEP, -log_a)
        return history[:count].copy()

    return kernel(integrate)


def _solver(component: Component, size: int) -> Callable[[Array], Array]:
    """Takes the (da/dτ)² of all else, and gives the history for the component as it now is."""
    equations = Equations(component, HOOKS, columns=False)

    def build(program: Program) -> Callable[..., Any]:
        names = [f"rate{i}" for i in range(size)]
        source = SLOPE.format(
            own=program.record(0, lambda name: "0"),
            state_density=program.hook(0, "state_density"),
            state_rates=program.hook(0, "state_rates"),
            rates=", ".join(names),
            targets=", ".join(f"out[{i}]" for i in range(size)),
            scaled=", ".join(f"{name} / conformal_hubble" for name in names),
        )
        known = {"math": math, "DENSITY_UNIT": DENSITY_UNIT, "value_at": value_at}
        return _integrator(program.define(source, known))

    start = np.array(component.initial_state(), float)
    count = np.size(component.state_rates(start, math.exp(FIRST_LOG_A), 1.0))
    if count != size or not component.defines("state_density"):
        needs = "a state_density, and one rate for each of initial_state"
        raise InputError(f"{label(component, 'state_rates')} needs {needs}.")
    integrate = compiled(("background", size), [equations], build)
    tolerance = component.precision.state_tolerance
    return lambda rest: integrate(
        np.array(component.initial_state(), float), equations.constants(), rest, tolerance
    )


def evolve(component: Component, background: Background) -> Background:
    """The background with this component solved afresh, and all the rest as it was."""
    contents, grid = background.contents, background.contents.grid
    index = contents.components.index(component)
    rest = background.friedmann - DENSITY_UNIT / 3 * contents.densities[index]
    component.background = background
    unknown = component.guesses()
    vars(component).update(unknown | {n: v for n, v in vars(component).items() if n in unknown})
    solver = _solver(component, len(component.initial_state()))

    def mismatch(values: Array) -> Array:
        vars(component).update(zip(unknown, values.tolist(), strict=True))
        component.state = _interpolated(component, solver(rest))
        return np.array(component.mismatch(), float)

    _shoot(component, mismatch, np.array([vars(component)[name] for name in unknown], float))
    densities = contents.densities.copy()
    densities[index] = tabulated(component, "density", grid.a) * (grid.a * grid.a) ** 2
    del component.background
    return replace(background, contents=replace(contents, densities=densities))


class _FoundError(Exception):
    """Ends a search at the first point that is good enough."""


def _shoot(component: Component, mismatch: Callable[[Array], Array], start: Array) -> None:
    """Leave the component at the solution."""

    @functools.cache
    def missed(*values: float) -> Array:
        found = mismatch(np.array(values))
        if found.shape != start.shape:
            raise InputError(f"{label(component, 'mismatch')} must give one number for each guess.")
        if np.all(np.abs(found) < MISMATCH_TOLERANCE):
            raise _FoundError
        return found

    with contextlib.suppress(_FoundError):
        missed(*start)
        root(lambda values: missed(*values), start, options={"xtol": 0, "eps": 1e-9, "factor": 1})
        raise DomainError(f"No solution makes {label(component, 'mismatch')} vanish.")


def _interpolated(component: Component, history: Array) -> Callable[[Array], Array]:
    if len(history) < 2 or history[-1, 0] < 0:
        z = math.exp(-history[-1, 0]) - 1 if len(history) else math.exp(-FIRST_LOG_A)
        reason = "it is too fast or not finite, or H² is negative"
        raise DomainError(f"{label(component, 'state_rates')} stops at z = {z:.3g}: {reason}.")
    return functools.partial(_state_at, history)


def _state_at(history: Array, a: Array) -> Array:
    log_a = np.log(a, dtype=float)
    return _hermite(history, log_a.ravel()).reshape(-1, *log_a.shape)


@kernel
def _hermite(history: Array, log_a: Array) -> Array:
    """The cubic through the values and slopes at the two nearest steps. The ends hold beyond."""
    size, i, last = history.shape[1] // 2, 0, len(history) - 1
    result = np.empty((size, log_a.size))
    for p in range(log_a.size):
        while i < last - 1 and history[i + 1, 0] < log_a[p]:
            i += 1
        while i > 0 and history[i, 0] > log_a[p]:
            i -= 1
        step = history[i + 1, 0] - history[i, 0]
        t = min(max((log_a[p] - history[i, 0]) / step, 0.0), 1.0)
        for j in range(1, size + 1):
            chord = history[i + 1, j] - history[i, j]
            early, late = (
                step * history[i, size + j] - chord,
                step * history[i + 1, size + j] - chord,
            )
            result[j - 1, p] = history[i, j] + t * (chord + (1 - t) * ((1 - t) * early - t * late))
    return result
