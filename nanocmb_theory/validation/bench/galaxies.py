"""The step of a chain on a galaxy survey: ten lens bins and five source bins, to ℓ = 2000."""

from statistics import median
from typing import Any

import numpy as np
from cobaya.likelihood import Likelihood

from nanocmb_theory.validation.bench.processes import measure
from nanocmb_theory.validation.cosmologies import PLANCK
from nanocmb_theory.validation.report import Cell, Section, Table
from nanocmb_theory.validation.translation import CAMB, OURS

LMAX = 2000
LENS_REDSHIFTS, LENS_WIDTH = np.linspace(0.25, 1.15, 10).tolist(), 0.05
SOURCE_BINS = ((0.35, 0.1), (0.6, 0.12), (0.85, 0.15), (1.2, 0.2), (1.9, 0.35))  # z and σ
# Each of CAMB's steps takes most of a minute, and an untimed one comes first.
ROUNDS = 2
COLUMNS = {"Step": "", "nanoCMB [ms]": ".0f", "CAMB [ms]": ".0f", "Times faster": ".0f"}


def sources() -> dict[str, dict[str, Any]]:
    counts = {"function": "gaussian", "source_type": "counts", "sigma": LENS_WIDTH}
    shear = {"function": "gaussian", "source_type": "lensing"}
    return {
        **{f"lens {z:.2f}": counts | {"redshift": z, "bias": 1 + z} for z in LENS_REDSHIFTS},
        **{f"source {z:.2f}": shear | {"redshift": z, "sigma": s} for z, s in SOURCE_BINS},
    }


class SourcesOnly(Likelihood):
    """Takes every non-linear spectrum of the survey, and does nothing with them."""

    def get_requirements(self) -> dict[str, Any]:
        return {"source_Cl": {"sources": sources(), "lmax": LMAX, "non_linear": True}}

    def logp(self, **_: Any) -> float:
        self.provider.get_source_Cl()
        return 0.0


def sources_section() -> Section:
    likelihood = {f"{__name__}.{SourcesOnly.__name__}": None}
    kind = {"likelihood": likelihood, "cosmology": PLANCK, "derived": [], "slow": True}
    kinds = {code: kind | {"code": code, "settings": {}} for code in (OURS, CAMB)}
    times = measure("taking_turns", kinds=kinds, packages_path=None, rounds=ROUNDS)
    text = (
        "Median CPU time of Cobaya's `logposterior` on one thread, for a likelihood that takes the "
        f"non-linear `source_Cl` of ten lens and five source bins to ℓ = {LMAX}. Both codes are at "
        f"their defaults, and take turns for {ROUNDS} rounds."
    )
    ours, theirs = median(times[OURS]), median(times[CAMB])
    row: list[Cell] = ["A new cosmology", 1e3 * ours, 1e3 * theirs, theirs / ours]
    return Section("Number counts and shear", text, [Table(COLUMNS, [row])])
