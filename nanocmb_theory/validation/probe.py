"""Run a few components' equations as plain Python, in a metric that is imposed on them.

The equations are linear. With one lane for each of their rows and one for the imposed metric, a
call of the hooks gives their whole matrix, which is then integrated implicitly.
"""

from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from nanocmb_theory.compiler.equations import BY_WAVENUMBER, COLUMN, SUPPLIED, Equations
from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.compiler.lanes import WIDTH, as_rows
from nanocmb_theory.components import Component, streaming
from nanocmb_theory.components.component import evaluate
from nanocmb_theory.components.records import Gained, Groups, Metric, Now, Others, Stress
from nanocmb_theory.physics.perturbations import table
from nanocmb_theory.physics.perturbations.system import System
from nanocmb_theory.physics.thermal.history import Thermal
from nanocmb_theory.precision import Precision

# Radau IIA of order five (Hairer & Wanner 1996): its nodes, and the integrals of their polynomials.
NODES = np.array([(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1.0])
WEIGHTS = (np.vander(NODES, 4, increasing=True)[:, 1:] / [1, 2, 3]) @ np.linalg.inv(
    np.vander(NODES, increasing=True)
)
LOG_STEP, PHASE_STEP, MOST_STEPS = 0.05, 0.6, 250
_Rows: Any = type(as_rows(np.zeros(WIDTH)))


class Imposed(NamedTuple):
    """Against time: the metric, and the stress of all the species together."""

    metric: Metric
    total: Stress
    of_each: dict[type, Stress]


def step_times(first: float, last: float, k: float, frequency: Callable[[Array], Array]) -> Array:
    """Conformal times in Mpc. They end early if there would be too many."""
    tau = np.geomspace(first, last, 2000)
    count = cumulative_trapezoid(
        np.maximum(1 / (LOG_STEP * tau), (k + frequency(tau)) / PHASE_STEP), tau, initial=0
    )
    return np.interp(np.arange(min(count[-1], MOST_STEPS)), count, tau)


class Probe:
    """The equations of the `wanted` classes, and of those whose rows they read, for one k."""

    def __init__(
        self,
        thermal: Thermal,
        precision: Precision,
        wanted: Sequence[type],
        k: float,
        steps: Array,
        tensors: bool = False,
    ) -> None:
        self.k, self.steps, self.background = k, steps, thermal.background
        self.tau = (steps[:-1, None] + np.diff(steps)[:, None] * NODES).ravel()
        self.columns = table.common_columns(self.background, self.tau)
        self.a, self.conformal_hubble = (
            self.columns[table.SCALE_FACTOR],
            self.columns[table.CONFORMAL_HUBBLE],
        )
        self.system = System(thermal, precision, self.a, tensors)
        self.members = self._with_companions(
            [i for i, p in enumerate(self.system.parts) if type(p) in wanted]
        )
        rows = {i: _rows(self.system.parts[i], k, tensors) for i in self.members}
        ends = np.cumsum([0, *rows.values()]).tolist()
        self.places = {i: slice(*ends[n : n + 2]) for n, i in enumerate(self.members)}
        self.size = ends[-1]
        self._values = {i: self._tabulated(self.system.equations[i]) for i in self.members}
        self._one = np.ones(self.size + 1).view(_Rows)  # Like lanes, it is never changed in place.
        self._couplings = np.zeros((streaming.COUPLINGS * (self.size + 3), self.size + 1)).view(
            _Rows
        )
        streaming.fill_couplings(
            self._couplings, k * self._one, self.background.curvature, self.size + 2
        )

    def _with_companions(self, members: list[int]) -> list[int]:
        structure = self.system.structure
        for i in members:  # It grows as it goes.
            near = [j for _, j in structure.members[i].partners]
            near += [j for pair in structure.exchanges if i in pair for j in pair]
            members += [j for j in dict.fromkeys(near) if j not in members]
        return members

    def _tabulated(self, equations: Equations) -> dict[str, Any]:
        """Each field of `self`, at each time."""
        fields = {
            n: (sort, getattr(equations.component, n))
            for n, sort in equations.fields.items()
            if sort != SUPPLIED
        }
        return {
            name: evaluate(value, self.a, self.k)
            if sort in (COLUMN, BY_WAVENUMBER)
            else [value] * self.a.size
            for name, (sort, value) in fields.items()
        }

    def _now(self, n: int) -> Now:
        k, curvature, rate = (
            self.k * self._one,
            self.background.curvature,
            self.columns[table.HORIZON_RATE][n],
        )
        beta = 1 - 3 * curvature / k**2
        time = self.tau[n], self.a[n], self.conformal_hubble[n]
        return Now(
            k,
            1 / k,
            beta,
            1 / beta,
            self._couplings,
            curvature,
            *time,
            rate,
            k / rate,
            n,
            self.a.size,
            0,
        )

    def _forced(self, record: Any, n: int) -> list[Array]:
        """Imposed values, which only the last lane feels."""
        return [np.append(np.zeros(self.size), values[n]).view(_Rows) for values in record]

    def _caller(self, n: int, y: Any, others: Callable[[type], Any]) -> Callable[..., Any]:
        """Calls a member's hook, if it has one, at time n."""

        def own(i: int) -> SimpleNamespace:
            part, place = self.system.parts[i], self.places[i]
            fields = {name: values[n] for name, values in self._values[i].items()}
            for name, j in self.system.structure.members[i].partners:
                fields |= {name: y[self.places[j]], f"{name}_rows": len(y[self.places[j]])}
            return SimpleNamespace(**{"others": others(type(part)), "rows": len(y[place])} | fields)

        selves = {i: own(i) for i in self.members}

        def call(i: int, hook: str, *arguments: Any) -> Any:
            function = self.system.equations[i].hooks.get(hook)
            return function and function(selves[i], y[self.places[i]], *arguments)

        return call

    def _blank(self) -> tuple[Any, Any, Any]:
        """Unit rows, and their explicit and stiff rates."""
        shape = self.size, self.size + 1
        return np.eye(*shape).view(_Rows), np.zeros(shape).view(_Rows), np.zeros(shape).view(_Rows)

    def scalars(self, n: int, imposed: Imposed) -> tuple[Array, Array]:
        """The rates as [row, lane], and [member, field, lane] of each stress, or of the metric."""
        (y, rate, stiff), now = self._blank(), self._now(n)
        metric = Metric(*self._forced(imposed.metric, n))

        def others(kind: type) -> Others:
            rest = np.subtract(
                self._forced(imposed.total, n), self._forced(imposed.of_each[kind], n)
            )
            return Others(*rest, metric.k_eta)  # type: ignore[call-arg]

        call, seen = self._caller(n, y, others), {}
        for i, place in self.places.items():
            found = call(i, "stress", now) or (*call(i, "metric", now), 0.0)
            seen[i] = Stress(*(value * self._one for value in found))
            call(i, "relax", stiff[place], now, 0.0)
            for hook in ("rates", "add_sources"):
                call(i, hook, rate[place], now, metric)
        for (i, j), exchange in zip(
            self.system.structure.exchanges, self.system.exchanges, strict=True
        ):
            if i in self.members:
                other = self.system.parts[j]
                frame = y[self.places[j]][other.velocity_row] / other.velocity_unit
                energy, force = call(i, "exchange", now, metric, seen[i], seen[j])
                for body, sign in ((i, 1), (j, -1)):
                    gained = Gained(sign * exchange.rate[n], sign * energy, sign * force, frame)
                    call(body, "resist", stiff[self.places[body]], now, 0.0, frame)
                    call(body, "absorb", rate[self.places[body]], now, gained)
        return np.add(rate, stiff).view(np.ndarray), np.array([*seen.values()])

    def tensors(self, n: int, strain_rate: Array) -> tuple[Array, Array]:
        """Likewise, with the one field of `tensor_stress`."""
        (y, rate, stiff), now = self._blank(), self._now(n)
        call, (forced,) = self._caller(n, y, lambda _: None), self._forced([strain_rate], n)
        for i, place in self.places.items():
            call(i, "tensor_relax", stiff[place], now, 0.0)
            call(i, "tensor_rates", rate[place], now, forced)
        seen = [[call(i, "tensor_stress", now) * self._one] for i in self.members]
        return np.add(rate, stiff).view(np.ndarray), np.array(seen)

    def integrate(self, equations: Callable[[int], tuple[Array, Array]]) -> Array:
        """[step, member, field, lane]. Each lane starts with a 1 in its own row. The last starts
        at zero, and is the one that the imposed values drive."""
        size, state, history = self.size + 1, np.eye(self.size + 1), []
        for n, step in enumerate(np.diff(self.steps)):
            rates, seen = zip(*(equations(3 * n + j) for j in range(3)), strict=True)
            matrices = np.pad(np.array(rates), ((0, 0), (0, 1), (0, 0)))
            coupled = step * np.einsum("ij,jab->iajb", WEIGHTS, matrices).reshape(3 * size, -1)
            state = np.linalg.solve(np.eye(3 * size) - coupled, np.tile(state, (3, 1)))[-size:]
            history.append(seen[-1] @ state)
        return np.array(history)


def _rows(part: Component, k: float, tensors: bool) -> int:
    """As few as it ever has, if it has any."""
    if tensors:
        return part.tensor_rows()
    truncations = part.truncations(Groups(np.array([k]), np.array([k]), np.array([True]), 1.0))
    return next((int(np.max(rows)) for _, rows, *_ in truncations if np.max(rows)), 0)
