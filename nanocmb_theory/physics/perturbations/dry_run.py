"""Run each set of equations once as plain Python, where a mistake has a plain message.

Compiled code would not notice a row that is out of range, or a rate that is never set.
"""

import traceback
import warnings
from typing import Any

import numpy as np

from nanocmb_theory.compiler.equations import BY_WAVENUMBER, COLUMN, SUPPLIED, Equations
from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.compiler.lanes import WIDTH, as_rows
from nanocmb_theory.components import Component
from nanocmb_theory.components.component import SCALAR_EQUATIONS, TENSOR_EQUATIONS
from nanocmb_theory.components.hooks import label, tabulated
from nanocmb_theory.components.records import InitialConditions, Metric, Now, Others, Stress
from nanocmb_theory.components.streaming import COUPLINGS, LONGEST_HIERARCHY
from nanocmb_theory.errors import AccuracyWarning, InputError
from nanocmb_theory.inputs.suggestions import suggestion
from nanocmb_theory.physics.perturbations.plan import Plan
from nanocmb_theory.physics.perturbations.system import System

_passed: set[tuple[object, ...]] = set()
# The classes whose scalar stress has an anisotropic part.
_anisotropic: set[type] = set()


def dry_run(system: System, plan: Plan, a: Array) -> None:
    rows = dict(
        zip(plan.owners.tolist(), plan.truncations[:, 1, 0].astype(int).tolist(), strict=True)
    )
    for i, (equations, member) in enumerate(
        zip(system.equations, system.structure.members, strict=True)
    ):
        key = type(equations.component), equations.key, rows[i], member
        if key in _passed:
            continue
        supplied: dict[str, Any] = {
            "rows": rows[i],
            "others": Others(*np.ones((5, WIDTH))),
            "drag_velocity": np.ones(WIDTH),
        }
        for name, partner in member.partners:
            supplied |= {name: _rows(rows[partner], 1.0), f"{name}_rows": rows[partner]}
        trial = _Trial(equations, supplied, a)
        with np.errstate(all="ignore"):
            trial.tensors() if system.structure.tensors else trial.scalars()
        if equations.key:
            _passed.add(key)


def _tensor_hooks(kind: type[Component]) -> tuple[str, ...]:
    return ("wave_acceleration",) if kind.defines("metric") else TENSOR_EQUATIONS


def changes_only_scalars(kind: type[Component]) -> bool:
    """Whether it acts on gravitational waves by equations that were written for other physics, or
    should and has none. The scalars must have had their dry run."""
    hooks = _tensor_hooks(kind)
    stated = next(base for base in kind.__mro__ if not vars(base).keys().isdisjoint(hooks))
    feels_waves = kind in _anisotropic or kind.defines("tensor_stress") or kind.defines("metric")
    return feels_waves and kind.differs_from(stated, SCALAR_EQUATIONS)


def warn_of_scalar_only_physics(kinds: tuple[type[Component], ...]) -> None:
    for kind in filter(changes_only_scalars, kinds):
        warnings.warn(
            f"{kind.__name__} changes only its scalar equations, so gravitational waves do not "
            f"see the change. Give it {' or '.join(_tensor_hooks(kind))}.",
            AccuracyWarning,
            stacklevel=1,
        )


def _rows(count: int, value: float) -> Any:
    return as_rows(np.full(count * WIDTH, value))


class _Own:
    """The `self` of the equations."""

    def __init__(self, values: dict[str, Any], known: list[str]) -> None:
        vars(self).update(values, _known=known)

    def __getattr__(self, name: str) -> Any:
        if name in self._known:
            raise AttributeError(f"the equations cannot read self.{name}")
        raise AttributeError(f"self.{name} does not exist.{suggestion(name, self._known)}")


class _Trial:
    """Calls one component's hooks on made-up values."""

    def __init__(self, equations: Equations, supplied: dict[str, Any], a: Array) -> None:
        self.equations, self.component, self.count = (
            equations,
            equations.component,
            supplied["rows"],
        )
        self.one = one = np.ones(WIDTH)

        def value(name: str, sort: str) -> Any:
            if sort == COLUMN:
                return tabulated(self.component, name, a)[a.size // 2]
            return (
                supplied[name]
                if sort == SUPPLIED
                else one
                if sort == BY_WAVENUMBER
                else getattr(self.component, name)
            )

        values = {name: value(name, sort) for name, sort in equations.fields.items()}
        self.own, couplings = (
            _Own(values, dir(self.component)),
            _rows(COUPLINGS * (LONGEST_HIERARCHY + 1), 1.0),
        )
        self.now = Now(one, one, one, one, couplings, 0.0, 1.0, 0.5, 1.0, 1.0, one, 1.0, a.size, 0)
        self.y, self.rate = _rows(self.count, 1.0), _rows(self.count, np.inf)

    def call(self, hook: str, *arguments: Any) -> Any:
        try:
            return (
                self.equations.hooks[hook](self.own, *arguments)
                if hook in self.equations.hooks
                else None
            )
        except Exception as error:
            line = traceback.extract_tb(error.__traceback__)[:2][-1].lineno
            cause = f"{type(error).__name__}: {error}"
            if isinstance(error, IndexError) and "for axis 0" in cause:
                cause = f"a row is out of range. It has rows = {self.count}."
            raise InputError(f"{label(self.component, hook)}, line {line}: {cause}") from error

    def expect(self, count: int, what: str, hook: str, *arguments: Any) -> Any:
        """Call a hook that must return `count` values."""
        answer = self.call(hook, *arguments)
        if hook in self.equations.hooks and not (
            isinstance(answer, tuple) and len(answer) == count
        ):
            raise InputError(f"{label(self.component, hook)} must return {what}.")
        return answer

    def require_rates(self, hook: str) -> None:
        if unset := [row for row in range(self.count) if np.isinf(self.rate[row]).all()]:
            raise InputError(f"{label(self.component, hook)} does not set rate[{unset[0]}].")

    def scalars(self) -> None:
        component, y, now, count = self.component, self.y, self.now, self.count
        metric = Metric(*[self.one] * len(Metric._fields))
        if not (
            count
            or component.partners
            or component.defines("truncations")
            or component.defines("metric")
        ):
            raise InputError(f"{label(component, 'rows')} must say how many variables it has.")
        if component.is_dragged and not 0 <= (component.velocity_row or 0) < count:
            raise InputError(f"{label(component, 'velocity_row')} is not one of its {count} rows.")
        self.expect(3, "z, the shear and the Weyl potential", "metric", y, now)
        self.expect(2, "μ and Σ", "quasi_static", now)
        self.expect(4, "four numbers", "response", now)
        if count or component.partners:
            self._rows_in_use(metric)

    def _rows_in_use(self, metric: Metric) -> None:
        y, now, names = self.y, self.now, self.component.output_names
        seed = InitialConditions(*[self.one] * len(InitialConditions._fields))
        self.call("start", _rows(self.count, 0.0), now, seed)
        stress = Stress(*(self.expect(4, "a Stress", "stress", y, now) or [0.0] * 4))
        if np.any(stress.anisotropy):
            _anisotropic.add(type(self.component))
        self.call("rates", y, self.rate, now, metric)
        self.require_rates("rates")
        self.call("add_sources", y, self.rate, now, metric)
        self.call("pull", y, now)
        self.call("relax", y, _rows(self.count, 0.0), now, 1.0)
        self.expect(2, "δQ and the force", "exchange", y, now, metric, stress, stress)
        if names and len(self.call("outputs", y, now, metric, stress) or ()) != len(names):
            raise InputError(
                f"{label(self.component, 'outputs')} must return one value for each name."
            )

    def tensors(self) -> None:
        self.call("wave_acceleration", self.now, self.one, self.one, self.one)
        self.call("tensor_stress", self.y, self.now)
        self.call("tensor_rates", self.y, self.rate, self.now, self.one)
        self.require_rates("tensor_rates")
        self.call("tensor_relax", self.y, _rows(self.count, 0.0), self.now, 1.0)
