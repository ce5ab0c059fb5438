"""Draw the w0-wa contour of docs/planck.md from a chain of yaml/planck_desi_w0wa.yaml.

Usage: python validation/plot_w0wa.py chains/planck_desi_w0wa
"""

import sys
from pathlib import Path

from getdist import plots

from nanocmb_theory.validation import figures
from nanocmb_theory.validation.chains import load_chain

samples = load_chain(Path(sys.argv[1]), "nanoCMB").samples
plot = plots.get_single_plotter(width_inch=5)
plot.plot_2d(
    samples, "w", "wa", filled=True, colors=[figures.OUR_COLOUR], lims=[-1.2, 0.2, -3, 0.5]
)
axes = plot.get_axes()
axes.plot(-1, 0, "k+", markersize=10)
axes.annotate("ΛCDM", (-1, 0), (7, 4), textcoords="offset points")
figures.save(plot.fig, Path(__file__).resolve().parent.parent / "docs" / "w0wa.png", crop=True)
