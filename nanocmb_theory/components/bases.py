"""Dust, a fluid and free-streaming radiation. A subclass gives the density."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.compiler.lanes import Lanes, Rows
from nanocmb_theory.components import streaming
from nanocmb_theory.components.component import (
    CARRIED,
    COLD,
    EITHER,
    RADIATION,
    SCALAR_EQUATIONS,
    Component,
)
from nanocmb_theory.components.records import (
    Groups,
    InitialConditions,
    Metric,
    Now,
    Response,
    Stress,
    Truncation,
)
from nanocmb_theory.errors import DomainError
from nanocmb_theory.numerics.lazy import cached_property
from nanocmb_theory.numerics.tables import cumulative_from_end, interpolate

# A fluid's w(a) is tabulated from here. Earlier it keeps its first value.
FIRST_SCALE_FACTOR = 1e-9
# 1/(1 + w) is cut off within about this many e-folds of w = -1, where the flux vanishes anyway.
PHANTOM_MARGIN = 0.01
# A step that is only to be stable may be this much coarser than one that is to be accurate.
STABLE_OVER_ACCURATE = 3.0
# For the closure of a hierarchy that nothing scatters: see `streaming.stream`.
ABSORPTION = 1.4


class Dust(Component):
    """Matter without pressure. Its rows are δ and v (Ma & Bertschinger 1995, equation 29)."""

    role = COLD
    rows = 2
    velocity_row = 1
    reduction = CARRIED

    def start(self, y: Rows, now: Now, seed: InitialConditions) -> None:
        y[0] = seed.contrast

    def stress(self: Any, y: Rows, now: Now) -> Stress:
        return Stress(self.rho * y[0], 0.0, self.rho * y[1], 0.0)

    def rates(self, y: Rows, rate: Rows, now: Now, metric: Metric) -> None:
        rate[0] = -now.k * (metric.z + y[1])
        rate[1] = -now.conformal_hubble * y[1]

    def speed(self, a: Array) -> Array | float:
        return 1.0 if self._has_own_equations else 0.0

    @property
    def _has_own_equations(self) -> bool:
        return any(
            getattr(type(self), hook) is not getattr(Dust, hook) for hook in SCALAR_EQUATIONS
        )

    @cached_property
    def suits_halo_model(self) -> bool:
        early, today = self.density(np.array([1e-6, 1.0])) * [1e-18, 1.0]
        return math.isclose(early, today) and not (self.defines("drags") or self._has_own_equations)


class Fluid(Component):
    """A fluid with p = wρ, and the squared sound speed `cs2` in its rest frame.

    Each is a number or a method of a. The rows are δ and v (Hu 1998, astro-ph/9801234; Weller &
    Lewis 2003, astro-ph/0307104).
    """

    w: Any = 0.0
    cs2: Any = 1.0
    rows = 2
    velocity_row = 1
    reduction = EITHER

    def dilution(self, a: Array) -> Array:
        """ρ(a)/ρ(1), as w requires."""
        if not callable(self.w):
            return a ** (-3.0 * (1 + self.w))
        log_a, one_plus_w, _, log_density = self._history
        earlier = np.minimum(np.log(a) - log_a[0], 0)
        return np.exp(self._look_up(log_density, a) - 3 * one_plus_w[0] * earlier)

    def pressure(self, a: Array) -> Array:
        return (self.one_plus_w(a) - 1) * self.density(a)

    def one_plus_w(self, a: Array) -> Array:
        if callable(self.w):
            return self._look_up(self._history[1], a)
        return np.full_like(a, 1 + self.w)

    def w_slope(self, a: Array) -> Array:
        """dw / d ln a."""
        return self._look_up(self._history[2], a) if callable(self.w) else np.zeros_like(a)

    @cached_property
    def _history(self) -> tuple[Array, Array, Array, Array]:
        """ln a, 1 + w, dw/d ln a and ln ρ/ρ(1)."""
        nodes = self.precision.equation_of_state_nodes
        log_a, step = np.linspace(math.log(FIRST_SCALE_FACTOR), 0, nodes, retstep=True)
        one_plus_w = 1 + _values(self.w, np.exp(log_a))
        slope = np.gradient(one_plus_w, step, edge_order=2)
        return log_a, one_plus_w, slope, 3 * step * cumulative_from_end(one_plus_w)

    def _look_up(self, table: Array, a: Array) -> Array:
        log_a = self._history[0]
        return interpolate(log_a, table, np.maximum(np.log(a), log_a[0]))

    def speed(self, a: Array) -> Array | float:
        squared = _values(self.cs2, a)
        if not 0 <= squared.min() <= squared.max() <= 1:
            raise DomainError(f"{type(self).__name__}.cs2 must stay between 0 and 1.")
        self.refuse_crossing(self.one_plus_w(a))
        return np.sqrt(squared)

    def frequency(self, a: Array) -> Array | float:
        return np.maximum(super().frequency(a), self.friction(a))

    def friction(self, a: Array) -> Array:
        """Outside the horizon its faster mode decays at about ℋ(1 - 3w). A step must keep that
        stable, but need not follow it."""
        conformal_hubble = self.background.expansion_rate(a) / a
        return conformal_hubble * np.abs(4 - 3 * self.one_plus_w(a)) / STABLE_OVER_ACCURATE

    def halo_inputs(self) -> dict[str, Any]:
        """The fits see the w(a) of dark energy only through its value and slope today."""
        if not self.closes_budget:
            return {}
        today = np.ones(1)
        return {"w": float(self.one_plus_w(today)[0]) - 1, "wa": -float(self.w_slope(today)[0])}

    def refuse_crossing(self, one_plus_w: Array) -> None:
        if one_plus_w.min() < -1e-6 and one_plus_w.max() > 1e-6:
            raise DomainError(f"{type(self).__name__}.w crosses -1, which a fluid cannot.")

    def start(self: Any, y: Rows, now: Now, seed: InitialConditions) -> None:
        """The attractor of Ballesteros & Lesgourgues (2010), arXiv:1004.5509."""
        w = min(self.one_plus_w - 1, 1 / 3)
        attractor = seed.contrast * (1 / (4 - 6 * w + 3 * self.cs2))
        y[0] = self.one_plus_w * (4 - 3 * self.cs2) * attractor
        y[1] = self.cs2 * now.tau * now.k * attractor

    def stress(self: Any, y: Rows, now: Now) -> Stress:
        flux = self.rho * self.one_plus_w * y[1]
        return Stress(self.rho * y[0], self.rho * _pressure(self, y, now), flux, 0.0)

    def rates(self: Any, y: Rows, rate: Rows, now: Now, metric: Metric) -> None:
        inertia, margin = self.one_plus_w, PHANTOM_MARGIN * self.w_slope
        per_inertia = inertia**3 / (inertia**4 + margin**4 + 1e-100)
        work = 3 * now.conformal_hubble * (_pressure(self, y, now) - (inertia - 1) * y[0])
        rate[0] = -inertia * now.k * (y[1] + metric.z) - work
        friction = now.conformal_hubble * (1 - 3 * self.cs2)
        rate[1] = self.cs2 * per_inertia * now.k * y[0] - friction * y[1]

    def response(self: Any, now: Now) -> Response:
        enthalpy = self.rho * self.one_plus_w
        fall = (self.one_plus_w - 1) * enthalpy - self.rho * self.w_slope / 3
        return Response(enthalpy, fall, -enthalpy / (self.cs2 + 1e-30), -enthalpy)


def _pressure(self: Any, y: Rows, now: Now) -> Lanes:
    """δp/ρ of a fluid, moved from its rest frame to the synchronous gauge."""
    entropy = 3 * self.one_plus_w * (self.cs2 + 1 - self.one_plus_w) + self.w_slope
    return self.cs2 * y[0] + now.conformal_hubble * entropy * now.per_k * y[1]


def _values(given: Callable[[Array], Array] | float, a: Array) -> Array:
    return np.zeros_like(a) + (given(a) if callable(given) else given)


class FreeStreaming(Component):
    """Massless particles. Its rows are F_ℓ (Moss, nanoCMB, equations 20 to 22)."""

    role = RADIATION
    velocity_row = 1
    velocity_unit = 4 / 3
    reduction = EITHER
    streams_freely = True

    def pressure(self, a: Array) -> Array:
        return self.density(a) / 3

    def truncations(self, groups: Groups) -> list[Truncation]:
        return streaming.growing_truncations(groups, self.precision)

    def start(self, y: Rows, now: Now, seed: InitialConditions) -> None:
        y[0], y[1], y[2], y[3] = 4 / 3 * seed.contrast, seed.dipole, seed.quadrupole, seed.octupole

    def stress(self: Any, y: Rows, now: Now) -> Stress:
        return radiation_stress(self.rho, y)

    def rates(self, y: Rows, rate: Rows, now: Now, metric: Metric) -> None:
        streaming.stream(y, rate, self.rows - 1, now, 1.0, ABSORPTION)
        streaming.add_gravity(rate, now, metric)

    def response(self: Any, now: Now) -> Response:
        return Response(4 / 3 * self.rho, 4 / 9 * self.rho, -4 * self.rho, -4 / 3 * self.rho)

    def tensor_rows(self) -> int:
        return self.precision.tensor_lmax + 1

    def tensor_stress(self: Any, y: Rows, now: Now) -> Lanes:
        """It damps the wave (Weinberg 2004, astro-ph/0306304)."""
        return self.rho * streaming.tensor_anisotropy(y)

    def tensor_rates(self, y: Rows, rate: Rows, now: Now, strain_rate: Lanes) -> None:
        streaming.stream_tensor(y, rate, self.rows, now)
        rate[2] -= strain_rate


def radiation_stress(rho: float, f: Rows) -> Stress:
    return Stress(rho * f[0], rho / 3 * f[0], rho * f[1], rho * f[2])


def averaged_contrast(now: Now, metric: Metric) -> Lanes:
    """δ of radiation that is at rest in Newtonian gauge."""
    return 4 * (now.conformal_hubble * now.per_k * metric.z - metric.weyl)
