"""Extract the abundances that the solver uses from the published PRIMAT and PArthENoPE tables.

The tables are read from CAMB's distribution, so that both codes use the same figures.
Usage: python validation/make_bbn_tables.py
"""

from pathlib import Path

import numpy as np
from camb import bbn

from nanocmb_theory.inputs.parameters import CHOICES

FOLDER = Path(__file__).resolve().parent.parent / "nanocmb_theory" / "physics/thermal/bbn_tables"
CREDITS = {
    "PRIMAT": "Computed with PRIMAT by C. Pitrou (arXiv:1801.08023, arXiv:2011.11320).",
    "PArthENoPE": "Computed with PArthENoPE (arXiv:0705.0290) by O. Pisanti, 2017.",
}

for name in CHOICES["bbn_predictor"]:
    table = bbn.BBN_table_interpolator(name)
    columns = [
        *np.meshgrid(table.ombh2s, table.deltans, indexing="ij"),
        table.interpolators["Yp^BBN"].grid,
        table.interpolators["D/H"].grid,
    ]
    np.savetxt(
        (FOLDER / name).with_suffix(".csv"),
        np.stack([column.ravel() for column in columns], axis=1),
        fmt="%.8g",
        delimiter=",",
        header=f"{CREDITS[name.split('_')[0]]}\nombh2,nnu - 3.044,helium nucleon fraction,D/H",
    )
