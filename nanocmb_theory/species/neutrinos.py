"""Neutrinos. The sharing of N_eff between the massive and the massless follows CAMB.

For each of a few momenta, a massive state has the massless hierarchy streaming at speed v (Ma &
Bertschinger 1995, equations 55 to 58; Howlett et al. 2012, arXiv:1201.3654).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.compiler.lanes import Lanes, Rows, choose, filled, rows_from
from nanocmb_theory.components import Component, FreeStreaming, Parameter, Stress, streaming
from nanocmb_theory.components.bases import ABSORPTION, averaged_contrast
from nanocmb_theory.components.component import once_per_table
from nanocmb_theory.components.parameter import finite_number
from nanocmb_theory.components.records import Groups, Metric, Now, Response, Truncation
from nanocmb_theory.constants import (
    BOLTZMANN,
    DENSITY_UNIT,
    ELECTRON_VOLT,
    NEUTRINO_TO_PHOTON,
    STANDARD_NEFF,
    photon_density,
)
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.numerics.lazy import cached_property
from nanocmb_theory.species import fermi_dirac

SOLAR_SPLITTING, ATMOSPHERIC_SPLITTING = 7.54e-5, 2.46e-3  # eV², as CAMB takes them
# Up to these sums in eV, the lightest states count as massless.
LEAST_SUM = {"normal": 0.0601, "inverted": 0.10005}
MOST_STATES, LEAST_SHARE, HIGHEST_MASS = 5, 1e-3, 10
# The fastest streaming that the reduced system follows, in radians per step.
FASTEST_STREAMING = 2.5


class NeutrinoState(NamedTuple):
    """Thermal neutrinos of one mass, at the temperature that gives them their share of N_eff."""

    number: int
    share: float  # of N_eff, for all of them together
    mass: float  # of each, in eV


def _checked_states(value: Any) -> tuple[NeutrinoState, ...]:
    name = "neutrino_states"
    try:
        rows = [(number, share, mass) for number, share, mass in value]
    except (TypeError, ValueError):
        raise InputError(f"{name} must list (number, N_eff, mass in eV), not {value!r}.") from None
    if len(rows) > MOST_STATES:
        raise InputError(f"{name} has {len(rows)} states; the limit is {MOST_STATES}.")
    states = []
    for row in rows:
        number, share, mass = (finite_number(name, entry) for entry in row)
        if number < 1 or not number.is_integer():
            raise InputError(f"Each of {name} needs a whole number of species, not {number:g}.")
        if not (share >= LEAST_SHARE and 0 <= mass <= HIGHEST_MASS):
            raise DomainError(
                f"Each of {name} needs N_eff from {LEAST_SHARE:g} and a mass from 0 to "
                f"{HIGHEST_MASS:g} eV, not {share:g} and {mass:g}."
            )
        states.append(NeutrinoState(int(number), share, mass))
    return tuple(states)


def _split_masses(total: float, hierarchy: str) -> list[tuple[int, float]]:
    """(count, mass in eV) for two states: m₁ twice, and a third that makes up the sum."""
    if total <= LEAST_SUM[hierarchy]:
        return [(1, total)] if hierarchy == "normal" else [(2, total / 2)]
    splitting = ATMOSPHERIC_SPLITTING if hierarchy == "normal" else -ATMOSPHERIC_SPLITTING

    def excess(m1: float) -> float:
        m3 = math.sqrt(max(m1 * m1 + splitting, 0))
        return m1 + math.sqrt(m1 * m1 + SOLAR_SPLITTING) + m3 - total

    m1 = brentq(excess, 0, total, xtol=1e-14)
    return [(2, m1), (1, total - 2 * m1)]


def standard_states(
    mnu: float, nnu: float, count: int, hierarchy: str, standard_neff: float = STANDARD_NEFF
) -> tuple[NeutrinoState, ...]:
    """Each massive species takes a third of `standard_neff`, or less if `nnu` is too small."""
    if mnu == 0 or nnu == 0:
        return ()
    if hierarchy != "degenerate":
        masses = _split_masses(mnu, hierarchy)
    elif count:
        masses = [(count, mnu / count)]
    else:
        raise InputError(f"mnu = {mnu:g} needs num_massive_neutrinos above 0.")
    share = min(standard_neff / 3, nnu / sum(number for number, _ in masses))
    return tuple(NeutrinoState(number, number * share, mass) for number, mass in masses)


def _temperature(state: NeutrinoState, tcmb: float) -> float:
    """k_B T_ν today, in eV."""
    heating = (state.share / state.number) ** 0.25
    return (4 / 11) ** (1 / 3) * heating * tcmb * BOLTZMANN / ELECTRON_VOLT


def omega_today(state: NeutrinoState, tcmb: float) -> float:
    """Ω h² of a state."""
    heavier = fermi_dirac.density(np.array(state.mass / _temperature(state, tcmb)))
    return float(photon_density(tcmb) * NEUTRINO_TO_PHOTON * state.share * heavier)


class Neutrinos(Component):
    """What the massless and the massive share."""

    mnu = Parameter(0.06, (0, HIGHEST_MASS), "eV", "the sum of the masses")
    nnu = Parameter(STANDARD_NEFF, (0, 20), meaning="N_eff")
    num_massive_neutrinos = Parameter(1, (0, 3), meaning="of equal mass", whole=True, setting=True)
    neutrino_hierarchy = Parameter("degenerate", choices=("degenerate", "normal", "inverted"))
    neutrino_states = Parameter(None, meaning="in place of mnu", convert=_checked_states)

    reduction = "averaged"
    streams_freely = True
    suits_halo_model = True

    @cached_property
    def states(self) -> tuple[NeutrinoState, ...]:
        """The massive ones."""
        if self.neutrino_states is None:
            count, hierarchy = self.num_massive_neutrinos, self.neutrino_hierarchy
            return standard_states(self.mnu, self.nnu, count, hierarchy)
        if (shared := sum(state.share for state in self.neutrino_states)) > self.nnu + 1e-9:
            raise DomainError(
                f"neutrino_states take N_eff = {shared:g}, more than nnu = {self.nnu:g}."
            )
        return tuple(state for state in self.neutrino_states if state.mass > 0)

    def averaged_from(self, groups: Groups) -> Array:
        return np.full(groups.lowest.size, math.inf if self.is_dragged else 0.0)

    def frequency(self, a: Array) -> float:
        return 0.0


class MasslessNeutrinos(Neutrinos, FreeStreaming):
    """What the massive states leave of N_eff."""

    role = "radiation"
    output_names = ("delta_neutrino",)

    def density(self, a: Array) -> Array:
        massless = max(self.nnu - sum(state.share for state in self.states), 0.0)
        return massless * self.neutrino_density(a)

    def truncations(self, groups: Groups) -> list[Truncation]:
        """Far inside the horizon they have streamed away, and hardly pull on anything."""
        short, late = streaming.SHORTEST_HIERARCHY, self.precision.streamed_phase / groups.lowest
        shortened = [] if self.is_dragged else [Truncation(late, short + 1, short)]
        return streaming.growing_truncations(groups, self.precision) + shortened

    def outputs(self, y: Rows, now: Now, metric: Metric, stress: Stress) -> tuple[Lanes]:
        return (y[0] if self.rows else averaged_contrast(now, metric),)


class MassiveNeutrinos(Neutrinos):
    """While they are fast they move as the massless do, and have no rows of their own."""

    role = "warm"
    partners = {"massless": MasslessNeutrinos}
    reduction = "averaged"
    output_names = ("delta_nu",)

    @cached_property
    def _masses(self) -> list[float]:
        """Of each state, over its temperature today."""
        return [state.mass / _temperature(state, self.cosmology.TCMB) for state in self.states]

    def _summed(self, of_gas: Any, a: Array) -> Array:
        terms = (s.share * of_gas(m * a) for s, m in zip(self.states, self._masses, strict=True))
        return sum(terms) * self.neutrino_density(a)

    @once_per_table
    def density(self, a: Array) -> Array:
        return self._summed(fermi_dirac.density, a)

    def pressure(self, a: Array) -> Array:
        return self._summed(fermi_dirac.pressure, a)

    def halo_inputs(self) -> dict[str, Any]:
        return {"massive_count": sum(state.number for state in self.states)}

    @cached_property
    def mass_over_momentum(self) -> Array:
        """Of each sampled momentum of each state."""
        momenta, _ = fermi_dirac.momentum_quadrature(self.precision.momenta)
        return np.array([mass / q for mass in self._masses for q in momenta.tolist()])

    @cached_property
    def weights(self) -> Array:
        """The 8πGρa⁴ that each of those momenta stands for, were it massless."""
        _, weights = fermi_dirac.momentum_quadrature(self.precision.momenta)
        unit = DENSITY_UNIT * NEUTRINO_TO_PHOTON * photon_density(self.cosmology.TCMB)
        return np.array([unit * state.share * w for state in self.states for w in weights.tolist()])

    def truncations(self, groups: Groups) -> list[Truncation]:
        split, count = self._split_times(groups.lowest), self.weights.size
        longer = streaming.growing_truncations(groups, self.precision) if count else []
        truncations = [
            Truncation(np.maximum(s.start, split), count * s.rows, s.lmax) for s in longer
        ]
        if count:  # Few multipoles do once they are slow, or far inside the horizon.
            precision, slow = self.precision, self.precision.slow_mass / min(self._masses)
            slowed = self.background.time_at(slow) if slow < 1 else math.inf
            inside = precision.streamed_phase / 2 / groups.lowest
            decoupled = precision.decoupled_after * self.thermal.tau_star
            start = np.maximum(np.minimum(slowed, np.maximum(inside, decoupled)), split)
            truncations.append(Truncation(start, self.reduced_rows(), precision.reduced_lmax))
        return [Truncation(0.0, 0), *truncations]

    def _split_times(self, k: Array) -> Array:
        """When the mass starts to matter. It matters less inside the horizon."""
        thermal, precision = self.thermal, self.precision
        # Solve a m = split_mass (1 + kτ / split_phase), which is linear in k.
        excess = thermal.a * (max(self._masses, default=0.0) / precision.split_mass) - 1
        k_at_split = np.maximum.accumulate(excess * precision.split_phase / thermal.tau)
        return np.interp(k, k_at_split, thermal.tau, right=math.inf)

    def regrow(self: Any, old: Rows, new: Rows, new_rows: int) -> None:
        """They start as copies of the massless."""
        old_length, length = _length(self, self.rows), _length(self, new_rows)
        for i in range(self.weights.size):
            parent = rows_from(old, i * old_length) if self.rows else self.massless
            known = old_length if self.rows else self.massless_rows
            streaming.copy_padded(parent, known, rows_from(new, i * length), length)

    def stress(self: Any, y: Rows, now: Now) -> Stress:
        if self.rows == 0:
            n, weight = self.massless, 0.75 * self.enthalpy
            return Stress(weight * n[0], weight / 3 * n[0], weight * n[1], weight * n[2])
        return _moments(self, y, now)

    def rates(self: Any, y: Rows, rate: Rows, now: Now, metric: Metric) -> None:
        if self.rows == 0:
            return
        length, count = _length(self, self.rows), self.weights.size
        following = 1 / _energy(self, 0, now)  # Each speed is found a turn early: roots are slow.
        for i in range(count):
            speed, following = following, 1 / _energy(self, min(i + 1, count - 1), now)
            n, n_rate = rows_from(y, i * length), rows_from(rate, i * length)
            streaming.stream(n, n_rate, length - 1, now, speed, ABSORPTION)
            streaming.add_gravity(n_rate, now, metric)

    def outputs(self: Any, y: Rows, now: Now, metric: Metric, stress: Stress) -> tuple[Lanes]:
        return (stress.density * (1 / self.rho if self.rho else 0.0),)

    def tensor_stress(self: Any, y: Rows, now: Now) -> Lanes:
        """They count as massless, since a wave has decayed by the time that they slow down."""
        density = 0.0
        for i in range(self.weights.size):
            density += self.weights[i] / now.a**2
        return density * streaming.tensor_anisotropy(self.massless)

    # In the reduced system each hierarchy is in Newtonian gauge, with N_0 - 4Φ in place of N_0.

    def reduced_rows(self) -> int:
        return self.weights.size * (self.precision.reduced_lmax + 1)

    @property
    def fastest_streaming(self) -> float:
        """kvτ."""
        return FASTEST_STREAMING / self.precision.log_step

    def reduce(self: Any, old: Rows, new: Rows, new_rows: int, now: Now, metric: Metric) -> None:
        old_length, length = _length(self, self.rows), _length(self, new_rows)
        for i in range(self.weights.size):
            n, energy = rows_from(new, i * length), _energy(self, i, now)
            streaming.copy_padded(rows_from(old, i * old_length), old_length, n, length)
            if self.rows:
                n[0] -= 4 * metric.k_eta * now.per_k * now.per_beta1
                n[1] += 4 / 3 * energy * metric.shear
            else:
                n[0] = -4 * (1 + energy * energy) * metric.weyl

    def reduced_stress(self: Any, y: Rows, now: Now) -> Stress:
        density, pressure, flux, _ = _moments(self, y, now)
        return Stress(density, pressure, flux, filled(flux, 0.0))

    def response(self: Any, now: Now) -> Response:
        """The 4Φ that the rows leave out."""
        density = pressure = 0.0
        for i in range(self.weights.size):
            weight, energy = self.weights[i] / now.a**2, _energy(self, i, now)
            density += weight * energy
            pressure += weight / (3 * energy)
        return Response(4 / 3 * density, 4 / 3 * pressure, 4 * density, 4 * pressure)

    def reduced_rates(self: Any, y: Rows, rate: Rows, now: Now, metric: Metric) -> None:
        """A neutrino that streams faster than a step can follow only follows the potential.

        It is slowed to the fastest rate instead, which leaves its steady response exact.
        """
        length, fastest = _length(self, self.rows), self.fastest_streaming / now.tau
        for i in range(self.weights.size):
            n, n_rate = rows_from(y, i * length), rows_from(rate, i * length)
            energy = _energy(self, i, now)
            frequency = now.k * (1 / energy)
            frequency = choose(frequency, fastest, frequency, fastest)
            n_rate[0] = -frequency * n[1]
            for ell in range(1, length):  # Repeating the last multipole absorbs slow waves.
                share, above = _FROM_BELOW[ell], n[min(ell + 1, length - 1)]
                n_rate[ell] = frequency * (share * n[ell - 1] - (1 - share) * above)
            n_rate[1] += frequency * (4 / 3 * (1 + energy * energy)) * metric.weyl


_ELL = np.arange(streaming.LONGEST_HIERARCHY + 1)
_FROM_BELOW = _ELL / (2 * _ELL + 1)


def _energy(self: Any, momentum: int, now: Now) -> float:
    """Over the momentum, which is 1/v."""
    return math.sqrt(1 + (now.a * self.mass_over_momentum[momentum]) ** 2)


def _length(self: Any, rows: int) -> int:
    """Of each hierarchy. A division of floats is the faster."""
    return int((rows + 0.5) / max(self.weights.size, 1))


def _moments(self: Any, y: Rows, now: Now) -> Stress:
    density = pressure = flux = anisotropy = filled(now.k, 0.0)
    length = _length(self, self.rows)
    for i in range(self.weights.size):
        n, energy = rows_from(y, i * length), _energy(self, i, now)
        weight, speed = self.weights[i] / now.a**2, 1 / energy
        density += weight * energy * n[0]
        pressure += weight * speed * (1 / 3) * n[0]
        flux += weight * n[1]
        anisotropy += weight * speed * n[2]
    return Stress(density, pressure, flux, anisotropy)
