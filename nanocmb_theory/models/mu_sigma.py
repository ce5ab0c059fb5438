"""Gravity whose strength departs from Newton's in proportion to Ω_DE(a).

    μ = 1 + μ₀ Ω_DE(a)/Ω_DE(1)        Σ = 1 + Σ₀ Ω_DE(a)/Ω_DE(1)

This is `muSigma` of ISiTGR (Garcia-Quintero & Ishak 2019, arXiv:1908.00290), which DESI uses. The
expansion and gravitational waves are those of general relativity.
"""

import numpy as np

from nanocmb_theory.components import ModifiedGravity, Parameter
from nanocmb_theory.errors import DomainError

__all__ = ["MuSigma"]

TODAY = np.ones(1)


class MuSigma(ModifiedGravity):
    mu0 = Parameter(0.0, (-3, 3), meaning="μ - 1 today, for the growth of matter")
    Sigma0 = Parameter(0.0, (-3, 3), meaning="Σ - 1 today, for the bending of light")

    varies_slowly = True

    def _dark_energy(self, a: np.ndarray) -> np.ndarray:
        """Ω_DE(a), of the species that closes the budget."""
        parts = self.background.components
        critical = sum(part.rho(a) for part in parts) - 3 * self.background.curvature
        return next(part for part in parts if part.closes_budget).rho(a) / critical

    def mu(self, a: np.ndarray) -> np.ndarray:  # type: ignore[override]
        return 1 + self.mu0 * self._dark_energy(a) / self._dark_energy(TODAY)

    def Sigma(self, a: np.ndarray) -> np.ndarray:  # type: ignore[override]
        return 1 + self.Sigma0 * self._dark_energy(a) / self._dark_energy(TODAY)

    def check_background(self) -> None:
        if not self._dark_energy(TODAY) > 0:
            raise DomainError("mu0 and Sigma0 need a positive density of dark energy today.")
