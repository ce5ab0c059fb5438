"""Cobaya's products: which can be asked for, what they need of the solver, and their values."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from cobaya.tools import combine_1d

from nanocmb_theory.constants import C_KM_S
from nanocmb_theory.errors import InputError
from nanocmb_theory.numerics.jit import Array
from nanocmb_theory.parameters import SETTING_LIMITS, checked
from nanocmb_theory.physics import matter
from nanocmb_theory.physics.background import Background, scale_factor
from nanocmb_theory.physics.spectra import Spectra
from nanocmb_theory.solution import Solution

SPECTRA = {"Cl": "lensed", "unlensed_Cl": "unlensed", "lensed_scal_Cl": "lensed_scalar"}
CMB_FIELDS = ("tt", "ee", "bb", "te", "et")
POTENTIAL_CROSSES = ("tp", "pt", "ep", "pe")
PARITY_ODD = ("eb", "be", "tb", "bt")
BACKGROUND: dict[str, Callable[[Background, Array], Array]] = {
    "Hubble": lambda b, z: b.hubble(z) / C_KM_S,
    "angular_diameter_distance": Background.angular_diameter_distance,
    "angular_diameter_distance_2": lambda b, z: b.angular_diameter_distance(z[:, 1], z[:, 0]),
    "comoving_radial_distance": Background.comoving_distance,
    "Omega_b": lambda b, z: b.density_fraction("baryon", z),
    "Omega_cdm": lambda b, z: b.density_fraction("cdm", z),
    "Omega_nu_massive": lambda b, z: b.density_fraction("massive_neutrinos", z),
}
GROWTH = {"sigma8_z": Solution.sigma8, "fsigma8": Solution.fsigma8}
# Where the grid of P(k) starts, in 1/Mpc.
LOWEST_K = 1e-5


class Requests:
    """All that the likelihoods have asked for, as merged by Cobaya's `BoltzmannBase`."""

    def __init__(self, requested: Mapping[Any, Any]) -> None:
        self.products = {key: value for key, value in requested.items() if value is not None}
        self.fields: dict[str, int] = {}
        self.kmax = 0.0
        # As in CAMB, every P(k) comes at all the redshifts that any matter product asks for.
        self.matter_redshifts = np.zeros(0)
        for key, value in self.products.items():
            if key in SPECTRA:
                self._add_spectra(key, value)
            elif key in BACKGROUND:
                scale_factor(redshifts_of(value))
            elif key in GROWTH or isinstance(key, tuple):
                self._add_matter(key, value)
            else:
                raise InputError(f"The requirement {key} is not supported. Use camb for it.")

    def _add_spectra(self, key: str, fields: Mapping[str, int]) -> None:
        known = (
            CMB_FIELDS + PARITY_ODD + (() if key == "unlensed_Cl" else ("pp", *POTENTIAL_CROSSES))
        )
        for field, lmax in fields.items():
            if field not in known:
                raise InputError(f"{key} has no spectrum {field}. It has {', '.join(known)}.")
            self.fields[field] = max(
                self.fields.get(field, 0), lmax and checked("lmax", max(lmax, 2))
            )

    def _add_matter(self, key: Any, value: Mapping[str, Any]) -> None:
        matter.check_request(key[-2:] if isinstance(key, tuple) else (), value["z"])
        if unknown := [
            name
            for name in value
            if value[name] is not False and name not in ("z", "R", "k_max", "nonlinear")
        ]:
            raise InputError(f"{key[0]} does not support {', '.join(unknown)}. Units are Mpc.")
        self.matter_redshifts = combine_1d(value["z"], self.matter_redshifts)
        self.kmax = max(self.kmax, checked("kmax", value.get("k_max", 0)))
        if "R" in value:  # The window is still felt well past k = 2/R, which is Cobaya's default.
            self.kmax = max(
                self.kmax, min(10 / float(np.min(value["R"])), SETTING_LIMITS["kmax"][1])
            )

    @property
    def wants_spectra(self) -> bool:
        return any(key in SPECTRA for key in self.products)

    @property
    def wants_crosses(self) -> bool:
        return any(field in POTENTIAL_CROSSES for field in self.fields)

    @property
    def wants_cmb(self) -> bool:
        """Whether anything asked for depends on reionisation."""
        return any(lmax for field, lmax in self.fields.items() if field != "pp")

    def compute(self, solution: Solution, k: Array) -> dict[Any, Any]:
        """Every product, under the key by which Cobaya looks for it. `k` is the grid of P(k)."""
        return {key: self._compute(key, value, solution, k) for key, value in self.products.items()}

    def _compute(self, key: Any, value: Any, solution: Solution, k: Array) -> Any:
        if key in SPECTRA:
            return getattr(solution, SPECTRA[key])
        if key in BACKGROUND:
            return BACKGROUND[key](solution.background, redshifts_of(value))
        if key in GROWTH:
            return GROWTH[key](solution, value["z"])
        if key[0] == "sigma_R":
            return value["z"], value["R"], solution.sigma_R(value["R"], value["z"], key[1:])
        grid = np.concatenate([np.geomspace(LOWEST_K, k[0], 12)[:-1], k])
        z = self.matter_redshifts
        return grid, z, solution.matter_power(grid, z, key[1], key[2:])


def redshifts_of(request: Mapping[str, Any]) -> Array:
    return request["z_pairs"] if "z_pairs" in request else request["z"]


def as_dictionary(
    spectra: Spectra, fields: list[str], unit: float, ell_factor: bool
) -> dict[str, Any]:
    """Fresh arrays in CAMB's conventions. `unit` converts from μK."""
    ell = spectra.ell
    result: dict[str, Any] = {"ell": ell}
    for field in fields:
        temperatures = 2 - field.count("p")
        name = field if hasattr(spectra, field) else field[::-1]
        values = getattr(spectra, name, np.zeros(ell.size)) * unit**temperatures
        if ell_factor:
            values *= (ell * (ell + 1.0)) ** (2 - temperatures / 2) / (2 * np.pi)
        result[field] = values
    return result
