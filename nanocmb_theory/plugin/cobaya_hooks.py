"""Things for which Cobaya gives a component no hook, so that it must look among its callers.

If Cobaya changes, each does nothing: its own errors stand, and it asks for --allow-changes.
"""

import contextlib
import functools
import errno
import inspect
import logging
import pickle
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from cobaya import mpi
from cobaya.input import load_info_dump, update_info
from cobaya.log import LoggedError
from cobaya.model import Model
from cobaya.output import FileLock, Output, OutputReadOnly
from cobaya.conventions import get_version
from cobaya.yaml import InputImportError, InputSyntaxError, yaml_dump_file, yaml_load_file

from nanocmb_theory.inputs import catalogue
from nanocmb_theory.inputs.suggestions import suggestion

Kind = TypeVar("Kind")
Names = Callable[[], dict[str, list[str]]]

UNWRITABLE = {
    errno.EROFS: "it is on a read-only file system",
    errno.EACCES: "it is read-only, or permission is denied",
    errno.EPERM: "it is read-only, or permission is denied",
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
}


def _held_by_a_caller(kind: type[Kind]) -> Kind | None:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_globals.get("__name__", "").startswith("cobaya."):
            for value in frame.f_locals.values():
                if isinstance(value, kind):
                    return value
    return None


def mend_stored_input() -> None:
    """Every run writes `updated.yaml` anew, so a kill can leave it empty or torn.

    It is then made again from `input.yaml`, so that a change of input is still refused.
    """
    output = _held_by_a_caller(Output)
    if not (output and mpi.is_main_process()):
        return
    dump, updated = Path(output.dump_file_updated), Path(output.file_updated)
    try:
        if dump.exists():
            load_info_dump(dump)
    except (EOFError, pickle.UnpicklingError):
        output.log.warning("%s is empty or torn, so it is removed.", dump)
        dump.unlink()
    if not updated.exists() or _stored(updated, "version") is not None:
        return
    if not (first := _stored(Path(output.file_input), "output")):
        raise LoggedError(
            output.log,
            "%s is empty or torn, and %s cannot stand in for it. To keep the samples, copy your "
            "input over the second and resume. To start again, use --force.",
            updated,
            output.file_input,
        )
    output.log.warning(
        "%s is empty or torn, so it is made again from %s.", updated, output.file_input
    )
    updated.unlink()  # Reading the components' defaults calls this function again.
    restored = update_info(first) | {"output": output.updated_prefix(), "version": get_version()}
    yaml_dump_file(str(updated), restored)


def _stored(path: Path, last_key: str) -> Any:
    """An input that Cobaya wrote, or None if it does not get as far as `last_key`."""
    try:
        info = yaml_load_file(str(path))
    except InputImportError:  # It names a Python object, which only Cobaya's other copy holds.
        return {}
    except (InputSyntaxError, OSError, TypeError, UnicodeDecodeError):
        return None
    whole = isinstance(info, dict) and last_key in info and {"sampler", "post"} & set(info)
    return info if whole else None


def _lock_error(lock: FileLock, complain: Callable[[FileLock], None] = FileLock.lock_error) -> None:
    """Cobaya takes any failure to write its lock file for another process's lock."""
    cause = sys.exception()
    if isinstance(cause, OSError) and cause.errno in UNWRITABLE:
        folder = Path(lock.lock_file).parent
        raise LoggedError(
            lock.log, "Cannot write in the output folder %s: %s.", folder, UNWRITABLE[cause.errno]
        )
    complain(lock)


FileLock.lock_error = _lock_error


def resuming_without_aliases() -> bool:
    """Whether this run resumes a chain from version 1.0, whose parameters had no aliases.

    Cobaya would take new aliases for a change of input, and refuse. Only the first rank compares.
    """
    mend_stored_input()
    output = _held_by_a_caller(Output)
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
    model = _held_by_a_caller(Model)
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
