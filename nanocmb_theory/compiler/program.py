"""Compile generated source that calls the hooks of some components.

The calls are written out as plain Python, so that the compiler sees each one and inlines it.
"""

import collections
import functools
import linecache
import logging
import re
import textwrap
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from numba import NumbaError

from nanocmb_theory.compiler.equations import BY_WAVENUMBER, CONSTANTS, Equations
from nanocmb_theory.compiler.fingerprint import frozen
from nanocmb_theory.compiler.jit import inlined
from nanocmb_theory.compiler.references import digest_of
from nanocmb_theory.components.hooks import label
from nanocmb_theory.components.tabulated import at_wavenumbers
from nanocmb_theory.errors import InputError

Lines = list[str]

log = logging.getLogger(__name__)
_kernels: dict[Hashable, Callable[..., Any]] = {}


def block(header: str, lines: Iterable[str]) -> Lines:
    """Source for a `def`, `if` or `else`, with its body."""
    return [f"{header}:", *(textwrap.indent(line, "    ") for line in [*lines] or ["pass"])]


def as_tuple(items: Iterable[str]) -> str:
    """Source for a tuple of any length."""
    listed = list(items)
    return f"({', '.join(listed)}{',' * (len(listed) == 1)})"


class Program:
    """Generated source that calls the hooks of some components. `constants` is `constants_of`."""

    def __init__(self, parts: Sequence[Equations]) -> None:
        self.parts, self.scope = parts, dict[str, Any](at_wavenumbers=at_wavenumbers)
        for i, part in enumerate(parts):
            self.scope[f"Own{i}"] = _record_type(tuple(part.fields))
            self.scope |= {f"{hook}{i}": frozen(code) for hook, code in part.hooks.items()}

    def hook(self, index: int, name: str) -> str:
        """The name of a hook in the source, or nothing if the component lacks it."""
        return f"{name}{index}" if name in self.parts[index].hooks else ""

    def record(self, index: int, other_field: Callable[[str], str]) -> str:
        """Source for a component's `self`. `other_field` gives each column or supplied name."""
        places = [
            (i, name)
            for sort in CONSTANTS
            for i, p in enumerate(self.parts)
            for name in p.named(sort)
        ]

        def field(name: str, sort: str) -> str:
            if sort not in CONSTANTS:
                return other_field(name)
            constant = f"constants[{places.index((index, name))}]"
            return f"at_wavenumbers({constant}, now)" if sort == BY_WAVENUMBER else constant

        fields = [f"{name}={field(name, sort)}" for name, sort in self.parts[index].fields.items()]
        return f"Own{index}({', '.join(fields or ['0'])})"

    def define(
        self, lines: Lines, known: dict[str, Any], role: Any = inlined
    ) -> Callable[..., Any]:
        """The one function that the source defines."""
        source = "\n".join(lines) + "\n"
        filename = f"<components {digest_of(source)}>"
        linecache.cache[filename] = (len(source), None, source.splitlines(True), filename)
        scope, defined = {"__name__": "components"} | known | self.scope, dict[str, Any]()
        exec(compile(source, filename, "exec"), scope, defined)
        (function,) = defined.values()
        return role(function)

    def blame(self, error: Exception) -> InputError:
        """One line for a compiler's error, which names the hook in it."""
        text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        calls = re.findall(r"\b([a-z_]+)(\d+)\(", text)
        suspects = [
            (part, hook, function.__code__)
            for part in reversed(self.parts)
            for hook, function in part.hooks.items()
        ]
        named = [s for s in suspects if re.search(rf"\b{re.escape(s[2].co_qualname)}_", text)]
        named += [s for s in suspects if (s[1], str(self.parts.index(s[0]))) in calls]
        everyone = ", ".join(type(part.component).__name__ for part in self.parts)
        where = label(named[0][0].component, named[0][1]) if named else f"One of {everyone}"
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
            raise Program(parts).blame(error) from None

    return call
