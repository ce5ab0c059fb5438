"""Check a new model where no reference exists, and plot what it does to the spectra.

Name your classes, or switch on a shipped model with --set alone.
"""

import argparse
import os
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from nanocmb_theory.commands import common
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.inputs import catalogue
from nanocmb_theory.inputs.parameters import parse
from nanocmb_theory.validation import consistency, figures, model_checks
from nanocmb_theory.validation.consistency import Model, Results, results
from nanocmb_theory.validation.cosmologies import describe
from nanocmb_theory.validation.inputs import read_assignments
from nanocmb_theory.validation.report import Report, Section


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "components", nargs="*", metavar="MODULE.CLASS",
        help="your components, importable from this folder, such as my_model.MyFluid",
    )  # fmt: skip
    common.add_settings(parser)
    parser.add_argument(
        "--lcdm", nargs="+", action="extend", default=[], metavar="NAME=VALUE",
        help="where the model is ΛCDM: values of its own parameters, and of the inputs that "
        "ΛCDM has in its place, such as omch2=0.12",
    )  # fmt: skip
    common.add_output(parser, common.unfinished_folder("check"))


def run(args: argparse.Namespace) -> int:
    model = _read_model(args)
    folder = common.claim_output(args)
    sections = list(model_checks.sections(model))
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
    model = Model(inputs, read_assignments(args.lcdm))
    parse(model.without)
    has_equations = any(kind.defines("stress") for kind in model.kinds)
    if has_equations and not model.share(np.exp(consistency.LOG_A[::100])).any():
        raise InputError("The model has no density, so nothing to check. Give it some with --set.")
    return model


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
