"""From Cobaya's options and parameter values to the solver's records."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from cobaya.log import LoggedError
from cobaya.tools import get_external_function

from nanocmb_theory import options, parameters
from nanocmb_theory.errors import InputError
from nanocmb_theory.parameters import ALTERNATIVES, FIELDS, FUNCTIONS, LIMITS, checked, record_from


@dataclass(frozen=True)
class UserModel:
    """A user's function. Its arguments after the first are parameters, matched by name."""

    function: Callable[..., Any]
    arguments: tuple[str, ...]
    required: tuple[str, ...]

    @classmethod
    def load(cls, name: str, definition: Any) -> "UserModel":
        """From a function, or from text that Cobaya can turn into one."""
        try:
            function = get_external_function(definition, name=name)
        except LoggedError as error:
            raise InputError(f"Cannot load {name}: {error}") from None
        try:
            listed = list(inspect.signature(function).parameters.values())[1:]
        except ValueError:  # Compiled functions do not tell.
            listed = []
        named = [p for p in listed if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        required = tuple(p.name for p in named if p.default is p.empty)
        return cls(function, tuple(p.name for p in named), required)

    def bound(self, values: Mapping[str, Any]) -> Callable[..., Any]:
        return functools.partial(
            self.function, **{n: values[n] for n in self.arguments if n in values}
        )


class Inputs:
    """The fixed part of a run's input."""

    def __init__(self, extra_args: Mapping[str, Any]) -> None:
        given = options.honoured(extra_args)
        self.models = {
            name: UserModel.load(name, given.pop(name)) for name in FUNCTIONS if name in given
        }
        self.fixed = {name: checked(name, value) for name, value in given.items()}
        # A function that takes As, say, gives that name its own meaning.
        self._taken_over = {
            argument
            for name, model in self.models.items()
            for argument in model.arguments
            if any(name in group and argument in group for group in ALTERNATIVES)
        }

    def sampleable(self, record: type) -> list[str]:
        """The parameters that can set one of the records."""
        names = [
            name for name in FIELDS[record] if name in LIMITS or name == "num_massive_neutrinos"
        ]
        return names + [
            a for name, m in self.models.items() if name in FIELDS[record] for a in m.arguments
        ]

    def names(self, input_params: Iterable[str]) -> set[str]:
        """All that the solver will be given, once checked for clashes and gaps."""
        every = [*input_params, *self.fixed]
        if twice := {name for name in every if every.count(name) > 1}:
            raise InputError(
                f"{', '.join(sorted(twice))} is given twice among params and extra_args."
            )
        for name, model in self.models.items():
            if missing := set(model.required).difference(every):
                raise InputError(f"{name} needs the parameters {', '.join(sorted(missing))}.")
        given = {*every, *self.models} - self._taken_over
        parameters.check_combination(given)
        return given

    def check_constants(self, input_params: Iterable[str], constants: Mapping[str, Any]) -> None:
        for name in input_params:
            if name in options.ONLY_AS and not any(
                name in m.arguments for m in self.models.values()
            ):
                options.check_unsupported(name, constants.get(name), name not in constants)
            elif name in LIMITS and name in constants and name not in self._taken_over:
                checked(name, constants[name])

    def record(self, record: type, point: Mapping[str, Any]) -> Any:
        """One of the solver's records at a point of the chain."""
        values = self.fixed | dict(point)
        functions = {name: model.bound(values) for name, model in self.models.items()}
        plain = {name: value for name, value in values.items() if name not in self._taken_over}
        return record_from(record, plain | functions)
