"""The universe in which the fits were calibrated: matter, curvature and dark energy only."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.errors import DomainError
from nanocmb_theory.numerics.bounds import all_positive
from nanocmb_theory.numerics.lazy import cached_property


@dataclass(frozen=True)
class HaloCosmology:
    """What the non-linear models need to know. Densities are today's, and `tcmb` is in K.

    `dark_energy(a)` returns ρ(a)/ρ(1) and w(a). Without it w(a) = w + wa (1 − a), which is what
    CAMB's non-linear models assume even when its background follows a table.
    """

    h: float
    ombh2: float
    omch2: float
    omnuh2: float
    omk: float
    omega_de: float
    tcmb: float
    massive_count: int
    w: float
    wa: float
    dark_energy: Callable[[Array], tuple[Array, Array]] | None = None

    @cached_property
    def ommh2(self) -> float:
        """The density of all matter, massive neutrinos included."""
        return self.ombh2 + self.omch2 + self.omnuh2

    @property
    def omega_m(self) -> float:
        return self.ommh2 / self.h**2

    @property
    def baryon_fraction(self) -> float:
        return self.ombh2 / self.ommh2

    @property
    def neutrino_fraction(self) -> float:
        return self.omnuh2 / self.ommh2

    def dark_energy_history(self, a: Array) -> tuple[Array, Array]:
        """ρ(a)/ρ(1) and w(a) (Linder 2003)."""
        if self.dark_energy is not None:
            return self.dark_energy(a)
        drift = self.wa * (1 - a)
        return np.exp(-3 * ((1 + self.w + self.wa) * np.log(a) + drift)), self.w + drift

    def hubble_squared(self, a: Array) -> Array:
        """(H/H₀)² as the fits define it: without radiation, whose share today is curvature."""
        curvature = 1 - self.omega_m - self.omega_de
        is_constant = self.dark_energy is None and (self.w, self.wa) == (-1, 0)
        dark_energy = self.omega_de * (1.0 if is_constant else self.dark_energy_history(a)[0])
        squared = (self.omega_m / a + curvature) / (a * a) + dark_energy
        if not all_positive(squared):
            raise DomainError("the non-linear model needs a universe that has always expanded")
        return squared

    def matter_fraction(self, a: Array) -> Array:
        """Ω_m(a)."""
        return self.omega_m / (a * a * a * self.hubble_squared(a))
