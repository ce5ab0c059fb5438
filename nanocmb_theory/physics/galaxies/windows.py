"""Redshift windows, from definitions in the notation of CAMB's `sources` module."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline, RectBivariateSpline
from scipy.special import ndtr

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs.suggestions import suggestion

HIGHEST_REDSHIFT = 1000.0
GAUSSIAN_REACH = 6.0  # in standard deviations
LEAST_ROWS = 5
# The numbers that each function needs and may have, with the dimensions of each.
NEEDED = {"gaussian": {"redshift": 0, "sigma": 0}, "spline": {"z": 1, "W": 1}}
SHARED = {"bias": 0, "dlog10Ndm": 0}
OPTIONAL = {"gaussian": SHARED, "spline": SHARED | {"bias_z": 1, "k_bias": 1, "bias_kz": 2}}
SOURCE_TYPES = ("counts", "lensing")

Numbers = Mapping[str, Array]
Curve = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Window:
    """The observed sources of one bin."""

    name: str
    is_counts: bool  # If not, the field is their convergence.
    span: tuple[float, float]  # the redshifts between which they lie
    integral: Curve  # of dN/dz, from any origin and in any unit
    bias: Curve  # against z
    running_bias: Callable[[Array, Array], Array] | None  # a further factor, as [z, k]
    magnitude_slope: float  # s = dlog₁₀N/dm

    def share_below(self, z: Array) -> Array:
        first, last = self.integral(np.array(self.span))
        return (self.integral(np.clip(z, *self.span)) - first) / (last - first)


def window(name: str, definition: Any) -> Window:
    """Equal definitions give the same object, so that what is made of it can be kept."""
    try:
        function, kind, numbers = _checked(definition)
        frozen = tuple((key, value.shape, value.tobytes()) for key, value in numbers.items())
        return _window(name, function, kind, frozen)
    except InputError as error:
        raise InputError(f"The source {name}: {error}") from None


def _checked(definition: Any) -> tuple[str, str, Numbers]:
    if not isinstance(definition, Mapping):
        raise InputError(f"it must be a dictionary with a function, not {definition!r}.")
    given = {key: value for key, value in definition.items() if value is not None}
    function, kind = given.pop("function", None), given.pop("source_type", "counts")
    if function not in tuple(NEEDED):
        raise InputError(f"function must be gaussian or spline, not {function!r}.")
    if kind not in SOURCE_TYPES:
        advice = " Use camb for 21 cm." * (kind == "21cm")
        raise InputError(f"source_type must be counts or lensing, not {kind!r}.{advice}")
    known = NEEDED[function] | OPTIONAL[function]
    for key in given.keys() - known:
        raise InputError(f"a {function} window has no {key}.{suggestion(key, known)}")
    if missing := [key for key in NEEDED[function] if key not in given]:
        raise InputError(f"a {function} window needs {' and '.join(missing)}.")
    return function, kind, {key: _numbers(key, given[key], known[key]) for key in sorted(given)}


def _numbers(key: str, value: Any, dimensions: int) -> Array:
    try:
        numbers = np.array(value, float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if numbers.ndim != dimensions or not np.isfinite(numbers).all():
        wanted = ("a finite number", "a list of finite numbers", "a table of finite numbers")
        raise InputError(f"{key} must be {wanted[dimensions]}.")
    return numbers


@functools.lru_cache(maxsize=256)
def _window(name: str, function: str, kind: str, frozen: tuple) -> Window:
    numbers = {key: np.frombuffer(data).reshape(shape) for key, shape, data in frozen}
    span, integral = (_gaussian if function == "gaussian" else _spline)(numbers)
    if not 0 <= span[0] < span[1] <= HIGHEST_REDSHIFT:
        raise InputError(
            f"it spans z = {span[0]:g} to {span[1]:g}, and must lie in 0 to {HIGHEST_REDSHIFT:g}."
        )
    if not np.diff(integral(np.array(span))) > 0:
        raise InputError("W must have a positive integral.")
    slope = float(numbers.get("dlog10Ndm", 0.0))
    return Window(name, kind == "counts", span, integral, *_biases(numbers), slope)


def _gaussian(numbers: Numbers) -> tuple[tuple[float, float], Curve]:
    centre, width = float(numbers["redshift"]), float(numbers["sigma"])
    if width <= 0 or centre < 0:
        raise InputError(
            f"sigma must be positive and redshift not negative, not {width:g} and {centre:g}."
        )
    reach = GAUSSIAN_REACH * width
    return (max(centre - reach, 0.0), centre + reach), lambda z: ndtr((z - centre) / width)


def _spline(numbers: Numbers) -> tuple[tuple[float, float], Curve]:
    z, values = numbers["z"], numbers["W"]
    if z.size < LEAST_ROWS or values.size != z.size or not np.all(np.diff(z) > 0):
        raise InputError(f"z must ascend through {LEAST_ROWS} or more values, each with one W.")
    curve = CubicSpline(z, values, bc_type="natural")
    return (max(z.item(0), 0.0), z.item(-1)), curve.antiderivative()


def _biases(numbers: Numbers) -> tuple[Curve, Callable[[Array, Array], Array] | None]:
    """As in CAMB, a table takes the place of `bias`. Past its ends, the last values hold."""
    if "k_bias" in numbers or "bias_kz" in numbers:
        return np.ones_like, _running_bias(numbers)
    if "bias_z" not in numbers:
        return functools.partial(np.full_like, fill_value=numbers.get("bias", 1.0)), None
    nodes = numbers["z"]
    if numbers["bias_z"].size != nodes.size:
        raise InputError("bias_z must have one value for each z.")
    curve = CubicSpline(nodes, numbers["bias_z"], bc_type="natural")
    return lambda z: curve(np.clip(z, nodes[0], nodes[-1])), None


def _running_bias(numbers: Numbers) -> Callable[[Array, Array], Array]:
    if "bias_z" in numbers or not {"k_bias", "bias_kz"} <= numbers.keys():
        raise InputError("give either bias_z, or both k_bias and bias_kz.")
    z, k, table = numbers["z"], numbers["k_bias"], numbers["bias_kz"]
    if k.size < 2 or not np.all(np.diff(k) > 0) or table.shape != (k.size, z.size):
        raise InputError("k_bias must ascend, and bias_kz have a row for each k, as long as z.")
    return RectBivariateSpline(z, k, table.T, ky=min(3, k.size - 1))
