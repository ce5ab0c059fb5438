"""Which components a cosmology has, and which parameters they bring."""

import functools
import pkgutil
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from nanocmb_theory import models, species
from nanocmb_theory.components import Component, Parameter
from nanocmb_theory.errors import InputError

Kinds = tuple[type[Component], ...]


def checked_components(listed: Any) -> Kinds:
    """From subclasses of `Component`, or from their import paths."""
    if not isinstance(listed, list | tuple):
        raise InputError(f"components must be a list of classes, not {listed!r}.")
    if not listed:
        return ()
    kinds = tuple(dict.fromkeys(map(_checked_component, listed)))
    if len({kind.__name__ for kind in (*kinds, *STANDARD)}) < len({*kinds, *STANDARD}):
        raise InputError("Two of the components have the same name.")
    if sum(kind.closes_budget for kind in kinds) > 1:
        raise InputError("Only one of the components can have closes_budget.")
    return kinds


def _checked_component(given: Any) -> type[Component]:
    try:
        kind = pkgutil.resolve_name(given) if isinstance(given, str) else given
    except Exception as error:  # Importing runs the user's file.
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"Cannot import the component {given}: {cause}") from error
    if not (isinstance(kind, type) and issubclass(kind, Component)):
        raise InputError(f"Each of components must be a subclass of Component, not {given!r}.")
    return kind


def declared(listed: Iterable[type[Component]]) -> dict[str, Parameter]:
    """By name. Classes share a parameter by sharing the object, as subclasses do."""
    kinds = tuple(listed)
    return dict((_of_shipped if all(kind.is_shipped for kind in kinds) else _declared)(kinds))


def _declared(kinds: Kinds) -> dict[str, Parameter]:
    found: dict[str, Parameter] = {}
    for kind in kinds:
        for parameter in kind.parameters().values():
            if found.setdefault(parameter.name, parameter) is not parameter:
                raise InputError(
                    f"{kind.__name__} declares {parameter.name}, which another component has. "
                    f"Give yours another with Parameter(..., name=...), or read that one as "
                    f"self.cosmology.{parameter.name}."
                )
    return found


_of_shipped: Callable[..., dict[str, Parameter]] = functools.cache(_declared)


def _is_offered(kind: type[Component], options: Mapping[str, Any]) -> bool:
    if kind.selected_by is None:
        return True
    option, values = kind.selected_by
    return str(options.get(option)).lower() in map(str.lower, values)


def _standard(own: Kinds, options: Mapping[str, Any]) -> Kinds:
    if any(kind.closes_budget for kind in own):
        return species.ALWAYS
    return *species.ALWAYS, [kind for kind in species.DARK_ENERGY if _is_offered(kind, options)][-1]


def _shipped(own: Kinds, options: Mapping[str, Any]) -> Kinds:
    """A user's class takes the place of any model with which it shares a parameter's name."""
    taken = declared(own).keys() if own else set()
    offered = (kind for kind in models.SHIPPED if _is_offered(kind, options))
    return tuple(kind for kind in offered if not taken or taken.isdisjoint(_names_of(kind)))


def _names_of(kind: type[Component]) -> list[str]:
    return [parameter.name for parameter in kind.parameters().values()]


def available(own: Kinds, options: Mapping[str, Any]) -> dict[str, Parameter]:
    """Every parameter of a component that may be given, beside the user's `own` classes."""
    return declared(_offered(own, options) if own else _without_own(_offered, _choices(options)))


def _offered(own: Kinds, options: Mapping[str, Any]) -> Kinds:
    return *_standard(own, options), *_shipped(own, options), *own


def _choices(given: Mapping[str, Any]) -> tuple[tuple[str, str | None], ...]:
    """All that can select a component: the names, and the values that are words."""
    return tuple((name, value if isinstance(value, str) else None) for name, value in given.items())


@functools.lru_cache(maxsize=64)
def _without_own(select: Callable[..., Kinds], choices: tuple) -> Kinds:
    return select((), dict(choices))


def active(own: Kinds, given: Mapping[str, Any]) -> Kinds:
    """It goes by which names are given, never by a number, so a chain keeps its components."""
    return _active(own, given) if own else _without_own(_active, _choices(given))


def _active(own: Kinds, given: Mapping[str, Any]) -> Kinds:
    wanted = (kind for kind in _shipped(own, given) if kind.is_wanted(given))
    return tuple(dict.fromkeys([*_standard(own, given), *wanted, *own]))


def absent(name: str, own: Kinds) -> InputError | None:
    """Why the parameter of one of our components cannot be given here. None if it is no such."""
    optional: Kinds = species.DARK_ENERGY[:1] + models.SHIPPED
    for kind in optional:
        if name in _names_of(kind):
            if kind.selected_by:
                option, values = kind.selected_by
                return InputError(f"{name} needs {option}: {values[0]}.")
            replaced = kind in species.DARK_ENERGY or kind not in _shipped(own, {})
            reason = "your component replaces" if replaced else "is not switched on:"
            return InputError(f"{name} belongs to a model that {reason} {kind.__name__}.")
    return None


STANDARD: Kinds = (*species.ALWAYS, *species.DARK_ENERGY)
