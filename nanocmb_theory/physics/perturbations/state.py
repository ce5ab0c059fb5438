"""Where each variable sits in the state, and the records that the equations pass around."""

from typing import NamedTuple

from nanocmb_theory.numerics.jit import inlined
from nanocmb_theory.numerics.lanes import Lanes

# Rows at fixed places. The rest follow as a `Layout` says.
K_ETA, CDM, BARYON, DARK_DENSITY, DARK_VELOCITY, BARYON_MOMENTUM, PHOTON = range(7)

# What is recorded at each step. The spectra need only the first SOURCE_FIELDS.
(
    MONOPOLE,  # δ_γ/4 + Ψ in Newtonian gauge
    DOPPLER,  # σ + v_b, the baryon velocity in Newtonian gauge
    SCATTERED,  # Π, the source of polarisation
    WEYL,  # Φ
    COLD_CONTRAST,  # δ of CDM and baryons together
    MASSIVE_DENSITY,  # δρ of the massive neutrinos
    SHEAR,  # σ
    DELTA_PHOTON,
    DELTA_CDM,
    DELTA_BARYON,
    V_BARYON,
    PI_PHOTON,
    ETA_TIMES_K,
    ALL_FIELDS,
) = range(14)
SOURCE_FIELDS = DELTA_PHOTON


class Layout(NamedTuple):
    """The length of each hierarchy, and the row of its ℓ = 0."""

    photon_lmax: int
    polarization_lmax: int
    neutrino_lmax: int
    massive_lmax: int  # zero while the massive neutrinos ride along with the massless
    polarization: int  # only its rows from ℓ = 2 exist
    neutrino: int
    massive: int  # one hierarchy for each momentum
    size: int


@inlined
def layout_for(photon: int, polarization: int, neutrino: int, massive: int, momenta: int) -> Layout:
    polarization_row = PHOTON + photon - 1
    neutrino_row = polarization_row + polarization + 1
    massive_row = neutrino_row + neutrino + 1
    size = massive_row + (momenta * (massive + 1) if massive else 0)
    return Layout(
        photon, polarization, neutrino, massive, polarization_row, neutrino_row, massive_row, size
    )


class Stress(NamedTuple):
    """What a species adds to Einstein's equations."""

    density: Lanes  # δρ
    flux: Lanes  # (ρ + p) v
    anisotropy: Lanes  # ρ π


@inlined
def total(first: Stress, second: Stress) -> Stress:
    return Stress(
        first.density + second.density,
        first.flux + second.flux,
        first.anisotropy + second.anisotropy,
    )


class Metric(NamedTuple):
    z: Lanes  # h' / 2k
    shear: Lanes  # σ
