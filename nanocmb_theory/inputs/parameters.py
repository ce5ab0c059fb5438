"""Check keyword inputs against their declarations, and sort them into the records."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from nanocmb_theory.components.parameter import Parameter
from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs import catalogue
from nanocmb_theory.inputs.records import RECORDS, RULES, Cosmology, Primordial, Settings
from nanocmb_theory.inputs.suggestions import suggestion

OF_SPECIES = catalogue.declared(catalogue.STANDARD)
# The inputs that every cosmology has. `of_components` adds those of models and of users' classes.
DECLARED = {name: rule for rules in (*RULES.values(), OF_SPECIES) for name, rule in rules.items()}
NAMES = frozenset(DECLARED)
FIELDS: dict[type, tuple[str, ...]] = {
    record: (*RULES[record], *(OF_SPECIES if record is Cosmology else ())) for record in RECORDS
}
# What follows is only the declarations, sorted. A sampler rejects a point outside LIMITS.
LIMITS = {name: p.limits for name, p in DECLARED.items() if p.is_number and not p.setting}
SETTING_LIMITS = {name: p.limits for name, p in DECLARED.items() if p.setting}
CHOICES = {name: p.choices for name, p in DECLARED.items() if p.choices}
FUNCTIONS = tuple(name for name, p in DECLARED.items() if p.function)
# At most one name of each pair may be given.
ALTERNATIVES = tuple((other, name) for name, p in DECLARED.items() for other in p.instead_of)


def checked(name: str, value: Any) -> Any:
    """One of NAMES in its standard type. Raises an error that names it if it cannot be used."""
    return DECLARED[name].checked(value)


def check_combination(names: Iterable[str]) -> None:
    """Refuse inputs that say the same thing twice."""
    given = set(names)
    for first, second in ALTERNATIVES:
        if first in given and second in given:
            raise InputError(f"Give only one of {first} and {second}.")


def of_components(options: Mapping[str, Any]) -> dict[str, Parameter]:
    """The components' parameters that may be given beside these options."""
    own = checked("components", options.get("components") or ())
    for name in catalogue.declared(own).keys() & (NAMES - OF_SPECIES.keys()):
        raise InputError(f"A component declares {name}, which the solver has. Rename it.")
    return catalogue.available(own, options)


def primordial_readers(kinds: catalogue.Kinds) -> list[str]:
    """The names of the components that read an input of the primordial spectrum."""
    names = RULES[Primordial].keys()
    return [kind.__name__ for kind in kinds if not names.isdisjoint(kind.inputs_read())]


def record_from(record: type, values: Mapping[str, Any]) -> Any:
    """One of the three records, from those `values` that belong to it. None means not given."""
    given = {name: value for name, value in values.items() if value is not None}
    fields = {
        name: rule.checked(given[name]) for name, rule in RULES[record].items() if name in given
    }
    if record is not Cosmology:
        return record(**fields)
    offered = OF_SPECIES | of_components(fields)
    chosen = {name: given[name] for name in offered if name in given}
    for name in (name for name in chosen if offered[name].choices):
        offered[name].checked(chosen[name])  # A wrong word would switch on no model.
    cosmology = Cosmology(**fields, given=chosen)
    for name, value in chosen.items():
        if name not in cosmology.rules:
            raise catalogue.absent(name, cosmology.components, cosmology.kinds)
        chosen[name] = cosmology.rules[name].checked(value)
    catalogue.check_together(cosmology.rules, chosen)
    if primordial_readers(cosmology.components):
        return replace(cosmology, primordial=record_from(Primordial, given))
    return cosmology


def _check_names(values: Mapping[str, Any], options: Mapping[str, Any]) -> None:
    known = NAMES | of_components(options).keys()
    for name in values.keys() - known:
        if catalogue.owner(name):
            raise catalogue.absent(name, checked("components", options.get("components") or ()))
        raise InputError(f"Unknown parameter {name}.{suggestion(name, known)}")
    check_combination(name for name, value in values.items() if value is not None)


def parse(
    values: Mapping[str, Any], earlier: Mapping[str, Any] | None = None
) -> tuple[Cosmology, Primordial, Settings]:
    """Check keyword inputs, and sort them into their records.

    `earlier` inputs hold unless `values` has the same name, or one of its alternatives.
    """
    given = {name for name, value in values.items() if value is not None}
    displaced = set().union(*(group for group in ALTERNATIVES if given.intersection(group)))
    merged = {name: v for name, v in (earlier or {}).items() if name not in displaced} | {**values}
    _check_names(values, merged)
    cosmology, primordial, settings = (record_from(record, merged) for record in RECORDS)
    return cosmology, primordial, settings
