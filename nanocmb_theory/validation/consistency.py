"""A model under test: what in some inputs is new, and the results with and without it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.components import Component, Parameter
from nanocmb_theory.errors import DomainError
from nanocmb_theory.inputs import catalogue
from nanocmb_theory.inputs.parameters import ALTERNATIVES, OF_SPECIES, parse
from nanocmb_theory.numerics.lazy import cached_property
from nanocmb_theory.pipeline import Pipeline
from nanocmb_theory.solution import Solution

Inputs = dict[str, Any]
Results = dict[str, Array]

WAVENUMBERS = np.geomspace(1e-3, 3, 200)  # of P(k), in 1/Mpc
LOG_A = np.linspace(math.log(1e-8), 0, 40_001)
# What is left of each parameter's distance from ΛCDM, in the limit of zero abundance.
REMNANT = 1e-5
# A cut-off takes the power to zero, so its error is measured against at least this of ΛCDM's.
LEAST_POWER, LEAST_SPECTRUM = 0.2, 0.01


def _solution(inputs: Inputs, reduces: bool = True) -> Solution:
    cosmology, primordial, settings = parse(inputs)
    return Solution(Pipeline(cosmology, settings, cross_spectra=False, reduces=reduces), primordial)


def results(inputs: Inputs, reduces: bool = True) -> Results:
    """Lensed spectra from ℓ = 2, and linear P(k) today on WAVENUMBERS."""
    solution = _solution(inputs, reduces)
    spectra = solution.lensed
    named = {name: getattr(spectra, name)[2:] for name in ("tt", "ee", "bb", "te", "pp")}
    return named | {"matter": solution.matter_power(WAVENUMBERS)[0]}


@dataclass(frozen=True)
class Model:
    """Keywords of `solve`, and what in them is new."""

    inputs: Inputs
    named_lcdm: Inputs = field(default_factory=dict)  # adds to the classes' `lcdm_point`

    def changed(self, **changes: Any) -> "Model":
        """With other inputs. Each displaces its alternatives, as in `Solution.replace`."""
        rivals = {
            name for pair in ALTERNATIVES if not changes.keys().isdisjoint(pair) for name in pair
        }
        return replace(
            self, inputs={n: v for n, v in self.inputs.items() if n not in rivals} | changes
        )

    @cached_property
    def solution(self) -> Solution:
        return _solution(self.inputs)

    @property
    def pipeline(self) -> Pipeline:
        return self.solution._pipeline

    @cached_property
    def kinds(self) -> catalogue.Kinds:
        """The components under test: any that are not standard, or else the dark energy."""
        kinds = self.pipeline.cosmology.kinds
        new = tuple(kind for kind in kinds if kind not in catalogue.STANDARD)
        return new or tuple(kind for kind in kinds if kind.closes_budget)

    @cached_property
    def rules(self) -> dict[str, Parameter]:
        """Its own parameters. Those that it inherits from a standard species are ΛCDM's."""
        inherited = () if self.kinds[0] in catalogue.STANDARD else OF_SPECIES.values()
        return {
            n: rule for n, rule in catalogue.declared(self.kinds).items() if rule not in inherited
        }

    @cached_property
    def lcdm_point(self) -> Inputs:
        return {n: v for kind in self.kinds for n, v in kind.lcdm_point.items()} | self.named_lcdm

    @cached_property
    def without(self) -> Inputs:
        """The same inputs with none of the new physics."""
        dropped = {"components", *self.rules}
        selecting = (kind for kind in self.kinds if kind.selected_by and kind in catalogue.OURS)
        dropped |= {kind.selected_by[0] for kind in selecting if kind.selected_by}
        return {n: v for n, v in self.changed(**self.lcdm_point).inputs.items() if n not in dropped}

    def components(self) -> list[Component]:
        return [part for part in self.solution.background.informed() if type(part) in self.kinds]

    def share(self, a: Array) -> Array:
        return sum((part.share(a) for part in self.components()), np.zeros_like(a))

    def _vanishing(self) -> Iterator[Inputs]:
        """Ways to take it away: every parameter to its default, or any one to zero."""
        values = self.pipeline.cosmology.values
        rules = {
            name: rule
            for name, rule in self.rules.items()
            if rule.is_number and not rule.whole and values[name] is not None
        }
        yield {
            name: rule.default + REMNANT * (values[name] - rule.default)
            for name, rule in rules.items()
            if name in self.inputs and rule.default is not None
        }
        for name, rule in rules.items():
            if rule.limits[0] <= 0 <= rule.limits[1]:
                yield {name: REMNANT * values[name]}

    def _largest_share(self) -> float:
        try:
            return float(np.abs(self.share(np.exp(LOG_A[::100]))).max())
        except DomainError:
            return math.inf

    @cached_property
    def nearly_absent(self) -> Inputs:
        """At its `lcdm_point`. Without one, in the first of those ways that leaves it almost no
        density, or else at the defaults."""
        if self.lcdm_point:
            return self.inputs | {n: v for n, v in self.lcdm_point.items() if n in self.rules}
        ways = [self.inputs | way for way in self._vanishing()]
        shares, whole = [Model(way)._largest_share() for way in ways], self._largest_share()
        faint = (
            way
            for most in (10 * REMNANT, math.sqrt(REMNANT))
            for way, share in zip(ways, shares, strict=True)
            if share <= most * whole
        )
        return next(faint, ways[0])


def differences(first: Results, second: Results, plain: Results) -> dict[str, float]:
    """The largest, in per cent. Power that the model all but erases counts against ΛCDM's."""
    spans = {
        "TT": ("tt", slice(None)),
        "EE": ("ee", slice(None)),
        "BB to 300": ("bb", slice(299)),
        "φφ to 1000": ("pp", slice(6, 999)),
        "P(k)": ("matter", slice(None)),
    }
    found = {}
    for title, (name, span) in spans.items():
        least = LEAST_POWER if name == "matter" else LEAST_SPECTRUM
        scale = np.maximum(np.abs(second[name]), least * plain[name])
        found[title] = 100 * float(np.max((np.abs(first[name] - second[name]) / scale)[span]))
    return found
