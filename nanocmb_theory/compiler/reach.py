"""The functions that a hook or a class can reach, and the names that those use."""

import functools
from collections.abc import Iterable, Iterator
from types import FunctionType
from typing import Any

from nanocmb_theory.compiler.references import (
    LIBRARIES,
    PACKAGE,
    cell_values,
    follow,
    home,
    read_code,
)


def reachable(functions: Iterable[FunctionType]) -> list[FunctionType]:
    """These, and the helpers that they name through globals and closures."""
    found = list(functions)
    for function in found:  # It grows as it goes.
        code = read_code(function.__code__)
        named = (
            *follow(code.globals, function.__globals__),
            *follow(code.cells, cell_values(function)),
        )
        for _, value in named:
            helper = getattr(value, "py_func", value)
            if (
                isinstance(helper, FunctionType)
                and helper not in found
                and home(helper) not in LIBRARIES
            ):
                found.append(helper)
    return found


def _functions_in(value: Any) -> Iterator[FunctionType]:
    """A method itself, or the one inside a property or a decorator."""
    for inner in (value, *(getattr(value, name, None) for name in ("fget", "func", "__func__"))):
        if isinstance(inner, FunctionType):
            yield inner


def _of_one_class(kind: type) -> list[FunctionType]:
    return reachable(f for value in vars(kind).values() for f in _functions_in(value))


_of_ours = functools.cache(_of_one_class)


def of_class(kind: type) -> list[FunctionType]:
    """What the methods that a class itself defines can reach."""
    return _of_ours(kind) if home(kind) == PACKAGE else _of_one_class(kind)


def _beside(kind: type, word: str) -> frozenset[str]:
    codes = (read_code(function.__code__) for function in of_class(kind))
    used = [({name for _, name in code.attributes}, code) for code in codes]
    near = (names | code.strings for names, code in used if word in names or word in code.variables)
    return frozenset().union(*near)


_beside_in_ours = functools.cache(_beside)


def names_beside(kind: type, word: str) -> frozenset[str]:
    """Every attribute and string in those functions of a class that mention `word`."""
    found = (
        (_beside_in_ours if home(b) == PACKAGE else _beside)(b, word) for b in kind.__mro__[:-1]
    )
    return frozenset().union(*found)
