"""The regular isocurvature modes of Bucher, Moodley & Turok (2000), astro-ph/9904231.

The series are in x = kτ and m = ωτ, and are normalised as in CLASS. "Neutrinos" are all the
radiation that streams freely, and the photons make up for their density and momentum.
"""

from typing import Any

from nanocmb_theory.components.initial_mode import InitialMode, RadiationEra

__all__ = ["BARYON", "CDM", "NEUTRINO_DENSITY", "NEUTRINO_VELOCITY"]


def _matter(x: Any, m: Any, share: float, era: RadiationEra) -> dict[str, Any]:
    """The response to a unit δ in that share of the matter."""
    perturbed = share * m
    return {
        "eta": -perturbed * (1 / 6 - m / 16),
        "contrast": -perturbed * (1 / 2 - 3 * m / 16),
        "velocity": -perturbed / 12 * x,
        "dipole": -perturbed / 9 * x,
        "quadrupole": -perturbed / (3 * (2 * era.streaming_share + 15)) * x * x,
    }


def _cdm(x: Any, m: Any, era: RadiationEra) -> dict[str, Any]:
    return _matter(x, m, era.entropy_share, era) | {"entropy": 1.0}


def _baryon(x: Any, m: Any, era: RadiationEra) -> dict[str, Any]:
    return _matter(x, m, era.baryon_share, era) | {"baryon_entropy": 1.0}


def _unloaded(m: Any, era: RadiationEra) -> Any:
    """1/(1 + R), the photons' share of the plasma's inertia."""
    rate = 3 * era.baryon_share / (4 * era.observed_share)
    return 1 - rate * m + rate * (rate - 1 / 4) * m * m


def _neutrino_density(x: Any, m: Any, era: RadiationEra) -> dict[str, Any]:
    share, ratio = era.streaming_share, era.streaming_share / era.observed_share
    return {
        "eta": -share / (6 * (4 * share + 15)) * x * x,
        "streaming_entropy": 3 / 4 * (1 - x * x / 6),
        "dipole": x / 3,
        "quadrupole": x * x / (4 * share + 15),
        "photon_entropy": -3 / 4 * ratio * (1 - x * x / 6),
        "baryon_entropy": ratio / 8 * x * x,
        "velocity": -ratio / 4 * x * _unloaded(m, era),
    }


def _neutrino_velocity(x: Any, m: Any, era: RadiationEra) -> dict[str, Any]:
    share, ratio = era.streaming_share, era.streaming_share / era.observed_share
    plasma = 3 / 4 * ratio * x
    return {
        "eta": -share / (4 * share + 5) * x,
        "streaming_entropy": -3 / 4 * x,
        "dipole": 1 - (4 * share + 9) / (6 * (4 * share + 5)) * x * x,
        "quadrupole": 2 * x / (4 * share + 5),
        "octupole": 3 / 7 * x * x / (4 * share + 5),
        "photon_entropy": plasma,
        "baryon_entropy": plasma,
        "velocity": -3 / 4 * ratio * (1 - x * x / 6) * _unloaded(m, era),
    }


CDM = InitialMode("cdi", _cdm)
BARYON = InitialMode("bi", _baryon)
NEUTRINO_DENSITY = InitialMode("nid", _neutrino_density, start_fraction=0.1)
NEUTRINO_VELOCITY = InitialMode("niv", _neutrino_velocity, start_fraction=0.1, is_odd=True)
