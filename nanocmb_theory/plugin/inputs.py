"""From Cobaya's options and parameter values to the solver's records."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from cobaya.log import LoggedError
from cobaya.tools import get_external_function

from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs.parameters import ALTERNATIVES
from nanocmb_theory.inputs.records import Cosmology, Primordial, Settings
from nanocmb_theory.inputs.suggestions import CLASS_NAMES, nearest
from nanocmb_theory.plugin import options, translation
from nanocmb_theory.plugin.classy import options as class_options
from nanocmb_theory.plugin.solver_inputs import SolverInputs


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
    """The fixed part of a run's input, sorted by what becomes of it."""

    def __init__(self, extra_args: Mapping[str, Any], python_path: str | None) -> None:
        given = translation.plain(extra_args)
        self.solver = SolverInputs(given, python_path)
        if "dark_energy_model" in given:  # The meaning of other options depends on it.
            self.solver.checked("dark_energy_model", given["dark_energy_model"])
        # Those that CAMB knows only with another choice of class.
        self._out_of_place = {
            name: f"{name} needs {option}: {choice}."
            for (option, choice), names in options.ONLY_WITH.items()
            for name in names
            if str(given.get(option)).lower() != choice.lower() and name not in self.solver.names
        }
        self.fixed: dict[str, Any] = {}
        self.models: dict[str, UserModel] = {}
        self.idle: dict[str, Any] = {}
        self.lacking: dict[str, Any] = {}  # options for physics that the solver lacks
        self.beyond: dict[str, InputError] = {}  # values beyond the solver, should they matter
        for name in extra_args:
            self._check_known(name)
        for name, value in given.items():
            self._sort(name, value)
        self._implied = translation.fixed_inputs(self.fixed | self.idle)
        if "potential_max_eta_k" in self._implied:
            del self.idle["max_eta_k"]
        self._ignored: frozenset[str] = frozenset()
        self._defaults: Mapping[str, Any] = {}
        arguments = {argument for model in self.models.values() for argument in model.arguments}
        # A function that takes As, say, gives that name its own meaning.
        self._taken_over = (arguments - self.solver.names) | {
            argument
            for name, model in self.models.items()
            for argument in model.arguments
            if any(name in group and argument in group for group in ALTERNATIVES)
        }

    def _check_known(self, name: str) -> None:
        tables = (options.TWINS, options.TRANSLATED, options.NO_EFFECT, options.ONLY_AS)
        known = self.solver.names.union(*tables)
        plain = options.TWINS.get(name, name)
        if plain in self._out_of_place:
            raise InputError(self._out_of_place[plain])
        if plain not in known:
            unknown = InputError(f"Unknown or unsupported option {name}.{hint(name, known)}")
            raise self.solver.absent(plain) or unknown

    def _sort(self, name: str, value: Any) -> None:
        if name in self.solver.functions:
            self.models[name] = UserModel.load(name, value)
        elif name in self.solver.names or name in options.TRANSLATED:
            try:
                self.fixed[name] = self._checked(name, value)
            except InputError as error:
                if not _camb_would_take(name, value):
                    raise
                self.beyond[name] = error
        elif name in options.NO_EFFECT:
            self.idle[name] = value
        else:
            self.lacking[name] = value

    def _checked(self, name: str, value: Any) -> Any:
        if name in self.solver.names:
            return self.solver.checked(name, value)
        return translation.checked_spelling(name, value)

    def claimed(self, record: type) -> list[str]:
        """The parameters that go to the stage which reads one of the records."""
        names = self.solver.sampleable(record)
        for name, model in self.models.items():
            if name in self.solver.of(record):
                names += model.arguments
        if record is Primordial:
            return [*names, *options.FAST_TRANSLATED, "HMCode_wiggle_max_fnu"]
        # `post` and the `one` likelihood drop in silence what no theory claims.
        others = [n for n in [*options.ONLY_AS, "f", "m"] if n not in self._out_of_place]
        fast = self.claimed(Primordial) if self.solver.reads_primordial else []
        return [*names, *options.SLOW_TRANSLATED, *others, *fast]

    def given(self, input_params: Iterable[str], constants: Mapping[str, Any]) -> dict[str, Any]:
        """Every input with its value, which is None for what varies. Checks what it can."""
        sampled = list(input_params)
        every = [*sampled, *self.fixed, *self.lacking]
        if twice := sorted({name for name in every if every.count(name) > 1}):
            raise InputError(f"{', '.join(twice)} is given twice among params and extra_args.")
        for name, model in self.models.items():
            if missing := set(model.required).difference(every):
                raise InputError(f"{name} needs the parameters {', '.join(sorted(missing))}.")
        values = dict.fromkeys([*sampled, *self.models]) | self.fixed | self.lacking
        for name in set(sampled).intersection(constants) - self._taken_over:
            honoured = name in self.solver.names or name in options.TRANSLATED
            values[name] = self._checked(name, constants[name]) if honoured else constants[name]
        return {name: value for name, value in values.items() if name not in self._taken_over}

    def settle(self, ignored: Iterable[str], defaults: Mapping[str, Any]) -> None:
        """Take what the review of the whole input has found."""
        self._ignored, self._defaults = frozenset(ignored), defaults

    def values(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """All that is in force at a point of the chain, under CAMB's names."""
        given = self.fixed | self.lacking | dict(point)
        values = {
            name: self._checked(name, value) if name in options.TRANSLATED else value
            for name, value in point.items()
            if name not in self._taken_over
        }
        fixed = {name: v for name, v in self.fixed.items() if name not in self._taken_over}
        functions = {name: model.bound(given) for name, model in self.models.items()}
        merged = fixed | self._implied | values | functions
        return {**{n: v for n, v in merged.items() if n not in self._ignored}, **self._defaults}

    def cosmology(self, values: Mapping[str, Any]) -> Cosmology:
        if self.solver.reads_primordial:
            values = translation.primordial_inputs(values)
        return self.solver.record(Cosmology, translation.cosmology_inputs(values))

    def primordial(self, values: Mapping[str, Any]) -> Primordial:
        return self.solver.record(Primordial, translation.primordial_inputs(values))

    def settings(self, lmax: int, kmax: float) -> Settings:
        """Reaching at least that far."""
        reach = {"lmax": max(self.fixed.get("lmax", 2), lmax)}
        reach["kmax"] = max(self.fixed.get("kmax", 0), kmax)
        return self.solver.record(Settings, self.fixed | self._implied | reach)


def hint(name: str, known: Iterable[str]) -> str:
    """What to append to a complaint about a name that NanoCMB does not know."""
    theory = "An input for classy runs on nanocmb_theory.NanoCLASS."
    if name in CLASS_NAMES:
        return f" That is CLASS's name. Use {CLASS_NAMES[name]}. {theory}"
    if name in class_options.TABLE.names or name in class_options.OUTPUTS:
        return f" That is CLASS's name. {theory}"
    return nearest(name, known)


def _camb_would_take(name: str, value: Any) -> bool:
    if name == "halofit_version":
        return value in options.NUMBERED[name].values()
    return name in options.MATTER_ONLY_FOR and isinstance(value, int | float) and value > 2
