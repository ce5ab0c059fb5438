"""Compare spectra and stages with CAMB's, or with another code's in models that CAMB lacks.

With no cosmology given, redo the validation of the nanoCMB paper and check the lensed spectra at
Planck's best fit.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tqdm import tqdm

from nanocmb_theory.commands import common
from nanocmb_theory.errors import InputError
from nanocmb_theory.validation import camb_results, our_results
from nanocmb_theory.validation.compare import high_ell, paper, stages
from nanocmb_theory.validation.compare.lensed import lensed_section
from nanocmb_theory.validation.compare.ratios import ratio_section
from nanocmb_theory.validation.cosmologies import (
    CLASS_BASE,
    MODELS,
    PAPER,
    PLANCK,
    Cosmology,
    complete,
)
from nanocmb_theory.validation.inputs import read_cosmology
from nanocmb_theory.validation.plik_distance import load_distance
from nanocmb_theory.validation.references import REFERENCES, Reference, release
from nanocmb_theory.validation.report import Report, Section

# Each job writes its figures to the folder that it is given.
Jobs = dict[str, Callable[[Path], Section]]
QUICK_MODELS = ["w_wa_ppf", "neutrino_mass", "radiation", "tensors"]
ALL_MODELS = [*MODELS, *(name for code in REFERENCES for name in code.MODELS)]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_cosmology(parser)
    parser.add_argument(
        "--models", nargs="*", choices=ALL_MODELS, metavar="MODEL",
        help=f"check the lensed spectra of these models, or of all: {', '.join(ALL_MODELS)}",
    )  # fmt: skip
    parser.add_argument(
        "--quick", action="store_true",
        help="use CAMB at boost 1.5 as the reference, and fewer cosmologies",
    )  # fmt: skip
    common.add_packages_path(parser)
    common.add_output(parser, "nanocmb_compare_output")


def run(args: argparse.Namespace) -> int:
    precision = "boost 1.5" if args.quick else "converged"
    jobs = _choose_jobs(args, precision)
    folder = common.claim_output(args)
    sections = []
    with tqdm(jobs.items(), unit=" parts") as progress:
        for name, job in progress:
            progress.set_description(name)
            sections.append(job(folder))
    settings = {
        "quick": args.quick,
        f"CAMB ({precision})": camb_results.PRECISIONS[precision],
        "Default CAMB": camb_results.PRECISIONS["default"],
    }
    title = "nanoCMB against CAMB"
    for code in REFERENCES:
        if any(name.startswith(f"ratio to {code.NAME},") for name in jobs):
            title += f" and {code.NAME}"
            settings[release(code)] = code.precision_for({})
    return common.publish(Report(title, settings, sections), folder)


def _choose_jobs(args: argparse.Namespace, precision: str) -> Jobs:
    own = _own_cosmology(args)
    distance = load_distance(args.packages_path)
    if distance is None:
        print("The plik-lite data are not installed, so d² is left out.")

    def lensed(name: str, cosmology: Cosmology) -> Jobs:
        return {f"lensed, {name}": partial(lensed_section, name, cosmology, precision, distance)}

    if own and (code := _reference_for(own)):
        return _ratio_jobs(code, {"custom": {"lens_potential_accuracy": 0} | own}, required=True)
    if own:
        return lensed("custom", own) | _stage_jobs(own)
    if args.models is not None:
        names = args.models or (QUICK_MODELS if args.quick else ALL_MODELS)
        jobs: Jobs = {}
        for name in filter(MODELS.__contains__, names):
            jobs |= lensed(name, complete(MODELS[name]))
        for code in REFERENCES:
            chosen = {name: CLASS_BASE | code.MODELS[name] for name in names if name in code.MODELS}
            jobs |= _ratio_jobs(code, chosen, required=bool(args.models))
        return jobs
    return lensed("planck", PLANCK) | _stage_jobs(PAPER) | {
        "survey": high_ell.survey_section,
        "unlensed": partial(paper.accuracy_section, precision),
        "hypercube": partial(paper.hypercube_section, 6 if args.quick else 50, precision),
        "grids": partial(paper.grid_section, precision),
    }  # fmt: skip


def _reference_for(cosmology: Cosmology) -> Reference | None:
    """The code that has its new physics. None stands for CAMB."""
    codes = [code for code in REFERENCES if not code.INPUTS.isdisjoint(cosmology)]
    if len(codes) > 1:
        names = " and ".join(code.NAME for code in codes)
        raise InputError(f"No one code has all of this cosmology: it needs {names}.")
    return next(iter(codes), None)


def _ratio_jobs(code: Reference, cosmologies: dict[str, Cosmology], required: bool) -> Jobs:
    """If the code is missing, refuse models that were named, and report the rest as left out."""
    if cosmologies and not code.is_installed():
        if required:
            raise InputError(code.MISSING)
        print(text := f"Not checked: {', '.join(cosmologies)}. {code.MISSING}")
        return {f"without {code.NAME}": lambda _: Section(f"Models that need {code.NAME}", text)}
    return {
        f"ratio to {code.NAME}, {name}": partial(ratio_section, code, name, model)
        for name, model in cosmologies.items()
    }


def _own_cosmology(args: argparse.Namespace) -> Cosmology | None:
    if not args.file and not args.set:
        return None
    if args.models is not None:
        raise InputError("Give either --models or a cosmology of your own, not both.")
    cosmology = complete(read_cosmology(args.file, args.set))
    if "lmax" in cosmology:
        raise InputError(f"Leave out lmax: the comparison runs to {camb_results.LMAX}.")
    our_results.spectra(cosmology, camb_results.LMAX)  # Refuses values on which CAMB would abort.
    return cosmology


def _stage_jobs(cosmology: Cosmology) -> Jobs:
    return {
        "thermal history": partial(stages.history_section, cosmology),
        "perturbations": partial(stages.mode_section, cosmology),
        "transfer functions": partial(stages.transfer_section, cosmology),
    }
