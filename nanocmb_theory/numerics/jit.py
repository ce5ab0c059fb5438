"""Every compiler option, in one place."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from nanocmb_theory.numerics.cache import KernelCache

Array = NDArray[np.float64]
Array32 = NDArray[np.float32]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Floats = TypeVar("Floats", Array, Array32)
Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath would also assume that NaN never occurs, and delete the checks for it.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "reassoc", "arcp", "nsz", "afn"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk.

    The uncompiled original stays available as `.py_func`.
    """
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    if dispatcher is not function:  # NUMBA_DISABLE_JIT hands the function back.
        dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Let kernels use a small function at no cost. Called from Python, it stays plain Python.

    It counts no references, which in an inner loop would cost more than the arithmetic. So it must
    neither make an array nor return one.
    """
    return cast(Function, register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """Like `inlined`, for a function too large to copy into each caller."""
    return cast(Function, register_jitable(**_OPTIONS)(function))
