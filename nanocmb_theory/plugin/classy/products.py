"""The products of Cobaya's `classy`, where they differ from those of `camb`."""

import math
from typing import Any

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.components.component import WARM
from nanocmb_theory.physics.spectra.angular import Spectra
from nanocmb_theory.plugin import products
from nanocmb_theory.plugin.classy.tables import TABLES
from nanocmb_theory.solution import Solution

GROWTH_STEP = 0.1  # in z
POWER_STEP, FEWEST_STEPS = 0.1, 4  # in ln(1 + z), between the redshifts of P(k)


def fsigma8(solution: Solution, z: Array) -> Array:
    """dσ8/d ln a, by the finite differences that `classy` takes."""
    one_sided = z <= GROWTH_STEP / 10
    step = np.where(one_sided, GROWTH_STEP / 10, np.minimum(z, GROWTH_STEP))
    later, earlier = np.where(one_sided, z, z - step), z + step
    return (1 + z) * (solution.sigma8(later) - solution.sigma8(earlier)) / (earlier - later)


class ClassRequests(products.Requests):
    theory, code = "NanoCLASS", "classy"
    names = [
        *("Cl", "unlensed_Cl", *products.BACKGROUND, *products.GROWTH),
        *("Pk_grid", "Pk_interpolator", "sigma_R", *TABLES),
    ]
    optionless = tuple(TABLES)
    background = products.BACKGROUND | {
        "Omega_nu_massive": lambda b, z: b.density_fraction(WARM, z)
    }
    growth = products.GROWTH | {"fsigma8": fsigma8}
    z_max = 0.0  # that the input asks of P(k)

    @property
    def wants_velocities(self) -> bool:
        return "v_newtonian_cdm" in self.variables

    def fields_of(self, key: str) -> list[str]:
        """Lensed spectra always come with the potential, and then the unlensed do too."""
        return list(dict.fromkeys(super().fields_of(key) + ["pp"] * ("Cl" in self.products)))

    def dictionary(
        self, key: str, spectra: Spectra, unit: float, ell_factor: bool
    ) -> dict[str, Any]:
        """`classy` puts no factor of ℓ on the potential in its unlensed spectra."""
        result = super().dictionary(key, spectra, unit, ell_factor)
        if key == "unlensed_Cl" and ell_factor:
            of_potential = [field for field in result if "p" in field]
            result |= products.as_dictionary(spectra, of_potential, unit, False)
        return result

    def _power_redshifts(self) -> Array:
        """CLASS samples every time up to the highest redshift, so likelihoods ask for few."""
        asked = self.matter_redshifts
        top = math.log1p(max(asked[-1], self.z_max))
        even, step = np.linspace(
            0, top, max(math.ceil(top / POWER_STEP), FEWEST_STEPS) + 1, retstep=True
        )
        apart = np.abs(even[:, None] - np.log1p(asked)).min(axis=1)
        is_end = np.isin(even, (0, top)) & (apart > 1e-9)
        return np.union1d(asked, np.expm1(even[(apart > step / 2) | is_end]))
