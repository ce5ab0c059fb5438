"""The parts of the benchmark's report."""

import importlib.util
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from nanocmb_theory.validation import figures
from nanocmb_theory.validation.bench.processes import measure, python
from nanocmb_theory.validation.cosmologies import MODELS, PLANCK, Cosmology, complete
from nanocmb_theory.validation.report import Cell, Check, Section, Table
from nanocmb_theory.validation.translation import CAMB, OURS

PLIK_LITE = "planck_2018_highl_plik.TTTEEE_lite_native"
SIMULATED = "nanocmb_theory.validation.demo.likelihood.SimulatedPlanck"
SPECTRA_ONLY = "nanocmb_theory.validation.bench.timers.SpectraOnly"
RATIO_COLUMNS = {"nanoCMB [ms]": ".1f", "CAMB [ms]": ".0f", "Times faster": ".0f", "Target": ".0f"}


def _ratio_cells(ours: float, theirs: float, target: float | None) -> list[Cell]:
    return [1e3 * ours, 1e3 * theirs, theirs / ours, target]


@dataclass(frozen=True)
class Bench:
    """Each public method measures, and returns one section."""

    packages_path: str | None
    has_data: bool
    rounds: int

    @property
    def likelihood(self) -> dict[str, Any]:
        return {PLIK_LITE if self.has_data else SIMULATED: None}

    def _steps(self, codes: list[str], cosmology: Cosmology = PLANCK, **changes: Any) -> Any:
        arguments: dict[str, Any] = {
            "likelihood": self.likelihood,
            "derived": [],
            "slow": True,
            "rounds": self.rounds,
        }
        return measure(
            "steps",
            codes=codes,
            cosmology=cosmology,
            packages_path=self.packages_path,
            **arguments | changes,
        )

    def steps(self) -> Section:
        by_angle = complete({"cosmomc_theta": 0.0104098})
        with_class = ["classy"] if importlib.util.find_spec("classy") else []
        full = self._steps([OURS, CAMB, *with_class])
        cases = [
            ("A new cosmology", full, 30),
            (
                "The same from θ_MC, with σ8",
                self._steps([OURS, CAMB], by_angle, derived=["sigma8"]),
                25,
            ),
            ("A change of As alone", self._steps([OURS, CAMB], slow=False), 40),
        ]
        rows: list[list[Cell]] = [
            [name, *_ratio_cells(t[OURS], t[CAMB], target)] for name, t, target in cases
        ]
        text = (
            "Median CPU time of Cobaya's `logposterior`, on one thread, with the codes taking "
            "turns in one process. CAMB runs as Cobaya's Planck preset has it."
        )
        if with_class:
            seconds, ratio = full["classy"], full["classy"] / full[OURS]
            text += f" CLASS with HMcode takes {seconds:.2f} s, or {ratio:.0f} times ours."
        return Section("One step of a chain", text, [Table({"Step": ""} | RATIO_COLUMNS, rows)])

    def stages(self) -> Section:
        seconds = measure("stages")
        rows: list[list[Cell]] = [[stage, 1e3 * value] for stage, value in seconds.items()]
        rows.append(["total", 1e3 * sum(seconds.values())])
        text = "Median CPU time on one thread, without Cobaya or a likelihood."
        return Section("Stages", text, [Table({"Stage": "", "Time [ms]": ".2f"}, rows)])

    def threads(self) -> Section:
        found = measure(
            "thread_gain",
            2,
            likelihood=self.likelihood,
            packages_path=self.packages_path,
            rounds=self.rounds,
        )
        columns = {"One thread [ms]": ".1f", "Two [ms]": ".1f", "Times faster": ".2f"}
        columns |= {"Target": ".1f", "Ceiling": ".2f"}
        gain = found["one"] / found["two"]
        row: list[Cell] = [1e3 * found["one"], 1e3 * found["two"], gain, 1.5, found["ceiling"]]
        same = Check("Largest difference between the spectra", found["difference"], 0)
        text = (
            "Median wall time of `logposterior` at a new cosmology. The ceiling is what two "
            "threads gain on this machine on compiled work that they share perfectly."
        )
        return Section("Threads", text, [Table(columns, [row])], checks=[same])

    def start_up(self) -> Section:
        rows: list[list[Cell]] = []
        with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
            for name, target in (("Cold", 90), ("Warm", 6)):
                start = time.perf_counter()
                python("import nanocmb_theory; nanocmb_theory.solve().lensed", cache=first)
                seconds = time.perf_counter() - start
                chain = self._steps([OURS], derived=["sigma8"], rounds=25, cache=second)
                rows.append([name, seconds, target, chain["MB"], 500])
        columns = {"Cache": "", "First spectrum [s]": ".1f", "Target [s]": ".0f"}
        columns |= {"Peak memory [MB]": ".0f", "Target [MB]": ".0f"}
        text = (
            "Wall time from starting Python to the first lensed spectrum, and the peak memory of a "
            "process that takes 500 steps in Cobaya. With a cold cache both include compiling."
        )
        return Section("Start-up and memory", text, [Table(columns, rows)])

    def multipoles(self) -> Section:
        rows: list[list[Cell]] = []
        for lmax, target in ((900, None), (2500, None), (9000, 10)):
            likelihood = {SPECTRA_ONLY: {"lmax": lmax}}
            ours, theirs = (
                self._steps([code], likelihood=likelihood, rounds=2) for code in (OURS, CAMB)
            )
            rows.append(
                [lmax, *_ratio_cells(ours[OURS], theirs[CAMB], target), ours["MB"], theirs["MB"]]
            )
        columns = {"lmax": "d"} | RATIO_COLUMNS | {"nanoCMB [MB]": ".0f", "CAMB [MB]": ".0f"}
        text = "CPU time and peak memory for lensed spectra at a new cosmology, through Cobaya."
        return Section("Highest multipole", text, [Table(columns, rows)])

    def models(self) -> Section:
        rows: list[list[Cell]] = []
        for name, changes in MODELS.items():
            if "sigma" not in name:
                found = self._steps([OURS, CAMB], complete(changes), rounds=2)
                rows.append(
                    [name, *_ratio_cells(found[OURS], found[CAMB], 10 if "omk" in changes else 15)]
                )
        text = "A new cosmology in each of the models of `nanocmb compare --models`."
        return Section("Beyond ΛCDM", text, [Table({"Model": ""} | RATIO_COLUMNS, rows)])

    def convergence(self, folder: Path) -> Section:
        found = measure(
            "convergence",
            packages_path=self.packages_path,
            accuracies=[1, 1.25, 1.5, 2, 3],
            boosts=[1, 1.25, 1.5, 2],
        )
        rows = [[f"accuracy {row[0]:g}", *row[1:]] for row in found["ours"]]
        rows += [[f"CAMB, boost {row[0]:g}", *row[1:]] for row in found["camb"]]
        text = (
            "d² from converged CAMB at Planck's best fit, against the CPU time of lensed spectra. "
            "CAMB's three boosts rise together from its preset. The reference has errors of its "
            "own, which set the floor."
        )
        table = Table({"Setting": "", "Time [s]": ".3g", "d²": ".4f"}, rows)
        finest = Check("d² at the highest accuracy", found["ours"][-1][2], 0.01)
        return Section("Error against time", text, [table], [_plot(found, folder)], [finest])


def _plot(found: dict[str, list[list[float]]], folder: Path) -> str:
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="CPU seconds", ylabel="d²")
    for key, label, colour in (
        ("ours", "nanoCMB, by accuracy", figures.OUR_COLOUR),
        ("camb", "CAMB, by boost", figures.CAMB_COLOUR),
    ):
        _, seconds, errors = zip(*found[key], strict=True)
        axes.plot(seconds, errors, "o-", color=colour, label=label)
        for setting, *point in found[key]:
            axes.annotate(f"{setting:g}", (point[0], point[1]), (4, 5), textcoords="offset points")
    axes.legend()
    return figures.save(figure, folder / "error_against_time.png")
