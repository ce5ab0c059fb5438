"""Tabulate a user's Python function, so that no kernel ever has to call it, and warn if the
table misses what it does."""

import warnings
from collections.abc import Callable

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.errors import AccuracyWarning, DomainError, InputError
from nanocmb_theory.numerics.tables import interpolate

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


def missed_between(name: str, function: UserFunction, nodes: Array) -> tuple[Array, Array]:
    """The points between ascending nodes, and the area by which a cubic misses the function."""
    between = (nodes[1:] + nodes[:-1]) / 2
    values = tabulate(name, function, np.append(nodes, between), -np.inf, np.inf)
    error = values[nodes.size :] - interpolate(nodes, values[: nodes.size], between)
    return between, np.abs(error) * np.diff(nodes)


def warn_inaccurate(problem: str, cure: str) -> None:
    """The text holds none of the point's values, so that a chain shows it once."""
    warnings.warn(f"{problem}, so the spectra are off. {cure}.", AccuracyWarning, stacklevel=3)


def warn_unresolved(name: str, setting: str) -> None:
    warn_inaccurate(
        f"{name} varies faster than the grids follow", f"Raise {setting} until this stops"
    )
