"""Who is coupled to whom: drags, exchanges of energy, and the damping of multipoles."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.components.component import Component
from nanocmb_theory.components.hooks import checked_table, checked_values, label
from nanocmb_theory.constants import DENSITY_UNIT
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.numerics.bounds import least

# Stands for the inertia of a species that is absent, so that it still has a velocity.
LEAST_INERTIA = 1e-60
# Steps to the time in which an exchange's rate changes. It soars as a species runs dry.
STEPS_PER_CHANGE = 5.0


class Coupling(NamedTuple):
    """A drag with its Γ in 1/Mpc, or an exchange with its Q in the unit of `rho` per Mpc."""

    first: Component  # who declares it
    other: Component
    rate: Array


class Link(NamedTuple):
    """A friction as one species feels it. The rates are in 1/Mpc."""

    on_self: Array
    on_other: Array | float
    other_enthalpy: Array | float


def find(parts: Sequence[Component], kind: type | str, asker: str = "") -> Component:
    """The component of a class or a class's name, or else the one subclass that replaces it."""
    for part in parts:
        if kind in (type(part), type(part).__name__):
            return part
    heirs = [p for p in parts if any(kind in (base, base.__name__) for base in type(p).__mro__)]
    if len(heirs) == 1:
        return heirs[0]
    name, names = getattr(kind, "__name__", kind), ", ".join(type(p).__name__ for p in parts)
    if asker:
        raise InputError(f"{asker} names {name}, not one of {names}.")
    raise InputError(f"There is no component {name}, only {names}.")


def inertia(part: Component, a: Array) -> Array:
    """8πG a⁴ |ρ + p|."""
    return np.maximum(np.abs(part.enthalpy(a)) * a * a, LEAST_INERTIA)


def drags_among(parts: Sequence[Component], a: Array) -> list[Coupling]:
    drags = []
    for part in parts:
        asker = label(part, "drags")
        for kind, answer in part.drags(a).items():
            other, rate = find(parts, kind, asker), checked_values(asker, answer, a)
            for body in (part, other):
                if body.velocity_row is None or not body.defines("stress") or other is part:
                    raise InputError(f"{asker}: {type(body).__name__} cannot be dragged.")
            drags.append(Coupling(part, other, rate))
    return drags


def link_by_drags(drags: Sequence[Coupling], a: Array) -> dict[Component, Array]:
    """Tell each species of its drags. Returns the `inertia` of each."""
    inertias = {body: inertia(body, a) for first, other, _ in drags for body in (first, other)}
    for first, other, rate in drags:
        recoil = rate * inertias[first] / inertias[other]
        first.links += (Link(rate, recoil, inertias[other] / (a * a)),)
        other.links += (Link(recoil, rate, inertias[first] / (a * a)),)
        first.is_dragged = other.is_dragged = True
    return inertias


def exchanging_pairs(parts: Sequence[Component]) -> list[tuple[Component, Component]]:
    pairs = []
    for part in (part for part in parts if part.exchanges_with):
        asker = label(part, "exchanges_with")
        other = find(parts, part.exchanges_with or "", asker)
        for body in (other,) if part.defines("state_rates") else (part, other):
            if not body.defines("absorb") or body.defines("state_rates") or other is part:
                advice = "It must be a Dust, Fluid or FreeStreaming whose density is a formula."
                raise InputError(f"{asker}: {type(body).__name__} cannot take part. {advice}")
        pairs.append((part, other))
    return pairs


def energy_gain(part: Component, other: Component, a: Array) -> Array:
    """Q in the unit of `rho` per Mpc, once the background is solved."""
    conformal_hubble = part.background.expansion_rate(a) / a
    densities = part.scale * part.density(a), other.scale * other.density(a)
    gain = part.energy_gain(part.state(a), a, conformal_hubble, *densities)
    return DENSITY_UNIT * a * a * checked_values(label(part, "energy_gain"), gain, a)


def link_by_exchanges(parts: Sequence[Component], a: Array) -> list[Coupling]:
    """Tell each species of its exchanges, and return those."""
    exchanges = [
        Coupling(p, other, energy_gain(p, other, a)) for p, other in exchanging_pairs(parts)
    ]
    for first, other, gain in exchanges:
        _receive(other, -gain, a, frame_is_own=True)
        _receive(first, gain, a, frame_is_own=False)
    return exchanges


def _receive(body: Any, gain: Array, a: Array, frame_is_own: bool) -> None:
    if body.defines("resist") and body.links:
        raise InputError(
            f"{type(body).__name__} is a Fluid: it can take part in one exchange, or in drags."
        )
    if not frame_is_own or body.defines("resist"):
        body.exchanged_energy, body.frame_is_own = lambda _: gain, frame_is_own
    friction = body.exchange_friction(a)
    turnover = _turnover(body, gain, a) if body.defines("absorb") else 0.0
    body.exchange_rate = np.maximum(body.exchange_rate + turnover, -friction)
    body.links += (Link(friction, 0.0, 0.0),)


def _turnover(body: Component, gain: Array, a: Array) -> Array:
    """The frequency that steps must follow: that of Q/ρ, and of its change.

    A step's error goes as what is left of the species, times the fourth power of the step.
    """
    rate, share = gain * body.per_rho(a), np.abs(body.share(a))
    change = np.sqrt(np.abs(np.gradient(rate, body.background.time_at(a))))
    return np.abs(rate) * (share / (share.max() + 1e-300)) ** 0.25 + STEPS_PER_CHANGE * change


def add_damping(parts: Sequence[Component], a: Array, lmax: int) -> None:
    """Set the `damping_rates` of each species that any `multipole_damping` names."""
    for part in (part for part in parts if part.defines("multipole_damping")):
        asker = label(part, "multipole_damping")
        ell: Any = np.arange(2, lmax + 1)[:, None]
        for kind, answer in part.multipole_damping(a[None].copy(), ell).items():
            target, shape = find(parts, kind, asker), (ell.size, a.size)
            _require_dampable(target, asker)
            rates = np.broadcast_to(checked_table(asker, answer, shape), shape).ravel()
            if least(rates) < 0:
                raise DomainError(f"{asker} gives a negative rate.")
            earlier = target.damping_rates
            target.damping_rates = rates if earlier is None else earlier + rates


def _require_dampable(target: Component, asker: str) -> None:
    name = type(target).__name__
    if target.is_observed:
        raise InputError(f"{asker} names {name}. Give `drags` on them: those damp every multipole.")
    if not target.defines("damp"):
        raise InputError(f"{asker}: {name} has no multipoles.")
    if target.defines("relax") or target.defines("tensor_relax"):
        raise InputError(f"{asker}: {name} has its own `relax`. Put the damping in that.")
