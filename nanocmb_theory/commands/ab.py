"""Check the posterior of a Cobaya input against CAMB's, changing only its theory block.

By default, run our chain and reweight a thinned subset with CAMB. Chains are kept in DIR/chains,
and a second run with the same DIR continues them.
"""

import argparse
import math
from pathlib import Path

from cobaya.input import update_info

from nanocmb_theory.commands import common
from nanocmb_theory.errors import InputError
from nanocmb_theory.validation import ab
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
from nanocmb_theory.validation.report import Report
from nanocmb_theory.validation.sampling import run_chain, try_one_point
from nanocmb_theory.validation.translation import CAMB, OURS, Info, find_boltzmann_code, for_code

DEFAULT_INPUT = Path(ab.__file__).with_name("planck_lite.yaml")
LABELS = {OURS: "nanoCMB", CAMB: "CAMB"}
SAMPLES, QUICK_SAMPLES, FEWEST_SAMPLES = 500, 40, 5
QUICK_EFFECTIVE_SAMPLES = 200
TWO_CHAIN_MINUTES, QUICK_MINUTES, QUICK_TWO_CHAIN_MINUTES = 60, 6, 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "input", nargs="?", type=Path, default=DEFAULT_INPUT, metavar="INPUT.yaml",
        help="a Cobaya MCMC input for either code (default: Planck plik-lite)",
    )  # fmt: skip
    add("--two-chains", action="store_true", help="run an independent chain on each code")
    add("--chain", type=Path, metavar="PREFIX", help="use this existing chain as ours")
    add("--camb-chain", type=Path, metavar="PREFIX", help="use this existing chain as CAMB's")
    add(
        "--samples", type=common.whole_number, metavar="N",
        help=f"samples to reweight (default: {SAMPLES})",
    )  # fmt: skip
    add(
        "--cpu-minutes", type=common.positive_number, metavar="M",
        help=f"each chain's total budget (default: {TWO_CHAIN_MINUTES} for two chains, else none)",
    )  # fmt: skip
    add(
        "--camb-args", nargs="+", action="extend", default=[], metavar="NAME=VALUE",
        help="extra_args for CAMB alone, such as AccuracyBoost=1.5",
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
    inputs = {
        OURS: for_code(info, OURS),
        CAMB: for_code(info, CAMB, read_assignments(args.camb_args)),
    }
    prefixes = {OURS: args.chain, CAMB: args.camb_chain} if args.two_chains else {OURS: args.chain}
    folder = common.claim_output(args)
    chains = _get_chains(prefixes, inputs, folder, args.cpu_minutes)
    if args.two_chains:
        title = "Independent chains on nanoCMB and CAMB"
        _refuse_swapped_codes(chains)
        sections = two_chain_sections(chains[OURS], chains[CAMB], info, folder)
        inputs = {code: for_code(chain.info, code) for code, chain in chains.items()}
    else:
        title = "A chain reweighted with CAMB"
        sections = [
            reweight_section(chains[OURS], inputs[OURS], inputs[CAMB], args.samples, folder),
            chain_section(chains[OURS], info, folder),
        ]
    settings = {
        "input": args.input.name,
        "likelihoods": list(info["likelihood"]),
        "quick": args.quick,
    }
    for chain in chains.values():
        settings[f"{chain.label} sampler"] = next(iter(chain.info["sampler"]))
    for code, label in LABELS.items():
        settings[f"{label} extra_args"] = inputs[code]["theory"][code]["extra_args"]
    return common.publish(Report(title, settings, sections), folder)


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
    """Read the chains that exist, and run the others."""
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
        if code == OURS:
            run_chain(inputs[OURS], prefix, cpu_minutes)
        else:
            # Any proposal is exact, and CAMB would spend a quarter of its solves on one of its own.
            run_chain(_reseeded(inputs[CAMB]), prefix, cpu_minutes, proposal_from=prefixes[OURS])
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
            raise InputError(f"The chain given as {chain.label}'s was run with {LABELS[found]}.")
