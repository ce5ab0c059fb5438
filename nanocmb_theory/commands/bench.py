"""Time the solver beside CAMB, and CLASS if it is installed. Run it on an idle machine.

Speed depends on the machine, so a missed target is shown but does not change the exit status.
"""

import argparse
import functools
import os
import platform
from collections.abc import Callable
from pathlib import Path

from tqdm import tqdm

from nanocmb_theory.commands import common
from nanocmb_theory.errors import InputError
from nanocmb_theory.validation.bench.sections import Bench
from nanocmb_theory.validation.plik_distance import load_distance
from nanocmb_theory.validation.report import EXIT_STATUS, Report, Section


def add_arguments(parser: argparse.ArgumentParser) -> None:
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="time one step of CAMB's, not five")
    size.add_argument(
        "--full", action="store_true",
        help="add start-up, memory, lmax, other models and error against time (needs --out)",
    )  # fmt: skip
    common.add_packages_path(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="save a report there too")
    parser.add_argument("--force", action="store_true", help="replace the report already in DIR")


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    vectors = [name for name in ("avx512f", "avx2") if any(name in line for line in lines)]
    return ", ".join(
        [*(names[:1] or [platform.machine()]), *vectors[:1], f"{os.cpu_count()} cores"]
    )


def run(args: argparse.Namespace) -> int:
    if args.full and not args.out:
        raise InputError("--full draws a figure, so it needs --out DIR.")
    folder = common.claim_output(args) if args.out else None
    has_data = load_distance(args.packages_path) is not None
    if not has_data:
        print("The plik-lite data are not installed, so the demo's simulated likelihood stands in.")
    print("If the solver has not run here before, it compiles first.")
    bench = Bench(args.packages_path, has_data, 1 if args.quick else 5)
    jobs: list[Callable[[], Section]] = [bench.steps, bench.stages, bench.threads]
    if args.full:
        jobs += [bench.start_up, bench.multipoles, bench.models]
        jobs += [functools.partial(bench.convergence, args.out)] if has_data else []
    sections = []
    for job in tqdm(jobs, unit=" parts", leave=False):
        sections.append(job())
        tqdm.write(sections[-1].markdown() + "\n")
    settings = {"processor": _processor(), "likelihood": next(iter(bench.likelihood))}
    report = Report("Speed beside CAMB", settings, sections)
    return common.publish(report, folder) if folder else EXIT_STATUS[report.verdict]
