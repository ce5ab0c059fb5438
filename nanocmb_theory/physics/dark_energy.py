"""The dark-energy background: w(a) and the density that follows from it."""

from dataclasses import dataclass

import numpy as np

from nanocmb_theory.errors import DomainError
from nanocmb_theory.numerics.jit import Array
from nanocmb_theory.numerics.tables import cumulative_from_end, interpolate
from nanocmb_theory.parameters import Cosmology
from nanocmb_theory.physics.user_functions import tabulate

CONSTANT, FLUID, PPF = 0, 1, 2
# Where a user's w(a) is tabulated. Before the first node it keeps its first value.
LOG_A = np.linspace(np.log(1e-9), 0, 8192)
# |1 + w| below this counts as zero.
NEARLY_CONSTANT = 1e-6


@dataclass(frozen=True)
class DarkEnergy:
    """w(a) = w + wa (1 - a) (Chevallier & Polarski 2001; Linder 2003)."""

    model: int  # of the perturbations
    w: float
    wa: float

    def equation_of_state(self, a: Array) -> Array:
        return self.w + self.wa * (1 - a)

    def slope(self, a: Array) -> Array:
        """dw / d ln a."""
        return -self.wa * a

    def density(self, a: Array) -> Array:
        """ρ(a) / ρ(1)."""
        if self.model == CONSTANT:
            return np.ones_like(a)
        return np.exp(-3 * ((1 + self.w + self.wa) * np.log(a) + self.wa * (1 - a)))


@dataclass(frozen=True)
class TabulatedDarkEnergy(DarkEnergy):
    """Any w(a), on LOG_A. Here `w` and `wa` are its value and slope today."""

    w_table: Array
    slope_table: Array
    log_density_table: Array

    def equation_of_state(self, a: Array) -> Array:
        return _look_up(self.w_table, a)

    def slope(self, a: Array) -> Array:
        return _look_up(self.slope_table, a)

    def density(self, a: Array) -> Array:
        earlier = np.minimum(np.log(a) - LOG_A[0], 0)
        return np.exp(_look_up(self.log_density_table, a) - 3 * (1 + self.w_table[0]) * earlier)


def _look_up(table: Array, a: Array) -> Array:
    return interpolate(LOG_A, table, np.maximum(np.log(a), LOG_A[0]))


def _perturbation_model(name: str, lowest_w: float, highest_w: float) -> int:
    if max(abs(1 + lowest_w), abs(1 + highest_w)) < NEARLY_CONSTANT:
        return CONSTANT
    if "ppf" in name.lower():
        return PPF
    if lowest_w < -1 - NEARLY_CONSTANT and highest_w > -1 + NEARLY_CONSTANT:
        raise DomainError("w(a) crosses -1, which a fluid cannot: set dark_energy_model to ppf.")
    return FLUID


def dark_energy(cosmology: Cosmology) -> DarkEnergy:
    """The dark energy that the parameters describe."""
    if cosmology.w_of_a is None:
        today, early = cosmology.w, cosmology.w + cosmology.wa
        if early > 0:
            raise DomainError(f"w + wa = {early:g} is positive: dark energy would dominate early.")
        model = _perturbation_model(cosmology.dark_energy_model, *sorted((today, early)))
        return DarkEnergy(model, today, cosmology.wa)
    w = tabulate("w_of_a", cosmology.w_of_a, np.exp(LOG_A), -15, 1)
    if w[0] > 0:
        raise DomainError(f"w_of_a tends to {w[0]:g} at a = 0: dark energy would dominate early.")
    step = LOG_A[1] - LOG_A[0]
    slope = np.gradient(w, step, edge_order=2)
    model = _perturbation_model(cosmology.dark_energy_model, w.min(), w.max())
    log_density = 3 * step * cumulative_from_end(1 + w)
    return TabulatedDarkEnergy(model, w[-1], -slope[-1], w, slope, log_density)
