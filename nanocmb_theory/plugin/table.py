"""How to write down another code's inputs: each is honoured, idle or refused by name."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nanocmb_theory.components.parameter import Parameter
from nanocmb_theory.errors import InputError
from nanocmb_theory.numerics.lazy import cached_property

# Gives an input's value in its standard type, or raises an error that names it.
Reader = Callable[[str, Any], Any]

# Conditions that any run may meet. Under one that it does not, an input is idle.
ALWAYS, PERTURBATIONS, SPECTRA = "anything", "perturbations", "spectra"
MATTER, NONLINEAR, TENSORS = "matter products", "non-linear power", "tensors"
REIONIZATION = "reionisation"


def number(low: float = -math.inf, high: float = math.inf, whole: bool = False) -> Reader:
    """It may be written as text."""

    def read(name: str, value: Any) -> float:
        try:
            value = float(value) if isinstance(value, str) else value
        except ValueError:
            raise InputError(f"{name} must be a number, not {value!r}.") from None
        return Parameter(None, (low, high), name=name, whole=whole).checked(value)

    return read


def numbers(low: float = -math.inf, high: float = math.inf) -> Reader:
    """One, a list, or text with commas."""
    entry = number(low, high)

    def read(name: str, value: Any) -> tuple[float, ...]:
        listed = value.split(",") if isinstance(value, str) else np.array(value, object).ravel()
        return tuple(entry(name, item) for item in listed)

    return read


def word(choices: Mapping[str, str]) -> Reader:
    """`choices` gives each the pattern of its other spellings. Letter case is free."""

    def read(name: str, value: Any) -> str:
        for choice, pattern in choices.items():
            if re.fullmatch(f"{choice}|{pattern or choice}", str(value).strip(), re.IGNORECASE):
                return choice
        raise InputError(f"{name} must be one of {', '.join(choices)}; not {value!r}.")

    return read


def words(*choices: str) -> Reader:
    """A set of them, as a list or as text."""
    entry = word(dict.fromkeys(choices, ""))
    return lambda name, value: frozenset(entry(name, w) for w in re.findall(r"\w+", str(value)))


def number_or(keyword: str) -> Reader:
    """The keyword reads as None, which leaves the value to the solver."""
    plain = number()
    return lambda name, value: None if str(value).strip().lower() == keyword else plain(name, value)


flag = word({"yes": "y|true", "no": "n|false"})


class Option(NamedTuple):
    """An input that is honoured."""

    to: str | None = None  # the solver's input, if it is the same thing. Its limits then hold.
    default: Any = None  # in force unless this, or one of its alternatives, is given
    read: Reader = number()
    fast: bool = False  # if the transfer functions do not depend on it
    fixed: bool = False  # if it cannot vary along a chain
    when: str = ALWAYS  # the condition under which it is read


class Only(NamedTuple):
    """An option for physics that the solver lacks."""

    allowed: tuple[Any, ...]  # the values that ask for what the solver does anyway
    advice: str
    matters_for: str = ALWAYS
    read: Reader = numbers()  # for a `Table`. Each number must then be near an allowed one.


@dataclass(frozen=True)
class Table:
    code: str
    honoured: Mapping[str, Option]
    derived: Mapping[str, str] = field(default_factory=dict)  # that the solver has, as {name: ours}
    spellings: Mapping[str, str] = field(default_factory=dict)  # other names, as {other: name}
    alternatives: tuple[tuple[str, ...], ...] = ()  # At most one of each group may be given.
    # Conditions that the input chooses. An honoured option is refused without the one it needs.
    switches: frozenset[str] = frozenset()
    only_as: Mapping[str, Only] = field(default_factory=dict)
    idle: frozenset[str] = frozenset()
    # Read only beside a choice that is refused, as {name: that choice}. A likelihood may use them.
    unreachable: Mapping[str, str] = field(default_factory=dict)
    # Honoured names that likelihoods use for their own parameters, and may then keep.
    ambiguous: frozenset[str] = frozenset()
    # Inputs whose default gets a warning, with the condition under which it reaches a result.
    expected: Mapping[str, str] = field(default_factory=dict)
    # The solver's words in its complaints, beside the names in `to`, and the code's for them.
    phrases: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def names(self) -> frozenset[str]:
        tables = self.honoured, self.spellings, self.only_as, self.unreachable
        return self.idle.union(*tables)

    def rivals(self, name: str) -> set[str]:
        """The name, and those that can take its place."""
        return {name}.union(*(group for group in self.alternatives if name in group))
