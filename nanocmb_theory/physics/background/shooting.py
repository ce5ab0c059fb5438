"""Solve the species whose background is an ODE, and shoot for what they must come to.

Those are the ones with `state_rates`, and the parties to an exchange of energy. A party that has a
formula for its density keeps that value today, or starts empty if that is zero.
"""

import contextlib
import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import root

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.components import Component, couplings
from nanocmb_theory.components.hooks import label, tabulated
from nanocmb_theory.constants import DENSITY_UNIT
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.numerics.tables import interpolate
from nanocmb_theory.physics.background.expansion import Background
from nanocmb_theory.physics.background.ode import LOG_A, JointODE, State, Surroundings

MISMATCH_TOLERANCE = 1e-6
# A density today is held this many times tighter, since the spectra are sensitive to it.
DENSITY_WEIGHT = 30.0
TODAY = np.ones(1)


def evolves(component: Component) -> bool:
    return component.is_exchanging or component.defines("state_rates")


class _Field:
    """A species with a state of its own."""

    def __init__(self, part: Any, budget: float) -> None:
        """`budget` is the Ωh² that closes it."""
        self.part, self.budget, self.log_dilution = part, budget, np.zeros(LOG_A.size)
        guesses = part.guesses()
        self.unknowns = list(guesses)
        vars(part).update(guesses | {n: v for n, v in vars(part).items() if n in guesses})
        if not part.defines("state_density") or not self._has_a_rate_for_each_variable():
            needs = "a state_density, and one rate for each of initial_state"
            raise InputError(f"{label(part, 'state_rates')} needs {needs}.")

    def _has_a_rate_for_each_variable(self) -> bool:
        if self.part.partners:  # Their states are known only in the compiled code.
            return True
        start = np.array(self.start(), float)
        return np.size(self.part.state_rates(start, math.exp(LOG_A[0]), 1.0)) == start.size

    def start(self) -> Sequence[float]:
        return self.part.initial_state()

    def take(self, state: State) -> None:
        self.part.state = state

    def mismatch(self) -> list[float]:
        found = list(np.ravel(self.part.mismatch()))
        if self.part.closes_budget:
            found.append(DENSITY_WEIGHT * (self.part.density(TODAY).item() / self.budget - 1))
        if len(found) != len(self.unknowns):
            but = ", bar the one that closes the budget" * self.part.closes_budget
            raise InputError(
                f"{label(self.part, 'mismatch')} must give one number for each guess{but}."
            )
        return found


class _Party:
    """A species with a formula for its density, which an exchange changes.

    Its one variable is its density over its dilution. It shoots for the log of the first value.
    """

    def __init__(self, part: Any, budget: float) -> None:
        self.part, self.log_dilution = part, np.log(part.dilution(np.exp(LOG_A)))
        self.today = budget if part.closes_budget else type(part).density(part, TODAY).item()
        if self.today < 0:
            raise DomainError(f"{type(part).__name__} would have a negative density today.")
        self.unknowns = ["log_first_amount"] if self.today else []

    def start(self) -> Sequence[float]:
        return [math.exp(self.part.log_first_amount) if self.today else 0.0]

    def take(self, state: State) -> None:
        self.part.state = state
        self.part.density = functools.partial(_diluted, state, self.log_dilution)

    def mismatch(self) -> list[float]:
        if not self.today:
            return []
        return [DENSITY_WEIGHT * (self.part.state(TODAY).item() / self.today - 1)]


def _diluted(state: State, log_dilution: Array, a: Array) -> Array:
    """Before the ODE starts, it keeps its first power law."""
    log_a = np.log(a)
    within, slope = np.maximum(log_a, LOG_A[0]), np.diff(log_dilution[:2]) / np.diff(LOG_A[:2])
    return state(a)[0] * np.exp(
        interpolate(LOG_A, log_dilution, within) + slope[0] * (log_a - within)
    )


def _guess_amounts(fresh: dict[Component, _Party], background: Background) -> None:
    """From the exchange as it would be between the densities of the formulae."""
    amounts = {part: party.today for part, party in fresh.items()}
    for part, other in couplings.exchanging_pairs(background.components):
        if part in fresh and other in fresh and amounts[part]:
            a = np.exp(LOG_A)
            conformal_hubble = background.expansion_rate(a) / a
            dilution, other_dilution = (np.exp(fresh[p].log_dilution) for p in (part, other))
            densities = fresh[part].today * dilution, fresh[other].today * other_dilution
            gain = part.energy_gain(np.ones((1, a.size)), a, conformal_hubble, *densities)
            per_efold = gain / conformal_hubble
            growth = cumulative_trapezoid(per_efold / densities[0], LOG_A, initial=0)
            earlier = np.exp(np.clip(growth - growth[-1], -100, 100))
            amounts[part] *= earlier[0]
            lost = np.trapezoid(per_efold * earlier / other_dilution, LOG_A)
            amounts[other] = max(amounts[other] + lost, amounts[other] / 10)
    for part, amount in amounts.items():
        vars(part)["log_first_amount"] = math.log(amount) if amount else 0.0


def evolve(parts: Sequence[Component], background: Background) -> Background:
    """The background with these components solved afresh, and all the rest as it was."""
    contents, grid = background.contents, background.contents.grid
    rows, budget = (
        [contents.components.index(p) for p in parts],
        background.densities[contents.closing, -1],
    )
    for part in parts:
        part.background, part.scale = background, 1.0
    try:
        members = [(_Field if p.defines("state_rates") else _Party)(p, budget) for p in parts]
        parties = (member for member in members if isinstance(member, _Party))
        fresh = {m.part: m for m in parties if "log_first_amount" not in vars(m.part)}
        _guess_amounts(fresh, background)
        own = DENSITY_UNIT / 3 * contents.newton_ratio * background.densities[rows].sum(axis=0)
        dilutions = np.array([member.log_dilution for member in members])
        _shoot(members, Surroundings(background.friedmann - own, contents.newton_ratio, dilutions))
        densities = contents.densities.copy()
        densities[rows] = [
            tabulated(part, "density", grid.a) * (grid.a * grid.a) ** 2 for part in parts
        ]
    except DomainError:
        background.check()  # A universe that bounces is the likelier cause.
        raise
    finally:
        for part in parts:
            del part.background
    for member, row in zip(members, rows, strict=True):
        if isinstance(member, _Party) and densities[row].min() < 0:
            raise DomainError(
                f"The exchange makes the density of {type(member.part).__name__} negative."
            )
    return replace(background, contents=replace(contents, densities=densities))


class _FoundError(Exception):
    """Ends a search at the first point that is good enough."""


def _shoot(members: Sequence[_Field | _Party], rest: Surroundings) -> None:
    """Leave the components at the solution."""
    ode = JointODE([m.part for m in members], [len(m.start()) for m in members])
    unknowns = [(vars(member.part), name) for member in members for name in member.unknowns]

    @functools.cache
    def missed(*values: float) -> Array:
        for (attributes, name), value in zip(unknowns, values, strict=True):
            attributes[name] = float(value)
        start = np.array([value for member in members for value in member.start()], float)
        for member, state in zip(members, ode.solve(start, rest), strict=True):
            member.take(state)
        found = np.array([value for member in members for value in member.mismatch()], float)
        if np.all(np.abs(found) < MISMATCH_TOLERANCE):
            raise _FoundError
        return found

    guesses = [attributes[name] for attributes, name in unknowns]
    with contextlib.suppress(_FoundError):
        missed(*guesses)
        root(lambda values: missed(*values), guesses, options={"xtol": 0, "eps": 1e-9, "factor": 1})
        hooks = (label(m.part, "mismatch") for m in members if m.unknowns)
        raise DomainError(f"No solution makes {' and '.join(hooks)} vanish.")
