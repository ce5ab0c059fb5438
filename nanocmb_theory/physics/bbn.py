"""Primordial helium and deuterium, from the published tables of nucleosynthesis codes.

PRIMAT: Pitrou et al. (2018), arXiv:1801.08023, and (2021), arXiv:2011.11320.
PArthENoPE: Pisanti et al. (2008), arXiv:0705.0290.
"""

import functools
from pathlib import Path

import numpy as np
from scipy.interpolate import RectBivariateSpline

from nanocmb_theory.constants import HELIUM_MASS, HYDROGEN_MASS, STANDARD_NEFF, T_FIRAS
from nanocmb_theory.parameters import Cosmology

HELIUM, DEUTERIUM = 2, 3  # columns of a table
MASS_PER_NUCLEON = HELIUM_MASS / (4 * HYDROGEN_MASS)


@functools.cache
def _spline(predictor: str, column: int) -> RectBivariateSpline:
    path = (Path(__file__).parent / "bbn_tables" / predictor).with_suffix(".csv")
    table = np.loadtxt(path, delimiter=",", encoding="utf-8")
    baryons, extra_neutrinos = np.unique(table[:, 0]), np.unique(table[:, 1])
    values = table[:, column].reshape(baryons.size, extra_neutrinos.size)
    return RectBivariateSpline(baryons, extra_neutrinos, values)


def _predict(cosmology: Cosmology, column: int) -> float:
    """Beyond the table the edge value holds, as in CAMB."""
    baryons = cosmology.ombh2 * (T_FIRAS / cosmology.TCMB) ** 3
    return float(
        _spline(cosmology.bbn_predictor, column).ev(baryons, cosmology.nnu - STANDARD_NEFF)
    )


def helium_mass_fraction(cosmology: Cosmology) -> float:
    """YHe: the user's value, or else the table's."""
    if cosmology.YHe is not None:
        return cosmology.YHe
    nucleons = _predict(cosmology, HELIUM)
    return nucleons * MASS_PER_NUCLEON / (nucleons * MASS_PER_NUCLEON + 1 - nucleons)


def helium_nucleon_fraction(cosmology: Cosmology) -> float:
    """Y_p = 4 n_He / n_baryons."""
    mass = helium_mass_fraction(cosmology)
    return mass / (mass + (1 - mass) * MASS_PER_NUCLEON)


def deuterium(cosmology: Cosmology) -> float:
    """D/H, by number."""
    return _predict(cosmology, DEUTERIUM)
