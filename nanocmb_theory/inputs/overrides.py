"""Make the components of a cosmology, with the inputs that they hand one another by `overrides`."""

from collections.abc import Callable, Mapping
from typing import Any

from nanocmb_theory.components import Component
from nanocmb_theory.components.parameter import finite_number
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.inputs.records import Cosmology
from nanocmb_theory.inputs.view import CosmologyView
from nanocmb_theory.precision import Precision

Overrides = dict[type[Component], Mapping[str, Any]]
NOTHING: Mapping[str, Any] = {}


def make_components(
    cosmology: Cosmology, precision: Precision, find: Callable[[str], float]
) -> tuple[Cosmology, tuple[Component, ...]]:
    """The cosmology with every override in force, and its components.

    A component that overrides an input sees the user's value of it. All else, the solver included,
    sees the new one. One override may follow from another, so they are asked until none changes.
    """

    def made(kind: type[Component], values: Mapping[str, Any], asked: Overrides) -> Component:
        others = {name: value for name, value in values.items() if name not in asked[kind]}
        return kind(CosmologyView(cosmology.overridden(others), find), precision)

    asked: Overrides = {kind: {} for kind in cosmology.kinds if kind.defines("overrides")}
    values: dict[str, Any] = {}
    for _ in range(len(asked) + 1):
        latest, refusals = dict.fromkeys(asked, NOTHING), []
        for kind in asked:
            try:
                latest[kind] = made(kind, values, asked).overrides()
            except DomainError as error:  # Another's override may yet put it right.
                refusals.append(error)
        settled, asked = latest == asked or len(asked) == 1, latest
        values = _combined(cosmology, asked)
        if settled:
            break
    else:
        raise InputError(f"The overrides of {_listed(asked)} depend on each other in a circle.")
    if refusals:
        raise refusals[0]
    in_force = cosmology.overridden(values)
    view = CosmologyView(in_force, find)
    kinds = cosmology.kinds
    return in_force, tuple(
        made(k, values, asked) if k in asked else k(view, precision) for k in kinds
    )


def _listed(kinds: Any) -> str:
    return " and ".join(kind.__name__ for kind in kinds)


def _combined(cosmology: Cosmology, asked: Overrides) -> dict[str, Any]:
    names = dict.fromkeys(name for values in asked.values() for name in values)
    return {
        name: _value(cosmology, name, {kind: v[name] for kind, v in asked.items() if name in v})
        for name in names
    }


def _value(cosmology: Cosmology, name: str, wishes: dict[type[Component], Any]) -> Any:
    """Where several change an amount, each change is made to the user's value, and they add."""
    who = (
        f"{_listed(wishes)}.overrides"
        if len(wishes) == 1
        else f"The overrides of {_listed(wishes)}"
    )
    if (rule := cosmology.rules.get(name)) is None:
        raise InputError(f"{who}: no species has {name}.")
    for other in cosmology.given:
        if name in cosmology.rules[other].instead_of:
            raise InputError(f"{who} changes {name}, but {other} is given in its place.")
    if len(wishes) > 1 and not rule.additive:
        raise InputError(f"{who} each change {name}. Use only one of them.")
    first, *others = wishes.values()
    if rule.convert:  # Its limits are for users: a model may go past them.
        return first
    try:
        for other in others:
            first += finite_number(name, other) - cosmology.values[name]
        return rule.checked(first)
    except (InputError, DomainError) as error:
        raise type(error)(f"{who}: {error}") from None
