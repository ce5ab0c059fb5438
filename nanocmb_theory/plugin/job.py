"""What a run asks of the solver. The theory's slow and fast components share one of these."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nanocmb_theory import derived
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.numerics.threads import default_threads
from nanocmb_theory.physics.spectra import matter
from nanocmb_theory.physics.spectra.isocurvature import Modes
from nanocmb_theory.pipeline import Pipeline
from nanocmb_theory.plugin.inputs import Inputs
from nanocmb_theory.plugin.products import Requests
from nanocmb_theory.plugin.review import Needs, Review


class Job:
    def __init__(
        self,
        extra_args: Mapping[str, Any],
        renames: Mapping[str, str],
        external_power: bool,
        python_path: str | None,
    ) -> None:
        self._renames, self._external_power = renames, external_power
        self.inputs = Inputs(self.named(extra_args), python_path)
        self.derived_names: frozenset[str] = frozenset()
        # Known for certain only once the whole input has been reviewed.
        self.tensors = external_power and bool(self.inputs.fixed.get("WantTensors"))
        self._other_initial_modes: list[Modes] = []
        self.ask({}, [], [])

    def named(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """With each alias replaced by its name."""
        result = {self._renames.get(name, name): value for name, value in values.items()}
        if len(result) < len(values):
            twice = [name for name in values if self._renames.get(name, name) != name]
            raise InputError(f"One of {', '.join(twice)} is given twice, under two names.")
        return result

    def spellings(self, names: Iterable[str]) -> list[str]:
        """With the aliases of each, the user's included."""
        plain = set(names)
        return [*plain, *(alias for alias, name in self._renames.items() if name in plain)]

    def ask(self, products: Mapping[Any, Any], columns: Iterable[str], fast: Iterable[str]) -> None:
        """Take all the products and derived parameters asked for so far, and the fast inputs."""
        self.derived_names = frozenset(self._renames.get(name, name) for name in columns)
        sigma8 = "sigma8" in {
            *self.derived_names,
            *self.inputs.fixed,
            *self.named(dict.fromkeys(fast)),
        }
        self.requests = Requests(products, sigma8, self.inputs.fixed.get("DoLensing", True))
        self.settings = self.inputs.settings(self.requests.lmax, self.requests.kmax)
        self.threads = self.settings.threads or default_threads()
        self.settings = replace(self.settings, threads=self.threads)

    def review(self, spellings: Iterable[str], constants: Mapping[str, Any]) -> Review:
        """Check the whole input, now that the parameters of both components are known."""
        requests, ours = self.requests, list(spellings)
        # `post` makes a constant of each derived column, and one of those may be an alias.
        fixed = {self._renames.get(n, n): constants[n] for n in ours if n in constants}
        given = self.inputs.given([self._renames.get(name, name) for name in ours], fixed)
        nonlinear_lensing = requests.wants_spectra and self.settings.lens_potential_accuracy >= 1
        needs = Needs(
            spectra=requests.wants_spectra,
            perturbations=requests.wants_perturbations,
            matter=frozenset(requests.variables),
            nonlinear=requests.wants_nonlinear_power or nonlinear_lensing,
            camb_data=requests.wants_camb_data,
            derived=self.derived_names,
            external_power=self._external_power,
        )
        review = Review(self.inputs, given, needs)
        known = matter.variables_of(review.components)
        matter.check_request(sorted(requests.variables), requests.matter_redshifts, known)
        self.inputs.settle(review.ignored, review.defaults)
        self.tensors, self._other_initial_modes = review.tensors, review.other_initial_modes
        return review

    def slow_stages(self, point: Mapping[str, Any]) -> Pipeline:
        """Stages are lazy. They run here, so that their time counts as slow."""
        requests, values = self.requests, self.inputs.values(self.named(point))
        cosmology, velocities = self.inputs.cosmology(values), requests.wants_velocities
        pipeline = Pipeline(cosmology, self.settings, requests.wants_crosses, velocities=velocities)
        _check_reionization(pipeline, values)
        _ = pipeline.background
        if requests.wants_perturbations:
            for stages in (pipeline, *map(pipeline.for_initial_modes, self._other_initial_modes)):
                self._solve_modes(stages)
        if requests.wants_spectra and self.tensors:
            _ = pipeline.tensor_transfers
        return pipeline

    def _solve_modes(self, pipeline: Pipeline) -> None:
        _ = pipeline.matter
        for variable in self.requests.variables:
            pipeline.matter.transfer(variable, np.zeros(1), pipeline.matter_wavenumbers[:1])
        if self.requests.wants_spectra:
            pipeline.prepare_spectra()


def _check_reionization(pipeline: Pipeline, values: Mapping[str, Any]) -> None:
    if "max_zrei" in values and "tau" in values:
        highest = values["max_zrei"]
        if derived.derive(pipeline, "zrei") > highest:
            raise DomainError(f"tau = {values['tau']:g} needs zrei above max_zrei = {highest:g}.")
