"""Model over ΛCDM, here and in a reference code, so that each code's own errors cancel."""

from collections.abc import Callable, Container
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from nanocmb_theory import solve
from nanocmb_theory.validation import class_results, figures
from nanocmb_theory.validation.class_results import LMAX, POWER_WAVENUMBERS
from nanocmb_theory.validation.compare.residuals import Band
from nanocmb_theory.validation.consistency import LEAST_POWER
from nanocmb_theory.validation.cosmologies import Cosmology, describe, without_new_physics
from nanocmb_theory.validation.references import Reference
from nanocmb_theory.validation.report import Cell, Check, Section, Table
from nanocmb_theory.validation.store import Arrays

SPECTRA = {"tt": "TT", "ee": "EE", "pp": "φφ"}
EVERY_MULTIPOLE = np.arange(2, LMAX + 1)
# In per cent.
BAND_LIMITS = {
    Band("tt", 2, 29): 1.0, Band("tt", 30, LMAX): 0.2,
    Band("ee", 2, 29): 1.0, Band("ee", 30, LMAX): 0.3, Band("pp", 2, 1000): 1.0,
}  # fmt: skip
OTHERS = {"sigma8": "σ8", "rdrag": "r_drag", "power": "P(k) to 2/Mpc"}
LIMITS = {band.label: limit for band, limit in BAND_LIMITS.items()}
LIMITS |= {OTHERS["sigma8"]: 0.3, OTHERS["power"]: 1.0}


def our_results(cosmology: Cosmology) -> Arrays:
    """In the form of `class_results.results`."""
    solution = solve(**cosmology, lmax=LMAX)
    return (
        {name: getattr(solution.lensed, name) for name in SPECTRA}
        | {name: np.array(solution.derived(name)) for name in ("sigma8", "rdrag")}
        | {"power": solution.matter_power(POWER_WAVENUMBERS)[0]}
    )


def over_lcdm(
    code: Callable[[Cosmology], Arrays],
    cosmology: Cosmology,
    ell: np.ndarray,
    inputs: Container[str] = class_results.INPUTS,
) -> Arrays:
    """Each of a code's results over the same without those `inputs`. Spectra are at `ell`."""
    model, plain = code(cosmology), code(without_new_physics(cosmology, inputs))
    spectra = {name: model[name][ell] / plain[name][ell] for name in SPECTRA}
    return {"ell": ell} | spectra | {name: model[name] / plain[name] for name in OTHERS}


def reference_over_lcdm(code: Reference, cosmology: Cosmology, ell: np.ndarray) -> Arrays:
    precision = code.precision_for(cosmology)
    return over_lcdm(lambda point: code.results(point, precision), cosmology, ell, code.INPUTS)


def largest_changes(ratios: Arrays, reference: Arrays | None = None) -> dict[str, float]:
    """In per cent, by the labels of LIMITS and OTHERS: from `reference`, or else from 1."""

    def change(name: str) -> np.ndarray:
        expected = reference[name] if reference else 1
        measure = np.maximum(expected, LEAST_POWER) if name == "power" else expected
        return 100 * np.abs(ratios[name] - expected) / measure

    ell = ratios["ell"]
    return {
        band.label: float(change(band.spectrum)[(ell >= band.lmin) & (ell <= band.lmax)].max())
        for band in BAND_LIMITS
    } | {label: float(change(name).max()) for name, label in OTHERS.items()}


def ratio_section(code: Reference, name: str, cosmology: Cosmology, folder: Path) -> Section:
    ours = over_lcdm(our_results, cosmology, EVERY_MULTIPOLE, code.INPUTS)
    theirs = reference_over_lcdm(code, cosmology, EVERY_MULTIPOLE)
    errors, effects = largest_changes(ours, theirs), largest_changes(theirs)
    rows: list[list[Cell]] = [[label, errors[label], effects[label]] for label in errors]
    figure = _plot(ours, theirs, code.NAME)
    figure.suptitle(f"{name} over ΛCDM")
    return Section(
        f"Ratio to {code.NAME}: {name}",
        f"{describe(cosmology)}.\n\nEach code's lensed spectra are divided by its own without the "
        "new physics. The error is the largest difference between the two ratios, and the effect "
        f"is how far {code.NAME}'s ratio gets from 1. Where under {LEAST_POWER:g} of ΛCDM's P(k) "
        "is left, the error is measured against that much.",
        [Table({"Quantity": "", "Error (%)": ".3f", "Effect (%)": ".2f"}, rows)],
        [figures.save(figure, folder / f"ratio_{name}.png")],
        [Check(f"{name}: {label} (%)", errors[label], limit) for label, limit in LIMITS.items()],
    )


def _plot(ours: Arrays, theirs: Arrays, their_name: str) -> Figure:
    figure, pairs = figures.panel_pairs(len(SPECTRA), columns=3)
    for (top, bottom), (name, label) in zip(pairs, SPECTRA.items(), strict=True):
        lmax = max(band.lmax for band in BAND_LIMITS if band.spectrum == name)
        ell, our_ratio, their_ratio = (
            values[ours["ell"] <= lmax] for values in (ours["ell"], ours[name], theirs[name])
        )
        figures.overlay(top, ell, our_ratio, their_ratio, their_name)
        top.set_ylabel(f"{label} over ΛCDM's")
        error = 100 * (our_ratio / their_ratio - 1)
        bottom.plot(ell, error, color=figures.OUR_COLOUR, linewidth=0.9)
        bottom.set_ylabel("error [%]")
        figures.multipole_axis(bottom, lmax)
    pairs[0][0].legend(frameon=False)
    return figure
