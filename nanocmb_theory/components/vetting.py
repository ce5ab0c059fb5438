"""Refuse a class that defines something which the solver would ignore, such as a misspelt hook."""

import difflib
import functools
import inspect
import warnings
from collections.abc import Hashable, Iterable
from typing import Any, cast

from nanocmb_theory.compiler import reach
from nanocmb_theory.compiler.references import CHAINED, PACKAGE, home, read_code
from nanocmb_theory.components.component import Component
from nanocmb_theory.components.gravity import Gravity
from nanocmb_theory.errors import AccuracyWarning, InputError

Kinds = tuple[type[Component], ...]

REFINABLE = ("equations", "sources", "modes")
NEARNESS = 0.85  # of a misspelling, as difflib measures it
# What other codes and papers call a hook.
SYNONYMS = {
    "sound_speed": "cs2",
    "sound_speed2": "cs2",
    "sound_speed_squared": "cs2",
    "ceff2": "cs2",
    "equation_of_state": "w",
    "eos": "w",
    "energy_density": "density",
    "derivatives": "rates",
    "initial_conditions": "start",
    "collisions": "multipole_damping",
}
OF_FLUID = "Only a Fluid has it: derive from Fluid, or put the term in add_sources."
# A hook that does nothing without another.
COMPANIONS = {
    **dict.fromkeys(("start", "rates", "add_sources", "relax", "outputs"), "stress"),
    **dict.fromkeys(("tensor_rates", "tensor_relax"), "tensor_stress"),
    **dict.fromkeys(("initial_state", "state_density", "guesses", "mismatch"), "state_rates"),
    **dict.fromkeys(("energy_gain", "exchange"), "exchanges_with"),
}


def vet(kinds: Kinds) -> None:
    """A name that any of these classes uses is a helper, and is left alone."""
    added = [item for kind in kinds for item in _added(kind).items()]
    version = tuple((name, getattr(value, "__code__", None)) for name, value in added)
    _vet(cast(Hashable, kinds), version)


@functools.lru_cache(maxsize=64)
def _vet(kinds: Kinds, version: Any) -> None:
    """`version` changes when a class is edited."""
    used = set().union(*map(_names_used, kinds))
    for kind in kinds:
        for name, value in _added(kind).items():
            if name not in used and not name.startswith("_"):
                _examine(kind, name, value)
        if not all(name in REFINABLE and 1 <= n <= 16 for name, n in kind.refinement.items()):
            raise InputError(f"{kind.__name__}.refinement takes {REFINABLE}, each from 1 to 16.")
        if kind.exchanges_with and not (kind.defines("energy_gain") and kind.defines("exchange")):
            raise InputError(f"{kind.__name__}.exchanges_with needs energy_gain and exchange.")


def _outside_bases(kind: type) -> Iterable[type]:
    return (base for base in kind.__mro__[-2::-1] if home(base) != PACKAGE)


def _added(kind: type) -> dict[str, Any]:
    """What the class, its mixins and its parents define, bar the solver's own bases."""
    return {name: value for base in _outside_bases(kind) for name, value in vars(base).items()}


def _names_used(kind: type[Component]) -> set[str]:
    functions = [f for base in _outside_bases(kind) for f in reach.of_class(base)]
    codes = [read_code(f.__code__) for f in functions if home(f) != PACKAGE]
    attributes = {name for code in codes for holder, name in code.attributes if holder != CHAINED}
    return attributes.union(kind.derived, *(code.strings for code in codes))


def _examine(kind: type[Component], name: str, value: Any) -> None:
    bases = [base for base in kind.__mro__ if home(base) == PACKAGE]
    hooks = {
        n for base in bases for n in (*vars(base), *inspect.get_annotations(base)) if n[0] != "_"
    }
    where = f"{kind.__name__}.{name}"
    if name in hooks:
        needed = COMPANIONS.get(name)
        if needed and not kind.defines(needed) and not (needed == "stress" and Gravity in bases):
            raise InputError(f"{where} has no effect without {needed}.")
        return
    if callable(value) and any(value is getattr(kind, hook, None) for hook in hooks):
        return  # It is a hook too, under another name.
    arguments = list(inspect.signature(value).parameters)[1:] if inspect.isfunction(value) else []
    is_equation = not {"now", "metric", "rate", "state"}.isdisjoint(arguments)
    among = [h for h in hooks if not is_equation or _is_equation(getattr(kind, h, None))]
    close = difflib.get_close_matches(
        name.lower(), [*among, "cs2", "w"], 1, 0 if is_equation else NEARNESS
    )
    if nearest := SYNONYMS.get(name.lower()) or next(iter(close), None):
        advice = OF_FLUID if nearest in ("cs2", "w") and nearest not in hooks else ""
        hint = f"Did you mean {nearest}? " * (nearest != name)
        raise InputError(
            f"{where} is not a hook of its base, and nothing uses it. {hint}{advice}".strip()
        )
    if arguments[:1] == ["a"]:
        text = f"{where} is not a hook, and nothing uses it, so it changes no result."
        warnings.warn(text, AccuracyWarning, stacklevel=1)


def _is_equation(hook: Any) -> bool:
    return inspect.isfunction(hook) and not {"now", "state"}.isdisjoint(
        inspect.signature(hook).parameters
    )
