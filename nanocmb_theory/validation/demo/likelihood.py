"""A Gaussian likelihood of simulated TT, TE and EE bandpowers. These are not Planck's data."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.likelihood import Likelihood

DATA_FILE = Path(__file__).with_name("simulated_planck.npz")
SPECTRA = ("tt", "te", "ee")


def bandpowers(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The mean over each bin of an array whose last axis is the multipole, from zero."""
    return np.add.reduceat(values[..., : edges[-1]], edges[:-1], axis=-1) / np.diff(edges)


def true_parameters() -> dict[str, float]:
    """The cosmology behind the simulation, with CAMB's values of the derived parameters."""
    with np.load(DATA_FILE) as data:
        return dict(json.loads(str(data["truth"])))


class SimulatedPlanck(Likelihood):
    """CAMB's spectra with Planck-like error bars, written by validation/make_demo_data.py."""

    def initialize(self) -> None:
        with np.load(DATA_FILE) as data:
            self.edges = data["edges"]
            self.observed = data["bandpowers"]
            self.precision = np.linalg.inv(data["covariance"])

    def get_requirements(self) -> dict[str, Any]:
        return {"Cl": dict.fromkeys(SPECTRA, int(self.edges[-1]) - 1)}

    def logp(self, **_: Any) -> float:
        spectra = self.provider.get_Cl(ell_factor=True)
        predicted = bandpowers(np.array([spectra[name] for name in SPECTRA]), self.edges)
        residual = predicted - self.observed
        return -0.5 * float(np.einsum("ib,bij,jb", residual, self.precision, residual))
