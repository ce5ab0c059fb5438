"""Check the posterior of a Cobaya input against CAMB's or CLASS's, changing only its theory block.

By default, run our chain and reweight a thinned subset with the code whose names the input has.
Chains are kept in DIR/chains, and a second run with the same DIR continues them.
"""

import argparse
import math
from pathlib import Path

from cobaya.input import update_info

from nanocmb_theory.commands import common
from nanocmb_theory.errors import InputError
from nanocmb_theory.validation import ab, class_results
from nanocmb_theory.validation.ab.reweight import chain_section, reweight_section
from nanocmb_theory.validation.ab.two_chains import two_chain_sections
from nanocmb_theory.validation.chains import LOOSEST_RMINUS1, Chain, load_chain
from nanocmb_theory.validation.inputs import (
    FAST_MCMC,
    read_assignments,
    read_cobaya_input,
    sampler_options,
    with_sampler,
)
from nanocmb_theory.validation.report import Report, package_versions
from nanocmb_theory.validation.sampling import run_chain, try_one_point
from nanocmb_theory.validation.translation import (
    CLASS,
    LABELS,
    Info,
    find_boltzmann_code,
    for_code,
    pair_for,
)

DEFAULT_INPUT = Path(ab.__file__).with_name("planck_lite.yaml")
SAMPLES, QUICK_SAMPLES, FEWEST_SAMPLES = 500, 40, 5
QUICK_EFFECTIVE_SAMPLES = 200
TWO_CHAIN_MINUTES, QUICK_MINUTES, QUICK_TWO_CHAIN_MINUTES = 60, 6, 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "input", nargs="?", type=Path, default=DEFAULT_INPUT, metavar="INPUT.yaml",
        help="a Cobaya MCMC input for camb, classy or ours (default: Planck plik-lite)",
    )  # fmt: skip
    add("--two-chains", action="store_true", help="run an independent chain on each code")
    add("--chain", type=Path, metavar="PREFIX", help="use this existing chain as ours")
    add(
        "--camb-chain", "--class-chain", type=Path, metavar="PREFIX",
        help="use this existing chain as the other code's",
    )  # fmt: skip
    add(
        "--samples", type=common.whole_number, metavar="N",
        help=f"samples to reweight (default: {SAMPLES})",
    )  # fmt: skip
    add(
        "--cpu-minutes", type=common.positive_number, metavar="M",
        help=f"each chain's total budget (default: {TWO_CHAIN_MINUTES} for two chains, else none)",
    )  # fmt: skip
    add(
        "--camb-args", "--class-args", nargs="+", action="extend", default=[], metavar="NAME=VALUE",
        help="extra_args for the other code alone, such as AccuracyBoost=1.5",
    )  # fmt: skip
    add("--fast", action="store_true", help=f"sample with {FAST_MCMC}, whatever the input names")
    add(
        "--sampler-args", nargs="+", action="extend", default=[], metavar="NAME=VALUE",
        help="options that override the sampler's, such as effective_samples=400",
    )  # fmt: skip
    add(
        "--quick", action="store_true",
        help=f"stop at R-1 < {LOOSEST_RMINUS1}, with small budgets and {QUICK_SAMPLES} samples",
    )  # fmt: skip
    common.add_packages_path(parser)
    common.add_output(parser, "nanocmb_ab_output")


def run(args: argparse.Namespace) -> int:
    _settle_options(args)
    info = _read_input(args)
    ours, theirs = pair_for(info)
    if theirs == CLASS and not class_results.is_installed():
        raise InputError(class_results.MISSING)
    inputs = {
        ours: for_code(info, ours),
        theirs: for_code(info, theirs, read_assignments(args.camb_args)),
    }
    prefixes = {ours: args.chain} | ({theirs: args.camb_chain} if args.two_chains else {})
    folder = common.claim_output(args)
    chains = _get_chains(prefixes, inputs, folder, args.cpu_minutes)
    if args.two_chains:
        title = f"Independent chains on nanoCMB and {LABELS[theirs]}"
        _refuse_swapped_codes(chains)
        sections = two_chain_sections(chains[ours], chains[theirs], info, folder)
        inputs = {code: for_code(chain.info, code) for code, chain in chains.items()}
    else:
        title = f"A chain reweighted with {LABELS[theirs]}"
        sections = [
            reweight_section(chains[ours], inputs[ours], inputs[theirs], args.samples, folder),
            chain_section(chains[ours], info, folder),
        ]
    settings = {
        "input": args.input.name,
        "likelihoods": list(info["likelihood"]),
        "quick": args.quick,
    }
    for chain in chains.values():
        settings[f"{chain.label} sampler"] = next(iter(chain.info["sampler"]))
    for code in (ours, theirs):
        settings[f"{LABELS[code]} extra_args"] = inputs[code]["theory"][code]["extra_args"]
    return common.publish(Report(title, settings, sections, package_versions(theirs)), folder)


def _settle_options(args: argparse.Namespace) -> None:
    """Refuse options that would have no effect, and fill in the defaults that depend on others."""
    args.two_chains = args.two_chains or args.camb_chain is not None
    if args.two_chains and args.samples is not None:
        raise InputError("--samples is for reweighting. Two chains are compared whole.")
    if args.camb_chain and args.camb_args:
        raise InputError("--camb-args cannot change the existing chain of --camb-chain.")
    if args.samples is None:
        args.samples = QUICK_SAMPLES if args.quick else SAMPLES
    if args.samples < FEWEST_SAMPLES:
        raise InputError(f"--samples must be at least {FEWEST_SAMPLES}, not {args.samples}.")
    if args.cpu_minutes is None and args.two_chains:
        args.cpu_minutes = QUICK_TWO_CHAIN_MINUTES if args.quick else TWO_CHAIN_MINUTES
    elif args.cpu_minutes is None:
        args.cpu_minutes = QUICK_MINUTES if args.quick else math.inf


def _read_input(args: argparse.Namespace) -> Info:
    info = read_cobaya_input(args.input)
    if args.packages_path:
        info["packages_path"] = args.packages_path
    if args.fast:
        info = with_sampler(info, FAST_MCMC)
    if args.quick:
        info = with_sampler(info, Rminus1_stop=LOOSEST_RMINUS1, Rminus1_cl_stop=1)
        if FAST_MCMC in info["sampler"]:
            info = with_sampler(info, effective_samples=QUICK_EFFECTIVE_SAMPLES)
    return with_sampler(info, **read_assignments(args.sampler_args))


def _get_chains(
    prefixes: dict[str, Path | None], inputs: dict[str, Info], folder: Path, cpu_minutes: float
) -> dict[str, Chain]:
    """Read the chains that exist, and run the others. Our theory is the first of `prefixes`."""
    ours = next(iter(prefixes))
    chains = {code: load_chain(prefix, LABELS[code]) for code, prefix in prefixes.items() if prefix}
    for code, chain in chains.items():
        _refuse_another_posterior(chain, inputs[code])
    missing = [code for code in prefixes if code not in chains]
    if missing:
        for code, info in inputs.items():
            if code not in chains:
                try_one_point(info)
    for code in missing:
        prefix = prefixes[code] = folder / "chains" / LABELS[code].lower()
        if code == ours:
            run_chain(inputs[ours], prefix, cpu_minutes)
        else:
            # Any proposal is exact, and CAMB would spend a quarter of its solves on one of its own.
            run_chain(_reseeded(inputs[code]), prefix, cpu_minutes, proposal_from=prefixes[ours])
        chains[code] = load_chain(prefix, LABELS[code])
    return chains


def _reseeded(info: Info) -> Info:
    """Two chains with one seed would take the same steps, and so would not be independent."""
    seed = sampler_options(info).get("seed")
    return info if seed is None else with_sampler(info, seed=seed + 1)


def _refuse_another_posterior(chain: Chain, info: Info) -> None:
    wanted = update_info(info)
    sampled = [name for name, spec in wanted["params"].items() if "prior" in spec]
    for kind, found, expected in [
        ("likelihoods", chain.info["likelihood"], wanted["likelihood"]),
        ("sampled parameters", chain.sampled, sampled),
    ]:
        if different := sorted(set(found) ^ set(expected)):
            raise InputError(
                f"The {chain.label} chain and the input differ in their {kind}: "
                f"{', '.join(different)}. Give the input that the chain was run with."
            )


def _refuse_swapped_codes(chains: dict[str, Chain]) -> None:
    for code, chain in chains.items():
        if (found := find_boltzmann_code(chain.info)[1]) != code:
            name = found if LABELS[found] == chain.label else LABELS[found]
            raise InputError(f"The chain given as {chain.label}'s was run with {name}.")
