"""Cobaya's products: which can be asked for, what they need of the solver, and their values."""

import functools
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from cobaya.tools import Pool1D, Pool2D, PoolND, combine_1d

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.constants import C_KM_S
from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs.parameters import SETTING_LIMITS, checked
from nanocmb_theory.physics.background.expansion import Background, scale_factor
from nanocmb_theory.physics.spectra import matter
from nanocmb_theory.physics.spectra.angular import Spectra
from nanocmb_theory.pipeline import Pipeline
from nanocmb_theory.solution import Solution

SPECTRA = {"Cl": "lensed", "unlensed_Cl": "unlensed", "lensed_scal_Cl": "lensed_scalar"}
CMB_FIELDS = ("tt", "ee", "bb", "te", "et")
POTENTIAL_CROSSES = ("tp", "pt", "ep", "pe")
PARITY_ODD = ("eb", "be", "tb", "bt")
FIELDS = frozenset({*CMB_FIELDS, "pp", *POTENTIAL_CROSSES, *PARITY_ODD})
BACKGROUND: dict[str, Callable[[Background, Array], Array]] = {
    "Hubble": lambda b, z: b.hubble(z) / C_KM_S,
    "angular_diameter_distance": Background.angular_diameter_distance,
    "angular_diameter_distance_2": lambda b, z: b.angular_diameter_distance(z[:, 1], z[:, 0]),
    "comoving_radial_distance": Background.comoving_distance,
    "Omega_b": lambda b, z: b.density_fraction("Baryons", z),
    "Omega_cdm": lambda b, z: b.density_fraction("CDM", z),
    "Omega_nu_massive": lambda b, z: b.density_fraction("MassiveNeutrinos", z),
}
GROWTH = {"sigma8_z": Solution.sigma8, "fsigma8": Solution.fsigma8}
NAMES = [*SPECTRA, *BACKGROUND, *GROWTH, "Pk_grid", "Pk_interpolator", "sigma_R", "CAMBdata"]
MATTER_OPTIONS = ("z", "R", "k_max", "nonlinear", "have_power_spectra")
# Where the grid of P(k) starts, in 1/Mpc: just before CAMB's does.
LOWEST_K = 5e-6


class Requests:
    """All that the likelihoods have asked for, as merged by Cobaya's `BoltzmannBase`.

    The conventions are those of Cobaya's `camb`. A subclass changes them to another wrapper's.
    """

    theory, code, names = "NanoCMB", "camb", NAMES
    optionless: Collection[str] = ("CAMBdata",)  # products that are required like parameters
    background: Mapping[str, Callable[[Background, Array], Array]] = BACKGROUND
    growth: Mapping[str, Callable[..., Array]] = GROWTH

    def __init__(self, requested: Mapping[Any, Any], sigma8: bool, lensing: bool) -> None:
        """`sigma8` is whether that parameter is in use, and `lensing` is CAMB's DoLensing."""
        self.products = {key: value for key, value in requested.items() if value is not None}
        self.wants_camb_data = "CAMBdata" in requested
        self._lensing = lensing
        self.lmax, self.kmax = 2, 0.0
        self.variables: set[str] = set()  # of the matter products
        self.fields: set[str] = set()
        self.unknown_fields: set[str] = set()
        # As in CAMB, P(k), σ8 and fσ8 come at every redshift that any matter product asks for.
        self.matter_redshifts = np.zeros(int(sigma8))
        for key, value in self.products.items():
            if (key[0] if isinstance(key, tuple) else key) not in self.names:
                raise self.refusal(key)
            if key in SPECTRA:
                self._add_spectra(key, value)
            elif key in BACKGROUND:
                scale_factor(redshifts_of(value))
            elif key in GROWTH or isinstance(key, tuple):
                self._add_matter(key, value)
            else:
                raise self.refusal(key)

    def refusal(self, key: str) -> InputError:
        known = ", ".join(self.names)
        return InputError(f"The requirement {key} is not supported. {self.theory} has {known}.")

    def _add_spectra(self, key: str, fields: Mapping[str, int]) -> None:
        """As in CAMB, the highest value counts, whatever its name."""
        if key == "lensed_scal_Cl" and not self._lensing:
            raise InputError("There is no lensed_scal_Cl when DoLensing is false.")
        self.fields |= FIELDS.intersection(fields)
        self.unknown_fields |= set(fields) - FIELDS - {"lmax"}
        self.lmax = checked("lmax", max([self.lmax, *fields.values()]))

    def _add_matter(self, key: Any, value: Mapping[str, Any]) -> None:
        matter.check_request((), np.asarray(value["z"], float))
        self.variables.update(key[-2:] if isinstance(key, tuple) else ())
        if unknown := [name for name in value if name not in MATTER_OPTIONS and value[name]]:
            raise InputError(f"{key[0]} does not support {', '.join(unknown)}. Units are Mpc.")
        self.matter_redshifts = combine_1d(value["z"], self.matter_redshifts)
        self.kmax = max(self.kmax, checked("kmax", value.get("k_max", 0)))
        if "R" in value:  # The window is still felt well past k = 2/R, which is Cobaya's default.
            if not np.all(np.asarray(value["R"]) > 0):
                raise InputError(f"The radii of sigma_R must be positive, not {value['R']}.")
            self.kmax = max(
                self.kmax, min(10 / float(np.min(value["R"])), SETTING_LIMITS["kmax"][1])
            )

    @property
    def wants_spectra(self) -> bool:
        return any(key in SPECTRA for key in self.products)

    @property
    def wants_crosses(self) -> bool:
        through_data = self.wants_camb_data and self.wants_spectra
        return through_data or not self.fields.isdisjoint(POTENTIAL_CROSSES)

    @property
    def wants_velocities(self) -> bool:
        named = "fsigma8" in self.products or "v_newtonian_cdm" in self.variables
        return named or self.wants_camb_data

    @property
    def wants_perturbations(self) -> bool:
        return self.wants_spectra or self.matter_redshifts.size > 0

    @property
    def wants_nonlinear_power(self) -> bool:
        return any(key[:2] == ("Pk_grid", True) for key in self.products)

    def warnings(self) -> list[str]:
        known = ", ".join(sorted(FIELDS))
        return [
            f"There is no spectrum {field}: as in {self.code}, it only raises lmax. "
            f"There are {known}."
            for field in sorted(self.unknown_fields)
        ]

    def fields_of(self, key: str) -> list[str]:
        """What one of the dictionaries of spectra holds."""
        asked = set(self.products[key]) if key == "unlensed_Cl" else self.fields
        fields = [*CMB_FIELDS, *(field for field in PARITY_ODD if field in self.fields)]
        if not asked.isdisjoint(POTENTIAL_CROSSES):
            return [*fields, "pp", *POTENTIAL_CROSSES]
        return [*fields, "pp"] if "pp" in asked else fields

    def pools(self) -> dict[str, PoolND]:
        """Where Cobaya looks up the redshifts of each product that has one value at each."""
        pools: dict[str, PoolND] = {}
        for key, value in self.products.items():
            if key in GROWTH:
                pools[key] = Pool1D(self.matter_redshifts)
            elif key in BACKGROUND:
                pools[key] = (Pool2D if "z_pairs" in value else Pool1D)(redshifts_of(value))
        return pools

    def compute(self, solution: Solution, pipeline: Pipeline) -> dict[Any, Any]:
        """Every product, under the key by which Cobaya looks for it."""
        return {key: self._compute(key, solution, pipeline) for key in self.products}

    def _compute(self, key: Any, solution: Solution, pipeline: Pipeline) -> Any:
        value, z = self.products[key], self.matter_redshifts
        if key in SPECTRA:
            return getattr(solution, SPECTRA[key] if self._lensing else "unlensed")
        if key in BACKGROUND:
            return self.background[key](pipeline.background, redshifts_of(value))
        if key in GROWTH:
            return self.growth[key](solution, z)
        if key[0] == "sigma_R":
            return value["z"], value["R"], solution.sigma_R(value["R"], value["z"], key[1:])
        k, z = pipeline.matter_wavenumbers, self._power_redshifts()
        grid = np.concatenate([np.geomspace(LOWEST_K, k[0], 14)[:-1], k])
        return grid, z, solution.matter_power(grid, z, key[1], key[2:])

    def _power_redshifts(self) -> Array:
        return self.matter_redshifts

    def dictionary(
        self, key: str, spectra: Spectra, unit: float, ell_factor: bool
    ) -> dict[str, Any]:
        """One of SPECTRA as a likelihood gets it. `unit` converts from μK."""
        return as_dictionary(spectra, self.fields_of(key), unit, ell_factor)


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
        factor = _factor(ell.size, temperatures, unit, ell_factor)
        values = np.zeros(ell.size) if field in PARITY_ODD else getattr(spectra, name)
        result[field] = values * factor
    return result


@functools.lru_cache(maxsize=8)
def _factor(size: int, temperatures: int, unit: float, ell_factor: bool) -> Array | float:
    ell = np.arange(size)
    factor = (ell * (ell + 1.0)) ** (2 - temperatures / 2) / (2 * np.pi) if ell_factor else 1.0
    return factor * unit**temperatures
