"""Write the spectra of one cosmology to spectra.txt, and plot them in spectra.png."""

import argparse

import numpy as np
from matplotlib.figure import Figure

from nanocmb_theory.commands import common
from nanocmb_theory.validation import figures, our_results
from nanocmb_theory.validation.cosmologies import complete, describe
from nanocmb_theory.validation.inputs import read_cosmology
from nanocmb_theory.validation.store import Arrays

DEFAULT_LMAX = 2508


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_cosmology(parser)
    parser.add_argument(
        "--lmax", type=common.whole_number, help=f"highest multipole (default: {DEFAULT_LMAX})"
    )
    common.add_output(parser, "nanocmb_spectra_output")


def run(args: argparse.Namespace) -> int:
    cosmology = complete(read_cosmology(args.file, args.set))
    lmax = cosmology.pop("lmax", DEFAULT_LMAX)
    spectra = our_results.spectra(cosmology, lmax if args.lmax is None else args.lmax)
    folder = common.claim_output(args, "spectra.txt", "spectra.png")
    ell = np.arange(len(spectra["tt"]))
    header = [
        describe(cosmology),
        "l(l+1) C_l / 2 pi in muK^2, lensed unless named otherwise; pp is [L(L+1)]^2 C_L / 2 pi",
        " ".join(["ell", *spectra]),
    ]
    np.savetxt(
        folder / "spectra.txt",
        np.column_stack([ell, *spectra.values()])[2:],
        fmt=["%5d"] + ["%14.6e"] * len(spectra),
        header="\n".join(header),
        encoding="utf-8",
    )
    figures.save(_plot(ell, spectra), folder / "spectra.png")
    print(f"Wrote {folder / 'spectra.txt'} and {folder / 'spectra.png'}")
    return 0


def _plot(ell: np.ndarray, spectra: Arrays) -> Figure:
    figure = Figure(figsize=(12.9, 6.4), layout="constrained")
    for place, (name, label) in enumerate(figures.SPECTRUM_LABELS.items(), start=1):
        axes = figure.add_subplot(2, 3, place)
        if (unlensed := spectra.get(f"unlensed_{name}")) is not None:
            axes.plot(ell[2:], unlensed[2:], color="0.6", linewidth=1, label="unlensed")
        axes.plot(ell[2:], spectra[name][2:], color=figures.OUR_COLOUR, label="lensed")
        axes.set_ylabel(label)
        figures.multipole_axis(axes, ell[-1])
    figure.axes[0].legend(frameon=False)
    return figure
