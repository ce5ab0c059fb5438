"""The names that the solver takes in one run. They depend on its components."""

import os
from collections.abc import Mapping
from typing import Any

from cobaya.tools import PythonPath

from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs import catalogue, parameters
from nanocmb_theory.inputs.parameters import FIELDS, FUNCTIONS, LIMITS
from nanocmb_theory.inputs.records import Cosmology


class SolverInputs:
    def __init__(self, options: Mapping[str, Any], python_path: str | None) -> None:
        """Components are imported from `python_path`, the working folder, or as usual."""
        with PythonPath(os.getcwd()), PythonPath(python_path, when=bool(python_path)):
            self.components = parameters.checked("components", options.get("components", ()))
        self._rules = parameters.of_components({**options, "components": self.components})
        self.names = parameters.NAMES | self._rules.keys()
        self.functions = {*FUNCTIONS, *(n for n, rule in self._rules.items() if rule.function)}
        self.reads_primordial = bool(parameters.primordial_readers(self.components))
        # Which of these are on is known only once every parameter is.
        possible = (*catalogue.OURS, *self.components)
        self.derived = {name: kind for kind in possible for name in kind.derived}

    def of(self, record: type) -> list[str]:
        return list(dict.fromkeys([*FIELDS[record], *(self._rules if record is Cosmology else ())]))

    def sampleable(self, record: type) -> list[str]:
        numbers = {*LIMITS, *(name for name, rule in self._rules.items() if rule.is_number)}
        return [name for name in self.of(record) if name in numbers]

    def checked(self, name: str, value: Any) -> Any:
        if name == "components":
            return self.components
        if name in self._rules:
            return self._rules[name].checked(value)
        return parameters.checked(name, value)

    def record(self, record: type, values: Mapping[str, Any]) -> Any:
        return parameters.record_from(record, values)

    def absent(self, name: str) -> InputError | None:
        """Why the parameter of one of our models cannot be given here. None if it is no such."""
        return catalogue.absent(name, self.components) if catalogue.owner(name) else None

    def idle_among(self, given: Mapping[str, Any]) -> list[str]:
        """The inputs that are fixed where their model does nothing."""
        rules = (
            rule for rule in self._rules.values() if rule.idle_at_default and rule.name in given
        )
        return [rule.name for rule in rules if given[rule.name] == rule.default]

    def active(self, given: Mapping[str, Any]) -> catalogue.Kinds:
        """The components that these inputs switch on. Raises if an input then has no owner."""
        kinds = catalogue.active(self.components, given)
        ownerless = {*parameters.OF_SPECIES, *self._rules} - catalogue.declared(kinds).keys()
        for name in ownerless.intersection(given):
            raise catalogue.absent(name, self.components, kinds)
        return kinds
