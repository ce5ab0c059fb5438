"""A run whose input was written for Cobaya's `camb`."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from cobaya.theory import Provider

from nanocmb_theory import derived
from nanocmb_theory.errors import DomainError
from nanocmb_theory.inputs.records import Cosmology, Primordial, Settings
from nanocmb_theory.pipeline import Pipeline
from nanocmb_theory.plugin import camb_data, inputs
from nanocmb_theory.plugin.external_power import external_spectra
from nanocmb_theory.plugin.findings import Findings
from nanocmb_theory.plugin.job import Job, MakePipeline, Results, Values, without_aliases
from nanocmb_theory.plugin.review import BESIDE_EXTERNAL_POWER, Needs, Review
from nanocmb_theory.plugin.source_windows import RequestsWithSources
from nanocmb_theory.solution import Solution


class CambJob(Job):
    requests: RequestsWithSources

    def __init__(
        self,
        extra_args: Values,
        renames: Mapping[str, str],
        external_power: bool,
        python_path: str | None,
    ) -> None:
        self._external_power = external_power
        self._inputs = inputs.Inputs(without_aliases(extra_args, renames), python_path)
        super().__init__(renames)

    def claimed(self, record: type) -> list[str]:
        names = self._inputs.claimed(record)
        if self._external_power and record is Primordial:
            return [name for name in names if name in BESIDE_EXTERNAL_POWER]
        return names

    def sampleable(self) -> list[str]:
        solver = self._inputs.solver
        return solver.sampleable(Cosmology) + solver.sampleable(Primordial)

    def derivable(self, declared: Collection[str]) -> list[str]:
        return [
            *derived.FORMULAS,
            *(["sigma8"] if self._external_power else derived.PRIMORDIAL_NAMES),
            *self._inputs.solver.derived,
            *(name for name in camb_data.COLUMNS if name in declared),
        ]

    def hint(self, name: str, candidates: Iterable[str]) -> str:
        absent = self._inputs.solver.absent(name)
        return f" {absent}" if absent else inputs.hint(name, candidates)

    def _requests(self, products: Mapping[Any, Any], fast: Collection[str]) -> RequestsWithSources:
        sigma8 = "sigma8" in {*self.derived_names, *self._inputs.fixed, *fast}
        return RequestsWithSources(products, sigma8, self._inputs.fixed.get("DoLensing", True))

    def _settings(self) -> Settings:
        settings = self._inputs.settings(self.requests.lmax, self.requests.kmax)
        return self.requests.settled(settings, self._inputs.fixed | self._inputs.idle)

    @property
    def _uses_external_power(self) -> bool:
        return self._external_power and self.requests.wants_perturbations

    def needs_of_other_theories(self) -> dict[str, Any]:
        if not self._uses_external_power:
            return {}
        limits = {"lmax": self.settings.lmax, "kmax": self.settings.kmax or None}
        tensors = {"primordial_tensor_pk": {"lmax": self.settings.max_l_tensor}}
        wants_tensors = self._inputs.fixed.get("WantTensors")
        return {"primordial_scalar_pk": limits} | (tensors if wants_tensors else {})

    def _review(self, names: list[str], constants: Values) -> Findings:
        requests = self.requests
        nonlinear_lensing = requests.wants_spectra and self.settings.lens_potential_accuracy >= 1
        needs = Needs(
            spectra=requests.wants_spectra or requests.wants_sources,
            perturbations=requests.wants_perturbations,
            matter=frozenset(requests.variables),
            nonlinear=requests.wants_nonlinear_power or nonlinear_lensing,
            camb_data=requests.wants_camb_data,
            derived=self.derived_names,
            external_power=self._external_power,
        )
        review = Review(self._inputs, self._inputs.given(names, constants), needs)
        self._inputs.settle(review.ignored, review.defaults)
        findings = review.findings
        findings.idle = [name for name in findings.idle if not requests.honours(name)]
        return findings

    def _pipeline(self, point: Values, make: MakePipeline) -> Pipeline:
        values = self._inputs.values(point)
        pipeline = self.requests.prepared(make(self._inputs.cosmology(values)))
        if "max_zrei" in values and "tau" in values:
            depth, highest = values["tau"], values["max_zrei"]
            if derived.derive(pipeline, "zrei") > highest:
                raise DomainError(f"tau = {depth:g} needs zrei above max_zrei = {highest:g}.")
        return pipeline

    def results(self, point: Values, pipeline: Pipeline, provider: Provider) -> Results:
        values = given = self._inputs.values(point)
        if self._uses_external_power:
            given = external_spectra(provider, self.findings.tensors, values)
        spectrum = self._inputs.primordial(given)
        solution = Solution(pipeline, spectrum)
        products = self.requests.compute(solution, pipeline)
        params = camb_data.Parameters(solution, spectrum, values, pipeline.settings)
        data = camb_data.CAMBdata(solution, pipeline.background, params, self.requests)

        def derive(name: str) -> float:
            return getattr(data, name) if name in camb_data.COLUMNS else solution.derived(name)

        return products | {"CAMBdata": data}, derive
