"""Compare spectra and stages with CAMB's.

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
from nanocmb_theory.validation.compare import paper, stages
from nanocmb_theory.validation.compare.lensed import lensed_section
from nanocmb_theory.validation.cosmologies import MODELS, PAPER, PLANCK, Cosmology, complete
from nanocmb_theory.validation.inputs import read_cosmology
from nanocmb_theory.validation.plik_distance import load_distance
from nanocmb_theory.validation.report import Report, Section

# Each job writes its figures to the folder that it is given.
Jobs = dict[str, Callable[[Path], Section]]
QUICK_MODELS = ["w_wa_ppf", "neutrino_mass", "radiation", "tensors"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_cosmology(parser)
    parser.add_argument(
        "--models", nargs="*", choices=MODELS, metavar="MODEL",
        help=f"check the lensed spectra of these models, or of all: {', '.join(MODELS)}",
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
    return common.publish(Report("nanoCMB against CAMB", settings, sections), folder)


def _choose_jobs(args: argparse.Namespace, precision: str) -> Jobs:
    own = _own_cosmology(args)
    distance = load_distance(args.packages_path)
    if distance is None:
        print("The plik-lite data are not installed, so d² is left out.")

    def lensed(name: str, cosmology: Cosmology) -> Jobs:
        return {f"lensed, {name}": partial(lensed_section, name, cosmology, precision, distance)}

    if own:
        return lensed("custom", own) | _stage_jobs(own)
    if args.models is not None:
        jobs: Jobs = {}
        for name in args.models or (QUICK_MODELS if args.quick else MODELS):
            jobs |= lensed(name, complete(MODELS[name]))
        return jobs
    return lensed("planck", PLANCK) | _stage_jobs(PAPER) | {
        "unlensed": partial(paper.accuracy_section, precision),
        "hypercube": partial(paper.hypercube_section, 6 if args.quick else 50, precision),
        "grids": partial(paper.grid_section, precision),
    }  # fmt: skip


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
