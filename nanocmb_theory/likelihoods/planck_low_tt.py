"""Planck's temperature below ℓ = 30, in two log-normal bins."""

import math
from typing import Any, NamedTuple

from cobaya.likelihood import Likelihood


class LogNormalBin(NamedTuple):
    """The likelihood of the mean D_ℓ in μK², from `first` to `last`, has this μ and σ in ln D."""

    first: int
    last: int
    mu: float
    sigma: float

    def chi2(self, power: float) -> float:
        """-2 ln of exp(-(ln D - μ)² / 2σ²) / D, less its value at the peak, ln D = μ - σ²."""
        return ((math.log(power) - self.mu) / self.sigma + self.sigma) ** 2


BINS = (LogNormalBin(2, 15, 6.717116, 0.092470), LogNormalBin(16, 29, 6.733861, 0.060383))


class PlanckLowTT(Likelihood):
    """The fit of H. Prince and J. Dunkley to Planck 2018's Commander likelihood.

    Its constants are from github.com/heatherprince/planck-low-py. It stands in for
    `planck_2018_lowl.TT`, needs no data, and like it is calibrated by `A_planck` if that is given.
    Two bins cannot see a feature within ℓ < 30.
    """

    type = "CMB"
    speed = 10_000

    def get_requirements(self) -> dict[str, Any]:
        return {"Cl": {"tt": BINS[-1].last}}

    def get_can_support_params(self) -> list[str]:
        return ["A_planck"]

    def logp(self, **values: Any) -> float:
        spectrum = self.provider.get_Cl(ell_factor=True)["tt"] / values.get("A_planck", 1) ** 2
        return -sum(band.chi2(spectrum[band.first : band.last + 1].mean()) for band in BINS) / 2
