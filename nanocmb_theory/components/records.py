"""What the solver and the components hand each other. docs/conventions.md defines the symbols.

A prime is d/dτ, and a density ρ stands for 8πG a² ρ in 1/Mpc². `Lanes` hold eight wavenumbers.
"""

from typing import NamedTuple

from nanocmb_theory.compiler.jit import Array, Flags
from nanocmb_theory.compiler.lanes import Lanes, Rows


class Now(NamedTuple):
    """The wavenumbers, and the time."""

    k: Lanes  # 1/Mpc
    per_k: Lanes
    beta1: Lanes  # 1 - 3K/k², for curvature K
    per_beta1: Lanes
    couplings: Rows  # between multipoles, for `streaming`
    curvature: float  # K in 1/Mpc²
    tau: float  # conformal time in Mpc
    a: float
    conformal_hubble: float  # ℋ = a'/a
    horizon_rate: float  # 1/τ, or its counterpart in curved space
    phase: Lanes  # k over that: about kτ
    # Where in the tables of the equations this is, for `tabulated`.
    node: float
    nodes: int
    group: int


class Stress(NamedTuple):
    """What a species adds to Einstein's equations."""

    density: Lanes  # δρ
    pressure: Lanes  # δp
    flux: Lanes  # (ρ + p) v
    anisotropy: Lanes  # ρ π


class Metric(NamedTuple):
    z: Lanes  # h' / 2k
    shear: Lanes  # σ
    weyl: Lanes  # Φ, the mean of the two Newtonian potentials
    k_eta: Lanes
    psi: Lanes  # ψ, the Newtonian potential that accelerates slow matter


class Others(NamedTuple):
    """`self.others`: the total `Stress` of all the other species, and kη."""

    density: Lanes
    pressure: Lanes
    flux: Lanes
    anisotropy: Lanes
    k_eta: Lanes


class Gained(NamedTuple):
    """What a species gets in an exchange."""

    background: float  # Q
    energy: Lanes  # δQ
    force: Lanes  # in the frame of the exchange...
    frame_velocity: Lanes  # ...which moves at this velocity


class InitialConditions(NamedTuple):
    """The growing mode outside the horizon, from which each species starts."""

    contrast: Lanes  # δ / (1 + w)
    velocity: Lanes  # of radiation that behaves as a fluid
    dipole: Lanes  # of radiation that streams freely...
    quadrupole: Lanes
    octupole: Lanes
    entropy: Lanes  # what a species with `has_isocurvature` adds to `contrast`
    # The same for the other isocurvature modes. All four are zero in the adiabatic one.
    baryon_entropy: Lanes
    photon_entropy: Lanes
    streaming_entropy: Lanes


class Response(NamedTuple):
    """A species far inside its sound horizon, at rest in Newtonian gauge."""

    enthalpy: float  # ρ + p
    pressure_fall: float  # -p' / 3ℋ, with p' taken before the factor a²
    density: float | Lanes  # Newtonian δρ / Φ
    pressure: float  # Newtonian δp / Φ


class Groups(NamedTuple):
    """The groups of wavenumbers that are stepped together. In 1/Mpc, one entry a group."""

    lowest: Array
    highest: Array
    visible: Flags  # whether the CMB sees it; if not, only matter is wanted
    visible_k: float


class Truncation(NamedTuple):
    """From the time `start`, in Mpc, a species has this many rows. A number, or one a group."""

    start: Array | float
    rows: Array | int
    lmax: Array | int = 0  # of its longest hierarchy, whose closure limits the step


class Window(NamedTuple):
    """A stretch of time that needs short steps. All in Mpc."""

    centre: float
    width: float
    step: Array | float
    when_reduced: bool = False
