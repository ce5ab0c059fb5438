"""A run whose input is read by a `Table`. A subclass adds what is more than a change of name."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

from cobaya.theory import Provider

from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs import catalogue, parameters
from nanocmb_theory.inputs.parameters import record_from
from nanocmb_theory.inputs.records import Cosmology, Primordial, Settings
from nanocmb_theory.inputs.suggestions import nearest
from nanocmb_theory.pipeline import Pipeline
from nanocmb_theory.plugin import table as conditions
from nanocmb_theory.plugin.findings import Findings, other_initial_modes
from nanocmb_theory.plugin.job import Job, MakePipeline, Results, Values, without_aliases
from nanocmb_theory.plugin.products import Requests
from nanocmb_theory.plugin.table import Only, Table
from nanocmb_theory.solution import Solution

VARIES = object()  # the value, at start-up, of an input that is not fixed
NEAR = 2e-4  # relative: 0.3333 is a third


class Point(NamedTuple):
    """One evaluation."""

    values: Values  # of the honoured inputs
    spectrum: Primordial
    solution: Solution
    pipeline: Pipeline


class TableJob(Job):
    table: ClassVar[Table]
    kind_of_requests: ClassVar[type[Requests]] = Requests

    def __init__(self, extra_args: Values, renames: Mapping[str, str]) -> None:
        self._renames = {**self.table.spellings, **renames}
        options = without_aliases(extra_args, self._renames)
        for name in options.keys() - self.table.names:
            hint = self.hint(name, self.table.names)
            raise InputError(f"Unknown or unsupported option {name}.{hint}")
        self._options = {name: value for name, value in options.items() if value is not None}
        self._fixed: dict[str, Any] = {}  # all that is honoured and does not vary, with defaults
        self._varied: list[str] = []
        super().__init__(self._renames)

    # What a translation may add to

    def _conditions(self, given: Values) -> set[str]:
        """Those that this run meets. `given` has its honoured inputs, of which some are VARIES."""
        requests = self.requests
        met = {
            conditions.ALWAYS: True,
            conditions.PERTURBATIONS: requests.wants_perturbations,
            conditions.SPECTRA: requests.wants_spectra,
            conditions.MATTER: bool(requests.variables),
        }
        return {condition for condition, is_met in met.items() if is_met}

    def _check(self, values: Values, findings: Findings) -> None:
        """Refuse what the table alone cannot. Some of `values` are VARIES."""

    def _solver_inputs(self, values: Values) -> dict[str, Any]:
        """Those that are only a change of name."""
        honoured = self.table.honoured
        return {to: value for name, value in values.items() if (to := honoured[name].to)}

    def _solved(self, values: Values, make: MakePipeline) -> Pipeline:
        return make(record_from(Cosmology, self._solver_inputs(values)))

    def _primordial_inputs(self, values: Values, pipeline: Pipeline) -> dict[str, Any]:
        return self._solver_inputs(values)

    def _products(self, point: Point) -> dict[Any, Any]:
        return self.requests.compute(point.solution, point.pipeline)

    def _deriver(self, point: Point) -> Callable[[str], float]:
        return lambda name: point.solution.derived(self.table.derived[name])

    # Names

    def claimed(self, record: type) -> list[str]:
        table, fast = self.table, record is Primordial
        names = [name for name, option in table.honoured.items() if option.fast == fast]
        # `post` and the `one` likelihood drop in silence what no theory claims.
        return names if fast else [*names, *table.only_as, *table.idle]

    def yields(self, spelling: str) -> bool:
        return spelling in self.table.ambiguous or self.name_of(spelling) not in self.table.honoured

    def sampleable(self) -> list[str]:
        return [name for name, option in self.table.honoured.items() if not option.fixed]

    def derivable(self, declared: Collection[str]) -> list[str]:
        return list(self.table.derived)

    def hint(self, name: str, candidates: Iterable[str]) -> str:
        table = self.table
        if name in table.unreachable:
            return f" It belongs to {table.unreachable[name]}, which is not supported."
        if name in table.names:  # an input, asked for as an output
            return ""
        if name in parameters.NAMES or catalogue.owner(name):
            own = f" Use {self._own_names[name]}." if name in self._own_names else ""
            return f" That is not {table.code}'s name, but nanocmb_theory.NanoCMB's.{own}"
        return nearest(name, candidates)

    @property
    def _own_names(self) -> dict[str, str]:
        options = reversed(list(self.table.honoured.items()))
        return {option.to: name for name, option in options if option.to} | {**self.table.phrases}

    def reworded(self, message: str) -> str:
        own = self._own_names
        phrases = "|".join(map(re.escape, sorted(own, key=len, reverse=True)))
        return re.sub(rf"(?<![\w/'])({phrases})(?![\w(])", lambda found: own[found[0]], message)

    # The review

    def _read(self, name: str, value: Any) -> Any:
        """In its standard type."""
        option = self.table.honoured[name]
        if value is VARIES and option.fixed:
            raise InputError(f"Varying {name} is not supported.")
        return value if value is VARIES else option.read(name, value)

    def _given(self, names: list[str], constants: Values) -> dict[str, Any]:
        every = [*names, *self._options]
        if twice := sorted({name for name in every if every.count(name) > 1}):
            raise InputError(f"{', '.join(twice)} is given twice among params and extra_args.")
        for group in self.table.alternatives:
            if len(rivals := [name for name in group if name in every]) > 1:
                raise InputError(f"Give only one of {' and '.join(rivals)}.")
        given = self._options | {name: constants.get(name, VARIES) for name in names}
        honoured = self.table.honoured
        return {n: self._read(n, value) if n in honoured else value for n, value in given.items()}

    def _review(self, names: list[str], constants: Values) -> Findings:
        table, given, findings = self.table, self._given(names, constants), Findings()
        met = self._conditions({n: value for n, value in given.items() if n in table.honoured})
        values = {}
        for name, value in given.items():
            if self._is_read(name, value, met):
                values[name] = value
            elif name not in table.only_as or not _is_allowed(name, value, table.only_as[name]):
                findings.idle.append(name)
        values |= self._defaults(given, met, findings)
        self._check(values, findings)
        self._varied = [name for name, value in values.items() if value is VARIES]
        self._fixed = {name: value for name, value in values.items() if value is not VARIES}
        with self.in_own_words():
            for name, value in self._solver_inputs(self._fixed).items():
                _check_limits(name, value)
        inputs = self._solver_inputs(values)
        findings.tensors = inputs.get("r", 0) != 0
        findings.other_initial_modes = other_initial_modes(inputs)
        return findings

    def _is_read(self, name: str, value: Any, met: set[str]) -> bool:
        """False if it changes nothing in this run. Raises if it is refused."""
        table = self.table
        if option := table.honoured.get(name):
            if option.when in table.switches - met and value != option.default:
                raise InputError(f"{name} needs {option.when}.")
            return option.when in met
        if name in table.unreachable:
            raise InputError(f"{name} is refused.{self.hint(name, ())}")
        only = table.only_as.get(name)
        if only and only.matters_for in met and not _is_allowed(name, value, only):
            what = f"Varying {name}" if value is VARIES else f"{name}: {value}"
            raise InputError(f"{what} is not supported. {only.advice}")
        return False

    def _defaults(self, given: Values, met: set[str], findings: Findings) -> dict[str, Any]:
        table = self.table
        defaults = {
            name: option.default
            for name, option in table.honoured.items()
            if option.default is not None and option.when in met
            if table.rivals(name).isdisjoint(given)
        }
        if felt := [name for name in defaults if table.expected.get(name) in met]:
            listed = ", ".join(f"{name} = {defaults[name]:g}" for name in felt)
            findings.warnings.append(f"Left out, and so at {table.code}'s default: {listed}.")
        return defaults

    # The solver's records

    def _requests(self, products: Mapping[Any, Any], fast: Collection[str]) -> Requests:
        honoured = self.table.honoured
        inputs = {honoured[name].to for name in (*fast, *self._options) if name in honoured}
        return self.kind_of_requests(products, "sigma8" in {*inputs, *self.derived_names}, True)

    def _setting_inputs(self) -> dict[str, Any]:
        return self._solver_inputs(self._fixed)

    def _settings(self) -> Settings:
        given, requests = self._setting_inputs(), self.requests
        given["lmax"] = max(given.get("lmax", 2), requests.lmax)
        given["kmax"] = max(given.get("kmax", 0), requests.kmax)
        return record_from(Settings, given)

    def _values(self, point: Values) -> dict[str, Any]:
        varied = (name for name in self._varied if name in point)
        return self._fixed | {name: self._read(name, point[name]) for name in varied}

    def _pipeline(self, point: Values, make: MakePipeline) -> Pipeline:
        return self._solved(self._values(point), make)

    def results(self, point: Values, pipeline: Pipeline, provider: Provider) -> Results:
        values = self._values(point)
        spectrum = record_from(Primordial, self._primordial_inputs(values, pipeline))
        solution = Solution(pipeline, spectrum)
        solved = Point(values, spectrum, solution, pipeline)
        return self._products(solved), self._deriver(solved)


def _is_allowed(name: str, value: Any, only: Only) -> bool:
    if value is VARIES or not only.allowed:
        return False
    try:
        found = only.read(name, value)
    except InputError:
        return False
    if not isinstance(found, tuple):
        return found in only.allowed
    return all(any(abs(x - y) <= NEAR * abs(y) for y in only.allowed) for x in found)


def _check_limits(name: str, value: Any) -> None:
    owner = catalogue.owner(name)
    rule = catalogue.declared([owner])[name] if owner else parameters.DECLARED[name]
    if value is not None:
        rule.checked(value)
