"""The source of the functions that call every component's hooks in turn.

For component i, `y{i}`, `rate{i}` and `stiff{i}` are its rows, and `own{i}` is its `self`. With
`NUMBA_DISABLE_JIT=1` a debugger can step through the result.

The state holds the momentum (ρ + p)a⁴v of a species that is dragged. Drags then conserve a sum
with constant coefficients, without which the implicit substeps are unstable. Hooks see velocities.

A tight slip is the force that pulls a pair apart, over the drag. The scheme gets that ratio right
only if both are implicit, so the share of a species' `pull` that does so moves there.
"""

import functools
import itertools
import textwrap
from collections.abc import Callable, Iterable
from typing import Any

from nanocmb_theory.compiler.equations import Program
from nanocmb_theory.compiler.jit import inlined, subroutine
from nanocmb_theory.compiler.lanes import filled, rows_from
from nanocmb_theory.components.component import AVERAGED, EITHER, ROLES
from nanocmb_theory.components.records import Metric, Others, Response, Stress
from nanocmb_theory.components.streaming import copy_padded
from nanocmb_theory.physics.perturbations import einstein, initial_conditions
from nanocmb_theory.physics.perturbations.step_schedule import (
    FIRST_ROW,
    IS_AVERAGED,
    REDUCED,
    ROWS,
    entry,
)
from nanocmb_theory.physics.perturbations.system import Structure, column_names

KNOWN = {
    item.__name__.rpartition(".")[2]: item
    for item in (
        Metric,
        Others,
        Response,
        Stress,
        copy_padded,
        filled,
        rows_from,
        einstein,
        initial_conditions,
    )
}
SURROUNDINGS = "layout, values, constants, now"
SUBSTEP = f"y, stiff, rate, step, terms, out, recording, roles, {SURROUNDINGS}"
START = f"y, era, {SURROUNDINGS}"
REARRANGE = f"y, new, out, wanted, {SURROUNDINGS}"
FIRST_FLUX = len(Metric._fields) + Stress._fields.index("flux")  # among the recorded fields
Lines = list[str]


def _under(condition: str, lines: Iterable[str]) -> Lines:
    return [f"{condition}:", *(textwrap.indent(line, "    ") for line in [*lines] or ["pass"])]


def _total(names: Iterable[str]) -> str:
    return functools.reduce("einstein.plus({}, {})".format, names, "nothing")


class CodeGenerator:
    def __init__(self, structure: Structure, program: Program) -> None:
        self.structure, self.program, self.members = structure, program, structure.members
        self.every = range(len(self.members))
        self.columns = column_names(structure, program.parts)
        # A species that is defined by the others comes after them.
        self.closing = [i for i in self.every if "others" in program.parts[i].fields]

    def _define(self, name: str, arguments: str, lines: Lines, role: Any) -> Callable[..., None]:
        prelude = ["zero = filled(now.k, 0.0)", "nothing = Stress(zero, zero, zero, zero)"]
        prelude += ["others = Others(zero, zero, zero)", *self._views("y")]
        prelude += [f"own{i} = {self._own(i)}" for i in self.every]
        source = "\n".join(_under(f"def {name}({arguments})", prelude + lines)) + "\n"
        return self.program.define(source, KNOWN, role)

    def _views(self, rows: str, layout: str = "layout") -> Lines:
        return [
            f"{rows}{i} = rows_from({rows}, {layout}[{entry(i, FIRST_ROW)}])" for i in self.every
        ]

    def _value(self, i: int, name: str) -> str:
        return f"values[{self.columns[i, name]}]"

    def _own(self, i: int) -> str:
        supplied = {"rows": f"layout[{entry(i, ROWS)}]", "others": "others"}
        for name, partner in self.members[i].partners:
            supplied |= {name: f"y{partner}", f"{name}_rows": f"layout[{entry(partner, ROWS)}]"}
        return self.program.record(i, lambda name: supplied.get(name) or self._value(i, name))

    def _call(self, i: int, hook: str, arguments: str, result: str = "{}") -> Lines:
        """One line, or none if the component lacks the hook."""
        name = self.program.hook(i, hook)
        return [result.format(f"{name}(own{i}, {arguments})").replace("#", str(i))] if name else []

    def _either(self, i: int, carried: Lines, averaged: Lines, layout: str = "layout") -> Lines:
        """For a time at which the reduced system may be running."""
        if self.members[i].reduction not in (AVERAGED, EITHER):
            return carried
        return _under(f"if {layout}[{entry(i, IS_AVERAGED)}]", averaged) + _under("else", carried)

    def _in_system(self, reduced: bool, i: int, carried: Lines, averaged: Lines) -> Lines:
        if reduced and self.members[i].reduction == AVERAGED:
            return averaged
        return self._either(i, carried, averaged) if reduced else carried

    # Drags

    def _momentum(self, i: int, rows: str = "y") -> tuple[str, str]:
        """Its row, and what that is times the value that the hooks see."""
        member = self.members[i]
        factor = f"({self._value(i, '#inertia')} / {member.velocity_unit!r})"
        return f"{rows}{i}[{member.velocity_row}]", factor

    def _convert(self, rows: str, operator: str, layout: str) -> Lines:
        """To momenta with *, and back with /."""
        lines = []
        for i in self.structure.bodies:
            row, factor = self._momentum(i, rows)
            lines += self._either(i, [f"{row} = {row} {operator} {factor}"], [], layout)
        return lines

    def _drag_terms(self) -> str:
        """The names of the plain numbers that solve the drags."""
        count = range(len(self.structure.drags))
        names = [f"mobility{i}" for i in self.structure.bodies]
        names += [f"{name}{p}" for name in ("grip", "pair_inertia") for p in count]
        return ", ".join(["step", *names, *(f"m{p}_{q}" for p in count for q in count)]) + ","

    def drag_terms(self, reduced: bool) -> Callable[..., Any]:
        """Backward Euler for every drag at once is a matrix on the slips v - v_other. This factors
        it in place. It needs no state, so its divisions can run beside the sums of a substep."""
        drags, lines = self.structure.drags, []
        count = range(len(drags))
        for i in self.structure.bodies:
            free = f"mobility{i} = 1 / {self._value(i, '#inertia')}"
            lines += self._in_system(reduced, i, [free], [f"mobility{i} = 0.0"])
        for p, (i, other) in enumerate(drags):
            lines += [f"grip{p} = {self._value(p, '#drag')} * {self._value(i, '#inertia')}"]
            pair = 0.0 if reduced else f"1 / (mobility{i} + mobility{other})"
            lines += [f"pair_inertia{p} = {pair}"]
        for p, q in itertools.product(count, count):
            shared = [
                f"{'+' if drags[p].index(i) == drags[q].index(i) else '-'} mobility{i}"
                for i in sorted(set(drags[p]) & set(drags[q]))
            ]
            lines += [f"m{p}_{q} = {float(p == q)} + step * grip{q} * (0.0 {' '.join(shared)})"]
        for p in count:
            lines += [f"m{p}_{p} = 1 / m{p}_{p}"]
            for q in count[p + 1 :]:
                lines += [f"m{p}_{q} = m{p}_{q} * m{p}_{p}"]
                lines += [f"m{r}_{q} = m{r}_{q} - m{r}_{p} * m{p}_{q}" for r in count if r != p]
        lines += [f"return {self._drag_terms()}"]
        source = "\n".join(_under("def drag_terms(step, layout, values)", lines)) + "\n"
        return self.program.define(source, KNOWN)

    def _on_body(self, i: int, force: str, drags: Iterable[int]) -> str:
        """The sum of `force`, which acts on whoever declares drag #, and its recoil."""
        terms = [
            f"{'-' if self.structure.drags[p].index(i) else '+'} {force.replace('#', str(p))}"
            for p in drags
            if i in self.structure.drags[p]
        ]
        return f"(zero {' '.join(terms)})"

    def _solve_slips(self) -> Lines:
        drags = self.structure.drags
        count = range(len(drags))
        lines = [f"slip{p} = velocity{i} - velocity{other}" for p, (i, other) in enumerate(drags)]
        for p in count:
            lines += [f"slip{p} = slip{p} * m{p}_{p}"]
            lines += [f"slip{r} = slip{r} - m{r}_{p} * slip{p}" for r in count if r != p]
        return lines

    def _drag(self, reduced: bool) -> Lines:
        """Leaves velocities in the rows. An averaged species is at rest, and nothing moves it."""
        lines, pulling = [f"{self._drag_terms()} = terms"], list[int]()
        for p, (i, _) in enumerate(() if reduced else self.structure.drags):
            if pull := self._call(i, "pull", "y#, now", f"pull{p} = pair_inertia{p} * {{}}"):
                lines, pulling = lines + pull, [*pulling, p]
        for i in self.structure.bodies:
            lines += [f"momentum{i} = zero", f"pulled{i} = {self._on_body(i, 'pull#', pulling)}"]
            free = [f"velocity{i} = mobility{i} * ({self._momentum(i)[0]} + step * pulled{i})"]
            lines += self._in_system(reduced, i, free, [f"velocity{i} = -y[0]"])
        lines += self._solve_slips()
        for i in self.structure.bodies:
            friction = self._on_body(i, "grip# * slip#", range(len(self.structure.drags)))
            (row, _), (stiff, _) = self._momentum(i), self._momentum(i, "stiff")
            moved = [f"{stiff} = force = pulled{i} - {friction}"]
            moved += [f"momentum{i} = {row} + step * force"]
            moved += [f"{row} = {self.members[i].velocity_unit!r} * mobility{i} * momentum{i}"]
            lines += self._in_system(reduced, i, moved, [])
        return lines

    def _restore_momenta(self, reduced: bool) -> Lines:
        lines = []
        for i in self.structure.bodies:
            (row, factor), (rate, _) = self._momentum(i), self._momentum(i, "rate")
            growth = self._value(i, "#growth")
            restored = [
                f"{rate} = {factor} * {rate} + {growth} * momentum{i} - pulled{i}",
                f"{row} = momentum{i}",
            ]
            lines += self._in_system(reduced, i, restored, [])
        return lines

    # One substep of a step

    def _if_present(self, i: int, lines: Lines) -> Lines:
        """A species that has no rows, and reads no other's, has no perturbations."""
        if self.members[i].partners or not lines:
            return lines
        return _under(f"if layout[{entry(i, ROWS)}]", lines)

    def _stress(self, i: int, hook: str = "stress") -> Lines:
        found = self._call(i, hook, "y#, now", "part# = einstein.as_stress({}, zero)")
        return [f"part{i} = nothing", *self._if_present(i, found)]

    def _full_gravity(self) -> Lines:
        first = [i for i in self.every if i not in self.closing]
        lines = [line for i in first for line in self._stress(i)]
        lines += [f"total = {_total(f'part{i}' for i in first)}"]
        for i in self.closing:
            lines += [
                "others = Others(total.density, total.flux, y[0])",
                f"own{i} = {self._own(i)}",
            ]
            lines += [*self._stress(i), f"total = einstein.plus(total, part{i})"]
        return [*lines, "metric = einstein.full_metric(y, rate, total, now)"]

    def _reduced_gravity(self) -> Lines:
        lines, total = [], f"total = {_total(f'part{i}' for i in self.every)}"
        responding = [i for i in self.every if self.members[i].reduction in (AVERAGED, EITHER)]
        for i in self.every:
            lines += [f"answer{i} = Response(0.0, 0.0, 0.0, 0.0)"]
            averaged = self._stress(i, "reduced_stress")
            averaged += self._call(i, "response", "now", "answer# = Response(*{})")
            lines += self._in_system(True, i, self._stress(i), averaged)
        response = " + ".join(["0.0", *(f"answer{i}.density" for i in responding)])
        lines += [total, f"weyl = einstein.reduced_potential(total, {response}, now)"]
        for i in responding:
            average = f"einstein.averaged_stress(answer{i}, weyl, y[0], now)"
            lines += [f"part{i} = einstein.plus(part{i}, {average})"]
        return [*lines, total, "metric = einstein.reduced_metric(y, rate, total, weyl, now)"]

    def _record(self, fields: list[str], hook: str, arguments: str, last: list[str]) -> Lines:
        lines, fields = [], list(fields)
        for i, member in enumerate(self.members):
            if member.outputs:
                lines += self._call(i, hook, arguments, "named# = {}")
                fields += [f"named{i}[{n}]" for n in range(member.outputs)]
        stores = [f"out[{row}] = {field}" for row, field in enumerate(fields + last)]
        return _under("if recording", lines + stores)

    def scalar_substep(self, reduced: bool) -> Callable[..., None]:
        lines = self._views("rate") + self._views("stiff") + self._drag(reduced)
        for i in self.every:
            lines += self._in_system(
                reduced, i, self._call(i, "relax", "y#, stiff#, now, step"), []
            )
        lines += self._reduced_gravity() if reduced else self._full_gravity()
        fields = [f"metric.{name}" for name in Metric._fields]
        fields += [f"part{i}.{name}" for i in self.every for name in Stress._fields]
        by_role = [
            " + ".join(f"now.a * roles[{role}, {i}] * part{i}.density" for i in self.every)
            for role in range(len(ROLES))
        ]
        lines += self._record(fields, "outputs", "y#, now, metric, part#", by_role)
        for i in self.every:
            arguments = "y#, rate#, now, metric"
            carried = self._call(i, "rates", arguments) + self._call(i, "add_sources", arguments)
            carried = self._if_present(i, carried)
            lines += self._in_system(reduced, i, carried, self._call(i, "reduced_rates", arguments))
        return self._define("substep", SUBSTEP, lines + self._restore_momenta(reduced), inlined)

    def tensor_substep(self) -> Callable[..., None]:
        lines = [*self._views("rate"), *self._views("stiff"), "anisotropy = zero"]
        for i in self.every:
            lines += self._call(i, "tensor_relax", "y#, stiff#, now, step")
        for i in self.every:
            lines += self._call(i, "tensor_stress", "y#, now", "anisotropy = anisotropy + {}")
            lines += self._call(i, "tensor_rates", "y#, rate#, now, y[1]")
        lines += ["einstein.wave_rates(y, rate, anisotropy, now)"]
        lines += self._record(["y[1]"], "tensor_outputs", "y#, now", [])
        return self._define("substep", SUBSTEP, lines, inlined)

    # The start, and the changes of layout

    def fixed_layout(self) -> Callable[..., Any]:
        """Makes a tuple of a layout, so that what follows from it is worked out only once."""
        entries = ", ".join(f"layout[{i}]" for i in range(entry(len(self.members), 0)))
        return self.program.define(f"def fixed_layout(layout):\n    return {entries}\n", KNOWN)

    def start(self) -> Callable[..., None]:
        if self.structure.tensors:
            return self._define(
                "start", START, ["initial_conditions.gravitational_wave(y, now)"], subroutine
            )
        lines = ["seed = initial_conditions.scalar(y, now, era)"]
        for i in self.every:
            lines += self._if_present(i, self._call(i, "start", "y#, now, seed"))
        return self._define("start", START, lines + self._convert("y", "*", "layout"), subroutine)

    def rearrange(self) -> Callable[..., None]:
        """From `y` in `layout` to `new` in `wanted`. `out` is the record of this moment."""
        if self.structure.tensors:  # Their layout never changes.
            return self._define("rearrange", REARRANGE, [], subroutine)
        lines = self._views("new", "wanted") + self._convert("y", "/", "layout")
        lines += ["metric = Metric(out[0], out[1], out[2], out[3])"]
        lines += [f"new[0] = metric.z if wanted[{REDUCED}] else y[0]"]
        for i in self.every:
            rows = f"wanted[{entry(i, ROWS)}]"
            copy = [f"copy_padded(y{i}, layout[{entry(i, ROWS)}], new{i}, {rows})"]
            flux = f"out[{FIRST_FLUX + len(Stress._fields) * i}]"
            ringing = f"new[0] = new[0] - einstein.ringing({flux}, Response(*{{}}), metric, now)"
            reduce = self._call(i, "reduce", f"y#, new#, {rows}, now, metric")
            reduce = reduce or self._call(i, "response", "now", ringing)
            regrow = self._call(i, "regrow", f"y#, new#, {rows}") or copy
            lines += self._either(i, regrow, self._either(i, reduce, copy), "wanted")
        lines += self._convert("new", "*", "wanted")
        return self._define("rearrange", REARRANGE, lines, subroutine)
