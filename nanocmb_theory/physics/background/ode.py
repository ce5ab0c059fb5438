"""The one ODE of all the species whose background is not a formula, in ln a."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import RK45

from nanocmb_theory.compiler.equations import Constants, Equations, constants_of
from nanocmb_theory.compiler.jit import Array, inlined, kernel
from nanocmb_theory.compiler.program import Lines, Program, block, compiled
from nanocmb_theory.components import Component, couplings
from nanocmb_theory.components.hooks import label
from nanocmb_theory.constants import DENSITY_UNIT
from nanocmb_theory.errors import DomainError
from nanocmb_theory.numerics.tables import evenly_spaced_at
from nanocmb_theory.physics.background.expansion import value_at

FIRST_LOG_A = math.log(1e-10)
MOST_STEPS, LONGEST_STEP = 200_000, 0.1  # in ln a
# Where the dilution of a species that exchanges energy is tabulated.
LOG_A = np.linspace(FIRST_LOG_A, 0, 2048)
# Dormand & Prince (1980), with the row of the result as a seventh substep.
NODES, ERROR_WEIGHTS = np.append(RK45.C, 1.0), RK45.E.copy()
SUBSTEP_WEIGHTS = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])

State = Callable[[Array], Array]


class Surroundings(NamedTuple):
    """What the ODE reads of the rest of the universe."""

    friedmann: Array  # (da/dτ)² without these species, on the background's grid...
    newton_ratio: Array  # ...and G(a)/G
    log_dilution: Array  # [species, node of LOG_A], for those that have no `state_rates`


class _Shape(NamedTuple):
    """All that shapes the generated code."""

    ends: tuple[int, ...]  # of each species' variables in the state
    partners: tuple[tuple[tuple[str, int], ...], ...]
    exchanges: tuple[tuple[int, int], ...]


@inlined
def _dilution(rest: Surroundings, species: int, log_a: float) -> float:
    node = (1 - log_a / FIRST_LOG_A) * (rest.log_dilution.shape[1] - 1)
    return math.exp(evenly_spaced_at(rest.log_dilution[species], node))


@inlined
def _conformal_hubble(rest: Surroundings, density: float, a: float) -> float:
    own = DENSITY_UNIT / 3 * a**4 * value_at(rest.newton_ratio, a) * density
    return math.sqrt(value_at(rest.friedmann, a) + own) / a


def _slope_source(shape: _Shape, program: Program) -> Lines:
    """A species without `state_rates` has one variable: its density over its dilution."""
    starts, every = (0, *shape.ends), range(len(shape.ends))
    lines = [
        "a = math.exp(log_a)",
        *(f"state{i} = state[{starts[i]}:{starts[i + 1]}]" for i in every),
    ]
    for i in every:
        partners = defaultdict(lambda: "0", {name: f"state{j}" for name, j in shape.partners[i]})
        lines += [f"own{i} = {program.record(i, partners.__getitem__)}"]
        if hook := program.hook(i, "state_density"):
            lines += [f"density{i} = {hook}(own{i}, state{i}, a)"]
        else:
            lines += [
                f"dilution{i} = _dilution(rest, {i}, log_a)",
                f"density{i} = state{i}[0] * dilution{i}",
            ]
    lines += [
        f"conformal_hubble = _conformal_hubble(rest, {' + '.join(f'density{i}' for i in every)}, a)"
    ]
    for i in every:
        hook, places = program.hook(i, "state_rates"), range(starts[i], starts[i + 1])
        rates = f"{hook}(own{i}, state{i}, a, conformal_hubble)" if hook else "0.0,"
        lines += [f"{', '.join(f'out[{n}]' for n in places)}, = {rates}"]
    for i, j in shape.exchanges:
        arguments = f"own{i}, state{i}, a, conformal_hubble, density{i}, density{j}"
        lines += [
            f"gain = {program.hook(i, 'energy_gain')}({arguments})",
            f"out[{starts[j]}] -= gain / dilution{j}",
        ]
        lines += (
            [] if program.hook(i, "state_rates") else [f"out[{starts[i]}] += gain / dilution{i}"]
        )
    lines += [f"out[{n}] /= conformal_hubble" for n in range(starts[-1])]
    return block("def slope(state, log_a, constants, rest, out)", lines)


def _integrator(slope: Callable[..., None]) -> Callable[..., Any]:
    def integrate(
        start: Array, constants: Constants, rest: Surroundings, tolerance: float
    ) -> Array:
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


class JointODE:
    """Solves for the states of some components, as their attributes now are."""

    def __init__(self, parts: Sequence[Component], sizes: Sequence[int]) -> None:
        self._parts, self._ends = parts, np.cumsum(sizes).tolist()
        hooks = "state_rates", "state_density"
        self._equations = [
            Equations(part, hooks + ("energy_gain",) * bool(part.exchanges_with), in_time=False)
            for part in parts
        ]
        pairs = tuple(
            (parts.index(i), parts.index(j)) for i, j in couplings.exchanging_pairs(parts)
        )
        shape = _Shape(tuple(self._ends), tuple(map(self._partners, self._equations)), pairs)
        known = {"math": math, "_dilution": _dilution, "_conformal_hubble": _conformal_hubble}

        def build(program: Program) -> Callable[..., Any]:
            return _integrator(program.define(_slope_source(shape, program), known))

        self._integrate = compiled(shape, self._equations, build)

    def _partners(self, equations: Equations) -> tuple[tuple[str, int], ...]:
        """In the background's equations, `self.partner` is the partner's state."""
        part, asker = (
            equations.component,
            f"{label(equations.component, 'partners')}, in the background,",
        )
        read = ((name, kind) for name, kind in part.partners.items() if name in equations.fields)
        return tuple(
            (name, self._parts.index(couplings.find(self._parts, kind, asker)))
            for name, kind in read
        )

    def solve(self, start: Array, rest: Surroundings) -> list[State]:
        """The state of each component against a, as [variable, a]."""
        tolerance = self._parts[0].precision.state_tolerance
        history = self._integrate(start, constants_of(self._equations), rest, tolerance)
        if len(history) < 2 or history[-1, 0] < 0:
            z = math.exp(-history[-1, 0]) - 1 if len(history) else math.exp(-FIRST_LOG_A)
            hooks = (
                label(p, "state_rates" if p.defines("state_rates") else "density")
                for p in self._parts
            )
            reason = "it is too fast or not finite, or H² is negative"
            raise DomainError(f"{' with '.join(hooks)} stops at z = {z:.3g}: {reason}.")
        size, spans = start.size, zip([0, *self._ends], self._ends, strict=False)
        columns = ([0, *range(1 + i, 1 + j), *range(1 + size + i, 1 + size + j)] for i, j in spans)
        return [functools.partial(_state_at, history.take(own, axis=1)) for own in columns]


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
