"""Calling components' Python hooks, and blaming the right one for a mistake."""

import contextlib
import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.compiler.references import PACKAGE
from nanocmb_theory.components.component import Component
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.numerics.bounds import all_finite


def label(component: Component, hook: str) -> str:
    return f"{type(component).__name__}.{hook}"


@contextlib.contextmanager
def blaming_hooks() -> Iterator[None]:
    """Turn an exception from a user's method into one line that names the class and the hook."""
    try:
        yield
    except (InputError, DomainError):
        raise
    except Exception as error:
        for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
            owner, package = frame.f_locals.get("self"), frame.f_globals.get("__name__", "")
            if isinstance(owner, Component) and package.partition(".")[0] != PACKAGE:
                where = f"{label(owner, frame.f_code.co_name)}, line {line}"
                raise InputError(f"{where}: {type(error).__name__}: {error}") from error
        raise


def checked_values(name: str, answer: Any, a: Array) -> Array:
    """What a hook gave for the scale factors `a`, as an array like them."""
    if type(answer) is float:
        answer = np.full(a.shape, answer)
    elif not (type(answer) is np.ndarray and answer.shape == a.shape and answer.dtype == float):
        try:
            answer = np.zeros_like(a) + np.asarray(answer).astype(float, casting="safe").reshape(-1)
        except (TypeError, ValueError):
            raise InputError(f"{name} must return a number, or one for each a.") from None
    if not all_finite(answer):
        raise DomainError(f"{name} is not finite at a = {a[~np.isfinite(answer)][:1]}.")
    return answer


def tabulated(component: Component, hook: str, a: Array) -> Array:
    """A method of the scale factor. Users' methods get their own copy, to change if they like."""
    own = a if component.is_shipped else a.copy()
    return checked_values(label(component, hook), getattr(component, hook)(own), a)


def checked_table(name: str, answer: Any, shape: tuple[int, int]) -> Array:
    """What a hook gave for two arguments, as an array that broadcasts to `shape`."""
    try:
        table = np.asarray(answer).astype(float, casting="safe")
        np.broadcast_to(table, shape)
    except (TypeError, ValueError):
        raise InputError(f"{name} must return what its two arguments broadcast to.") from None
    if not np.isfinite(table).all():
        raise DomainError(f"{name} is not finite.")
    return np.atleast_2d(table)
