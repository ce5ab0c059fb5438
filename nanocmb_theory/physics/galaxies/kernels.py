"""What multiplies each perturbation along the line of sight.

Number counts are those of Challinor & Lewis (2011), arXiv:1105.5292, with cot_K(χ) for 1/χ:

    Δ = bδ + (e - 3ℋ)V + ∂²V/ℋ + (5s - 2)(κ - 2 cot ∫Φ dχ + φ) + G(ψ + 2∫Φ̇ dχ + ∂V) + φ̇/ℋ + ψ
        + ∂(ψ - V̇ - ℋV)/ℋ
    G = (2 - 5s) cot/ℋ + 5s - e/ℋ + ℋ̇/ℋ²

The velocity is -∇V, ∂ is the radial derivative at fixed time, a dot is d/dτ, and e is the rate at
which the sources' comoving density changes. Φ = (φ + ψ)/2 is the Weyl potential. The last term
is zero for galaxies that fall freely.

Integration by parts moves each ∂ from the radial function R to the window W(χ), so every field is

    Δ_ℓ(k) = ∫ dχ R_ℓ(k, χ) [Σ kernel(χ) perturbation(k, χ) + ℓ(ℓ + 1) lens(χ) Φ(k, χ)]

A prime is d/dχ along the light cone, which is -d/dτ.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nanocmb_theory.compiler.jit import Array, Integers, kernel
from nanocmb_theory.constants import C_KM_S
from nanocmb_theory.numerics.bessel import radial_geometry
from nanocmb_theory.numerics.lazy import cached_property
from nanocmb_theory.numerics.tables import cumulative_from_end
from nanocmb_theory.physics.galaxies.shells import Shells
from nanocmb_theory.physics.line_of_sight.sources import lensing_kernel
from nanocmb_theory.physics.thermal.history import Thermal

# The exact projection fades out from this share of the cut.
HANDOVER = 0.2


class Terms(NamedTuple):
    """The terms of the number counts, with the names and defaults of CAMB's `SourceTerms`."""

    counts_density: bool = True
    counts_redshift: bool = True
    counts_lensing: bool = False
    counts_velocity: bool = True
    counts_radial: bool = False  # the part of `counts_velocity` that goes as 1/χ
    counts_timedelay: bool = True
    counts_ISW: bool = True
    counts_potential: bool = True
    counts_evolve: bool = False  # whether the window's own shape gives e. If not, e = 0.


@kernel
def _exact_share(k: Array, cut: Array) -> Array:
    """Limber's formula errs by the derivatives of its share in ln k, most of all at low k. So the
    fade is even in k, and a cosine, whose square leaves 1 as gently as it reaches 0."""
    share = np.empty((cut.size, k.size))
    for j in range(cut.size):
        for i in range(k.size):
            u = (k[i] / cut[j] - HANDOVER) / (1 - HANDOVER)
            share[j, i] = math.cos(math.pi * u * u * (1.5 - u)) if 0 < u < 1 else 1.0 * (u <= 0)
    return share


@dataclass(frozen=True)
class LightCone:
    """The shells in one cosmology. Lengths are in Mpc."""

    shells: Shells
    curvature: float
    chi: Array
    tau: Array
    radius: Array  # sin_K(χ)
    cot: Array
    conformal_hubble: Array
    stretch: Array  # dy/dχ
    cmb_lens: Array  # the `lens` of the CMB's convergence

    @classmethod
    def of(cls, shells: Shells, thermal: Thermal) -> "LightCone":
        background, z = thermal.background, shells.z
        tau, hubble = background.conformal_time(z), background.hubble(z) / C_KM_S
        chi, curvature = background.conformal_time(0.0) - tau, background.curvature
        rates = hubble / (1 + z), hubble * shells.y_per_z
        geometry = radial_geometry(curvature, chi)
        return cls(shells, curvature, chi, tau, *geometry, *rates, lensing_kernel(thermal, chi) / 2)

    @cached_property
    def dchi(self) -> Array:
        return self.shells.dy / self.stretch

    @cached_property
    def cut(self) -> Array:
        """In 1/Mpc."""
        return self.shells.cut * self.shells.y / self.chi

    def exact_share(self, k: Array) -> Array:
        """[node, k]: of the amplitude. Limber's formula has the rest of the power."""
        return _exact_share(k, self.cut)

    @cached_property
    def _stencil(self) -> tuple[Integers, Array]:
        """For each node, three about it, and the weights of their parabola's slope there."""
        centres = np.clip(np.arange(self.chi.size), 1, self.chi.size - 2)
        nodes = centres[:, None] + np.arange(-1, 2)
        here = self.chi[nodes] - self.chi[:, None]
        second, third = np.roll(here, 1, axis=1), np.roll(here, 2, axis=1)
        return nodes, -(second + third) / ((here - second) * (here - third))

    def slope(self, values: Array) -> Array:
        """d/dχ of `values[node, ...]`."""
        nodes, weights = self._stencil
        return np.einsum("jn,jn...->j...", weights, values[nodes])

    def beyond(self, values: Array) -> Array:
        """The integral of `values[window, node]` from each node outwards."""
        return np.array([cumulative_from_end(row) for row in values * self.dchi])

    def window(self, per_y: Array, factor: Array | float = 1.0) -> tuple[Array, Array, Array]:
        """W times a smooth factor, and two derivatives of that, from `Shells.sources`."""
        value, slope = per_y[0], per_y[1] * self.stretch
        curve = per_y[2] * self.stretch**2 + per_y[1] * self.slope(self.stretch)
        f = factor * self.stretch
        df = self.slope(f)
        return (
            f * value,
            f * slope + df * value,
            f * curve + 2 * df * slope + self.slope(df) * value,
        )


class Kernels(NamedTuple):
    """Each is [field, node]. The CMB's convergence is the first field, and the windows follow."""

    local: dict[str, Array]  # by the perturbation that it multiplies, but for the density
    density: Array
    lens: Array


def _shift(cone: LightCone, s: Array, evolves: bool) -> tuple[Array, Array, Array]:
    """WG, its slope, and We."""
    w, dw, _ = cone.window(cone.shells.sources)
    hubble, cot = cone.conformal_hubble, cone.cot
    if evolves:  # The window is every source that is bright enough, so W ∝ a³n sin_K²(χ).
        _, dr, ddr = cone.window(cone.shells.sources, 1 / hubble)
        return dr + 10 * s * w, ddr + 10 * s * dw, (2 - 5 * s) * cot * w - dw - 5 * s * hubble * w
    radial, radial_slope = _radial_shift(cone, s)
    slowing = -cone.slope(hubble) / hubble**2
    slope = (5 * s + slowing) * dw + cone.slope(slowing) * w
    return radial + (5 * s + slowing) * w, radial_slope + slope, np.zeros_like(w)


def _radial_shift(cone: LightCone, s: Array) -> tuple[Array, Array]:
    """The part of WG that goes as cot_K(χ), and its slope."""
    r, dr, _ = cone.window(cone.shells.sources, 1 / cone.conformal_hubble)
    return (2 - 5 * s) * r * cone.cot, (2 - 5 * s) * (dr * cone.cot - r / cone.radius**2)


def _local_terms(cone: LightCone, s: Array, terms: Terms) -> list[tuple[str, Array]]:
    """Each perturbation by name, and its kernel."""
    w = cone.shells.sources[0] * cone.stretch
    r, dr, ddr = cone.window(cone.shells.sources, 1 / cone.conformal_hubble)
    shift, shift_slope, evolution = _shift(cone, s, terms.counts_evolve)
    parts = []
    if terms.counts_density:
        parts += [("V", evolution - 3 * cone.conformal_hubble * w)]
    if terms.counts_redshift:
        parts += [("V", ddr), ("V'", 2 * dr), ("V''", r)]
    if terms.counts_velocity or terms.counts_radial:
        g, dg = (shift, shift_slope) if terms.counts_velocity else _radial_shift(cone, s)
        parts += [("V", -dg), ("V'", -g)]
    if terms.counts_velocity:  # What is left of Euler's equation, if a fifth force acts.
        drag = cone.conformal_hubble
        parts += [("psi", -dr), ("psi'", -r), ("V''", -r), ("V'", drag * r - dr)]
        parts += [("V", drag * dr + cone.slope(drag) * r)]
    if terms.counts_timedelay:
        parts += [("weyl", 2 * (2 - 5 * s) * cone.beyond(w * cone.cot))]
    if terms.counts_ISW:
        parts += [("weyl'", -2 * cone.beyond(shift))]
    if terms.counts_potential:
        parts += [("weyl", 2 * (5 * s - 2) * w), ("psi", shift + (3 - 5 * s) * w)]
        parts += [("weyl'", -2 * r), ("psi'", r)]
    return parts


def kernels_of(cone: LightCone, terms: Terms) -> Kernels:
    shells = cone.shells
    counts = np.array([[window.is_counts] for window in shells.windows])
    s = np.array([[window.magnitude_slope] for window in shells.windows])

    def of_counts(values: Array) -> Array:
        return np.vstack([np.zeros(cone.chi.size), counts * values])

    local: dict[str, Array] = {}
    for name, values in _local_terms(cone, s, terms) if counts.any() else ():
        local[name] = local.get(name, 0.0) + of_counts(values)
    density = terms.counts_density * shells.biased * cone.stretch
    w = shells.sources[0] * cone.stretch
    convergence = cone.beyond(w * cone.cot) - cone.cot * cone.beyond(w)
    lens = np.where(counts, terms.counts_lensing * (5 * s - 2), 1.0) * convergence
    return Kernels(local, of_counts(density), np.vstack([cone.cmb_lens, lens]))
