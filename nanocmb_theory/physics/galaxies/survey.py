"""A set of windows, and all their spectra."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.compiler.lanes import WIDTH, padded
from nanocmb_theory.components import user_functions
from nanocmb_theory.components.user_functions import UserFunction
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.inputs.parameters import SETTING_LIMITS, checked
from nanocmb_theory.inputs.records import Settings
from nanocmb_theory.inputs.suggestions import suggestion
from nanocmb_theory.numerics.multipoles import Multipoles
from nanocmb_theory.numerics.splines import cubic_matrix
from nanocmb_theory.numerics.tables import interpolate
from nanocmb_theory.physics.galaxies import exact
from nanocmb_theory.physics.galaxies.kernels import Kernels, LightCone, Terms, kernels_of
from nanocmb_theory.physics.galaxies.limber import limber_spectra
from nanocmb_theory.physics.galaxies.shells import Shells, scales_of, shells_for
from nanocmb_theory.physics.galaxies.table import FIELDS, tabulate
from nanocmb_theory.physics.galaxies.windows import Window, window
from nanocmb_theory.physics.spectra.matter import Matter
from nanocmb_theory.physics.thermal.history import Thermal

POTENTIAL = "P"  # the name of the CMB's lensing potential among the fields
MULTIPOLES_PER_EFOLD, LEAST_LMAX = 20.0, 50
# Of the table in ln k, and the k in 1/Mpc from which its nodes are counted.
TABLE_STEP, TYPICAL_LOWEST_K = 0.04, 2e-5
# The non-linear ratio is found at this many redshifts, up to this one.
NONLINEAR_NODES, NONLINEAR_REDSHIFT = 12, 9.99
# Past this, lSampleBoost adds no nodes.
LARGEST_BOOST = 8.0
# The range of k, in 1/Mpc, in which a user's primordial spectrum must be followed, and how well.
CHECKED_K, LARGEST_MISS = (1e-3, 1.0), 0.005
# The share of a window that may lie where a closed space is seen twice.
LARGEST_MIRRORED_SHARE = 1e-4
# Room in kmax for distances shorter than the shells' rough ones.
SPARE_REACH = 2.0


class Universe(NamedTuple):
    """What the spectra take from a solution."""

    thermal: Thermal
    kmax: float  # 1/Mpc
    # From k: the matter of each initial mode, and its primordial power.
    modes: Callable[[Array], list[tuple[Matter, Array]]]
    nonlinear_ratio: Callable[[Array, Array], Array] | None  # [z, k]
    lens_amplitude: float  # Alens
    potential: Callable[[int], Array]  # to an lmax: C_L^φφ as the CMB's spectra have it


def switch(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def _terms(given: Mapping[str, Any]) -> Terms:
    for name in given.keys() - Terms._fields:
        raise InputError(f"The counts have no term {name}.{suggestion(name, Terms._fields)}")
    return Terms(**{name: switch(name, value) for name, value in given.items()})


@dataclass(frozen=True)
class Survey:
    shells: Shells
    terms: Terms
    lmax: int
    accuracy: float
    boost: float  # of the nodes in k and ℓ

    @classmethod
    def of(
        cls, sources: Any, lmax: Any, limber: Any, terms: Mapping[str, Any], settings: Settings
    ) -> "Survey":
        """From a user's definitions, which it checks."""
        if not isinstance(sources, Mapping) or not sources:
            raise InputError("sources must be a dictionary of one or more windows, by name.")
        if POTENTIAL in sources:
            raise InputError(f"No source may be named {POTENTIAL}: that is the lensing potential.")
        windows = tuple(window(name, definition) for name, definition in sources.items())
        accuracy, lmax = settings.accuracy, checked("lmax", lmax)
        shells = shells_for(windows, switch("limber", limber), accuracy)
        boost = min(max(accuracy, settings.lSampleBoost), LARGEST_BOOST)
        survey = cls(shells, _terms(terms), lmax, accuracy, boost)
        survey._check_reach(min(windows, key=lambda each: scales_of(each).far))
        return survey

    def _check_reach(self, nearest: Window) -> None:
        needed = max(self.lmax / scales_of(nearest).far, SPARE_REACH * self.shells.cut[0])
        if needed > (highest := SETTING_LIMITS["kmax"][1]):
            raise InputError(
                f"The source {nearest.name} is too near: to lmax = {self.lmax} it needs "
                f"k = {needed:.0f} per Mpc, and kmax is at most {highest:g}."
            )

    @property
    def kmax(self) -> float:
        """In 1/Mpc. What little lies past it is extrapolated."""
        nearest = min(scales_of(window).near for window in self.shells.windows)
        wanted = max(self.lmax / nearest, SPARE_REACH * self.shells.cut[0])
        return float(min(wanted, SETTING_LIMITS["kmax"][1]))

    @property
    def fields(self) -> tuple[str, ...]:
        """What the solver must record, besides the usual."""
        return FIELDS if any(window.is_counts for window in self.shells.windows) else ()

    def check_power(self, power: UserFunction) -> None:
        """Warn of features in a primordial spectrum that fall between the multipoles."""
        low, high = np.log(CHECKED_K)
        nodes = np.arange(low, high, 1 / (MULTIPOLES_PER_EFOLD * self.boost))
        between = np.linspace(nodes[0], nodes[-1], 7 * nodes.size)
        at_nodes, true = (
            user_functions.tabulate("primordial_power", power, np.exp(ln_k), 0, np.inf)
            for ln_k in (nodes, between)
        )
        missed = np.abs(interpolate(nodes, at_nodes, between) - true)
        if missed.sum() > LARGEST_MISS * true.sum():
            user_functions.warn_unresolved("primordial_power", "lSampleBoost")

    def spectra(self, universe: Universe) -> dict[Any, Any]:
        """C_ℓ from ℓ = 0 under each pair of names, and "ell"."""
        multipoles = _multipoles(max(self.lmax, LEAST_LMAX), self.boost)
        cone = LightCone.of(self.shells, universe.thermal)
        is_mirrored = self._passes_antipode(cone, universe.thermal)
        sampled = self._at_nodes(universe, cone, kernels_of(cone, self.terms), multipoles)
        if not np.isfinite(sampled).all():
            raise FloatingPointError("A result is not finite. This is a bug: please report it.")
        names = [POTENTIAL, *(window.name for window in self.shells.windows)]
        spectra = _by_name(sampled, names, multipoles, self.lmax, universe.lens_amplitude)
        if is_mirrored:
            spectra[POTENTIAL, POTENTIAL] = universe.potential(self.lmax)
        return spectra

    def _passes_antipode(self, cone: LightCone, thermal: Thermal) -> bool:
        """If the CMB's light does, its farthest lenses are met again in the opposite direction.

        That adds a term in (-1)^ℓ, which these nodes cannot follow, to any field that they lens.
        """
        source = thermal.tau[-1] - thermal.tau_star
        if cone.curvature * source**2 <= math.pi**2:
            return False
        seen_once = 2 * math.pi / math.sqrt(cone.curvature) - source
        z = np.interp([seen_once], cone.chi, self.shells.z)
        for each in self.shells.windows:
            if abs(1 - each.share_below(z).item()) > LARGEST_MIRRORED_SHARE:
                raise DomainError(
                    f"The source {each.name} reaches past z = {z.item():.3g}, from where this "
                    "closed space is seen twice, on both sides of its antipode."
                )
        return True

    def _at_nodes(
        self, universe: Universe, cone: LightCone, kernels: Kernels, multipoles: Multipoles
    ) -> Array:
        """[ℓ, field, field], with the CMB's convergence first."""
        count = math.log(universe.kmax / TYPICAL_LOWEST_K) / TABLE_STEP * self.boost
        k = np.geomspace(exact.lowest_wavenumber(cone), universe.kmax, padded(math.ceil(count)))
        waves, ell = exact.waves_for(cone, self.boost), multipoles.ell
        boost = self._nonlinear_boost(universe, k)
        total = np.zeros((ell.size, len(kernels.lens), len(kernels.lens)))
        for matter, power in universe.modes(np.concatenate([k, waves.k])):
            table = tabulate(matter, cone, kernels, k, boost)
            total += exact.exact_spectra(table, cone, waves, power[k.size :], ell)
            total += limber_spectra(table, cone, power[: k.size], ell)
        return total

    def _nonlinear_boost(self, universe: Universe, k: Array) -> Array | float:
        """[node, k]. Before the last redshift, it fades as in second-order perturbation theory."""
        if universe.nonlinear_ratio is None:
            return 1.0
        count = round(NONLINEAR_NODES * self.accuracy)
        root_a = np.linspace(1, (1 + NONLINEAR_REDSHIFT) ** -0.5, count)
        wanted = (1 + self.shells.z) ** -0.5
        in_time = cubic_matrix(-root_a, -np.maximum(wanted, root_a[-1]))
        ln_ratio = in_time @ np.log(universe.nonlinear_ratio(root_a**-2 - 1, k))
        return np.exp(ln_ratio * (np.minimum(wanted / root_a[-1], 1) ** 4 / 2)[:, None])


@functools.lru_cache(maxsize=8)
def _multipoles(top: int, boost: float) -> Multipoles:
    return Multipoles.spaced(lambda ell: boost * MULTIPOLES_PER_EFOLD / ell, top)


def _by_name(
    sampled: Array, names: list[str], multipoles: Multipoles, lmax: int, lens_amplitude: float
) -> dict[Any, Any]:
    """Spline to every ℓ, and turn the CMB's convergence into its potential."""
    first, second = np.triu_indices(len(names))
    pairs, ell = sampled[:, first, second].T.copy(), np.arange(lmax + 1)
    batches = (pairs[start : start + WIDTH] for start in range(0, len(pairs), WIDTH))
    rows = (row for batch in batches for row in multipoles.splined(batch, lmax))
    to_potential = 2 * math.sqrt(lens_amplitude) / np.maximum(ell * (ell + 1.0), 1)
    found: dict[Any, Any] = {}
    for i, j, row in zip(first, second, rows, strict=True):
        if i == 0:
            row *= to_potential if j else to_potential**2
        found[names[i], names[j]], found[names[j], names[i]] = row, row.copy()
    return {(one, other): found[one, other] for one in names for other in names} | {"ell": ell}
