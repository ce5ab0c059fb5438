"""Whether a new model is right, when no other code has it to compare with."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.integrate import cumulative_simpson
from scipy.interpolate import make_interp_spline
from scipy.ndimage import maximum_filter1d

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.components import Component, Stress
from nanocmb_theory.components.hooks import blaming_hooks, tabulated
from nanocmb_theory.inputs import catalogue
from nanocmb_theory.inputs.parameters import parse
from nanocmb_theory.numerics.lazy import cached_property
from nanocmb_theory.physics.perturbations.mode import mode_fields
from nanocmb_theory.pipeline import Pipeline
from nanocmb_theory.solution import Solution
from nanocmb_theory.species import DarkEnergyPPF

Inputs = dict[str, Any]
Results = dict[str, Array]

WAVENUMBERS = np.geomspace(1e-3, 3, 200)  # of P(k), in 1/Mpc
LOG_A = np.linspace(math.log(1e-8), 0, 40_001)
# What is left of each parameter's distance from ΛCDM, in the limit of zero abundance.
REMNANT = 1e-5
# The modes of the Einstein check, in 1/Mpc. Each is followed to this kτ, or to today.
MODES, LAST_PHASE = (0.001, 0.01, 0.1, 1.0), 60.0
# Below this share of the perturbations, a species' errors drown in those of the steps.
FAINTEST_SHARE = 1e-3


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

    @cached_property
    def solution(self) -> Solution:
        return _solution(self.inputs)

    @cached_property
    def kinds(self) -> catalogue.Kinds:
        """The components under test: any that are not standard, or else the dark energy."""
        kinds = self.solution._pipeline.cosmology.kinds
        new = tuple(kind for kind in kinds if kind not in catalogue.STANDARD)
        return new or tuple(kind for kind in kinds if kind.closes_budget)

    @cached_property
    def without(self) -> Inputs:
        """The same inputs with none of the new physics."""
        dropped = {"components", *catalogue.declared(self.kinds)}
        dropped |= {kind.selected_by[0] for kind in self.kinds if kind.selected_by}
        return {name: value for name, value in self.inputs.items() if name not in dropped}

    def components(self) -> list[Component]:
        return [part for part in self.solution.background.informed() if type(part) in self.kinds]

    def share(self, a: Array) -> Array:
        return sum((part.share(a) for part in self.components()), np.zeros_like(a))

    def _vanishing(self) -> Iterator[Inputs]:
        """Ways to take it away: every parameter to its default, or any one to zero."""
        values = self.solution._pipeline.cosmology.values
        rules = {
            name: rule
            for name, rule in catalogue.declared(self.kinds).items()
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

    @cached_property
    def nearly_absent(self) -> Inputs:
        """With the first of those ways that leaves it almost no density, or else the defaults."""
        a, ways = np.exp(LOG_A[::100]), [self.inputs | way for way in self._vanishing()]
        little = math.sqrt(REMNANT) * np.abs(self.share(a)).max()
        return next((way for way in ways if np.abs(Model(way).share(a)).max() <= little), ways[0])


def energy_violation(model: Model) -> float:
    """The largest (ρ' + 3ℋ(ρ + p))/ℋ of the new species together, over a tenth of an e-fold.

    It is weighed as a share of the total density, over their own largest share.
    """
    a, background, stride = np.exp(LOG_A), model.solution.background, LOG_A.size // 200
    with blaming_hooks():
        parts = model.components()
        density, pressure = (
            sum(part.scale * tabulated(part, hook, a) for part in parts) * a**3
            for hook in ("density", "pressure")
        )
    total = background.contents.grid.at(background.densities.sum(axis=0), a) / a
    # Each window is integrated on its own, so that the early terms do not swamp the late.
    windows = np.lib.stride_tricks.sliding_window_view(np.arange(a.size), stride + 1)[::stride]
    work = 3 * cumulative_simpson(np.asarray(pressure)[windows], dx=LOG_A[1] - LOG_A[0])[:, -1]
    gained = np.diff(np.asarray(density)[::stride]) + work
    violation = np.abs(gained / np.diff(LOG_A[::stride]) / total[windows].mean(axis=1))
    return float(violation.max() / max(np.abs(density / total).max(), 1e-30))


def einstein_residuals(model: Model) -> tuple[float, float]:
    """Of the trace and shear equations, which hold only if energy and momentum are conserved.

    The full system uses neither. Each is relative to the new species' own terms.
    """
    inputs = model.inputs | {"accuracy": 4}
    if DarkEnergyPPF in model.solution._pipeline.cosmology.kinds:  # It defines no pressure.
        inputs |= dict.fromkeys(("w", "wa", "w_of_a", "dark_energy_model"))
    slow = _solution(inputs, reduces=False)._pipeline
    names = [part.__name__ for part in slow.cosmology.kinds if part.defines("stress")]
    new = [kind.__name__ for kind in model.kinds if kind.__name__ in names]
    residuals, shares = np.array([_mode_residuals(slow, k, names, new) for k in MODES]).max(axis=0)
    trace, shear = residuals / np.maximum(shares, FAINTEST_SHARE)
    return float(trace), float(shear)


def _mode_residuals(slow: Pipeline, k: float, names: list[str], new: list[str]) -> Array:
    """[residual or the new species' terms, trace or shear], each over the terms of all species."""
    background = slow.background
    tau = np.geomspace(0.1 / k, min(LAST_PHASE / k, background.tau0), 4000)
    wanted = ["z", "shear", "k_eta", *(f"{n}.{field}" for n in names for field in Stress._fields)]
    # With no shortcut for slow neutrinos, which conserves energy only nearly.
    precision = replace(slow.precision, split_mass=1e-9)
    found = mode_fields(k, tau, wanted, slow.thermal, precision)
    a = tau * background.a_over_time(tau)
    hubble, beta = background.expansion_rate(a) / a, 1 - 3 * background.curvature / k**2
    density, pressure, flux, anisotropy = (
        np.array([found[f"{name}.{field}"] for name in names]) for field in Stress._fields
    )
    z, shear = found["z"], found["shear"]
    z_rate, shear_rate = make_interp_spline(tau, np.transpose([z, shear]), k=5)(tau, 1).T
    residuals = [
        z_rate + hubble * z + (density + 3 * pressure).sum(axis=0) / (2 * k),
        shear_rate + 2 * hubble * shear + anisotropy.sum(axis=0) / k - found["k_eta"] / beta,
    ]
    terms = (np.abs(density) + 3 * np.abs(pressure) + np.abs(flux) + np.abs(anisotropy)) / (2 * k)
    scale = maximum_filter1d(terms.sum(axis=0), tau.size // 10)
    own = terms[np.isin(names, new)].sum(axis=0) / scale
    inside = slice(10, -10)
    return np.array([np.abs(residuals / scale)[:, inside].max(axis=1), [own[inside].max()] * 2])


def differences(first: Results, second: Results, plain: Results) -> dict[str, float]:
    """The largest, in per cent. Power that the model all but erases counts against ΛCDM's."""
    spans = {
        "TT": ("tt", slice(None)),
        "EE": ("ee", slice(None)),
        "φφ to 1000": ("pp", slice(6, 999)),
        "P(k)": ("matter", slice(None)),
    }
    found = {}
    for title, (name, span) in spans.items():
        scale = np.maximum(np.abs(second[name]), 0.01 * plain[name])
        found[title] = 100 * float(np.max((np.abs(first[name] - second[name]) / scale)[span]))
    return found
