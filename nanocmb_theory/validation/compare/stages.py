"""The intermediate stages beside CAMB's, as in the figures of the nanoCMB paper."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from nanocmb_theory import solve
from nanocmb_theory.validation import camb_results, figures
from nanocmb_theory.validation.cosmologies import Cosmology, describe
from nanocmb_theory.validation.report import Check, Section

HUBBLE_LIMIT = 0.002  # Per cent, like the next two, which are the agreement the paper reports.
THERMAL_LIMIT = 0.5
PERTURBATION_LIMIT = 1.0

MODE_WAVENUMBER = 0.05
MODE_TIMES = np.geomspace(5, 500, 400)  # Mpc. Later, CAMB stops following the photons.
MODE_LABELS = {
    "delta_photon": r"$\delta_\gamma$",
    "delta_cdm": r"$\delta_c$",
    "delta_baryon": r"$\delta_b$",
    "v_baryon": r"$v_b$",
    "pi_photon": r"$\pi_\gamma$",
    "k_eta": r"$k\eta$ [1/Mpc]",
}
# We show the first multipole that the solver samples in each range.
TRANSFER_RANGES = [range(2, 3), range(30, 50), range(200, 260), range(950, 1050)]
TRANSFER_WINDOW = 150  # How far past ℓ to follow k·χ.


class Curve(NamedTuple):
    """One quantity from both codes. The error is their difference as a share of `scale`."""

    name: str
    x: np.ndarray
    ours: np.ndarray
    reference: np.ndarray
    scale: np.ndarray | float
    limit: float
    axes: dict[str, str]

    @property
    def percent_error(self) -> np.ndarray:
        return 100 * (self.ours - self.reference) / self.scale


def history_section(cosmology: Cosmology, folder: Path) -> Section:
    return _section(
        "Background and thermal history",
        f"{describe(cosmology)}.\n\nErrors are relative to CAMB's value, and for the visibility "
        "relative to its peak.",
        _history_curves(cosmology),
        folder / "history.png",
    )


def mode_section(cosmology: Cosmology, folder: Path) -> Section:
    return _section(
        f"Perturbations at k = {MODE_WAVENUMBER}/Mpc",
        "In the synchronous gauge. Errors are relative to each curve's peak.",
        _mode_curves(cosmology),
        folder / "perturbations.png",
    )


def transfer_section(cosmology: Cosmology, folder: Path) -> Section:
    return _section(
        "Temperature transfer functions",
        "Errors are relative to each curve's peak. CAMB runs at boost 1.5 on every multipole, "
        "and is interpolated to our wavenumbers.",
        _transfer_curves(cosmology),
        folder / "transfers.png",
    )


def _history_curves(cosmology: Cosmology) -> list[Curve]:
    def curve(name: str, stage: Any, quantity: str, z: np.ndarray, **axes: str) -> Curve:
        reference = camb_results.history(cosmology, z)[quantity]
        scale = reference.max() if quantity == "visibility" else reference
        limit = HUBBLE_LIMIT if quantity == "hubble" else THERMAL_LIMIT
        ours = getattr(stage, quantity)(z)
        return Curve(name, z, ours, reference, scale, limit, {"xlabel": "redshift"} | axes)

    solution = solve(**cosmology)
    background, thermal = solution.background, solution.thermal
    wide, late = np.geomspace(0.01, 1e4, 400), np.linspace(0, 30, 400)
    early, peak = np.linspace(100, 8000, 600), np.linspace(700, 1500, 400)
    log = {"xscale": "log", "yscale": "log"}
    return [
        curve("H(z)", background, "hubble", wide, ylabel="$H$ [km/s/Mpc]", **log),
        curve("x_e, recombination", thermal, "x_e", early, ylabel="$x_e$", xscale="log"),
        curve("x_e, reionisation", thermal, "x_e", late, ylabel="$x_e$"),
        curve("visibility", thermal, "visibility", peak, ylabel="visibility [1/Mpc]"),
        curve("opacity", thermal, "opacity", wide, ylabel="opacity [1/Mpc]", **log),
    ]


def _mode_curves(cosmology: Cosmology) -> list[Curve]:
    ours = solve(**cosmology).mode(MODE_WAVENUMBER, MODE_TIMES)
    reference = camb_results.mode(cosmology, MODE_WAVENUMBER, MODE_TIMES)
    return [
        Curve(
            name,
            MODE_TIMES,
            getattr(ours, name),
            reference[name],
            np.abs(reference[name]).max(),
            PERTURBATION_LIMIT,
            {"xlabel": "conformal time [Mpc]", "xscale": "log", "ylabel": label},
        )
        for name, label in MODE_LABELS.items()
    ]


def _transfer_curves(cosmology: Cosmology) -> list[Curve]:
    solution = solve(**cosmology, lmax=camb_results.LMAX)
    ours = solution.transfers
    reference = camb_results.transfers(cosmology, [ell for r in TRANSFER_RANGES for ell in r])
    phase = ours.k * solution.background.angular_diameter_distance(1090.0) * 1091.0
    curves = []
    for multipoles in TRANSFER_RANGES:
        ell = int(np.intersect1d(ours.ell, multipoles)[0])
        shown = (phase > 0.95 * ell - 20) & (phase < ell + min(TRANSFER_WINDOW, 15 * ell))
        shown &= ours.k >= reference["k"][0]
        k = ours.k[shown]
        spline = CubicSpline(reference["k"], reference["temperature"][:, reference["ell"] == ell])
        expected = spline(k)[:, 0]
        found = ours.temperature[shown, list(ours.ell).index(ell)]
        axes = {"xlabel": "k [1/Mpc]", "ylabel": rf"$\Delta^T_{{{ell}}}(k)$"}
        peak = np.abs(expected).max()
        curves.append(Curve(f"ℓ = {ell}", k, found, expected, peak, PERTURBATION_LIMIT, axes))
    return curves


def _section(title: str, text: str, curves: list[Curve], path: Path) -> Section:
    figure, pairs = figures.panel_pairs(len(curves), columns=2 if len(curves) == 4 else 3)
    figure.suptitle(title)
    for (top, bottom), curve in zip(pairs, curves, strict=True):
        figures.overlay(top, curve.x, curve.ours, curve.reference)
        top.set(**{key: value for key, value in curve.axes.items() if key != "xlabel"})
        bottom.plot(curve.x, curve.percent_error, color=figures.OUR_COLOUR, linewidth=0.9)
        bottom.set(xlabel=curve.axes["xlabel"], ylabel="error [%]")
        if "xscale" not in curve.axes:
            bottom.locator_params("x", nbins=5)
    pairs[0][0].legend(frameon=False)
    checks = [
        Check(f"{curve.name}: largest error (%)", np.abs(curve.percent_error).max(), curve.limit)
        for curve in curves
    ]
    return Section(title, text, figures=[figures.save(figure, path)], checks=checks)
