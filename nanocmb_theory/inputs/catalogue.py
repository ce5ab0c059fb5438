"""Which components a cosmology has, and which parameters they bring.

The candidates are the standard species, the models that the inputs switch on, and the user's own
classes. A subclass of one of ours takes its parent's place.
"""

import functools
import pkgutil
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from nanocmb_theory import models, species
from nanocmb_theory.components import Component, Parameter
from nanocmb_theory.components.vetting import vet
from nanocmb_theory.errors import InputError

Kinds = tuple[type[Component], ...]

STANDARD: Kinds = (*species.ALWAYS, *species.DARK_ENERGY)
OURS: Kinds = (*STANDARD, *models.SHIPPED)


def checked_components(listed: Any) -> Kinds:
    """From subclasses of `Component`, or from their import paths."""
    if not isinstance(listed, list | tuple):
        raise InputError(f"components must be a list of classes, not {listed!r}.")
    if not listed:
        return ()
    kinds = tuple(dict.fromkeys(map(_checked_component, listed)))
    staying = [ours for ours in STANDARD if not any(issubclass(kind, ours) for kind in kinds)]
    if len({kind.__name__ for kind in (*kinds, *staying)}) < len(kinds) + len(staying):
        raise InputError("Two of the components have the same name.")
    if sum(kind.closes_budget for kind in kinds) > 1:
        raise InputError("Only one of the components can have closes_budget.")
    vet(kinds)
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


def choices_of(option: str) -> tuple[str, ...]:
    """The values of an option that selects among our components."""
    selected = (kind.selected_by for kind in OURS if kind.selected_by)
    return tuple(dict.fromkeys(v for name, values in selected if name == option for v in values))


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


def check_together(rules: Mapping[str, Parameter], given: Mapping[str, Any]) -> None:
    """Refuse a component's parameter that lacks what it `needs`, or that has a rival."""
    for name in given:
        if missing := [other for other in rules[name].needs if other not in given]:
            raise InputError(f"{name} needs {' and '.join(missing)}.")
        if rivals := [other for other in rules[name].instead_of if other in given]:
            raise InputError(f"Give only one of {rivals[0]} and {name}.")


def _names_of(kind: type[Component]) -> list[str]:
    return [parameter.name for parameter in kind.parameters().values()]


def _is_offered(kind: type[Component], options: Mapping[str, Any]) -> bool:
    if kind.selected_by is None:
        return True
    option, values = kind.selected_by
    return str(options.get(option)).lower() in map(str.lower, values)


def _standard(options: Mapping[str, Any]) -> Kinds:
    chosen = (kind for kind in species.DARK_ENERGY if _is_offered(kind, options))
    return *species.ALWAYS, next(chosen, species.DARK_ENERGY[0])


def _shipped(own: Kinds, options: Mapping[str, Any]) -> Kinds:
    """A user's class displaces any model with which it shares the name of a new parameter,
    unless that model is the other half of the one that it derives from."""
    taken = declared(own).keys() - declared(STANDARD).keys() if own else set()
    parents = {base.__name__ for kind in own for base in kind.__mro__ if base in OURS}
    return tuple(
        kind
        for kind in models.SHIPPED
        if _is_offered(kind, options)
        and (not taken or taken.isdisjoint(_names_of(kind)) or kind.comes_with in parents)
    )


def _replaces(kind: type[Component], ours: type[Component]) -> bool:
    return kind.closes_budget if ours.closes_budget else issubclass(kind, ours)


def _in_place(kinds: Kinds, newcomers: Kinds) -> Kinds:
    """`kinds` and `newcomers` together. One that replaces another takes its place in the order."""
    result = []
    for kind in kinds:
        heirs = [new for new in newcomers if _replaces(new, kind)]
        if len(heirs) > 1:
            names = " and ".join(heir.__name__ for heir in heirs)
            raise InputError(f"{names} each replace {kind.__name__}. Use only one of them.")
        result += heirs or [kind]
    return tuple(dict.fromkeys([*result, *newcomers]))


def _with_models(standard: Kinds, wanted: Kinds) -> Kinds:
    extending = tuple(kind for kind in wanted if any(base in OURS for base in kind.__mro__[1:]))
    plain = tuple(kind for kind in wanted if kind not in extending)
    parents = tuple(k for k in models.SHIPPED if any(k in new.__mro__[1:] for new in extending))
    return _in_place(_in_place(standard, tuple(dict.fromkeys(plain + parents))), extending)


def _require_choice_honoured(own: Kinds, given: Mapping[str, Any]) -> None:
    """An option that selects one variant of a species cannot go with a subclass of another."""
    chosen = _standard(given)[-1]
    for kind in own:
        if issubclass(kind, species.DARK_ENERGY) and not issubclass(kind, chosen):
            option = chosen.selected_by[0] if chosen.selected_by else ""
            raise InputError(
                f"{option}: {given[option]} selects {chosen.__name__}, which {kind.__name__} "
                "replaces. Derive it from that class, or leave the option out."
            )


def _active(own: Kinds, given: Mapping[str, Any]) -> Kinds:
    _require_choice_honoured(own, given)
    wanted = tuple(
        kind
        for kind in _shipped(own, given)
        if kind.is_wanted(given) or any(base.__name__ == kind.comes_with for base in _bases(own))
    )
    kinds = _in_place(_with_models(_standard(given), wanted), own)
    _require_no_rivals(kinds, wanted, own)
    partners = {getattr(k.exchanges_with, "__name__", k.exchanges_with) for k in kinds}
    return tuple(k.when_exchanging() if k.__name__ in partners else k for k in kinds)


def _bases(kinds: Kinds) -> Iterable[type]:
    return (base for kind in kinds for base in kind.__mro__)


def _require_no_rivals(kinds: Kinds, wanted: Kinds, own: Kinds) -> None:
    """A model and a user's class cannot both stand for one standard species."""
    for standard in species.ALWAYS:
        if len(heirs := [kind.__name__ for kind in kinds if issubclass(kind, standard)]) > 1:
            names = " and ".join(heirs)
            raise InputError(f"{names} each replace {standard.__name__}. Use only one of them.")
    for kind in wanted:
        if not any(issubclass(other, kind) for other in kinds):
            rival = next(other.__name__ for other in (*own, *kinds) if _replaces(other, kind))
            raise InputError(f"{kind.__name__} and {rival} each close the budget. Use only one.")


def active(own: Kinds, given: Mapping[str, Any]) -> Kinds:
    """It goes by which names are given, never by a number, so a chain keeps its components."""
    return _active(own, given) if own else _without_own(_active, _choices(given))


def _offered(own: Kinds, options: Mapping[str, Any]) -> dict[str, Parameter]:
    base = _in_place(_standard(options), own)
    of_models = {p.name: p for k in _shipped(own, options) for p in k.parameters().values()}
    return of_models | declared(base)


def available(own: Kinds, options: Mapping[str, Any]) -> dict[str, Parameter]:
    """Every parameter of a component that may be given, beside the user's `own` classes."""
    return _offered(own, options) if own else dict(_without_own(_offered, _choices(options)))


def _choices(given: Mapping[str, Any]) -> tuple[tuple[str, str | None], ...]:
    """All that can select a component: the names, and the values that are words."""
    return tuple((name, value if isinstance(value, str) else None) for name, value in given.items())


@functools.lru_cache(maxsize=64)
def _without_own(select: Callable[..., Any], choices: tuple) -> Any:
    return select((), dict(choices))


def owner(name: str) -> type[Component] | None:
    """The first of our components that has a parameter."""
    return next((kind for kind in OURS if name in _names_of(kind)), None)


def absent(name: str, own: Kinds, kinds: Kinds = ()) -> InputError:
    """Why a parameter that has an `owner` cannot be given beside these components."""
    kind = owner(name) or Component
    if kind in species.DARK_ENERGY:
        closer = next((k for k in kinds if k.closes_budget and k not in own), None)
        reason = f"{closer.__name__} replaces:" if closer else "your component replaces"
    elif kind.selected_by:
        option, values = kind.selected_by
        return InputError(f"{name} needs {option}: {values[0]}.")
    else:
        reason = "is not switched on:" if kind in _shipped(own, {}) else "your component replaces"
    return InputError(f"{name} belongs to a model that {reason} {kind.__name__}.")
