"""Check a new model where no reference exists, and plot what it does to the spectra.

Name your classes, or switch on a shipped model with --set alone.
"""

import argparse
import math
import os
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from nanocmb_theory.commands import common
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.inputs import catalogue
from nanocmb_theory.validation import consistency, figures
from nanocmb_theory.validation.consistency import Model, Results, differences, results
from nanocmb_theory.validation.cosmologies import describe
from nanocmb_theory.validation.inputs import read_assignments
from nanocmb_theory.validation.report import Check, Report, Section

# In per cent, but for the first two.
ENERGY_LIMIT, EINSTEIN_LIMIT = 1e-3, 0.01
ABSENCE_LIMIT, CONVERGENCE_LIMIT, REDUCTION_LIMIT = 0.05, 0.5, 0.1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "components", nargs="*", metavar="MODULE.CLASS",
        help="your components, importable from this folder, such as my_model.MyFluid",
    )  # fmt: skip
    common.add_settings(parser)
    common.add_output(parser, common.unfinished_folder("check"))


def run(args: argparse.Namespace) -> int:
    model = _read_model(args)
    folder = common.claim_output(args)
    sections = [_section(title, *check, model) for title, check in CHECKS.items()]
    sections.append(_effect_section(model, folder))
    print(*(section.markdown() for section in sections), sep="\n\n")
    names = [kind.__name__ for kind in model.kinds]
    inputs = describe({name: v for name, v in model.inputs.items() if name != "components"})
    return common.publish(
        Report(f"Checks of {', '.join(names)}", {"set": inputs}, sections), folder
    )


def _read_model(args: argparse.Namespace) -> Model:
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    inputs = read_assignments(args.set)
    if not args.components and not inputs:
        raise InputError("Name a component, or switch on a shipped model with --set.")
    if args.components:
        inputs["components"] = catalogue.checked_components(args.components)
    model = Model(inputs)
    has_equations = any(kind.defines("stress") for kind in model.kinds)
    if has_equations and not model.share(np.exp(consistency.LOG_A[::100])).any():
        raise InputError("The model has no density, so nothing to check. Give it some with --set.")
    return model


def _section(
    title: str, text: str, measure: Callable[[Model], list[Check]], model: Model
) -> Section:
    try:
        return Section(title, text, checks=measure(model))
    except DomainError as error:
        return Section(
            title, f"It could not be solved. {error}", checks=[Check(title, math.nan, 0)]
        )


def _compared(
    title: str, model: Model, first: Results, second: Results, limit: float
) -> list[Check]:
    found = differences(first, second, results(model.without))
    return [Check(f"{title}: {name} (%)", value, limit) for name, value in found.items()]


def _absence(model: Model) -> list[Check]:
    nearly, plain = results(model.nearly_absent), results(model.without)
    return _compared("Zero abundance", model, nearly, plain, ABSENCE_LIMIT)


def _energy(model: Model) -> list[Check]:
    return [Check("Background energy", consistency.energy_violation(model), ENERGY_LIMIT)]


def _einstein(model: Model) -> list[Check]:
    trace, shear = consistency.einstein_residuals(model)
    return [
        Check("Einstein's trace equation", trace, EINSTEIN_LIMIT),
        Check("Einstein's shear equation", shear, EINSTEIN_LIMIT),
    ]


def _convergence(model: Model) -> list[Check]:
    finer = model.inputs | {"accuracy": min(2 * model.inputs.get("accuracy", 1), 4)}
    return _compared("Convergence", model, results(model.inputs), results(finer), CONVERGENCE_LIMIT)


def _reduction(model: Model) -> list[Check]:
    on, off = (results(model.inputs, reduces) for reduces in (True, False))
    return _compared("Reduction", model, on, off, REDUCTION_LIMIT)


CHECKS: dict[str, tuple[str, Callable[[Model], list[Check]]]] = {
    "Zero abundance": (
        "With its parameters all but at their defaults, or its density all but zero, the model "
        "must give the spectra of ΛCDM. If not, look for a term in `stress` without the density.",
        _absence,
    ),
    "Background energy": (
        "ρ' = -3ℋ(ρ + p) must hold for the new species together. If not, `pressure` does not "
        "match `density`.",
        _energy,
    ),
    "Einstein's equations": (
        "The residuals of two equations that the solver does not use, relative to the new species' "
        "terms. The trace fails if δρ and δp break the conservation of energy, and the shear fails "
        "too if the flux breaks that of momentum. Look for a wrong or missing term in `rates` or "
        "`stress`.",
        _einstein,
    ),
    "Convergence": (
        "The change when `accuracy` is doubled. If it is large, run at a higher `accuracy`, or "
        "give the model's `frequency`.",
        _convergence,
    ),
    "Reduction": (
        "The reduced system against the full one. If they differ, the model's `reduction` or "
        "`averaged_from` claims too much. `reduction = None` is always right.",
        _reduction,
    ),
}


def _effect_section(model: Model, folder: Path) -> Section:
    title = "Effect on the spectra"
    try:
        figure = _plot(model, results(model.inputs), results(model.without))
    except DomainError as error:
        return Section(title, f"It could not be solved. {error}")
    text = "The change from the same inputs without the model. TE's is relative to √(TT·EE)."
    return Section(title, text, figures=[figures.save(figure, folder / "effect.png")])


def _plot(model: Model, new: Results, plain: Results) -> Figure:
    figure = Figure(figsize=(12.9, 6.4), layout="constrained")
    *spectra, matter, share = figure.subplots(2, 3).ravel()
    scales = plain | {"te": np.sqrt(plain["tt"] * plain["ee"])}
    change = {name: 100 * (new[name] - plain[name]) / scales[name] for name in new}
    ell, a = np.arange(new["tt"].size) + 2, np.exp(consistency.LOG_A[::20])
    for axes, name in zip(spectra, ("tt", "ee", "te", "pp"), strict=True):
        axes.plot(ell, change[name], color=figures.OUR_COLOUR)
        axes.set_ylabel(f"{name.upper().replace('PP', 'φφ')} [%]")
        figures.multipole_axis(axes, int(ell[-1]))
    matter.semilogx(consistency.WAVENUMBERS, change["matter"], color=figures.OUR_COLOUR)
    matter.set(xlabel="k [1/Mpc]", ylabel="linear P(k) [%]")
    share.semilogx(a, model.share(a), color=figures.OUR_COLOUR)
    share.set(xlabel="scale factor", ylabel="share of the density")
    return figure
