"""Choose a model by CAMB's name for it, and check what goes in and what comes out."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.numerics.bounds import all_positive, greatest, least
from nanocmb_theory.physics.nonlinear.cosmology import HaloCosmology
from nanocmb_theory.physics.nonlinear.feedback import DEFAULT_FEEDBACK, Feedback, warn_if_unused
from nanocmb_theory.physics.nonlinear.halofit import Halofit, prepare_takahashi
from nanocmb_theory.physics.nonlinear.hmcode import (
    HMcode2016,
    HMcode2020,
    HMcode2020Feedback,
    prepare_2016,
    prepare_2020,
)
from nanocmb_theory.physics.nonlinear.spectrum import (
    LEAST_KMAX,
    Template,
    continued,
    make_template,
)

Model = HMcode2020 | HMcode2016 | Halofit

_PREPARERS: dict[str, Callable[[HaloCosmology, Array, Template, float], Model]] = {
    "mead2020": prepare_2020,
    "mead2020_feedback": functools.partial(prepare_2020, kind=HMcode2020Feedback),
    "mead2016": prepare_2016,
    "mead": prepare_2016,
    "takahashi": prepare_takahashi,
}
MODELS = tuple(_PREPARERS)
HMCODE_KMAX = 100.0  # h/Mpc. CAMB's HMcode takes the linear spectrum as a power law beyond this.


class Prepared(NamedTuple):
    """All that does not depend on the primordial spectrum."""

    model: Model
    shape: tuple[int, int]  # of the linear power
    power_law_beyond: float  # 1/Mpc
    name: str  # of the model


def prepare(
    model: str,
    cosmology: HaloCosmology,
    z: Array,
    k: Array,
    accuracy: float,
    power_law_beyond: float = math.inf,
) -> Prepared:
    """Set up `model` at redshifts `z`, for `k = wavenumbers(kmax, accuracy)`.

    By default the result approximates the limit of large kmax. CAMB instead continues the linear
    spectrum as a power law from its last wavenumber: `power_law_beyond`, in 1/Mpc, does the same.
    """
    if model not in _PREPARERS:
        raise InputError(f"unknown non-linear model {model!r}: choose from {', '.join(MODELS)}")
    z = np.asarray(z, dtype=float)
    if z.ndim != 1 or not 0 <= least(z) <= greatest(z) < np.inf:
        raise InputError("the non-linear models need a list of finite redshifts, none negative")
    if not power_law_beyond >= LEAST_KMAX:
        raise InputError(f"power_law_beyond must be at least {LEAST_KMAX}/Mpc")
    if model != "takahashi":
        power_law_beyond = min(power_law_beyond, HMCODE_KMAX * cosmology.h)
    with np.errstate(all="ignore"):  # What overflows is reported as a DomainError.
        template = make_template(cosmology, k, accuracy)
        ready = _PREPARERS[model](cosmology, z, template, accuracy)
    return Prepared(ready, (z.size, k.size), power_law_beyond, model)


def power_ratio(
    prepared: Prepared, linear_power: Array, ns: float, feedback: Feedback = DEFAULT_FEEDBACK
) -> Array:
    """P_NL/P_lin[z, k] of total matter, from its linear power P[z, k] in Mpc³."""
    model, shape, power_law_beyond, name = prepared
    warn_if_unused(feedback, name)
    if linear_power.shape != shape:
        raise InputError(f"the linear power has shape {linear_power.shape}, not {shape}")
    with np.errstate(all="ignore"):
        linear = np.array(linear_power, float, order="C")
        ratio = model.ratio(continued(model.template, linear, power_law_beyond), ns, feedback)
    if not all_positive(ratio):
        raise DomainError("the non-linear model has no finite result for this linear spectrum")
    return ratio
