"""Primordial spectra that another Cobaya theory provides, for `external_primordial_pk`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from cobaya.theory import Provider
from scipy.interpolate import CubicSpline

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.components.user_functions import UserFunction
from nanocmb_theory.errors import DomainError, InputError


def external_spectra(
    provider: Provider, tensors: bool, values: Mapping[str, Any]
) -> dict[str, Any]:
    """`values`, with the other theory's spectra as the solver's inputs."""
    table = provider.get_primordial_scalar_pk()
    return {
        **values,
        "primordial_power": _spline_of(table),
        "tensor_power": _spline_of(provider.get_primordial_tensor_pk()) if tensors else None,
        "ns": table.get("effective_ns_for_nonlinear", 0.97),
    }


def _spline_of(table: Mapping[str, Any]) -> UserFunction:
    """From {kmin, kmax, Pk} even in ln k, or {k, Pk, log_regular: False}. Flat beyond its ends."""
    regular = table.get("log_regular", True)
    if missing := ({"kmin", "kmax", "Pk"} if regular else {"k", "Pk"}).difference(table):
        raise InputError(f"The external primordial spectrum lacks {', '.join(sorted(missing))}.")
    power = np.asarray(table["Pk"], float)
    k = (
        np.geomspace(table["kmin"], table["kmax"], power.size)
        if regular
        else np.asarray(table["k"])
    )
    if k.shape != power.shape or k.size < 2 or not (k[0] > 0 and np.all(np.diff(k) > 0)):
        raise InputError("The external primordial spectrum needs one Pk for each ascending k > 0.")
    if not np.all(np.isfinite(power) & (power >= 0)):
        raise DomainError("The external primordial spectrum is negative or not finite.")
    log_k = np.log(k)
    spline = CubicSpline(log_k, power)

    def spectrum(wavenumbers: Array) -> Array:
        return np.maximum(spline(np.clip(np.log(wavenumbers), log_k[0], log_k[-1])), 0)

    return spectrum
