"""The cosmology as components see it, in `self.cosmology`."""

from collections.abc import Callable, Mapping
from typing import Any

from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs.parameters import DECLARED
from nanocmb_theory.inputs.records import RULES, Cosmology, Primordial


class CosmologyView:
    """Each input reads as the value that is in force, never as a default that is not.

    One that the solver finds, such as H0 when θ is given, comes from `find`.
    """

    def __init__(self, cosmology: Cosmology, find: Callable[[str], float]) -> None:
        self._cosmology, self._find = cosmology, find

    @property
    def values(self) -> Mapping[str, Any]:
        """Every parameter of every component."""
        return self._cosmology.values

    @property
    def given(self) -> Mapping[str, Any]:
        """Those of them that are not left to their defaults."""
        return self._cosmology.given

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not (name in DECLARED or name in self.values):
            raise AttributeError(f"The cosmology has no {name}.")
        return vars(self).setdefault(name, self._in_force(name))

    def _in_force(self, name: str) -> Any:
        record: Any = self._cosmology.primordial if name in RULES[Primordial] else self._cosmology
        if record is None:
            raise InputError(
                f"A component reads {name} in a way that cannot be foreseen. "
                f"List it in its class: reads = ({name!r},)."
            )
        value, rule = getattr(record, name), DECLARED.get(name)
        rivals = [r for r in _RIVALS.get(name, ()) if getattr(record, r, None) is not None]
        if rule and rule.typical is not None and (rivals or value is None):
            return self._find(name)
        if rivals:
            raise InputError(f"A component reads {name}, but {rivals[0]} is given in its place.")
        return value


# For each input, those that can take its place.
_RIVALS = {
    name: [other for other, rule in DECLARED.items() if name in rule.instead_of]
    for name in DECLARED
}
