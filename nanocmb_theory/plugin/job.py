"""What a run asks of the solver. The theory's slow and fast components share one of these.

A subclass translates one code's names, defaults and conventions. All else is the same for each.
"""

import contextlib
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from cobaya.theory import Provider

from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.inputs.records import Cosmology, Settings
from nanocmb_theory.numerics.threads import default_threads
from nanocmb_theory.physics.spectra import matter
from nanocmb_theory.pipeline import Pipeline
from nanocmb_theory.plugin.findings import Findings
from nanocmb_theory.plugin.products import Requests

Values = Mapping[str, Any]
MakePipeline = Callable[[Cosmology], Pipeline]
# The products by Cobaya's keys, and what gives a derived parameter by its name.
Results = tuple[dict[Any, Any], Callable[[str], float]]


class Job(ABC):
    """A subclass sees each input under the translated code's own name, never an alias."""

    def __init__(self, renames: Mapping[str, str]) -> None:
        """A subclass reads its options first."""
        self._renames = renames
        self._yielded: set[str] = set()
        self.findings = Findings()  # known only once the whole input has been reviewed
        self.ask({}, [], [])

    # What a translation gives

    @abstractmethod
    def claimed(self, record: type) -> list[str]:
        """The parameters that go to the stage which reads `Cosmology`, or `Primordial`."""

    @abstractmethod
    def sampleable(self) -> list[str]:
        """The inputs to suggest in the place of an unknown one."""

    @abstractmethod
    def derivable(self, declared: Collection[str]) -> list[str]:
        """The derived parameters. `declared` are those that the input gives to this theory."""

    @abstractmethod
    def hint(self, name: str, candidates: Iterable[str]) -> str:
        """What to append to a complaint about an unknown name."""

    @abstractmethod
    def results(self, point: Values, pipeline: Pipeline, provider: Provider) -> Results:
        """The fast stages, at a point that holds the slow parameters too."""

    @abstractmethod
    def _requests(self, products: Mapping[Any, Any], fast: Collection[str]) -> Requests:
        """From the likelihoods' `products`, and the names of the `fast` parameters."""

    @abstractmethod
    def _settings(self) -> Settings:
        """From the options, reaching as far as `requests` do."""

    @abstractmethod
    def _review(self, names: list[str], constants: Values) -> Findings:
        """Raises for an input that cannot be honoured. Those of `names` not in `constants` vary."""

    @abstractmethod
    def _pipeline(self, point: Values, make: MakePipeline) -> Pipeline:
        """For the slow parameters at a point."""

    def needs_of_other_theories(self) -> dict[str, Any]:
        return {}

    def yields(self, spelling: str) -> bool:
        """Whether a parameter of this name means something else, if another component has it."""
        return False

    def reworded(self, message: str) -> str:
        """One of the solver's complaints, in the names that the user knows."""
        return message

    # What every translation shares

    @contextlib.contextmanager
    def in_own_words(self) -> Iterator[None]:
        try:
            yield
        except (InputError, DomainError) as error:
            error.args = (self.reworded(str(error)),)
            raise

    def name_of(self, spelling: str) -> str:
        return self._renames.get(spelling, spelling)

    def named(self, values: Values) -> dict[str, Any]:
        ours = {name: value for name, value in values.items() if name not in self._yielded}
        return without_aliases(ours, self._renames)

    def spellings(self, names: Iterable[str]) -> list[str]:
        """With the aliases of each, the user's included."""
        plain = set(names)
        return [*plain, *(alias for alias, name in self._renames.items() if name in plain)]

    def ask(self, products: Mapping[Any, Any], columns: Iterable[str], fast: Iterable[str]) -> None:
        """Take all the products and derived parameters asked for so far, and the fast inputs."""
        self.derived_names = frozenset(map(self.name_of, columns))
        self.requests = self._requests(products, set(map(self.name_of, fast)))
        self._settle()

    def _settle(self) -> None:
        with self.in_own_words():
            settings = self._settings()
        self.threads = settings.threads or default_threads()
        self.settings = replace(settings, threads=self.threads)

    def review(self, spellings: Collection[str], constants: Values, shared: set[str]) -> Findings:
        """Check the whole input, now that the parameters of both components are known.

        Other components have the `shared` ones too.
        """
        self._yielded = set(filter(self.yields, shared.intersection(spellings)))
        requests, ours = self.requests, [n for n in spellings if n not in self._yielded]
        # `post` makes a constant of each derived column, and one of those may be an alias.
        fixed = {self.name_of(n): constants[n] for n in ours if n in constants}
        self.findings = self._review(list(map(self.name_of, ours)), fixed)
        if yielded := ", ".join(sorted(self._yielded)):
            self.findings.warnings.append(f"Left to the other component that takes it: {yielded}.")
        self._settle()
        known = matter.variables_of(self.findings.components)
        matter.check_request(sorted(requests.variables), requests.matter_redshifts, known)
        return self.findings

    def slow_stages(self, point: Values) -> Pipeline:
        """Stages are lazy. They run here, so that their time counts as slow."""
        requests, findings = self.requests, self.findings
        make = functools.partial(
            Pipeline,
            settings=self.settings,
            cross_spectra=requests.wants_crosses,
            velocities=requests.wants_velocities,
        )
        with self.in_own_words():
            pipeline = self._pipeline(self.named(point), make)
            _ = pipeline.background
            if requests.wants_perturbations:
                others = map(pipeline.for_initial_modes, findings.other_initial_modes)
                for stages in (pipeline, *others):
                    self._solve_modes(stages)
            if requests.wants_spectra and findings.tensors:
                _ = pipeline.tensor_transfers
        return pipeline

    def _solve_modes(self, pipeline: Pipeline) -> None:
        _ = pipeline.matter
        for variable in self.requests.variables:
            pipeline.matter.transfer(variable, np.zeros(1), pipeline.matter_wavenumbers[:1])
        if self.requests.wants_spectra:
            pipeline.prepare_spectra()


def without_aliases(values: Values, renames: Mapping[str, str]) -> dict[str, Any]:
    """With each alias replaced by its name."""
    result = {renames.get(name, name): value for name, value in values.items()}
    if len(result) < len(values):
        names = [renames.get(name, name) for name in values]
        twice = [alias for alias in values if names.count(renames.get(alias, alias)) > 1]
        raise InputError(f"One input is given twice, under two names: {', '.join(twice)}.")
    return result
