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
    """Their posterior against ours: the shift of the mean in σ, and the ratio of the widths."""

    shift: float
    shift_error: float
    ratio: float
    ratio_error: float


def difference(ours: Chain, theirs: Chain, name: str) -> Difference:
    """With N effective samples, a mean is good to σ/√N and a width to σ/√(2N)."""
    error = np.sqrt(1 / ours.effective_samples(name) + 1 / theirs.effective_samples(name))
    shift = (theirs.mean(name) - ours.mean(name)) / ours.width(name)
    return Difference(shift, error, theirs.width(name) / ours.width(name), error / np.sqrt(2))


def two_chain_sections(ours: Chain, theirs: Chain, info: Info, folder: Path) -> list[Section]:
    convergence = Section(
        "Convergence and cost",
        "Effective samples come from the autocorrelation length, averaged over the sampled "
        "parameters. A chain above its R−1 limit is unconverged: its errors are rough, and the "
        "comparison cannot pass.",
        [efficiency_table([ours, theirs])],
        checks=[ours.convergence(info), theirs.convergence(info)],
    )
    return [convergence, _agreement_section(ours, theirs, folder)]


def _agreement_section(ours: Chain, theirs: Chain, folder: Path) -> Section:
    found = {name: difference(ours, theirs, name) for name in ours.names if name in theirs.names}
    columns = {
        "Parameter": "", "nanoCMB mean": ".6g", "nanoCMB σ": ".3g", f"{theirs.label} mean": ".6g",
        f"{theirs.label} σ": ".3g", "Shift (σ)": "+.2f", "Shift error": ".2f",
        "Width ratio": ".2f", "Ratio error": ".2f",
    }  # fmt: skip
    rows: list[list[Cell]] = [
        [name, ours.mean(name), ours.width(name), theirs.mean(name), theirs.width(name), *numbers]
        for name, numbers in found.items()
    ]
    shifts = [abs(d.shift) / d.shift_error for d in found.values()]
    ratios = [abs(np.log(d.ratio)) / d.ratio_error for d in found.values()]
    return Section(
        "Posteriors",
        f"Shifts and ratios are {theirs.label}'s against ours. Their errors are the Monte Carlo "
        "errors of both chains, in quadrature.",
        [Table(columns, rows)],
        [save_triangle([ours, theirs], folder / "triangle.png")],
        [
            Check("Largest shift, in Monte Carlo errors", np.max(shifts), MONTE_CARLO_ERRORS_LIMIT),
            Check(
                "Largest change of width, in Monte Carlo errors",
                np.max(ratios),
                MONTE_CARLO_ERRORS_LIMIT,
            ),
        ],
    )
