"""Trace the difference between CAMB's χ² and ours on yaml/planck_act_desi.yaml.

Usage: python validation/explain_act_gap.py [RUN ...]

It prints the tables of docs/act.md, for the runs named or for all. It needs that input's
likelihoods and data. CAMB's spectra take about fifteen CPU minutes, and are then cached.
"""

import itertools
import sys
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import get_model
from cobaya.model import Model
from cobaya.yaml import yaml_load_file

from nanocmb_theory.validation.bench.act import LMAX, SETTINGS
from nanocmb_theory.validation.camb_results import boosts
from nanocmb_theory.validation.store import Arrays, cached
from nanocmb_theory.validation.translation import CAMB, OURS, for_code

INPUT = Path(__file__).resolve().parent.parent / "yaml" / "planck_act_desi.yaml"
# The posterior mean, and a step of about half of each error with the others held.
POINT = {
    "ombh2": (0.022567, 4e-5), "omch2": (0.11765, 1e-4), "theta_MC_100": (1.04093, 1e-4),
    "tau": (0.064, 3e-4), "logA": (3.062, 6e-4), "ns": (0.9739, 1e-3),
    "A_planck": (1.00216, 3e-4), "P_act": (1.0024, 1e-3),
}  # fmt: skip
CENTRE, STEPS = np.array(list(POINT.values())).T
# Round values such as one might type. Each is within 1σ, but together they are off the peak.
ROUND_VALUES = np.array([0.02256, 0.1176, 1.0408, 0.06, 3.055, 0.975, 1.0, 1.002])
OFF_PEAK = (ROUND_VALUES - CENTRE) / STEPS
K_GRIDS = ("SourcekAccuracy", "IntkAccuracy", "Bessel")
RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "act": (CAMB, SETTINGS),
    "hierarchies": (CAMB, SETTINGS | {"lAccuracyBoost": 2}),
    "wavenumbers": (CAMB, SETTINGS | {f"Accuracy.{name}Boost": 2 for name in K_GRIDS}),
    "boosts": (CAMB, SETTINGS | boosts(2)),
    "accuracy": (OURS, {"accuracy": 2}),
    "hyrec": (OURS, {"recfast_approx_model": "hyrec"}),
}
SPECTRA = ("tt", "te", "ee", "pp")
EDGES = (2, 30, 600, 1000, 2000, 3000, LMAX + 1)


def model_for(code: str, settings: dict[str, Any]) -> Model:
    return get_model(for_code(yaml_load_file(str(INPUT)), code, settings) | {"debug": 40})


def run(code: str, settings: dict[str, Any], point: np.ndarray = CENTRE) -> Arrays:
    """Each likelihood's χ² at the point, and the spectra, as Cobaya gives them."""

    def compute() -> Arrays:
        model = model_for(code, settings)
        chi2 = -2 * model.logposterior(dict(zip(POINT, point, strict=True))).loglikes
        spectra = model.provider.get_Cl()
        return {name: spectra[name][: LMAX + 1] for name in SPECTRA} | {"chi2": chi2}

    return cached({"point": point.tolist(), **settings}, compute) if code == CAMB else compute()


class Posterior:
    """Ours, with a fixed difference added to the spectra."""

    def __init__(self) -> None:
        self.model = model_for(OURS, {})
        self.difference: Arrays = {}
        self._get_spectra = self.model.provider.get_Cl
        self.model.provider.get_Cl = self._changed_spectra
        pairs = itertools.product(np.eye(len(POINT)), repeat=2)
        curvature = [self._slope({}, a, b) - self._slope({}, a, -b) for a, b in pairs]
        self.covariance = np.linalg.inv(np.reshape(curvature, (len(POINT), -1)) / 4)

    def _changed_spectra(self, ell_factor: bool = False, **options: Any) -> Arrays:
        spectra = self._get_spectra(ell_factor=ell_factor, **options)
        ell = spectra["ell"]
        for name, change in self.difference.items():
            factor = (ell * (ell + 1.0)) ** (2 if name == "pp" else 1) / (2 * np.pi)
            spectra[name] = spectra[name] + change * (factor if ell_factor else 1)
        return spectra

    def _chi2(self, difference: Arrays, offset: np.ndarray | float = 0.0) -> float:
        """-2 ln posterior, that many steps from the point."""
        self.difference = difference
        point = dict(zip(POINT, CENTRE + STEPS * offset, strict=True))
        return -2 * self.model.logpost(point, cached=False)

    def _slope(self, difference: Arrays, along: np.ndarray, at: np.ndarray | float = 0.0) -> float:
        return (self._chi2(difference, at + along) - self._chi2(difference, at - along)) / 2

    def gap(self, difference: Arrays, offset: np.ndarray | float = 0.0) -> float:
        return self._chi2(difference, offset) - self._chi2({}, offset)

    def distance(self, difference: Arrays) -> float:
        """d², the part of the gap that is quadratic in the difference."""
        return (self.gap(difference) + self.gap({n: -v for n, v in difference.items()})) / 2

    def effect(self, difference: Arrays) -> tuple[float, float]:
        """The gap's scatter over the posterior, and the most that a parameter moves, in σ."""
        axes = np.eye(len(POINT))
        slope = np.array([self._slope(difference, a) - self._slope({}, a) for a in axes])
        moved = self.covariance @ slope / 2 / np.sqrt(self.covariance.diagonal())
        return np.sqrt(slope @ self.covariance @ slope), np.abs(moved).max()


def minus(first: Arrays, second: Arrays) -> Arrays:
    return {name: first[name] - second[name] for name in SPECTRA}


def print_row(*cells: Any) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_gap(posterior: Posterior, name: str, first: Arrays, second: Arrays) -> None:
    gaps, difference = first["chi2"] - second["chi2"], minus(first, second)
    signed = (*gaps, gaps.sum(), posterior.gap(difference, OFF_PEAK))
    sizes = (f"{size:.2f}" for size in posterior.effect(difference))
    print_row(name, *(f"{x:+.2f}" for x in signed), f"{posterior.distance(difference):.3f}", *sizes)


def print_ranges(posterior: Posterior, difference: Arrays) -> None:
    """The gap off the peak that each spectrum makes in each range of multipoles alone."""
    ell, ranges = np.arange(LMAX + 1), list(itertools.pairwise(EDGES))
    print_row("ℓ", *(f"{low} to {high - 1}" for low, high in ranges))
    for name, change in difference.items():
        parts = (change * ((ell >= low) & (ell < high)) for low, high in ranges)
        print_row(name, *(f"{posterior.gap({name: part}, OFF_PEAK):+.2f}" for part in parts))


def main(names: list[str]) -> None:
    results = {name: run(*RUNS[name]) for name in dict.fromkeys(["act", *(names or RUNS)])}
    posterior, ours, ours_off_peak = Posterior(), run(OURS, {}), run(OURS, {}, ROUND_VALUES)
    direct = run(*RUNS["act"], ROUND_VALUES)["chi2"] - ours_off_peak["chi2"]
    print("Our χ² at the mean:", ours["chi2"].round(2), "Off it:", ours_off_peak["chi2"].round(2))
    print("The gap of `act` off the peak, from a run of CAMB there:", direct.round(2))
    print_row("Run", *posterior.model.likelihood, "Total", "Off peak", "d²", "Scatter", "Shift")
    for name, theirs in results.items():
        print_gap(posterior, name, theirs, ours)
    if "boosts" in results:
        for name in (name for name in results if RUNS[name][0] == CAMB and name != "boosts"):
            print_gap(posterior, f"{name}, less boosts", results[name], results["boosts"])
    for name, theirs in results.items():
        print(f"\n{name}, less ours:")
        print_ranges(posterior, minus(theirs, ours))


if __name__ == "__main__":
    main(sys.argv[1:])
