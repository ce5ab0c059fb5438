"""The species of one cosmology, put in order and tabulated for the equations."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nanocmb_theory.compiler.equations import COLUMN, Equations
from nanocmb_theory.compiler.jit import Array, kernel
from nanocmb_theory.components import Component, Stress
from nanocmb_theory.components.component import ROLES
from nanocmb_theory.components.hooks import checked_values, label, tabulated
from nanocmb_theory.errors import InputError
from nanocmb_theory.numerics.elementary import simd_log
from nanocmb_theory.physics.perturbations.einstein import METRIC_FIELDS, WAVE_FIELDS
from nanocmb_theory.physics.perturbations.table import COMMON_COLUMNS
from nanocmb_theory.physics.thermal.history import Thermal
from nanocmb_theory.precision import Precision

SCALAR_HOOKS = (
    "start", "stress", "rates", "add_sources", "pull", "relax", "outputs", "regrow",
    "response", "reduce", "reduced_stress", "reduced_rates",
)  # fmt: skip
TENSOR_HOOKS = ("tensor_stress", "tensor_rates", "tensor_relax", "tensor_outputs")
# Stands for the inertia of a species that is absent, so that it still has a velocity.
LEAST_INERTIA = 1e-60


class Member(NamedTuple):
    """What the generated code must know of a component, besides its equations."""

    partners: tuple[tuple[str, int], ...]
    velocity_row: int | None
    velocity_unit: float
    reduction: str | None
    outputs: int


class Structure(NamedTuple):
    """All that shapes the generated code. No parameter's value may enter it."""

    tensors: bool
    members: tuple[Member, ...]
    drags: tuple[tuple[int, int], ...]  # who declares it, and the other
    first_stiff: int  # the members from here on have stiff terms

    @property
    def bodies(self) -> list[int]:
        """The members that take part in a drag."""
        return sorted({i for pair in self.drags for i in pair})


class System:
    """The components, as copies that know the thermal history, with the stiff ones last."""

    def __init__(self, thermal: Thermal, precision: Precision, a: Array, tensors: bool) -> None:
        parts = thermal.background.informed(thermal=thermal, precision=precision, table_nodes=a)
        stress, relax = ("tensor_stress", "tensor_relax") if tensors else ("stress", "relax")
        self.parts = [part for part in parts if part.defines(stress)]
        for part in parts:
            _require_equations(part, a)
        drags = [] if tensors else self._drags(parts, a)
        stiff = [part for part in self.parts if part.is_dragged or part.defines(relax)]
        self.parts = [part for part in self.parts if part not in stiff] + stiff
        hooks = TENSOR_HOOKS if tensors else SCALAR_HOOKS
        self.equations = [Equations(part, hooks) for part in self.parts]
        self._drag_rates = [rate for _, _, rate in drags]
        self.structure = Structure(
            tensors,
            tuple(self._member(part, tensors) for part in self.equations),
            tuple((self.parts.index(first), self.parts.index(other)) for first, other, _ in drags),
            len(self.parts) - len(stiff),
        )

    def _find(self, kind: type | str, asker: str) -> Component:
        for part in self.parts:
            if kind in (type(part), type(part).__name__):
                return part
        names = ", ".join(type(part).__name__ for part in self.parts)
        raise InputError(f"{asker} names {getattr(kind, '__name__', kind)}, not one of {names}.")

    def _drags(self, parts: list[Component], a: Array) -> list[tuple[Component, Component, Array]]:
        drags = []
        for part in parts:
            asker = label(part, "drags")
            for kind, rate in part.drags(a).items():
                other = self._find(kind, asker)
                for body in (part, other):
                    if body.velocity_row is None or body not in self.parts or other is part:
                        raise InputError(f"{asker}: {type(body).__name__} cannot be dragged.")
                    body.is_dragged = True
                drags.append((part, other, checked_values(asker, rate, a)))
        return drags

    def _member(self, equations: Equations, tensors: bool) -> Member:
        part = equations.component
        partners = tuple(
            (name, self.parts.index(self._find(kind, label(part, "partners"))))
            for name, kind in part.partners.items()
            if name in equations.fields or f"{name}_rows" in equations.fields
        )
        if tensors:
            return Member(partners, None, 1.0, None, len(part.tensor_output_names))
        if part.reduction not in (None, "carried") and not part.defines("response"):
            raise InputError(f"{label(part, 'reduction')} is {part.reduction!r}: add a response.")
        row, unit = part.velocity_row, part.velocity_unit
        return Member(partners, row, unit, part.reduction, len(part.output_names))

    @property
    def fields(self) -> tuple[str, ...]:
        """What a substep records, in order. That of a role is a δρ, which for dust goes as δ."""
        if self.structure.tensors:
            return *WAVE_FIELDS, *(name for p in self.parts for name in p.tensor_output_names)
        return _scalar_fields(*[(type(part).__name__, *part.output_names) for part in self.parts])

    @property
    def role_weights(self) -> Array:
        """[role, member]. A role may follow from a sampled w, so is not compiled in."""
        return np.array([[p.role == role for p in self.parts] for role in ROLES], float)

    def columns(self, a: Array, conformal_hubble: Array) -> list[Array]:
        """Those that follow the common ones, in the order of `column_names`."""
        own = [tabulated(e.component, name, a) for e in self.equations for name in e.named(COLUMN)]
        for i in self.structure.bodies:
            inertia = np.maximum(np.abs(self.parts[i].enthalpy(a)) * a * a, LEAST_INERTIA)
            own += [inertia, conformal_hubble * _log_slope(inertia, a)]
        return own + self._drag_rates


@functools.lru_cache(maxsize=16)
def _scalar_fields(*members: tuple[str, ...]) -> tuple[str, ...]:
    """From the name of each, followed by those of its outputs."""
    stresses = [f"{owner}.{name}" for owner, *_ in members for name in Stress._fields]
    outputs = [name for _, *names in members for name in names]
    return *METRIC_FIELDS, *stresses, *outputs, *ROLES


def column_names(
    structure: Structure, equations: Sequence[Equations]
) -> dict[tuple[int, str], int]:
    """The place of each column in the table."""
    names = [(i, name) for i, part in enumerate(equations) for name in part.named(COLUMN)]
    names += [(i, name) for i in structure.bodies for name in ("#inertia", "#growth")]
    names += [(i, "#drag") for i in range(len(structure.drags))]
    return {name: COMMON_COLUMNS + place for place, name in enumerate(names)}


def _require_equations(part: Component, a: Array) -> None:
    """Only a cosmological constant can be smooth, so anything else would be wrong in silence."""
    if not part.defines("stress") and np.any(np.abs(part.enthalpy(a)) > 1e-9 * np.abs(part.rho(a))):
        advice = "Derive it from Dust, Fluid or FreeStreaming, or write its equations."
        raise InputError(f"{type(part).__name__} has a density but no stress. {advice}")


@kernel
def _log_slope(values: Array, a: Array) -> Array:
    """d ln values / d ln a, which is exact for a power law."""
    slope = np.empty(a.size)
    for i in range(1, a.size - 1):
        slope[i] = simd_log(values[i + 1] / values[i - 1]) / simd_log(a[i + 1] / a[i - 1])
    slope[0], slope[-1] = slope[1], slope[-2]
    return slope
