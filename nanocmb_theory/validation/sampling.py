"""Run a Cobaya MCMC that can be resumed, within a budget of CPU time."""

import json
import math
import time
from pathlib import Path
from typing import Any

from cobaya import mpi
from cobaya.input import update_info
from cobaya.log import LoggedError
from cobaya.model import Model, get_model
from cobaya.output import Output, get_output
from cobaya.sampler import get_sampler
from tqdm import tqdm

from nanocmb_theory.errors import InputError
from nanocmb_theory.validation.translation import Info

MODEL_KEYS = (
    "theory", "likelihood", "params", "prior", "auto_params", "packages_path", "stop_at_error",
)  # fmt: skip
SAMPLES_BETWEEN_SAVES = 10


def open_model(info: Info) -> Model:
    """The input's posterior, in this one process whether or not MPI is installed."""
    mpi.set_mpi_disabled()
    try:
        return get_model({key: info[key] for key in MODEL_KEYS if key in info})
    except (AttributeError, KeyError, SyntaxError, TypeError, ValueError) as error:
        raise InputError(f"Cobaya cannot set up this input: {error}") from error


def try_one_point(info: Info) -> None:
    """Meet any fault in the input now, before a long run."""
    with open_model(info) as model:
        model.get_valid_point(max_tries=100)


def cpu_seconds(prefix: Path) -> float | None:
    """The CPU time spent sampling a chain, or None for a chain that was run elsewhere."""
    try:
        return float(json.loads(_ledger(prefix).read_text())["cpu_seconds"])
    except (OSError, ValueError, KeyError):
        return None


def _ledger(prefix: Path) -> Path:
    return prefix.with_name(prefix.name + ".cpu.json")


def _record_cpu_seconds(prefix: Path, seconds: float) -> None:
    partial = _ledger(prefix).with_suffix(".partial")
    partial.write_text(json.dumps({"cpu_seconds": seconds}))
    partial.replace(_ledger(prefix))


def run_chain(info: Info, prefix: Path, cpu_minutes: float = math.inf) -> None:
    """Start or continue a chain, until it converges or has used its budget over all its runs."""
    with open_model(info) as model, get_output(prefix=str(prefix), resume=True) as output:
        _refuse_another_model(info, output, prefix)
        sampler = get_sampler(info["sampler"], model, output)
        _sample(sampler, prefix, 60 * cpu_minutes)


def _refuse_another_model(info: Info, output: Output, prefix: Path) -> None:
    posterior = {key: info[key] for key in (*MODEL_KEYS, "sampler") if key in info}
    updated = update_info(posterior)
    try:
        output.check_and_dump_info(posterior, updated, cache_old=True, ignore_blocks=["sampler"])
    except LoggedError as error:
        raise InputError(
            f"The chain {prefix} was started with another input or a newer version. "
            "Choose another --out."
        ) from error


def _sample(sampler: Any, prefix: Path, budget: float) -> None:
    """Advance in short stretches, each of which ends with the chain and its CPU time on disk."""
    most_samples = sampler.max_samples
    spent = (cpu_seconds(prefix) or 0.0) if sampler.n() else 0.0
    origin = time.process_time() - spent
    with tqdm(desc=f"{prefix.name} chain", unit=" samples", initial=sampler.n()) as progress:
        while not sampler.converged and spent < budget and sampler.n() < most_samples:
            sampler.max_samples = min(sampler.n() + SAMPLES_BETWEEN_SAVES, most_samples)
            sampler.run()
            spent = time.process_time() - origin
            _record_cpu_seconds(prefix, spent)
            progress.set_postfix_str(
                f"R-1 = {sampler.Rminus1_last:.3f} (goal {sampler.Rminus1_stop}), "
                f"{spent / 60:.1f} CPU minutes",
                refresh=False,
            )
            progress.update(sampler.n() - progress.n)
