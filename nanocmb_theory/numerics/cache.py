"""The disk cache of compiled kernels.

Numba's own cache keeps stale code when a function in another file changes, shares an index
between processes, and trusts what it reads. This one names its folder after every source that a
kernel can see, gives each kernel one checksummed file, and treats any fault as a miss.
"""

import contextlib
import functools
import hashlib
import linecache
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

PACKAGE = Path(__file__).resolve().parent.parent
CHECK_BOUNDS = bool(vars(numba.config)["BOUNDSCHECK"])
DIGEST_BYTES = hashlib.sha256().digest_size


@functools.cache
def source_digest() -> str:
    """A hash of everything that decides what the compiler produces, bar the processor."""
    tools = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    digest = hashlib.sha256(repr((tools, CHECK_BOUNDS)).encode())
    sources = [*PACKAGE.glob("numerics/**/*.py"), *PACKAGE.glob("physics/**/*.py")]
    for source in sorted([PACKAGE / "constants.py", *sources]):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:20]


def cache_root() -> Path:
    """NANOCMB_CACHE_DIR, or a folder in the user's cache directory."""
    if chosen := os.environ.get("NANOCMB_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "nanocmb"


def read_checked(path: Path) -> bytes | None:
    """The payload of a file from `write_checked`, or None if it is missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    digest, payload = content[:DIGEST_BYTES], content[DIGEST_BYTES:]
    return payload if hashlib.sha256(payload).digest() == digest else None


def write_checked(path: Path, payload: bytes) -> None:
    """Write a whole file or none, even with other processes writing it too."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, partial = tempfile.mkstemp(dir=path.parent, suffix=".partial")
    try:
        with os.fdopen(descriptor, "wb") as stream:
            stream.write(hashlib.sha256(payload).digest() + payload)
        os.replace(partial, path)
    finally:
        Path(partial).unlink(missing_ok=True)


@functools.cache
def _announce(message: str) -> None:
    """Say something once a process."""
    print(f"[nanocmb] {message}", file=sys.stderr, flush=True)


class KernelCache(NullCache):
    """Takes the place of a numba dispatcher's cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        # Hashed at import, so that an edit during a run cannot mislabel what the run compiles.
        self._sources = source_digest()
        # A kernel outside the solver's folders depends on its own file too.
        self._own_source = "".join(linecache.getlines(function.__code__.co_filename))

    def _path(self, signature: Any, codegen: Any) -> Path:
        identity = signature, codegen.magic_tuple(), self._own_source
        key = hashlib.sha256(repr(identity).encode()).hexdigest()
        return cache_root() / self._sources / f"{self._name}-{key[:16]}.kernel"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        if payload := read_checked(self._path(sig, target_context.codegen())):
            with contextlib.suppress(Exception):
                return CompileResult._rebuild(target_context, *pickle.loads(payload))
        _announce(f"Compiling the solver. This takes about a minute, once: see {cache_root()}")
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:
            return  # The code holds addresses that are valid in this process alone.
        try:
            write_checked(self._path(sig, cres.codegen), serialize.dumps(cres._reduce()))
        except OSError as error:
            _announce(
                f"Cannot write to {cache_root()} ({error.strerror}), so the next run compiles "
                "again. Set NANOCMB_CACHE_DIR to a writable folder."
            )
