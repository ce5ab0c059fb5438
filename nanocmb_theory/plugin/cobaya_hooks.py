"""Two things for which Cobaya gives a theory no hook, so that it must look among its callers.

If Cobaya changes, each does nothing: its own errors stand, and it asks for --allow-changes.
"""

import contextlib
import functools
import logging
import re
from collections.abc import Callable
from typing import Any

from cobaya import mpi
from cobaya.log import LoggedError
from cobaya.model import Model
from cobaya.output import Output, OutputReadOnly
from cobaya.yaml import InputImportError

from nanocmb_theory.inputs import catalogue
from nanocmb_theory.inputs.suggestions import suggestion
from nanocmb_theory.sampler.stored_input import held_by_a_caller, mend_stored_input

Names = Callable[[], dict[str, list[str]]]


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


def add_hints_to_unknown_names(names: Names, log: logging.Logger) -> None:
    """Cobaya refuses a name that no component knows before the theory hears of it.

    `names` gives the theory's "inputs", "derived" parameters and "products".
    """
    model = held_by_a_caller(Model)
    for step in ("_assign_params", "_set_dependencies_and_providers"):
        if method := getattr(model, step, None):
            setattr(model, step, functools.partial(_with_hints, method, names, log))


def _with_hints(
    step: Callable[..., Any], names: Names, log: logging.Logger, /, *args: Any, **kwargs: Any
) -> Any:
    try:
        return step(*args, **kwargs)
    except LoggedError as error:
        if hint := _hint(str(error), names()):
            log.error("%s", hint)
            error.args = (f"{str(error).rstrip('.')}. {hint}",)
        raise


def _hint(complaint: str, known: dict[str, list[str]]) -> str:
    if found := re.match(r"Requirement (\S+) of .* is not provided", complaint):
        return (
            suggestion(found[1], known["products"] + known["derived"]).lstrip()
            + f" NanoCMB provides {', '.join(known['products'])};"
            + f" and the parameters {', '.join(known['derived'])}."
        ).lstrip()
    if found := re.match(r"Could not find .* (input|output) parameter(.*)", complaint):
        candidates = known["inputs" if found[1] == "input" else "derived"]
        hints = {name: _advice(name, candidates) for name in re.findall(r"'(.+?)'", found[2])}
        return " ".join(f"{name}:{hint}" for name, hint in sorted(hints.items()) if hint)
    return ""


def _advice(name: str, candidates: list[str]) -> str:
    absent = catalogue.absent(name, ())
    return f" {absent}" if absent else suggestion(name, candidates)
