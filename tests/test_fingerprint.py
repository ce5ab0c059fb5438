"""An edit to a user's function, or to anything that it reads, takes effect."""

import sys
import types
from collections import namedtuple

import numpy as np
import pytest
from support import ROOT, run

from nanocmb_theory.compiler.fingerprint import fingerprint, frozen
from nanocmb_theory.compiler.jit import kernel, subroutine
from nanocmb_theory.compiler.lanes import as_rows

CELL = """
import math, types
from typing import NamedTuple
import numba, numpy as np
from nanocmb_theory.compiler.lanes import root

SCALE, POWERS, TABLE = 2.0, (1, 2), np.array([0.5, 0.25])
settings = types.ModuleType("settings")
settings.inner = types.ModuleType("inner")
settings.inner.offset = 7.0

class Pair(NamedTuple):
    first: float
    second: float

class Model:
    GAIN = 11.0

@numba.njit
def compiled(x):
    return SCALE * x

def helper(x, shift=3.0):
    return compiled(x) ** POWERS[1] + shift

def make(slope):
    def hook(x):
        '''Words.'''
        pair = Pair(TABLE[1], settings.inner.offset)
        extra = (lambda: Model.GAIN * math.cos(0.0))()
        return helper(x) + slope * x + pair.first * root(x) + pair.second + extra + 13.0
    return hook

hook = make(5.0)
"""
EDITS = [
    ("+ slope", "- slope"),
    ("13.0", "13.5"),
    ("= 2.0,", "= 30.0,"),
    ("(1, 2)", "(1, 3)"),
    ("0.25", "0.75"),
    ("7.0", "8.0"),
    ("11.0", "12.0"),
    ("shift=3.0", "shift=4.0"),
    ("make(5.0)", "make(6.0)"),
    ("SCALE * x", "SCALE / x"),
    ("math.cos", "math.sin"),
    ("first: float\n    second", "second: float\n    first"),
]


def run_cell(text=CELL):
    """The names that a notebook's cell defines. It has no file, and no module to import."""
    names = {"__name__": "notebook"}
    exec(compile(text, "<cell>", "exec"), names)
    return names


def on_lanes(hook):
    """What a factory of kernels does. Returns hook(4), and whether it came from the disk."""
    copy = frozen(hook)

    @subroutine
    def middle(x):
        return copy(x)

    def apply(values):
        rows = as_rows(values)
        rows[0] = middle(rows[0])

    compiled, values = kernel(apply, key=fingerprint(hook)), np.full(8, 4.0)
    compiled(values)
    return values[3], bool(compiled.stats.cache_hits)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NANOCMB_CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("edit", EDITS)
def test_every_kind_of_edit_changes_the_fingerprint_and_the_copy(edit):
    before, after = run_cell()["hook"], run_cell(CELL.replace(*edit))["hook"]
    assert None is not fingerprint(before) != fingerprint(after) is not None
    assert frozen(before)(4.0) == 118.5
    assert frozen(after)(4.0) != 118.5


def test_lines_comments_docstrings_and_unread_names_do_not_count():
    moved = "\n\n# A remark.\nfirst = x = object()" + CELL.replace("Words.", "Other\nwords.")
    assert fingerprint(run_cell(moved)["hook"]) == fingerprint(run_cell()["hook"])
    assert frozen(run_cell(moved)["hook"]) is frozen(run_cell()["hook"])


def test_values_that_compare_equal_but_compile_differently():
    values = [1, 1.0, True, np.float32(1), np.ones(1), np.ones((1, 1)), (1,), 0.0, -0.0, "1"]
    assert len({fingerprint(value) for value in values}) == len(values)
    assert fingerprint(lambda: dict(a=1)) != fingerprint(lambda: dict(b=1))


def test_a_change_in_place_reaches_new_kernels_and_spares_old_copies():
    names = run_cell()
    assert names["compiled"](1.0) == 2  # Its own machine code is now fixed for good.
    old = frozen(names["hook"])
    assert on_lanes(names["hook"]) == (118.5, False)
    names["SCALE"], names["TABLE"][1] = 3.0, 1.25
    assert on_lanes(names["hook"]) == (200.5, False)
    assert old(4.0) == 118.5
    assert on_lanes(run_cell()["hook"]) == (118.5, True)


def test_kernels_of_one_name_from_other_processes_stay_apart():
    script = (
        "import sys; from test_fingerprint import *\n"
        "print(*(on_lanes(run_cell(CELL.replace('13.0', n))['hook']) for n in sys.argv[1:]))"
    )
    assert "(np.float64(119.5), False)" in run(
        sys.executable, "-c", script, "14.0", cwd=ROOT / "tests"
    )
    assert on_lanes(run_cell()["hook"]) == (118.5, False)
    assert on_lanes(run_cell(CELL.replace("13.0", "14.0"))["hook"]) == (119.5, True)


def test_what_cannot_be_hashed_is_compiled_and_kept_off_the_disk(folder):
    settings = types.ModuleType("settings")
    settings.gain = 2.0

    def hook(x):
        alias = settings
        return alias.gain * x

    assert fingerprint(hook) is None is fingerprint(object())
    assert on_lanes(hook) == (8, False)
    settings.gain = 3.0
    assert on_lanes(hook) == (12, False)
    assert not list(folder.iterdir())


def test_a_helper_that_calls_itself_and_a_list():
    factors = [1.0, 2.0]

    def factorial(n):
        return 1 if n < 2 else n * factorial(n - 1)

    assert on_lanes(lambda x: factorial(4) * factors[1] * x) == (192, False)


def test_named_tuples_made_on_the_spot_are_cached_by_their_fields():
    def read(record):
        return record.a

    def call(*fields):
        compiled = kernel(read, key="0")
        return compiled(namedtuple("Record", fields)(1.0, 2.0)), bool(compiled.stats.cache_hits)

    assert [call("a", "b"), call("b", "a"), call("a", "b")] == [(1, False), (2, False), (1, True)]
