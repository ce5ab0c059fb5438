"""What a function reads from outside itself: globals, closure cells and their attributes."""

import dis
import functools
import hashlib
from collections.abc import Iterator
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

PACKAGE = __name__.partition(".")[0]
# Numba has its own code for these, which changes only with their versions.
LIBRARIES = frozenset({"builtins", "cmath", "math", "numba", "numpy", "operator", "_operator"})
MISSING: Any = type("Missing", (), {})()

CHAINED, GLOBAL = ".", "<global>"

Chain = tuple[str, ...]  # ("constants", "c") for `constants.c`


class Bytecode(NamedTuple):
    digest: str  # of instructions and constants; not of line numbers or the docstring
    globals: tuple[Chain, ...]
    cells: tuple[Chain, ...]
    # Each attribute that is read, after the variable that holds it: CHAINED if that is itself an
    # attribute, GLOBAL, or an empty string for any other expression.
    attributes: frozenset[tuple[str, str]]
    variables: frozenset[str]
    strings: frozenset[str]
    makes_lists: bool


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:32]


@functools.lru_cache(maxsize=4096)
def read_code(code: CodeType) -> Bytecode:
    """A function's bytecode, with that of the functions and comprehensions inside it."""
    arguments = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
    words: list[Any] = [arguments, code.co_varnames, code.co_exceptiontable]
    outside: dict[str, list[list[str]]] = {"LOAD_GLOBAL": [], "LOAD_DEREF": []}
    chain: list[str] = []
    attributes, holder, makes_lists = set[tuple[str, str]](), "", False
    variables, strings = set(code.co_varnames), {c for c in code.co_consts if isinstance(c, str)}
    for instruction in dis.get_instructions(code):
        operation, operand = instruction.opname, instruction.argval
        if operation == "EXTENDED_ARG":
            continue
        makes_lists |= operation in ("BUILD_LIST", "YIELD_VALUE")
        if operation in ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR"):
            attributes.add((holder, operand))
        holder = _holder(operation, operand)
        if operation in ("LOAD_ATTR", "LOAD_METHOD"):
            chain.append(operand)
        else:
            chain = [operand]
            outside.get(operation, []).append(chain)
        if instruction.opcode in dis.hasconst:
            # Some instructions do not look their constant up.
            operand = code.co_consts[instruction.arg or 0]
        if isinstance(operand, CodeType):
            inner = read_code(operand)
            outside["LOAD_GLOBAL"] += map(list, inner.globals)
            outside["LOAD_DEREF"] += map(list, inner.cells)
            attributes |= inner.attributes
            variables, strings = variables | inner.variables, strings | inner.strings
            operand, makes_lists = inner.digest, makes_lists or inner.makes_lists
        elif isinstance(operand, frozenset):
            operand = sorted(map(repr, operand))
        # An index into the constants would shift with the docstring.
        words += operation, operand, None if instruction.opcode in dis.hasconst else instruction.arg
    cells = [chain for chain in outside["LOAD_DEREF"] if chain[0] in code.co_freevars]
    read, closed = (
        tuple(sorted(set(map(tuple, found)))) for found in (outside["LOAD_GLOBAL"], cells)
    )
    names = frozenset(attributes), frozenset(variables), frozenset(strings)
    return Bytecode(digest_of(repr(words)), read, closed, *names, makes_lists)


def _holder(operation: str, operand: Any) -> str:
    """What an instruction leaves for an attribute to be read from."""
    if "LOAD_FAST" in operation or operation == "LOAD_DEREF":
        return str(operand[-1] if isinstance(operand, tuple) else operand)  # Some load two.
    return {"LOAD_ATTR": CHAINED, "LOAD_GLOBAL": GLOBAL}.get(operation, "")


def home(thing: Any) -> str:
    """The top-level package of a module, class or function."""
    name = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", None)
    return (name or "").partition(".")[0]


def is_namespace(value: Any) -> bool:
    """Whether `value` matters through its attributes alone: a module or a plain class."""
    if isinstance(value, type):
        return not issubclass(value, (tuple, Enum, BaseException)) and home(value) not in LIBRARIES
    return isinstance(value, ModuleType) and home(value) not in LIBRARIES


def cell_values(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:
            values[name] = MISSING
    return values


def follow(chains: tuple[Chain, ...], scope: dict[str, Any]) -> Iterator[tuple[Chain, Any]]:
    """Each chain as far as it leads through namespaces, and today's value there.

    That is MISSING for a built-in name or an undefined one.
    """
    for chain in chains:
        value, length = scope.get(chain[0], MISSING), 1
        while length < len(chain) and is_namespace(value):
            value, length = getattr(value, chain[length], MISSING), length + 1
        yield chain[:length], value
