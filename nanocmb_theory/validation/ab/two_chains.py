"""Compare two independent chains, one on each code, within their Monte Carlo errors."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from nanocmb_theory.validation.chains import Chain, efficiency_table
from nanocmb_theory.validation.report import Cell, Check, Section, Table
from nanocmb_theory.validation.translation import Info
from nanocmb_theory.validation.triangle import save_triangle

MONTE_CARLO_ERRORS_LIMIT = 3


class Difference(NamedTuple):
    """CAMB's posterior against ours: the shift of the mean in σ, and the ratio of the widths."""

    shift: float
    shift_error: float
    ratio: float
    ratio_error: float


def difference(ours: Chain, camb: Chain, name: str) -> Difference:
    """With N effective samples, a mean is good to σ/√N and a width to σ/√(2N)."""
    error = np.sqrt(1 / ours.effective_samples(name) + 1 / camb.effective_samples(name))
    shift = (camb.mean(name) - ours.mean(name)) / ours.width(name)
    return Difference(shift, error, camb.width(name) / ours.width(name), error / np.sqrt(2))


def two_chain_sections(ours: Chain, camb: Chain, info: Info, folder: Path) -> list[Section]:
    convergence = Section(
        "Convergence and cost",
        "Effective samples come from the autocorrelation length, averaged over the sampled "
        "parameters. A chain above its R−1 limit is unconverged: its errors are rough, and the "
        "comparison cannot pass.",
        [efficiency_table([ours, camb])],
        checks=[ours.convergence(info), camb.convergence(info)],
    )
    return [convergence, _agreement_section(ours, camb, folder)]


def _agreement_section(ours: Chain, camb: Chain, folder: Path) -> Section:
    found = {name: difference(ours, camb, name) for name in ours.names if name in camb.names}
    columns = {
        "Parameter": "", "nanoCMB mean": ".6g", "nanoCMB σ": ".3g", "CAMB mean": ".6g",
        "CAMB σ": ".3g", "Shift (σ)": "+.2f", "Shift error": ".2f", "Width ratio": ".2f",
        "Ratio error": ".2f",
    }  # fmt: skip
    rows: list[list[Cell]] = [
        [name, ours.mean(name), ours.width(name), camb.mean(name), camb.width(name), *numbers]
        for name, numbers in found.items()
    ]
    shifts = [abs(d.shift) / d.shift_error for d in found.values()]
    ratios = [abs(np.log(d.ratio)) / d.ratio_error for d in found.values()]
    return Section(
        "Posteriors",
        "Shifts and ratios are CAMB's against ours. Their errors are the Monte Carlo errors of "
        "both chains, in quadrature.",
        [Table(columns, rows)],
        [save_triangle([ours, camb], folder / "triangle.png")],
        [
            Check("Largest shift, in Monte Carlo errors", np.max(shifts), MONTE_CARLO_ERRORS_LIMIT),
            Check(
                "Largest change of width, in Monte Carlo errors",
                np.max(ratios),
                MONTE_CARLO_ERRORS_LIMIT,
            ),
        ],
    )
