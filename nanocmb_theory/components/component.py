"""The class that a species is. Every hook has a default. docs/extending.md is the tutorial."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.ndimage import maximum_filter1d

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.compiler.lanes import Rows
from nanocmb_theory.components.parameter import Parameter
from nanocmb_theory.components.records import (
    Groups,
    InitialConditions,
    Metric,
    Now,
    Truncation,
    Window,
)
from nanocmb_theory.components.streaming import copy_padded
from nanocmb_theory.components.thermal_effects import ThermalEffect, affects_gas
from nanocmb_theory.constants import DENSITY_UNIT, NEUTRINO_TO_PHOTON, photon_density
from nanocmb_theory.numerics.lazy import cached_property
from nanocmb_theory.precision import Precision

PACKAGE = __name__.partition(".")[0] + "."
COLD, WARM, RADIATION, DARK_ENERGY = ROLES = "cold", "warm", "radiation", "dark energy"
CARRIED, AVERAGED, EITHER = REDUCTIONS = "carried", "averaged", "carried, then averaged"
# A subclass that changes any of these no longer has its parent's behaviour in the reduced system.
SCALAR_EQUATIONS = ("stress", "rates", "add_sources", "relax")
# Steps for each radian of a change in w, for a species that holds all of the energy.
STEPS_PER_RADIAN = 3.0


def once_per_table(method: Callable[[Any, Array], Array]) -> Callable[[Any, Array], Array]:
    """For a costly function of a that several hooks of one of our species need at `table_nodes`."""
    key = f"_tabulated_{method.__name__}"

    @functools.wraps(method)
    def remembering(self: Any, a: Array) -> Array:
        if a is not self.table_nodes or not self.is_shipped:
            return method(self, a)
        if key not in vars(self):
            vars(self)[key] = method(self, a)
        return vars(self)[key]

    return remembering


class Component(ThermalEffect):
    """A species, or any other piece of physics: parameters, background, perturbations, couplings.

    Methods of the scale factor `a` are ordinary NumPy. The equations, which are the methods that
    take `now` or `state`, are compiled. In them `self.name` is a number: a parameter or attribute,
    or the present value of the method `name(a)`. `self.rows` is the present number of rows.
    """

    # What it counts as, of ROLES. None goes by its equation of state.
    role: str | None = None
    # If true, its density is scaled to fill what the other species leave of the critical density.
    closes_budget: ClassVar[bool] = False
    # The names of attributes, or of methods without arguments, that are derived parameters.
    derived: ClassVar[tuple[str, ...]] = ()
    rows: int = 0
    # For drags: the row that holds `velocity_unit` times the velocity.
    velocity_row: ClassVar[int | None] = None
    velocity_unit: ClassVar[float] = 1.0
    # In the equations, self.name is the rows of the species given here under that name.
    partners: ClassVar[Mapping[str, type | str]] = {}
    # How it enters the reduced system, of REDUCTIONS. With None there is no reduced system.
    reduction: ClassVar[str | None] = None
    streams_freely: ClassVar[bool] = False
    # Whether it is the cold matter that f_cdi perturbs. If so, `start` must add `seed.entropy`.
    has_isocurvature: ClassVar[bool] = False
    # The names of what `outputs` returns.
    output_names: ClassVar[tuple[str, ...]] = ()
    tensor_output_names: ClassVar[tuple[str, ...]] = ()
    # For a model that we ship and that an option chooses: the option, and its values.
    selected_by: ClassVar[tuple[str, tuple[str, ...]] | None] = None

    # What is found out about a class of ours is kept. A user's may be edited at any time.
    is_shipped: ClassVar[bool] = True
    may_affect_gas: ClassVar[bool] = False
    _parameters: ClassVar[dict[str, Parameter]] = {}

    # The solver sets these as it goes.
    background: Any
    thermal: Any
    table_nodes: Array | None = None  # the a at which the equations' columns are tabulated
    state: Callable[[Array], Array]  # the solution of `state_rates`, as [variable, a]
    scale = 1.0  # what `closes_budget` multiplies the density by
    is_dragged = False  # whether it takes part in a drag

    def __init_subclass__(cls) -> None:
        cls.is_shipped = cls.__module__.startswith(PACKAGE)
        cls.may_affect_gas = affects_gas(cls) or not cls.is_shipped
        cls._parameters = cls._find_parameters()
        if "reduction" not in vars(cls) and any(hook in vars(cls) for hook in SCALAR_EQUATIONS):
            cls.reduction = None

    def __init__(self, cosmology: Any, precision: Precision) -> None:
        self.cosmology, self.precision = cosmology, precision
        for attribute, parameter in self.parameters().items():
            setattr(self, attribute, cosmology.values[parameter.name])

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        """By attribute."""
        return cls._parameters if cls.is_shipped else cls._find_parameters()

    @classmethod
    def _find_parameters(cls) -> dict[str, Parameter]:
        found = {name: value for base in cls.__mro__[-2::-1] for name, value in vars(base).items()}
        return {name: value for name, value in found.items() if isinstance(value, Parameter)}

    @classmethod
    def is_wanted(cls, given: Mapping[str, Any]) -> bool:
        """For a model that we ship: whether these inputs switch it on. No number may decide."""
        return bool(cls.selected_by) or any(p.name in given for p in cls.parameters().values())

    @classmethod
    def defines(cls, hook: str) -> bool:
        return getattr(cls, hook, None) is not getattr(Component, hook, None)

    def overrides(self) -> dict[str, Any]:
        """Values that the other species get in place of the user's, such as a smaller omch2."""
        return {}

    # The background

    def density(self, a: Array) -> Array:
        """ρ(a) in the unit of Ωh². Without it, that of `state_density`, or none."""
        if self.defines("state_density"):
            return self.state_density(self.state(a), a)
        return np.zeros_like(a)

    def pressure(self, a: Array) -> Array:
        """In the unit of `density`."""
        return np.zeros_like(a)

    def initial_state(self) -> Sequence[float]:
        """For a background that is an ODE: its variables, deep in the radiation era."""
        return ()

    def state_rates(self, state: Any, a: Any, conformal_hubble: Any) -> Any:
        """d state / dτ, as a tuple."""

    def state_density(self, state: Any, a: Any) -> Any:
        """As `density`. It runs both compiled and on arrays."""

    def guesses(self) -> dict[str, float]:
        """Attributes that the solver finds by shooting, and where it starts from."""
        return {}

    def mismatch(self) -> Sequence[float]:
        """One number for each of `guesses`, of order one, that is zero at the solution."""
        return ()

    def rho(self, a: Array) -> Array:
        """8πG a² ρ in 1/Mpc²."""
        return DENSITY_UNIT * self.scale * self.density(a) * (a * a)

    def enthalpy(self, a: Array) -> Array:
        """8πG a² (ρ + p) in 1/Mpc²."""
        return DENSITY_UNIT * self.scale * (self.density(a) + self.pressure(a)) * (a * a)

    def share(self, a: Array) -> Array:
        """Its fraction of the total density."""
        own = self.scale * self.density(a) * (a * a) ** 2
        return own / (own + self.background.density_besides(type(self), a))

    def neutrino_density(self, a: Array) -> Array:
        """The `density` of radiation with ΔN_eff = 1."""
        return NEUTRINO_TO_PHOTON * photon_density(self.cosmology.TCMB) / (a * a) ** 2

    # The perturbations

    def start(self, y: Rows, now: Now, seed: InitialConditions) -> None:
        """Set its rows, which are zeros until then, outside the horizon."""

    def stress(self, y: Rows, now: Now) -> Any:
        """Its `Stress`."""

    def rates(self, y: Rows, rate: Rows, now: Now, metric: Metric) -> None:
        """Set rate = y' in every row, leaving out drags and `relax`."""

    def add_sources(self, y: Rows, rate: Rows, now: Now, metric: Metric) -> None:
        """Add terms to the `rates` of a base class."""

    def relax(self, y: Rows, rate: Rows, now: Now, step: float) -> None:
        """For stiff terms C: solve y_new = y + step C(y_new) in place, and set rate = C(y_new)."""

    def drags(self, a: Array) -> Mapping[type | str, Array]:
        """For each other species, Γ in 1/Mpc in v' = -Γ (v - v_other). The other recoils."""
        return {}

    def pull(self, y: Rows, now: Now) -> Any:
        """The part of v' in its `rates` that works against its drags, from rows that no stiff term
        changes. It leaves the equations as they are, and lets long steps get a tight slip right."""

    def outputs(self, y: Rows, now: Now, metric: Metric, stress: Any) -> Any:
        """One value for each of `output_names`, as a tuple."""

    # What the steps must follow

    def speed(self, a: Array) -> Array | float:
        """Of its fastest wave, over that of light."""
        return 1.0

    def frequency(self, a: Array) -> Array | float:
        """Its fastest rate at k = 0 in 1/Mpc, bar drags and `relax`. By default, that of w(a)."""
        density, tau = self.density(a), self.background.time_at(a)
        w = np.divide(self.pressure(a), density, out=np.zeros_like(a), where=density != 0)
        bend = np.abs(np.gradient(np.gradient(w, tau), tau))
        # A step's error goes as the species' share times the fourth power of the step.
        rate = STEPS_PER_RADIAN * np.sqrt(bend * np.sqrt(np.abs(self.share(a))))
        return maximum_filter1d(rate, a.size // 32)

    def truncations(self, groups: Groups) -> list[Truncation]:
        """Its number of rows, in the order in which that changes."""
        return [Truncation(0.0, self.rows)]

    def regrow(self, old: Rows, new: Rows, new_rows: int) -> None:
        """Move to the next of `truncations`."""
        copy_padded(old, self.rows, new, new_rows)

    def windows(self, groups: Groups) -> list[Window]:
        return []

    def averaged_from(self, groups: Groups) -> Array:
        """When its `response` may stand for it: once it is far inside its sound horizon."""
        if self.is_dragged or self.partners or self.role in (COLD, WARM):
            return np.full(groups.lowest.size, math.inf)
        speed, phase = self.speed(self.thermal.a), self.precision.reduction_phase
        reach = np.minimum.accumulate((speed * self.thermal.tau)[::-1])[::-1]
        return np.interp(phase / groups.lowest, reach, self.thermal.tau, right=math.inf)

    def reduced_rows(self) -> int:
        """Rows that it keeps once averaged, with `reduce`, `reduced_stress` and `reduced_rates`."""
        return 0

    def tensor_rows(self) -> int:
        """Rows for gravitational waves, with `tensor_stress`, `tensor_rates` and `tensor_relax`."""
        return 0

    # The halo model

    @cached_property
    def suits_halo_model(self) -> bool:
        """Whether the non-linear fits were calibrated on universes that hold it."""
        return not self.defines("stress")

    def halo_inputs(self) -> dict[str, Any]:
        """The fields of `HaloCosmology` that it decides."""
        return {}
