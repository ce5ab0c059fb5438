"""All that we use of numba and llvmlite beyond their documented interfaces.

If a new numba breaks something here, importing this file still works. Callers catch the failure of
the functions for the cache, and run without it.
"""

import contextlib
import inspect
import io
import os
import pickle
from collections.abc import Callable
from typing import Any

import numba

CHECK_BOUNDS = bool(vars(numba.config).get("BOUNDSCHECK"))


def known_options(**options: Any) -> dict[str, Any]:
    """Those of these undocumented options of `njit` that exist. They affect only speed."""
    with contextlib.suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}
    return {}


LEAN_WRAPPER = known_options(no_cfunc_wrapper=True)
# A function that states neither is compiled as its caller is.
NO_REFERENCE_COUNTS, REFERENCE_COUNTS = known_options(_nrt=False), known_options(_nrt=True)


def attach_cache(dispatcher: Any, load: Callable[..., Any], save: Callable[..., None]) -> None:
    """Have `load(argument types, context)` tried before compiling, and `save(types, result)`
    called after."""
    cache = dispatcher._cache
    for name, method in {"load_overload": load, "save_overload": save}.items():
        getattr(cache, name)  # Setting one that numba no longer calls would fail in silence.
        setattr(cache, name, method)


def processor(context: Any) -> Any:
    """The platform, processor and instruction sets for which code is made."""
    return context.codegen().magic_tuple()


def spell_type(kind: Any) -> str:
    """A numba type in full. Its own name leaves out the names of a NamedTuple's fields."""
    members = [spell_type(member) for member in getattr(kind, "types", ())]
    return f"{kind}{getattr(kind, 'fields', '')}{members}"


def serialize(result: Any) -> tuple[Any, bytes | None]:
    """The processor, and the machine code unless it holds addresses valid in this process alone.

    Argument types and annotations are left out: they may name classes that cannot be imported.
    """
    from numba.core.serialize import NumbaPickler

    positions = {id(kind): position for position, kind in enumerate(result.signature.args)}

    class Pickler(NumbaPickler):
        def persistent_id(self, item: Any) -> int | None:
            return -1 if isinstance(item, inspect.Signature) else positions.get(id(item))

    if result.library.has_dynamic_globals:
        return processor(result.target_context), None
    stream = io.BytesIO()
    Pickler(stream).dump(result._reduce())
    return processor(result.target_context), stream.getvalue()


def rebuild(payload: bytes, function: Callable[..., Any], kinds: Any, context: Any) -> Any:
    """The result of compiling `function` for arguments of types `kinds`, from `serialize`."""
    from numba.core.compiler import CompileResult

    left_out = [*kinds, inspect.signature(function)]

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, position: int) -> Any:
            return left_out[position]

    context.refresh()
    return CompileResult._rebuild(context, *Unpickler(io.BytesIO(payload)).load())


def fork_between_compilations() -> None:
    """Make a fork wait for the compiler, which the child would otherwise find locked for good."""
    with contextlib.suppress(ImportError, AttributeError):
        from llvmlite.binding.ffi import lib
        from numba.core.compiler_lock import global_compiler_lock

        # A fork takes the last one registered first, which is the order that the compiler uses.
        for lock in (lib._lock._lock, global_compiler_lock._lock):
            os.register_at_fork(
                before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
            )


def array_memory(context: Any, builder: Any, kind: Any, value: Any) -> tuple[Any, Any]:
    """Emit the address of an array's first number, and how many it has."""
    array = context.make_array(kind)(context, builder, value)
    return array.data, array.nitems


def check_index(context: Any, builder: Any, index: Any, size: Any) -> None:
    """Emit an IndexError unless 0 <= index < size."""
    from numba.core import cgutils

    cgutils.do_boundscheck(context, builder, index, size)


def pointer_to(builder: Any, pointer: Any, vector: Any) -> Any:
    """Emit `pointer` as the address of a `vector`. Llvmlite is retiring such typed pointers."""
    return builder.bitcast(pointer, vector.as_pointer())
