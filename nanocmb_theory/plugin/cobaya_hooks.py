"""What Cobaya gives a theory no hook for, so that it must look among its callers and modules.

If Cobaya changes, each does nothing: its own errors stand, and it asks for --allow-changes.
"""

import contextlib
import functools
import logging
import re
from collections.abc import Callable
from typing import Any

import cobaya
from cobaya import mpi
from cobaya.log import LoggedError
from cobaya.model import Model
from cobaya.output import Output, OutputReadOnly
from cobaya.yaml import InputImportError

from nanocmb_theory.plugin.job import Job
from nanocmb_theory.sampler.stored_input import held_by_a_caller, mend_stored_input

Derived = Callable[[], list[str]]
LAST_WITH_THRESHOLD = (3, 6, 2)


def any_accuracy_is_nonlinear() -> bool:
    """Whether the installed Cobaya's `camb` lenses non-linearly for a lens_potential_accuracy
    between 0 and 1. Between releases, the sign of that rule is a preset without the option."""
    from cobaya.cosmo_input import input_database  # slow, and seldom needed

    release = tuple(map(int, re.findall(r"\d+", cobaya.__version__)[:3]))
    preset = getattr(input_database, "cmb_precision", {}).get("camb", {})
    return release > LAST_WITH_THRESHOLD or "lens_potential_accuracy" not in preset


def resuming_without_aliases() -> bool:
    """Whether this run resumes a chain from version 1.0, whose parameters had no aliases.

    Cobaya would take new aliases for a change of input, and refuse. Only the first rank compares.
    """
    mend_stored_input()
    output = held_by_a_caller(Output)
    if not (output and output.is_resuming() and mpi.is_main_process()):
        return False
    with contextlib.suppress(InputImportError):
        # The base class's method, unlike the instance's, does not wait for the other ranks.
        stored = OutputReadOnly.reload_updated_info(output) or {}
        blocks = (stored.get("theory") or {}).values()
        return any("threads" in block and not block.get("renames") for block in blocks if block)
    return False


def add_hints_to_unknown_names(job: Job, derived: Derived, log: logging.Logger) -> None:
    """Cobaya refuses a name that no component knows before the theory hears of it."""
    model, hint = held_by_a_caller(Model), functools.partial(_hint, job, derived)
    for step in ("_assign_params", "_set_dependencies_and_providers"):
        if method := getattr(model, step, None):
            setattr(model, step, functools.partial(_with_hints, method, hint, log))


def _with_hints(
    step: Callable[..., Any],
    hint_for: Callable[[str], str],
    log: logging.Logger,
    /,
    *args: Any,
    **kwargs: Any,
) -> Any:
    try:
        return step(*args, **kwargs)
    except LoggedError as error:
        if hint := hint_for(str(error)):
            log.error("%s", hint)
            error.args = (f"{str(error).rstrip('.')}. {hint}",)
        raise


def _hint(job: Job, derived: Derived, complaint: str) -> str:
    theory, products = job.requests.theory, job.requests.names
    if found := re.match(r"Requirement (\S+) of .* is not provided", complaint):
        return (
            job.hint(found[1], products + derived()).lstrip()
            + f" {theory} provides {', '.join(products)};"
            + f" and the parameters {', '.join(derived())}."
        ).lstrip()
    if found := re.match(r"Could not find .* (input|output) parameter(.*)", complaint):
        candidates = job.sampleable() if found[1] == "input" else derived()
        hints = {name: job.hint(name, candidates) for name in re.findall(r"'(.+?)'", found[2])}
        return " ".join(f"{name}:{hint}" for name, hint in sorted(hints.items()) if hint)
    return ""
