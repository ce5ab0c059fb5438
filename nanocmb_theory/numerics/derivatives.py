"""Derivatives of functions that can be evaluated anywhere."""

from collections.abc import Callable

import numpy as np

from nanocmb_theory.compiler.jit import Array

LOG_STEP = 3e-4


def log_derivative(function: Callable[[Array], Array], x: Array) -> Array:
    """d function / d ln x, by central differences."""
    return (function(x * np.exp(LOG_STEP)) - function(x * np.exp(-LOG_STEP))) / (2 * LOG_STEP)
