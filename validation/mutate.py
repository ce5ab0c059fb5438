"""Measure `nanocmb check`: spoil each term of some right models, and count what it catches.

Usage: python validation/mutate.py [MODEL ...]

Every term of every sum in the equations of tests/right_models.py is multiplied by an entry of an
array. So one compilation serves for all the mutants: each has one term turned or dropped.
"""

import ast
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nanocmb_theory import DomainError
from nanocmb_theory.validation import model_checks
from nanocmb_theory.validation.consistency import Model, differences, results

SOURCE = Path(__file__).resolve().parent.parent / "tests" / "right_models.py"
HOOKS = {
    "pressure", "state_rates", "state_density", "start", "stress", "rates", "relax", "response",
    "tensor_stress", "tensor_rates", "tensor_relax",
}  # fmt: skip
FACTORS = {"turned": -1.0, "dropped": 0.0}
LEAST_EFFECT = 0.5  # in per cent, on any spectrum


class Mutant(NamedTuple):
    term: str
    change: str
    effect: float  # in per cent; infinite if it cannot be solved
    caught_by: str | None


class _Marker(ast.NodeTransformer):
    """Multiplies each term that a hook assigns or returns by `self.factors[n]`."""

    def __init__(self) -> None:
        self.terms: list[str] = []
        self.hook = ""

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        self.hook = node.name
        return self.generic_visit(node) if node.name in HOOKS else node

    def visit_Return(self, node: ast.Return) -> ast.AST:
        return ast.Return(node.value and self._marked(node.value))

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        """A row, or a named part of an equation. Tuples of names only abbreviate."""
        target = node.targets[0]
        is_row = isinstance(
            target.elts[0] if isinstance(target, ast.Tuple) else target, ast.Subscript
        )
        is_part = isinstance(target, ast.Name) and (_is_sum(node.value) or target.id == "decay")
        if self.hook in HOOKS and (is_row or is_part):
            node.value = self._marked(node.value)
        return node

    def _marked(self, node: Any) -> Any:
        if _is_sum(node):
            return ast.BinOp(self._marked(node.left), node.op, self._marked(node.right))
        if isinstance(node, ast.Tuple | ast.Call) and (parts := _parts(node)):
            parts[:] = map(self._marked, parts)
            return node
        if isinstance(node, ast.Constant):
            return node
        self.terms.append(f"{self.hook}: {ast.unparse(node)}")
        return ast.parse(
            f"self.factors[{len(self.terms) - 1}] * ({ast.unparse(node)})", mode="eval"
        ).body


def _is_sum(node: ast.AST) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)


def _parts(node: ast.Tuple | ast.Call) -> list[ast.expr]:
    if isinstance(node, ast.Tuple):
        return node.elts
    return node.args if ast.unparse(node.func) == "Stress" else []


def marked_model(name: str) -> tuple[Any, dict[str, Any], list[str]]:
    """The class, its inputs, and the text of each of its terms."""
    tree, marker, scope = ast.parse(SOURCE.read_text("utf-8")), _Marker(), {"__name__": "mutants"}
    marker.visit(next(node for node in tree.body if getattr(node, "name", "") == name))
    exec(compile(ast.fix_missing_locations(tree), SOURCE, "exec"), scope)
    scope[name].factors = np.ones(len(marker.terms))
    return scope[name], scope["INPUTS"][name] | {"components": [scope[name]]}, marker.terms


def first_alarm(inputs: dict[str, Any]) -> str | None:
    """The first check that fails, if any does."""
    try:
        failures = (
            c for s in model_checks.sections(Model(inputs)) for c in s.checks if c.result == "fail"
        )
        return next((check.name for check in failures), None)
    except DomainError:
        return "Refused"


def mutants(name: str) -> Iterator[Mutant]:
    """Those that move a spectrum by over LEAST_EFFECT. The right model must pass first."""
    kind, inputs, terms = marked_model(name)
    if alarm := first_alarm(inputs):
        raise AssertionError(f"{name} is right, but fails: {alarm}.")
    right = results(inputs | model_checks.TENSORS)
    for index, term in enumerate(terms):
        for change, factor in FACTORS.items():
            kind.factors = np.where(np.arange(len(terms)) == index, factor, 1.0)
            try:
                effect = max(
                    differences(results(inputs | model_checks.TENSORS), right, right).values()
                )
            except DomainError:
                effect = np.inf
            if effect > LEAST_EFFECT:
                yield Mutant(f"{name}.{term}", change, effect, first_alarm(inputs))


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore")
    found = []
    for mutant in (mutant for name in names for mutant in mutants(name)):
        verdict = mutant.caught_by or "ESCAPED"
        print(f"{verdict:38} {mutant.effect:8.3g}%  {mutant.change} {mutant.term}", flush=True)
        found.append(mutant)
    for title, group in {
        "in all": found,
        "that solve": [m for m in found if m.effect < np.inf],
    }.items():
        print(f"Caught {sum(bool(m.caught_by) for m in group)} of {len(group)} mutants {title}.")


if __name__ == "__main__":
    main(sys.argv[1:] or ["Sound", "Colliding", "Relic", "Field"])
