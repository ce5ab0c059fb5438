"""Lensed spectra, the lensing potential and d²: ours and default CAMB's, against a reference."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nanocmb_theory.validation import camb_results, figures, our_results
from nanocmb_theory.validation.camb_results import LMAX
from nanocmb_theory.validation.compare.residuals import (
    Band,
    Limits,
    largest_error,
    limits_for,
    percent_error,
)
from nanocmb_theory.validation.cosmologies import Cosmology, describe
from nanocmb_theory.validation.plik_distance import Distance
from nanocmb_theory.validation.report import Cell, Check, Section, Table
from nanocmb_theory.validation.store import Arrays

UNLIMITED_BANDS = [Band("te", 2, 29), Band("te", 30, LMAX)]
NO_DATA = (
    " d² is left out, because the plik-lite data are not installed: run `cobaya-install "
    "planck_2018_highl_plik.TTTEEE_lite_native -p packages` and pass `-p packages`."
)


def lensed_section(
    name: str, cosmology: Cosmology, precision: str, distance: Distance | None, folder: Path
) -> Section:
    ours = our_results.spectra(cosmology, LMAX)
    reference = camb_results.spectra(cosmology, precision)
    default = camb_results.spectra(cosmology, "default")
    limits = limits_for(cosmology)

    rows: list[list[Cell]] = []
    checks = []
    if distance:
        rows.append(["d²", distance(ours, reference), distance(default, reference)])
        checks.append(Check(f"{name}: d²", distance(ours, reference), limits.distance))
    for band in [*limits.percent, *UNLIMITED_BANDS]:
        error = largest_error(ours, reference, band)
        rows.append([f"{band.label} (%)", error, largest_error(default, reference, band)])
        if band in limits.percent:
            checks.append(Check(f"{name}: {band.label} (%)", error, limits.percent[band]))

    text = (
        f"{describe(cosmology)}.\n\nThe largest error at any multipole, against CAMB "
        f"({precision}). TE is measured against √(TT·EE). The limits, shaded in the figure, are "
        f"those for {limits.scope}."
    )
    figure = _plot(ours, default, reference, limits)
    figure.suptitle(f"Lensed spectra against CAMB ({precision}): {name}")
    return Section(
        f"Lensed spectra: {name}",
        text + ("" if distance else NO_DATA),
        [Table({"Error": "", "nanoCMB": ".3f", "Default CAMB": ".3f"}, rows)],
        [figures.save(figure, folder / f"lensed_{name}.png")],
        checks,
    )


def _plot(ours: Arrays, default: Arrays, reference: Arrays, limits: Limits) -> Figure:
    figure, pairs = figures.panel_pairs(len(figures.SPECTRUM_LABELS), columns=3)
    for (top, bottom), (name, label) in zip(pairs, figures.SPECTRUM_LABELS.items(), strict=True):
        ell = np.arange(2, 1001 if name in ("bb", "pp") else LMAX + 1)
        figures.overlay(top, ell, ours[name][ell], reference[name][ell])
        top.set_ylabel(label)
        _shade(bottom, name, limits)
        for spectra, colour, code in [
            (default, figures.CAMB_COLOUR, "default CAMB's error"),
            (ours, figures.OUR_COLOUR, "nanoCMB's error"),
        ]:
            error = percent_error(spectra, reference, name)[ell]
            bottom.plot(ell, error, color=colour, linewidth=0.9, label=code)
        bottom.set_ylabel("error [%]")
        figures.multipole_axis(bottom, ell[-1])
    top, bottom = pairs[-1]
    handles = top.get_legend_handles_labels()[0] + bottom.get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="center", bbox_to_anchor=(0.85, 0.27), frameon=False)
    return figure


def _shade(axes: Axes, name: str, limits: Limits) -> None:
    for band, limit in limits.percent.items():
        if band.spectrum == name:
            span = [band.lmin, band.lmax + 1]
            axes.fill_between(span, -limit, limit, color=figures.BAND_COLOUR, label="limit")
