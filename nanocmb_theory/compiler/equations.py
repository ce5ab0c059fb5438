"""Read a component's equations, to learn which numbers they need.

In a compiled hook `self` is a record of just the attributes that the hook reads. They are found in
its bytecode, so no source file is needed.
"""

import functools
import numbers
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from nanocmb_theory.compiler.fingerprint import fingerprint
from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.compiler.reach import reachable
from nanocmb_theory.compiler.references import CHAINED, GLOBAL, PACKAGE, digest_of, home, read_code
from nanocmb_theory.components import Component
from nanocmb_theory.components.component import takes_wavenumber
from nanocmb_theory.components.hooks import label
from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs.suggestions import suggestion

# What `self.name` can be: a number, an array, a function of a and k, a function of a alone, or the
# solver's to fill in. The first three are the `Constants`, in that order.
NUMBER, ARRAY, BY_WAVENUMBER, COLUMN, SUPPLIED = "number", "array", "by k", "column", "supplied"
CONSTANTS = NUMBER, ARRAY, BY_WAVENUMBER
# The usual names of what a hook is handed besides `self`.
NOT_SELF = frozenset({CHAINED, GLOBAL, "now", "metric", "seed", "others", "stress", "gained"})

Constants = tuple[float | Array, ...]


def _names_read(hook: FunctionType) -> tuple[frozenset[str], frozenset[str]]:
    """The attributes that a hook and its helpers read from `self`, and those that they read from
    anything that may be `self` under another name."""
    first = hook.__code__.co_varnames[0] if hook.__code__.co_argcount else "self"
    read = {pair for f in reachable([hook]) for pair in read_code(f.__code__).attributes}
    certain = {name for holder, name in read if holder == "self"}
    certain |= {name for holder, name in read_code(hook.__code__).attributes if holder == first}
    return frozenset(certain), frozenset(name for holder, name in read if holder not in NOT_SELF)


_names_read_by_ours = functools.cache(_names_read)


class Reading(NamedTuple):
    hooks: dict[str, FunctionType]
    fields: dict[str, str]  # what each `self.name` is
    named: dict[str, list[str]]  # the same, the other way round
    readers: dict[str, set[str]]  # the hooks that read each
    key: str | None  # all that the compiled code depends on; None if that cannot be told


_of_shipped: dict[tuple[type, tuple[str, ...], bool], Reading] = {}


class Equations:
    """Some of a component's compiled hooks, and the fields of the `self` that they see."""

    def __init__(self, component: Component, hooks: tuple[str, ...], in_time: bool = True) -> None:
        """Only equations `in_time` can read methods of a."""
        self.component, kind = component, type(component)
        if not (known := _of_shipped.get(key := (kind, hooks, component.is_exchanging))):
            known = self._read(hooks, in_time)
            if kind.is_shipped:
                _of_shipped[key] = known
        self.hooks, self.fields, self._named, self.readers, self.key = known

    def _read(self, names: tuple[str, ...], in_time: bool) -> Reading:
        kind = type(self.component)
        hooks = {hook: getattr(kind, hook) for hook in names if kind.defines(hook)}
        fields, readers = dict[str, str](), dict[str, set[str]]()
        for hook, function in hooks.items():
            if not isinstance(function, FunctionType):
                raise InputError(f"{label(self.component, hook)} must be a plain method.")
            read = _names_read_by_ours if home(function) == PACKAGE else _names_read
            certain, possible = read(function)
            for name in sorted(possible):
                try:
                    fields[name] = fields.get(name) or self._sort(hook, name, in_time)
                    readers.setdefault(name, set()).add(hook)
                except InputError:
                    if name in certain:
                        raise
        named = {sort: [n for n in fields if fields[n] == sort] for sort in (*CONSTANTS, COLUMN)}
        code = fingerprint(*hooks.values())
        key = code and digest_of(repr((code, [*hooks], fields)))
        return Reading(hooks, fields, named, readers, key)

    def _sort(self, hook: str, name: str, in_time: bool) -> str:
        component, where = self.component, f"{label(self.component, hook)} reads self.{name}"
        if name == "rows" or name.removesuffix("_rows") in component.partners:
            return SUPPLIED
        if name in ("others", "drag_velocity") and not hasattr(component, name):
            return SUPPLIED
        if name.startswith("_"):
            raise InputError(f"{where}, but the equations cannot read private attributes.")
        try:
            value = getattr(component, name)
        except AttributeError:
            hint = suggestion(name, dir(component))
            raise InputError(f"{where}, which does not exist.{hint}") from None
        if isinstance(value, float | numbers.Real):
            return NUMBER
        if isinstance(value, np.ndarray) and value.ndim == 1:
            return ARRAY
        if in_time and takes_wavenumber(value):
            return BY_WAVENUMBER
        if in_time and callable(value) and _takes_one_argument(value):
            return COLUMN
        allowed = "numbers, 1-D arrays and methods of a" if in_time else "numbers and 1-D arrays"
        raise InputError(f"{where}, but can use only {allowed}. Make a helper a plain function.")

    def named(self, sort: str) -> list[str]:
        return self._named[sort]


def _takes_one_argument(value: Any) -> bool:
    method = getattr(value, "__func__", None)
    if not isinstance(method, FunctionType):
        return True
    return method.__code__.co_argcount - len(method.__defaults__ or ()) <= 2


def constants_of(
    parts: Sequence[Equations], by_wavenumber: Callable[[Component, str], Array] = getattr
) -> Constants:
    """In a tuple, no loop has to read them more than once. `by_wavenumber` tabulates a method."""
    values = [float(getattr(p.component, name)) for p in parts for name in p.named(NUMBER)]
    arrays = [getattr(p.component, name) for p in parts for name in p.named(ARRAY)]
    tables = [by_wavenumber(p.component, name) for p in parts for name in p.named(BY_WAVENUMBER)]
    return *values, *(np.array(array, float) for array in arrays), *tables
