"""Tell when compiled code is out of date, and make copies of functions that cannot become so.

Numba freezes the values of a function's globals, closure cells and defaults into its machine code,
with those of all that it calls, and never looks at them again.
"""

import builtins
import hashlib
import uuid
import weakref
from collections.abc import Callable, MutableMapping
from enum import Enum
from types import BuiltinFunctionType, CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from nanocmb_theory.compiler import lanes
from nanocmb_theory.compiler.comprehensions import sum_of, with_lists_for_generators
from nanocmb_theory.compiler.inlining import allocating, inlined, role_of
from nanocmb_theory.compiler.references import (
    LIBRARIES,
    MISSING,
    PACKAGE,
    Chain,
    cell_values,
    digest_of,
    follow,
    home,
    read_code,
)

_LITERALS = frozenset({type(None), type(...), bool, int, float, complex, str, bytes, range, slice})
_LIBRARY_TYPES = (ModuleType, type, FunctionType, BuiltinFunctionType, type(np.sum))

Digests = MutableMapping[FunctionType, str]
_of_package: Digests = weakref.WeakKeyDictionary()
_of_copies: Digests = weakref.WeakKeyDictionary()
_copies: dict[str, FunctionType] = {}


class _UnhashableError(Exception):
    pass


def fingerprint(*objects: Any) -> str | None:
    """A digest of functions and values, the same in every process. None if one cannot be hashed.

    It covers bytecode, constants, defaults, closure cells and the globals that are read, through
    every function called, down to NumPy, math and numba. Of a NamedTuple class it covers the
    fields, not the methods. The package's own functions are read once a process.
    """
    return _Describer(_of_package).digest(objects)


def fresh_fingerprint(*objects: Any) -> str | None:
    """`fingerprint`, with the package's own functions read again."""
    return _Describer({}).digest(objects)


def frozen(function: Callable[..., Any]) -> Callable[..., Any]:
    """An `inlined` copy of a plain or compiled function, with today's values of all that it reads.

    The functions that it calls are such copies too. Equal fingerprints give the same copy, so
    nothing is compiled twice.
    """
    return _freeze(function, {})


def _source_of(dispatcher: Any) -> Any:
    """The function that was compiled. A kernel's `py_func` is a copy with a random name."""
    return vars(dispatcher.py_func).get("original", dispatcher.py_func)


def _is_primitive(value: Any) -> bool:
    """Whether the compiler knows it by name, and does not read its Python code."""
    return isinstance(value, _LIBRARY_TYPES) and (
        home(value) in LIBRARIES or getattr(value, "__module__", "") == lanes.__name__
    )


def _is_fixed(function: FunctionType) -> bool:
    """Whether it is one of the package's own, and not made by a factory."""
    return home(function) == PACKAGE and "<locals>" not in function.__qualname__


class _Describer:
    """Turns values into text that differs whenever numba would tell them apart."""

    def __init__(self, of_package: Digests) -> None:
        self.of_package = of_package
        self.callers: list[FunctionType] = []

    def digest(self, value: Any) -> str | None:
        try:
            return digest_of(self.describe(value))
        except _UnhashableError:
            return None

    def describe(self, value: Any) -> str:
        if type(value) in _LITERALS:
            return repr(value)
        if value is MISSING:
            return "missing"
        if _is_primitive(value):
            return f"{getattr(value, '__module__', '')}.{value.__name__}"
        if isinstance(value, FunctionType):
            return self.function(value)
        if isinstance(value, (tuple, list)):
            return f"{self.describe(type(value))}({','.join(map(self.describe, value))})"
        if isinstance(value, dict):
            return self.describe(list(value.items()))
        if isinstance(value, (set, frozenset)):
            return repr(sorted(map(self.describe, value)))
        if isinstance(value, (np.ndarray, np.generic)) and not value.dtype.hasobject:
            content = hashlib.sha256(value.tobytes()).hexdigest()
            return repr((type(value).__name__, value.dtype.descr, value.shape, content))
        if isinstance(value, (np.ufunc, np.dtype, numba.types.Type, Enum)):
            return repr(value)
        if is_jitted(value):
            return self.describe((_source_of(value), value.targetoptions))
        if isinstance(value, type):
            return self.kind(value)
        raise _UnhashableError

    def kind(self, kind: Any) -> str:
        if hasattr(kind, "_fields"):
            return self.describe((kind.__name__, kind._fields, kind._field_defaults))
        if issubclass(kind, Enum):
            return repr(list(kind))
        if issubclass(kind, BaseException):
            return f"{kind.__module__}.{kind.__qualname__}"
        raise _UnhashableError

    def function(self, function: FunctionType) -> str:
        if known := _of_copies.get(function) or self.of_package.get(function):
            return known
        if function in self.callers:
            return f"caller {self.callers[::-1].index(function)}"
        self.callers.append(function)
        code = read_code(function.__code__)
        read = [*follow(code.globals, function.__globals__)]
        read += follow(code.cells, cell_values(function))
        words = [function.__qualname__, role_of(function), code.digest]
        words += map(self.describe, (function.__defaults__, function.__kwdefaults__))
        words += [self.describe(value) for _, value in read]
        self.callers.pop()
        digest = digest_of(repr(words))
        if _is_fixed(function):
            self.of_package[function] = digest
        return digest


def _freeze(value: Any, callers: dict[FunctionType, FunctionType]) -> Any:
    """`value`, safe from later changes. `callers` holds the copies that are being made."""
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, (tuple, list)):  # Numba reads no global list, but a tuple will do.
        items = [_freeze(item, callers) for item in value]
        return type(value)(*items) if hasattr(value, "_fields") else tuple(items)
    function = _source_of(value) if is_jitted(value) else value
    if not isinstance(function, FunctionType) or _is_primitive(function):
        return value
    compiled = is_jitted(value) or role_of(function)
    if function in _of_copies or (compiled and _is_fixed(function)):
        return value
    if function in callers:  # Recursion cannot be inlined.
        return numba.njit(callers[function])
    return _frozen_function(function, callers)


def _frozen_function(
    function: FunctionType, callers: dict[FunctionType, FunctionType]
) -> FunctionType:
    key = fingerprint(function)
    if key in _copies:
        return _copies[key]
    cells = {name: CellType() for name in function.__code__.co_freevars}
    scope = {"__name__": __name__, "__builtins__": builtins}
    code, body = read_code(function.__code__), function.__code__
    if code.makes_lists and not vars(numba.config)["DISABLE_JIT"]:
        scope["sum"], body = sum_of, with_lists_for_generators(body)
    copy = FunctionType(body, scope, function.__name__, None, tuple(cells.values()))
    copy.__qualname__ = f"{function.__qualname__}_{key or uuid.uuid4().hex}"
    callers = callers | {function: copy}
    scope.update(_frozen_scope(code.globals, function.__globals__, callers))
    for name, value in _frozen_scope(code.cells, cell_values(function), callers).items():
        cells[name].cell_contents = value
    copy.__defaults__ = _freeze(function.__defaults__, callers)
    keywords = function.__kwdefaults__ or {}
    copy.__kwdefaults__ = {name: _freeze(value, callers) for name, value in keywords.items()}
    if key:
        _copies[key], _of_copies[copy] = copy, key
    return allocating(copy) if code.makes_lists else inlined(copy)


def _frozen_scope(
    chains: tuple[Chain, ...], scope: dict[str, Any], callers: dict[FunctionType, FunctionType]
) -> dict[str, Any]:
    """The names that `chains` read. A module or class becomes a module of just what is read."""
    found = dict(follow(chains, scope))
    root = ModuleType("scope")
    for chain, value in found.items():
        if value is MISSING or any(chain[:length] in found for length in range(1, len(chain))):
            continue
        holder = root
        for name in chain[:-1]:
            holder = vars(holder).setdefault(name, ModuleType(name))
        setattr(holder, chain[-1], _freeze(value, callers))
    return {chain[0]: vars(root)[chain[0]] for chain in found if chain[0] in vars(root)}
