"""Cobaya's `source_Cl`, as its wrapper of CAMB defines it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs.parameters import checked
from nanocmb_theory.inputs.records import Settings
from nanocmb_theory.inputs.suggestions import suggestion
from nanocmb_theory.physics.galaxies.kernels import Terms
from nanocmb_theory.physics.galaxies.survey import POTENTIAL, Survey, switch
from nanocmb_theory.physics.galaxies.windows import window
from nanocmb_theory.pipeline import Pipeline
from nanocmb_theory.plugin.products import NAMES, Requests
from nanocmb_theory.solution import Solution

PRODUCT = "source_Cl"
KEYS = ("sources", "lmax", "limber", "non_linear")
CAMB_LMAX = 2500  # if nothing gives one
LIMBER = "SourceTerms.limber_windows"
TERMS = {f"SourceTerms.{name}": name for name in Terms._fields}
# The one switch for 21 cm that acts beside other windows too: it takes the place of the E modes.
REIONIZATION_LINE = "SourceTerms.line_reionization"


def merged(earlier: Mapping[Any, Any], requirements: Mapping[str, Any]) -> dict[str, Any]:
    """`requirements`, with the `earlier` sources, which Cobaya would forget, joined to its own."""
    if (new := requirements.get(PRODUCT)) is None:
        return dict(requirements)
    if not isinstance(new, Mapping) or not isinstance(new.get("sources") or None, Mapping):
        raise InputError(f"{PRODUCT} needs sources: a dictionary of windows, by name.")
    for key in new.keys() - KEYS:
        raise InputError(f"{PRODUCT} does not support {key}.{suggestion(key, KEYS)}")
    old = earlier.get(PRODUCT, {"sources": {}})
    for name in old["sources"].keys() & new["sources"].keys():
        if window(name, old["sources"][name]) is not window(name, new["sources"][name]):
            raise InputError(f"The source {name} is asked for twice, with different windows.")
    both = {**old, **new, "sources": {**old["sources"], **new["sources"]}}
    both["non_linear"] = any([switch("non_linear", r.get("non_linear", 0)) for r in (old, new)])
    if "lmax" in new:
        both["lmax"] = max(checked("lmax", new["lmax"]), old.get("lmax", 2))
    return {**requirements, PRODUCT: both}


class RequestsWithSources(Requests):
    """The products of Cobaya's `camb`, `source_Cl` among them."""

    names = [*NAMES, PRODUCT]

    def __init__(self, requested: Mapping[Any, Any], sigma8: bool, lensing: bool) -> None:
        super().__init__({k: v for k, v in requested.items() if k != PRODUCT}, sigma8, lensing)
        self._request: Mapping[str, Any] = requested.get(PRODUCT) or {}
        self.lmax = max(self.lmax, self._request.get("lmax", 2))
        self._arguments: dict[str, Any] = {}  # of `Solution.source_spectra`
        self._recorded: tuple[str, ...] = ()

    @property
    def wants_sources(self) -> bool:
        return bool(self._request)

    @property
    def wants_perturbations(self) -> bool:
        return super().wants_perturbations or self.wants_sources

    @property
    def wants_nonlinear_power(self) -> bool:
        return super().wants_nonlinear_power or self._arguments.get("non_linear", False)

    def honours(self, option: str) -> bool:
        """Of those that have no effect without sources."""
        return self.wants_sources and option in (*TERMS, LIMBER)

    def settled(self, settings: Settings, options: Mapping[str, Any]) -> Settings:
        """Read the theory's `options`, and return the settings with what the sources need."""
        if not (request := self._request):
            return settings
        if options.get(REIONIZATION_LINE):
            raise InputError(f"{REIONIZATION_LINE} is not supported. Use camb for 21 cm.")
        if not ("lmax" in request or "lmax" in options or self.wants_spectra):
            settings = replace(settings, lmax=CAMB_LMAX)
        non_linear = self._is_nonlinear(settings, options)
        limber = options.get(LIMBER, request.get("limber", True))
        terms = {name: options[option] for option, name in TERMS.items() if option in options}
        survey = Survey.of(request["sources"], settings.lmax, limber, terms, settings)
        self._arguments = terms | {"limber": limber, "non_linear": non_linear}
        self._recorded = survey.fields
        lensing = max(settings.lens_potential_accuracy, float(non_linear))
        return replace(
            settings, kmax=max(settings.kmax, survey.kmax), lens_potential_accuracy=lensing
        )

    def _is_nonlinear(self, settings: Settings, options: Mapping[str, Any]) -> bool:
        """CAMB has one switch for the sources and the CMB's lensing, and NonLinear overrules it."""
        lensing = settings.lens_potential_accuracy >= 1
        if "NonLinear" in options:
            return lensing
        lensed = not self.products.keys().isdisjoint(("Cl", "lensed_scal_Cl"))
        return self._request["non_linear"] or (lensed and lensing)

    def prepared(self, pipeline: Pipeline) -> Pipeline:
        pipeline.expect(self._recorded)
        return pipeline

    def compute(self, solution: Solution, pipeline: Pipeline) -> dict[Any, Any]:
        products = super().compute(solution, pipeline)
        if self.wants_sources:
            spectra = solution.source_spectra(self._request["sources"], **self._arguments)
            products[PRODUCT] = spectra
        return products


def as_in_camb(state: Mapping[Any, Any]) -> dict[Any, Any]:
    """Fresh arrays of ℓ(ℓ + 1)C_ℓ/2π, in which P is the deflection, √(ℓ(ℓ + 1)) φ."""
    if PRODUCT not in state:
        raise InputError(f"No {PRODUCT} was computed. Ask for it in the requirements.")
    spectra = dict(state[PRODUCT])
    ell = spectra.pop("ell").copy()
    factors = [(ell * (ell + 1.0)) ** (1 + count / 2) / (2 * np.pi) for count in range(3)]
    return {pair: cl * factors[pair.count(POTENTIAL)] for pair, cl in spectra.items()} | {
        "ell": ell
    }
