"""Cobaya likelihoods that no package on PyPI has. Stored chains name them by these paths."""

from nanocmb_theory.likelihoods.planck_low_tt import PlanckLowTT
from nanocmb_theory.likelihoods.plik_lite_cut import PlikLiteCut

__all__ = ["PlanckLowTT", "PlikLiteCut"]
