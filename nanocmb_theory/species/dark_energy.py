"""Dark energy with w(a) = w + wa (1 - a) (Chevallier & Polarski 2001; Linder 2003), or any w(a)."""

from typing import Any

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.compiler.lanes import Lanes, Rows, choose, filled
from nanocmb_theory.components import Fluid, Parameter, Stress
from nanocmb_theory.components.records import Groups, InitialConditions, Metric, Now, Truncation
from nanocmb_theory.components.user_functions import tabulate
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.numerics.lazy import cached_property

LOWEST_W, HIGHEST_W = -15, 1
PPF_TRANSITION = 0.4  # c_Γ


class DarkEnergyFluid(Fluid):
    w0 = Parameter(-1.0, (-5, 1), meaning="w today", name="w")
    wa = Parameter(0.0, (-10, 5), meaning="w(a) = w + wa (1 - a)")
    w_of_a = Parameter(None, meaning="any w(a), in place of w and wa", function=True)
    cs2 = Parameter(1.0, (0, 1), meaning="the squared sound speed of a fluid, in its rest frame")

    role = "dark energy"
    closes_budget = True
    reduction = "carried, then averaged"

    def w(self, a: Array) -> Array:
        if self.w_of_a is None:
            return self.w0 + self.wa * (1 - a)
        return tabulate("w_of_a", self.w_of_a, a, LOWEST_W, HIGHEST_W)

    def one_plus_w(self, a: Array) -> Array:
        return super().one_plus_w(a) if self.w_of_a else (1 + self.w0) + self.wa * (1 - a)

    def w_slope(self, a: Array) -> Array:
        return super().w_slope(a) if self.w_of_a else -self.wa * a

    def density(self, a: Array) -> Array:
        if self._is_constant:
            return np.ones_like(a)
        if self.w_of_a:
            return self.dilution(a)
        return np.exp(-3 * ((1 + self.w0 + self.wa) * np.log(a) + self.wa * (1 - a)))

    @cached_property
    def _is_constant(self) -> bool:
        """Whether it is a cosmological constant. Rejects a w(a) that it cannot be."""
        one_plus_w = self._history[1] if self.w_of_a else self.one_plus_w(np.array([0.0, 1.0]))
        if (early := one_plus_w[0] - 1) > 0:
            cause = f"w_of_a tends to {early:g} at a = 0" if self.w_of_a else f"w + wa = {early:g}"
            raise DomainError(f"{cause}, which is positive: dark energy would dominate early.")
        self.refuse_crossing(one_plus_w)
        return not one_plus_w.any()

    def refuse_crossing(self, one_plus_w: Array) -> None:
        try:
            super().refuse_crossing(one_plus_w)
        except DomainError:
            advice = "set dark_energy_model to ppf"
            raise DomainError(f"w(a) crosses -1, which a fluid cannot: {advice}.") from None

    def truncations(self, groups: Groups) -> list[Truncation]:
        """A cosmological constant has nothing to carry."""
        return [Truncation(0.0, 0 if self._is_constant and not self.is_dragged else self.rows)]

    def speed(self, a: Array) -> float:
        return 0.0 if self._is_constant else self.cs2**0.5

    def averaged_from(self, groups: Groups) -> Array:
        return np.zeros(groups.lowest.size) if self._is_constant else super().averaged_from(groups)

    def frequency(self, a: Array) -> Array | float:
        if self.w_of_a:
            return super().frequency(a)
        return 0.0 if self._is_constant else self.friction(a)

    @property
    def suits_halo_model(self) -> bool:  # type: ignore[override]
        return self.cs2 == 1 or self._is_constant


class DarkEnergyPPF(DarkEnergyFluid):
    """The parametrised post-Friedmann scheme, which can cross w = -1. Its one row is Γ.

    Fang, Hu & Lewis (2008), arXiv:0808.3125.
    """

    selected_by = "dark_energy_model", ("ppf", "DarkEnergyPPF")
    rows = 1
    velocity_row = None  # type: ignore[assignment]
    reduction = "averaged"

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        if self.cs2 != 1:
            raise InputError("cs2 is for a fluid, and dark_energy_model is ppf.")

    def refuse_crossing(self, one_plus_w: Array) -> None:
        """It may."""

    def friction(self, a: Array) -> Array:
        return np.zeros_like(a)

    def other_enthalpy(self, a: Array) -> Array:
        others = (other for other in self.background.components if not other.closes_budget)
        return sum((other.enthalpy(a) for other in others), np.zeros_like(a))

    @property
    def fastest_decay(self) -> float:
        return self.precision.ppf_fastest_decay

    def start(self, y: Rows, now: Now, seed: InitialConditions) -> None:
        y[0] = 0.0

    def stress(self: Any, y: Rows, now: Now) -> Stress:
        """The scheme defines no pressure. It is not needed, since it is never carried."""
        gamma, conformal_hubble, (source, drift) = (
            y[0],
            now.conformal_hubble,
            _relaxation(self, y, now),
        )
        screening = 1 + 1.5 * self.other_enthalpy * now.per_k * now.per_k * now.per_beta1
        flux = self.rho * self.one_plus_w / self.other_enthalpy * self.others.flux
        flux -= 2 * conformal_hubble * now.k * (source - drift - gamma) / screening
        density = -2 * now.k * now.k * now.beta1 * gamma - 3 * conformal_hubble * now.per_k * flux
        return Stress(density, filled(gamma, 0.0), flux, filled(gamma, 0.0))

    def rates(self: Any, y: Rows, rate: Rows, now: Now, metric: Metric) -> None:
        rate[0] = now.conformal_hubble * _relaxation(self, y, now)[1]


def _relaxation(self: Any, y: Rows, now: Now) -> tuple[Lanes, Lanes]:
    """The source S, and Γ'/ℋ.

    Well inside the horizon Γ is negligible. Capping its rate of decay keeps it from being stiff,
    and leaves the value that it tends to unchanged.
    """
    others, per_hubble = self.others, 1 / now.conformal_hubble
    comoving = others.density + 3 * now.conformal_hubble * now.per_k * others.flux
    potential = (others.k_eta + 0.5 * comoving * now.per_k) * now.per_beta1 - now.k * y[0]
    velocity = others.flux * (1 / self.other_enthalpy) + potential * per_hubble
    source = 0.5 * self.rho * self.one_plus_w * per_hubble * now.per_k * velocity
    decay = 1 + (PPF_TRANSITION * per_hubble) ** 2 * now.k * now.k
    capped = choose(decay, self.fastest_decay, decay, self.fastest_decay)
    return source, capped * (source / (decay * decay) - y[0])
