"""The `hyrec` fit against stored histories of HyRec-2, as docs/recombination.md reports."""

import runpy

import numpy as np
import pytest
from support import ROOT

SCRIPT = runpy.run_path(str(ROOT / "validation" / "compare_hyrec.py"))
BEST_FIT = "Planck's best fit"
error = SCRIPT["error"]


def documented(case):
    lines = (ROOT / "docs" / "recombination.md").read_text(encoding="utf-8").splitlines()
    (row,) = (line for line in lines if line.startswith(f"| {case} |"))
    percent, *others = (float(cell.strip(" %")) for cell in row.split("|")[2:6])
    return [percent / 100, *others]


@pytest.mark.parametrize("case", SCRIPT["CASES"])
def test_the_fit_has_its_documented_error(case):
    assert list(error(case, "hyrec")) == pytest.approx(documented(case), rel=0.1)


def test_the_method_sees_recombination_alone():
    """CLASS's RECFAST is our `planck` fit, which HyRec-2 is not."""
    assert error(BEST_FIT, "planck", SCRIPT["CONTROL"]).chi2 < 0.005
    assert error(BEST_FIT, "planck").chi2 > 2


def test_the_stored_history_is_hyrecs():
    pytest.importorskip("classy", reason="needs CLASS: pip install classy")
    case = "varying_me 1.05"
    with np.load(SCRIPT["REFERENCE"]) as stored:
        fresh = SCRIPT["class_history"](SCRIPT["cosmology_of"](case))
        np.testing.assert_allclose(stored[case], fresh, rtol=1e-4)
