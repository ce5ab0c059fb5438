"""The disk cache of other codes' results, keyed by settings and version. Any fault is a miss."""

import contextlib
import hashlib
import io
import json
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np

from nanocmb_theory.compiler.cache import cache_root, read_checked, write_checked

Arrays = dict[str, np.ndarray]
FOLDER = "camb"  # Rename it if the layout of any cached result changes.


def cached(settings: dict[str, Any], compute: Callable[[], Arrays], code: str = "camb") -> Arrays:
    """The result of `compute`, which must depend only on `settings` and that package's version."""
    key = json.dumps([version(code), settings], sort_keys=True, default=repr)
    path = cache_root() / FOLDER / hashlib.sha256(key.encode()).hexdigest()[:32]
    if payload := read_checked(path):
        with np.load(io.BytesIO(payload), allow_pickle=False) as stored:
            return dict(stored)
    arrays = compute()
    archive = io.BytesIO()
    np.savez_compressed(archive, **arrays)  # type: ignore[arg-type]
    with contextlib.suppress(OSError):
        write_checked(path, archive.getvalue())
    return arrays
