"""Two faults of an output folder that Cobaya meets before any component, and does not name.

The theory uses this too. It imports none of the solver, which the sampler does not need.
"""

import errno
import inspect
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from cobaya import mpi
from cobaya.conventions import get_version
from cobaya.input import load_info_dump, update_info
from cobaya.log import LoggedError
from cobaya.output import FileLock, Output
from cobaya.yaml import InputImportError, InputSyntaxError, yaml_dump_file, yaml_load_file

Kind = TypeVar("Kind")

UNWRITABLE = {
    errno.EROFS: "it is on a read-only file system",
    errno.EACCES: "it is read-only, or permission is denied",
    errno.EPERM: "it is read-only, or permission is denied",
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
}


def held_by_a_caller(kind: type[Kind]) -> Kind | None:
    """An object of Cobaya's, for which it gives a component no hook."""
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
    output = held_by_a_caller(Output)
    if not (output and mpi.is_main_process()):
        return
    _remove_torn_dump(output)
    updated, first = Path(output.file_updated), Path(output.file_input)
    if not updated.exists() or _stored(updated, "version") is not None:
        return
    if not (info := _stored(first, "output")):
        raise LoggedError(
            output.log,
            "%s is empty or torn, and %s cannot stand in for it. To keep the samples, copy your "
            "input over the second and resume. To start again, use --force.",
            updated,
            first,
        )
    output.log.warning("%s is empty or torn, so it is made again from %s.", updated, first)
    updated.unlink()  # Reading the components' defaults calls this function again.
    restored = {}
    try:
        restored = update_info(info) | {"version": get_version()}
    finally:
        yaml_dump_file(str(updated), restored)


def _remove_torn_dump(output: Output) -> None:
    """Cobaya keeps a pickled copy of an input that holds Python objects, and reads that first."""
    if (dump := Path(output.dump_file_updated)).exists():
        try:
            load_info_dump(dump)
        except (EOFError, pickle.UnpicklingError):
            output.log.warning("%s is empty or torn, so it is removed.", dump)
            dump.unlink()


def _stored(path: Path, late_key: str) -> Any:
    """An input that Cobaya wrote, or None if it does not get as far as `late_key`."""
    try:
        info = yaml_load_file(str(path))
    except InputImportError:  # It names a Python object, which only the pickled copy holds.
        return {}
    except (InputSyntaxError, OSError, TypeError, UnicodeDecodeError):
        return None
    return info if isinstance(info, dict) and info.get(late_key) else None


def _lock_error(lock: FileLock, complain: Callable[[FileLock], None] = FileLock.lock_error) -> None:
    """Cobaya takes any failure to write its lock file for another process's lock."""
    cause = sys.exception()
    if isinstance(cause, OSError) and (reason := UNWRITABLE.get(cause.errno or 0)):
        folder = Path(lock.lock_file).parent
        raise LoggedError(lock.log, "Cannot write in the output folder %s: %s.", folder, reason)
    complain(lock)


FileLock.lock_error = _lock_error
