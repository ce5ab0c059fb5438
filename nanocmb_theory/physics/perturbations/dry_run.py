"""Run a user's equations once as plain Python, where a mistake has a plain message.

Compiled code would not notice a row that is out of range, or a rate that is never set.
"""

import traceback
from collections.abc import Hashable
from types import SimpleNamespace
from typing import Any

import numpy as np

from nanocmb_theory.compiler.equations import COLUMN, SUPPLIED, Equations
from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.compiler.lanes import WIDTH, as_rows
from nanocmb_theory.components.hooks import label, tabulated
from nanocmb_theory.components.records import InitialConditions, Metric, Now, Others, Stress
from nanocmb_theory.components.streaming import COUPLINGS, LONGEST_HIERARCHY
from nanocmb_theory.errors import InputError
from nanocmb_theory.physics.perturbations.plan import Plan
from nanocmb_theory.physics.perturbations.system import System

_passed: set[Hashable] = set()


def dry_run(system: System, plan: Plan, a: Array) -> None:
    if system.structure.tensors or all(part.is_shipped for part in system.parts):
        return
    rows = {
        owner: int(plan.truncations[i, 1].min()) for i, owner in enumerate(plan.owners.tolist())
    }
    for i, equations in enumerate(system.equations):
        key = equations.key, rows[i], system.structure.members[i]
        if equations.component.is_shipped or (equations.key and key in _passed):
            continue
        supplied: dict[str, Any] = {"rows": rows[i], "others": Others(*np.ones((3, WIDTH)))}
        for name, partner in system.structure.members[i].partners:
            supplied |= {name: _rows(rows[partner], 1.0), f"{name}_rows": rows[partner]}
        with np.errstate(all="ignore"):
            _run_hooks(equations, _own(equations, supplied, a), rows[i])
        _passed.add(key)


def _rows(count: int, value: float) -> Any:
    return as_rows(np.full(count * WIDTH, value))


def _own(equations: Equations, supplied: dict[str, Any], a: Array) -> SimpleNamespace:
    def value(name: str, kind: str) -> Any:
        if kind == COLUMN:
            return tabulated(equations.component, name, a)[a.size // 2]
        return supplied[name] if kind == SUPPLIED else getattr(equations.component, name)

    return SimpleNamespace(**{name: value(name, kind) for name, kind in equations.fields.items()})


def _run_hooks(equations: Equations, own: SimpleNamespace, count: int) -> None:
    component, one = equations.component, np.ones(WIDTH)
    couplings = _rows(COUPLINGS * LONGEST_HIERARCHY, 1.0)
    now = Now(one, one, one, one, couplings, 0.0, 1.0, 0.5, 1.0, 1.0, one)
    metric = Metric(*[one] * 4)
    y, rate = _rows(count, 1.0), _rows(count, np.inf)

    def call(hook: str, *arguments: Any) -> Any:
        try:
            return equations.hooks[hook](own, *arguments) if hook in equations.hooks else None
        except Exception as error:
            line = traceback.extract_tb(error.__traceback__)[:2][-1].lineno
            cause = f"{type(error).__name__}: {error}"
            if isinstance(error, IndexError) and "for axis 0" in cause:
                cause = f"a row is out of range. It has rows = {count}."
            raise InputError(f"{label(component, hook)}, line {line}: {cause}") from error

    if not (count or component.partners):
        raise InputError(f"{label(component, 'rows')} must say how many variables it has.")
    call(
        "start", _rows(count, 0.0), now, InitialConditions(*[one] * len(InitialConditions._fields))
    )
    stress = call("stress", y, now)
    if not isinstance(stress, tuple) or len(stress) != len(Stress._fields):
        raise InputError(f"{label(component, 'stress')} must return a Stress.")
    call("rates", y, rate, now, metric)
    if unset := [row for row in range(count) if np.isinf(rate[row]).all()]:
        raise InputError(f"{label(component, 'rates')} does not set rate[{unset[0]}].")
    call("add_sources", y, rate, now, metric)
    call("pull", y, now)
    call("relax", y, _rows(count, 0.0), now, 1.0)
    if component.output_names and len(call("outputs", y, now, metric, stress) or ()) != len(
        component.output_names
    ):
        raise InputError(f"{label(component, 'outputs')} must return one value for each name.")
    if component.is_dragged and not 0 <= (component.velocity_row or 0) < count:
        raise InputError(f"{label(component, 'velocity_row')} is not one of its {count} rows.")
