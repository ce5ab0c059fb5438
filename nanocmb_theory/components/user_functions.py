"""Tabulate a user's Python function, so that no kernel ever has to call it."""

from collections.abc import Callable

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.errors import DomainError, InputError

UserFunction = Callable[[Array], Array]


def tabulate(name: str, function: UserFunction, points: Array, low: float, high: float) -> Array:
    """The function's values, which must lie in [low, high]. It may take arrays or only numbers."""
    try:
        values = np.asarray(function(points.copy()), float)
    except (TypeError, ValueError):
        values = np.array([function(point) for point in points.tolist()], float)
    if values.shape not in ((), points.shape):
        raise InputError(f"{name} returned shape {values.shape} for input of shape {points.shape}.")
    values = np.broadcast_to(values, points.shape).copy()
    wrong = ~((values >= low) & (values <= high))
    if wrong.any():
        where, value = points[wrong][0], values[wrong][0]
        raise DomainError(f"{name}({where:g}) = {value:g} is outside {low:g} to {high:g}.")
    return values
