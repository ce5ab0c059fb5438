"""The time of a step in each model beyond ΛCDM, beside its reference code's and our own ΛCDM's."""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

from nanocmb_theory.errors import InputError
from nanocmb_theory.validation.bench.processes import measure
from nanocmb_theory.validation.cosmologies import (
    MODELS,
    PLANCK,
    UNREFERENCED_MODELS,
    Cosmology,
    complete,
)
from nanocmb_theory.validation.references import REFERENCES
from nanocmb_theory.validation.report import Cell, Section, Table
from nanocmb_theory.validation.translation import CAMB, OURS

ROUNDS = 2
COLUMNS = {
    "Model": "", "nanoCMB [ms]": ".1f", "Over ΛCDM": ".2f",
    "Reference": "", "Its time [ms]": ".0f", "Times faster": ".0f",
}  # fmt: skip


class Case(NamedTuple):
    changes: Cosmology
    code: str | None  # as the timers know it


TIMED_MODELS = (
    {name: Case(changes, CAMB) for name, changes in MODELS.items()}
    | {name: Case(m, code.NAME) for code in REFERENCES for name, m in code.MODELS.items()}
    | {name: Case(changes, None) for name, changes in UNREFERENCED_MODELS.items()}
)


def one_point_of_each() -> list[str]:
    """Points of a reference code that give the same inputs of its own count as one model."""
    names = [name for name in MODELS if not name.endswith("_5_sigma")]
    for code in REFERENCES:
        first: dict[frozenset[object], str] = {}
        for name, changes in code.MODELS.items():
            own = {key: value for key, value in changes.items() if key in code.INPUTS}
            words = (value for value in own.values() if isinstance(value, str))
            first.setdefault(frozenset([*own, *words]), name)
        names += first.values()
    return [*names, *UNREFERENCED_MODELS]


def models_section(
    likelihood: dict[str, None], packages_path: str | None, names: Sequence[str] | None = None
) -> Section:
    cases = {name: TIMED_MODELS[name] for name in names or one_point_of_each()}
    text = (
        "A new cosmology in each model, with non-linear lensing, and a massive neutrino unless the "
        "model says otherwise. CAMB runs as Cobaya's Planck preset has it, and other codes by "
        "themselves, at their defaults. ΛCDM is ours, timed in turn with the model."
    )
    for code in REFERENCES:
        untimed = [name for name, case in cases.items() if case.code == code.NAME]
        if untimed and not code.is_installed():
            cases |= {name: cases[name]._replace(code=None) for name in untimed}
            text += f" {code.NAME} is left out, because {code.MISSING}"
    rows = []
    for name, case in cases.items():
        try:
            rows.append(_row(name, case, likelihood, packages_path))
        except InputError as error:  # The other rows took minutes.
            text += f" {name} is left out. {' '.join(str(error).split())}"
    return Section("Beyond ΛCDM", text, [Table(COLUMNS, rows)])


def _row(
    name: str, case: Case, likelihood: dict[str, None], packages_path: str | None
) -> list[Cell]:
    step = {"code": OURS, "likelihood": likelihood, "derived": [], "slow": True}
    kinds = {"ours": step | {"cosmology": complete(case.changes)}}
    kinds["ΛCDM"] = step | {"cosmology": PLANCK}
    if case.code:
        kinds["theirs"] = kinds["ours"] | {"code": case.code}
    rounds = measure("taking_turns", kinds=kinds, packages_path=packages_path, rounds=ROUNDS)
    times = {kind: 1e3 * statistics.median(seconds) for kind, seconds in rounds.items()}
    own: list[Cell] = [name, times["ours"], times["ours"] / times["ΛCDM"]]
    if not case.code:
        return [*own, "none", None, None]
    label = "CAMB" if case.code == CAMB else case.code
    return [*own, label, times["theirs"], times["theirs"] / times["ours"]]
