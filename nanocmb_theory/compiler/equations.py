"""Turn components' equations into compiled code.

In an equation `self` is a record of just the numbers that the equation reads. The glue between
components is written out as Python source, so that the compiler sees plain calls and inlines them.
"""

import collections
import dis
import functools
import linecache
import logging
import numbers
import re
from collections.abc import Callable, Hashable, Sequence
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import numpy as np
from numba import NumbaError

from nanocmb_theory.compiler.fingerprint import fingerprint, frozen
from nanocmb_theory.compiler.jit import Array, inlined
from nanocmb_theory.compiler.references import PACKAGE, digest_of, follow, home, read_code
from nanocmb_theory.components import Component
from nanocmb_theory.components.hooks import label
from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs.parameters import suggestion

# What `self.name` can be: a function of time, a number, an array, or the solver's to fill in.
COLUMN, NUMBER, ARRAY, SUPPLIED = "column", "number", "array", "supplied"

log = logging.getLogger(__name__)
_kernels: dict[Hashable, Callable[..., Any]] = {}


@functools.lru_cache(maxsize=1024)
def _attributes_of_self(code: CodeType) -> frozenset[str]:
    found, last = set(), None
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_ATTR", "LOAD_METHOD") and last == "self":
            found.add(instruction.argval)
        loaded = instruction.argval if "LOAD_FAST" in instruction.opname else None
        last = loaded[-1] if isinstance(loaded, tuple) else loaded
    return frozenset(found)


def _names_read(function: FunctionType, seen: frozenset[FunctionType] = frozenset()) -> set[str]:
    """The attributes of `self` in a function, and in those that it hands `self` to."""
    names = set(_attributes_of_self(function.__code__))
    for _, value in follow(read_code(function.__code__).globals, function.__globals__):
        helper = getattr(value, "py_func", value)
        if isinstance(helper, FunctionType) and helper not in seen | {function}:
            names |= _names_read(helper, seen | {function})
    return names


_names_read_by_ours = functools.cache(_names_read)

Constants = tuple[float | Array, ...]


class Reading(NamedTuple):
    hooks: dict[str, FunctionType]
    fields: dict[str, str]  # what each `self.name` is
    named: dict[str, list[str]]  # the same, the other way round
    key: str | None  # all that the compiled code depends on; None if that cannot be told


_of_shipped: dict[tuple[type, tuple[str, ...]], Reading] = {}


class Equations:
    """Some of a component's compiled hooks, and the fields of the `self` that they see."""

    def __init__(self, component: Component, hooks: tuple[str, ...], columns: bool = True) -> None:
        self.component, kind = component, type(component)
        if not (known := _of_shipped.get((kind, hooks))):
            known = self._read(hooks, columns)
            if kind.is_shipped:
                _of_shipped[kind, hooks] = known
        self.hooks, self.fields, self._named, self.key = known

    def _read(self, names: tuple[str, ...], columns: bool) -> Reading:
        kind = type(self.component)
        hooks = {hook: getattr(kind, hook) for hook in names if kind.defines(hook)}
        supplied = ["rows", "others", *kind.partners, *(f"{name}_rows" for name in kind.partners)]
        fields: dict[str, str] = {}
        for hook, function in hooks.items():
            if not isinstance(function, FunctionType):
                raise InputError(f"{label(self.component, hook)} must be a plain method.")
            read = _names_read_by_ours if home(function) == PACKAGE else _names_read
            for name in sorted(read(function) - fields.keys()):
                fields[name] = SUPPLIED if name in supplied else self._kind(hook, name, columns)
        named = {sort: [n for n in fields if fields[n] == sort] for sort in (COLUMN, NUMBER, ARRAY)}
        code = fingerprint(*hooks.values())
        return Reading(hooks, fields, named, code and digest_of(repr((code, [*hooks], fields))))

    def _kind(self, hook: str, name: str, columns: bool) -> str:
        where = f"{label(self.component, hook)} reads self.{name}"
        if name.startswith("_"):
            raise InputError(f"{where}, but the equations cannot read private attributes.")
        try:
            value = getattr(self.component, name)
        except AttributeError:
            hint = suggestion(name, dir(self.component))
            raise InputError(f"{where}, which does not exist.{hint}") from None
        if isinstance(value, float | numbers.Real):
            return NUMBER
        if isinstance(value, np.ndarray) and value.ndim == 1:
            return ARRAY
        code = getattr(getattr(value, "__func__", None), "__code__", None)
        if columns and callable(value) and (not code or _takes_one_argument(value.__func__)):
            return COLUMN
        allowed = "numbers, 1-D arrays and methods of a" if columns else "numbers and 1-D arrays"
        raise InputError(f"{where}, but can use only {allowed}. Make a helper a plain function.")

    def named(self, kind: str) -> list[str]:
        return self._named[kind]

    def constants(self) -> Constants:
        return constants_of([self])


def _takes_one_argument(method: FunctionType) -> bool:
    return method.__code__.co_argcount - len(method.__defaults__ or ()) <= 2


def constants_of(parts: Sequence[Equations]) -> Constants:
    """Every number, and then every array. In a tuple, no loop has to read them more than once."""
    values = [float(getattr(p.component, name)) for p in parts for name in p.named(NUMBER)]
    arrays = [getattr(p.component, name) for p in parts for name in p.named(ARRAY)]
    return *values, *(np.array(array, float) for array in arrays)


class Program:
    """Generated source that calls the hooks of some components. `constants` is `constants_of`."""

    def __init__(self, parts: Sequence[Equations]) -> None:
        self.parts, self.scope = parts, dict[str, Any]()
        for i, part in enumerate(parts):
            self.scope[f"Own{i}"] = _record_type(tuple(part.fields))
            self.scope |= {f"{hook}{i}": frozen(code) for hook, code in part.hooks.items()}

    def hook(self, index: int, name: str) -> str:
        """The name of a hook in the source, or nothing if the component lacks it."""
        return f"{name}{index}" if name in self.parts[index].hooks else ""

    def record(self, index: int, other_field: Callable[[str], str]) -> str:
        """Source for a component's `self`. `other_field` gives each column or supplied name."""
        constants = [
            (i, name)
            for kind in (NUMBER, ARRAY)
            for i, part in enumerate(self.parts)
            for name in part.named(kind)
        ]
        fields = [
            f"constants[{constants.index((index, name))}]"
            if (index, name) in constants
            else other_field(name)
            for name in self.parts[index].fields
        ]
        return f"Own{index}({', '.join(fields or ['0'])})"

    def define(self, source: str, known: dict[str, Any], role: Any = inlined) -> Callable[..., Any]:
        """The one function that `source` defines."""
        filename = f"<components {digest_of(source)}>"
        linecache.cache[filename] = (len(source), None, source.splitlines(True), filename)
        scope, defined = {"__name__": "components"} | known | self.scope, dict[str, Any]()
        exec(compile(source, filename, "exec"), scope, defined)
        (function,) = defined.values()
        return role(function)

    def blame(self, error: Exception) -> InputError | None:
        """One line for a compiler's error, which names the innermost hook of a user's in it."""
        text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        calls = re.findall(r"\b([a-z_]+)(\d+)\(", text)
        suspects = [
            (part, hook, function.__code__)
            for part in self.parts
            for hook, function in part.hooks.items()
            if not part.component.is_shipped
        ]
        named = [s for s in suspects if re.search(rf"\b{re.escape(s[2].co_qualname)}_", text)]
        named += [s for s in suspects if (s[1], str(self.parts.index(s[0]))) in calls]
        if not suspects:
            return None
        part, hook, _ = (named or suspects)[0]
        where = label(part.component, hook) if named else type(part.component).__name__
        return InputError(f"{where} cannot be compiled: {_reason(text)}")


def _reason(text: str) -> str:
    """The innermost of the compiler's nested complaints, and the source line that it is about."""
    complaints = re.findall(r"Failed in nopython mode pipeline.*\n\s*(.+)(?:\n\s*>>> (.+))?", text)
    reason = " ".join(complaints[-1]) if complaints else text.strip().splitlines()[0]
    reason = re.sub(r"Function\(<(?:built-in function|function|ufunc) '?(\w+).*?>\)", r"\1", reason)
    line = re.search(r'File "[^<"][^"]*", line (\d+):\n.*\n(?:.*<source elided>\n)?\s*(.+)', text)
    return reason.strip()[:200] + (f" (line {line[1]}: {line[2].strip()})" if line else "")


@functools.cache
def _record_type(fields: tuple[str, ...]) -> Any:
    return collections.namedtuple(f"Own_{digest_of(repr(fields))[:12]}", fields or ("unused",))  # type: ignore[misc]


def compiled(
    structure: Hashable, parts: Sequence[Equations], build: Callable[[Program], Callable[..., Any]]
) -> Callable[..., Any]:
    """The kernel that `build` makes. It is built once for each `structure` and set of equations."""
    keys = tuple(part.key for part in parts)
    if None in keys or (structure, keys) not in _kernels:
        _kernels[structure, keys] = build(Program(parts))
    kernel = _kernels[structure, keys]

    def call(*arguments: Any) -> Any:
        try:
            return kernel(*arguments)
        except NumbaError as error:
            log.debug("The compiler's own account", exc_info=True)
            _kernels.pop((structure, keys), None)
            raise Program(parts).blame(error) or error from None

    return call
