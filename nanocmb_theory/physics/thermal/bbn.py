"""Primordial helium and deuterium, from the published tables of nucleosynthesis codes.

PRIMAT: Pitrou et al. (2018), arXiv:1801.08023, and (2021), arXiv:2011.11320.
PArthENoPE: Pisanti et al. (2008), arXiv:0705.0290.
"""

import functools
from pathlib import Path

import numpy as np
from scipy.interpolate import RectBivariateSpline

from nanocmb_theory.components.component import DARK_ENERGY, RADIATION, WARM
from nanocmb_theory.components.thermal_effects import atomic_scales
from nanocmb_theory.constants import HELIUM_MASS, HYDROGEN_MASS, STANDARD_NEFF, T_FIRAS
from nanocmb_theory.inputs.records import Cosmology
from nanocmb_theory.physics.background.expansion import Background

HELIUM, DEUTERIUM = 2, 3  # columns of a table
NUCLEOSYNTHESIS = 3e-9  # a scale factor
MASS_PER_NUCLEON = HELIUM_MASS / (4 * HYDROGEN_MASS)


@functools.cache
def _spline(predictor: str, column: int) -> RectBivariateSpline:
    path = (Path(__file__).parent / "bbn_tables" / predictor).with_suffix(".csv")
    table = np.loadtxt(path, delimiter=",", encoding="utf-8")
    baryons, extra_neutrinos = np.unique(table[:, 0]), np.unique(table[:, 1])
    values = table[:, column].reshape(baryons.size, extra_neutrinos.size)
    return RectBivariateSpline(baryons, extra_neutrinos, values)


def _predict(cosmology: Cosmology, neff: float, column: int) -> float:
    """Beyond the table the edge value holds, as in CAMB."""
    baryons = cosmology.ombh2 * (T_FIRAS / cosmology.TCMB) ** 3
    return float(_spline(cosmology.bbn_predictor, column).ev(baryons, neff - STANDARD_NEFF))


def _neff(background: Background) -> float:
    """All that speeds up the expansion counts."""
    return background.effective_neutrinos(RADIATION, WARM, DARK_ENERGY, by_expansion=True)


def predicted_helium(cosmology: Cosmology, neff: float) -> float:
    """The table's mass fraction."""
    nucleons = _predict(cosmology, neff, HELIUM)
    return nucleons * MASS_PER_NUCLEON / (nucleons * MASS_PER_NUCLEON + 1 - nucleons)


def helium_mass_fraction(background: Background) -> float:
    """YHe: the user's value, or else the table's. As in CLASS, that goes in proportion to α."""
    cosmology = background.contents.cosmology
    if cosmology.YHe:
        return cosmology.YHe
    scales = atomic_scales(background.thermal_effects, np.array([NUCLEOSYNTHESIS]))
    alpha = 1.0 if scales is None else float(scales[1, 0])
    return alpha * predicted_helium(cosmology, _neff(background))


def helium_nucleon_fraction(background: Background) -> float:
    """Y_p = 4 n_He / n_baryons."""
    mass = helium_mass_fraction(background)
    return mass / (mass + (1 - mass) * MASS_PER_NUCLEON)


def deuterium(background: Background) -> float:
    """D/H, by number."""
    return _predict(background.contents.cosmology, _neff(background), DEUTERIUM)
