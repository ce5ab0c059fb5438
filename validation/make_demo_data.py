"""Write the simulated Planck-like data of `nanocmb demo`, from the stored CAMB spectra.

Usage: python validation/make_demo_data.py

The bandpowers are CAMB's own, with no random noise added, so a correct solver recovers the true
parameters to within the Monte Carlo error of its chain.
"""

import json
from pathlib import Path

import numpy as np

from nanocmb_theory.validation.demo.likelihood import DATA_FILE, bandpowers

REFERENCE = Path(__file__).resolve().parent.parent / "tests" / "references" / "planck.npz"
EDGES = np.arange(30, 2500, 20)
ARCMINUTE = np.pi / (180 * 60)
BEAM_WIDTH = 7 * ARCMINUTE  # Full width at half maximum.
TEMPERATURE_NOISE = 33 * ARCMINUTE  # μK·radian
POLARISATION_NOISE = 70 * ARCMINUTE
SKY_FRACTION = 0.6


def covariance(tt: np.ndarray, te: np.ndarray, ee: np.ndarray) -> np.ndarray:
    """The covariance [bin, spectrum, spectrum] from cosmic variance and beam-smoothed noise."""
    ell = np.arange(len(tt))
    beam = np.exp(-ell * (ell + 1) * BEAM_WIDTH**2 / (8 * np.log(2)))
    white = ell * (ell + 1) / (2 * np.pi) / beam
    tt, ee = tt + TEMPERATURE_NOISE**2 * white, ee + POLARISATION_NOISE**2 * white
    products = np.array([
        [tt * tt, tt * te, te * te],
        [tt * te, (tt * ee + te * te) / 2, ee * te],
        [te * te, ee * te, ee * ee],
    ])  # fmt: skip
    each_multipole = 2 * products / ((2 * ell + 1) * SKY_FRACTION)
    return np.moveaxis(bandpowers(each_multipole, EDGES) / np.diff(EDGES), -1, 0)


def main() -> None:
    reference = np.load(REFERENCE)
    tt, ee, _, te = reference["lensed"].astype(float).T
    truth = json.loads(str(reference["parameters"])) | json.loads(str(reference["derived"]))
    truth |= {"logA": np.log(1e10 * truth["As"]), "sigma8": reference["sigma8"][0]}
    np.savez_compressed(
        DATA_FILE,
        edges=EDGES,
        bandpowers=bandpowers(np.array([tt, te, ee]), EDGES),
        covariance=covariance(tt, te, ee),
        truth=json.dumps(truth),
    )
    print("wrote", DATA_FILE.name)


if __name__ == "__main__":
    main()
