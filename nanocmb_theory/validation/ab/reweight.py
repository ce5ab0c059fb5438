"""Reweight a thinned chain to CAMB's or CLASS's posterior, and measure what that changes."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from getdist import MCSamples
from matplotlib.figure import Figure

from nanocmb_theory.errors import InputError
from nanocmb_theory.validation import figures
from nanocmb_theory.validation.ab.evaluation import Evaluations, evaluate_ours, evaluate_reference
from nanocmb_theory.validation.chains import Chain, efficiency_table, is_of_interest
from nanocmb_theory.validation.report import Cell, Check, Section, Table
from nanocmb_theory.validation.translation import LABELS, Info, find_boltzmann_code
from nanocmb_theory.validation.triangle import save_triangle

SCATTER_LIMIT = 0.2
SHIFT_LIMIT = 0.1
WEIGHT_LOSS_LIMIT = 0.1
REWEIGHTED_ROOT = "chains/reweighted"
REFINING = {"CAMB": "--camb-args AccuracyBoost=1.3", "CLASS": "--class-args l_linstep=20"}


class Weighted(NamedTuple):
    """The subset under one code's posterior. The weights sum to one."""

    weights: np.ndarray
    parameters: dict[str, np.ndarray]

    def mean(self, name: str) -> float:
        return float(self.weights @ self.parameters[name])

    def influence(self, name: str) -> np.ndarray:
        """What each sample adds to the error of the mean."""
        return self.weights * (self.parameters[name] - self.mean(name))


def chain_section(chain: Chain, info: Info, folder: Path) -> Section:
    rows: list[list[Cell]] = [[name, chain.mean(name), chain.width(name)] for name in chain.names]
    return Section(
        "The chain",
        "The posterior from the whole chain after burn-in, before any reweighting.",
        [efficiency_table([chain]), Table({"Parameter": "", "Mean": ".6g", "σ": ".3g"}, rows)],
        [save_triangle([chain], folder / "triangle.png")],
        [chain.convergence(info)],
    )


def thin(weights: np.ndarray, count: int) -> np.ndarray:
    """Rows at equal steps of cumulative weight, which therefore count equally."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(count) + 0.5) * total[-1] / count)


def reweight_section(
    chain: Chain, our_info: Info, their_info: Info, count: int, folder: Path
) -> Section:
    code = LABELS[find_boltzmann_code(their_info)[1]]
    rows, repeats = np.unique(thin(chain.samples.weights, count), return_counts=True)
    points = [{name: float(chain.samples[name][row]) for name in chain.sampled} for row in rows]
    ours, theirs = evaluate_ours(our_info, points), evaluate_reference(their_info, points)
    valid = np.isfinite(ours.log_posterior) & np.isfinite(theirs.log_posterior)
    if valid.sum() < 2:
        raise InputError(f"The two codes both accept only {valid.sum()} of {len(rows)} samples.")

    # Both sides are weighted from the chain's own posterior, which may be an older solver's.
    log_base = np.log(repeats) + chain.samples.loglikes[rows]
    before, after = (_weighted(side, log_base, valid) for side in (ours, theirs))
    delta_chi2 = np.repeat(
        2 * (ours.log_posterior[valid] - theirs.log_posterior[valid]), repeats[valid]
    )
    effective = 1 / np.sum(after.weights**2)
    available = repeats[valid].sum() ** 2 / np.sum(repeats[valid] ** 2)
    shifts = _shifts(before, after, chain)
    _save_samples(after, shifts, chain, folder / REWEIGHTED_ROOT)

    scatter = np.std(delta_chi2, ddof=1)
    summary = {
        "Distinct samples": "d",
        "Mean Δχ²": "+.3f",
        "Δχ² scatter": ".3f",
        "Effective samples": ".1f",
    }
    return Section(
        f"Reweighting with {code}",
        f"Δχ² is {code}'s χ² minus ours at the same sample; a constant offset does not move the "
        f"posterior. Its scatter includes {code}'s own numerical error, which `{REFINING[code]}` "
        f"reduces. A shift is the mean under {code}'s weights minus the mean under ours, in units "
        "of the posterior's width, with each code's own derived parameters. The samples with "
        f"{code}'s weights are written in GetDist's format to `{REWEIGHTED_ROOT}.txt`.",
        [
            Table(summary, [[int(valid.sum()), delta_chi2.mean(), scatter, effective]]),
            Table(
                {"Parameter": "", "Shift (σ)": "+.3f", "Monte Carlo error (σ)": ".3f"},
                [[name, *shift] for name, shift in shifts.items()],
            ),
        ],
        [figures.save(_plot(delta_chi2, shifts, code), folder / "reweighting.png")],
        [
            Check("Δχ² scatter", scatter, SCATTER_LIMIT),
            Check("Largest shift (σ)", np.max([abs(s) for s, _ in shifts.values()]), SHIFT_LIMIT),
            Check("Share of effective samples lost", 1 - effective / available, WEIGHT_LOSS_LIMIT),
            Check("Samples that either code rejects", int((~valid).sum()), 0),
        ],
    )


def _weighted(side: Evaluations, log_base: np.ndarray, valid: np.ndarray) -> Weighted:
    log_weights = (side.log_posterior + log_base)[valid]
    weights = np.exp(log_weights - log_weights.max())
    parameters = {name: values[valid] for name, values in side.parameters.items()}
    return Weighted(weights / weights.sum(), parameters)


def _shifts(before: Weighted, after: Weighted, chain: Chain) -> dict[str, tuple[float, float]]:
    """Each shift and its error in σ. Samples closer than the correlation length count for less."""
    shifts = {}
    for name in chain.names:
        if name in before.parameters and is_of_interest(name, before.parameters[name]):
            crowding = max(1.0, len(before.weights) / chain.effective_samples(name))
            variance = crowding * np.sum((after.influence(name) - before.influence(name)) ** 2)
            shift = after.mean(name) - before.mean(name)
            shifts[name] = (shift / chain.width(name), np.sqrt(variance) / chain.width(name))
    return shifts


def _save_samples(
    subset: Weighted, shifts: dict[str, tuple[float, float]], chain: Chain, root: Path
) -> None:
    known = [chain.samples.paramNames.parWithName(name) for name in shifts]
    root.parent.mkdir(exist_ok=True)
    MCSamples(
        samples=np.column_stack([subset.parameters[name] for name in shifts]),
        weights=subset.weights * len(subset.weights),
        names=[parameter.name + "*" * parameter.isDerived for parameter in known],
        labels=[parameter.label for parameter in known],
        ranges=chain.samples.ranges,
    ).saveAsText(str(root))


def _plot(delta_chi2: np.ndarray, shifts: dict[str, tuple[float, float]], code: str) -> Figure:
    figure = Figure(figsize=(9.5, max(3.5, 0.26 * len(shifts))), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.hist(delta_chi2, bins=25, color=figures.OUR_COLOUR)
    left.set(xlabel=f"Δχ², {code} minus nanoCMB", ylabel="samples")
    values, errors = np.array(list(shifts.values())).T
    right.axvspan(-SHIFT_LIMIT, SHIFT_LIMIT, color=figures.BAND_COLOUR)
    right.axvline(0, color="black", linewidth=0.7)
    right.errorbar(
        values, list(shifts), xerr=errors, fmt="o", markersize=4, color=figures.OUR_COLOUR
    )
    right.invert_yaxis()
    right.locator_params("x", nbins=5)
    right.set_xlabel("shift on reweighting [σ], with the limit shaded")
    return figure
