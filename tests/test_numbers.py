"""A number in NAME=VALUE or in a cosmology's file is what Python's `float` makes of it."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nanocmb_theory import InputError
from nanocmb_theory.cli import main
from nanocmb_theory.validation.inputs import read_assignments, read_cosmology, read_yaml

SPELLINGS = ["-.9", "+.9", ".5e3", "-.5E-3", "070", "-070", "080", "7.", "2e-9", "1_000", "-inf"]


@pytest.mark.parametrize("text", SPELLINGS)
def test_settings_lists_and_files_agree_with_float(text, tmp_path):
    (tmp_path / "mine.yaml").write_text(f"a: {text}  # mine\nb: [{text}, 1]\n")
    expected = {"a": float(text), "b": [float(text), 1]}
    assert read_assignments([f"a={text}", f"b=[{text},1]"]) == expected
    assert read_cosmology(tmp_path / "mine.yaml", []) == expected


@given(
    st.from_regex(
        r"[-+]?([0-9]{1,6}\.?[0-9]{0,4}|\.[0-9]{1,4})([eE][-+]?[0-9]{1,2})?", fullmatch=True
    )
)
def test_any_decimal_is_read(text):
    assert read_assignments([f"a={text}"]) == {"a": float(text)}


@pytest.mark.parametrize(
    ("text", "value"),
    [("010", 10), ("1e1", 10.0), (".inf", math.inf), ("null", None), ("true", True)]
    + [("ppf", "ppf"), ("'070'", "070"), ("0x46", "0x46"), ("1:10", "1:10"), ("1:10.5", "1:10.5")],
)
def test_other_values_keep_their_type(text, value):
    found = read_assignments([f"a={text}"])["a"]
    assert (found, type(found)) == (value, type(value))


def test_a_value_that_yaml_cannot_build_is_refused():
    with pytest.raises(InputError, match="H0=2020-13-45"):
        read_assignments(["H0=2020-13-45"])


def test_a_cobaya_input_is_read_as_cobaya_run_reads_it(tmp_path):
    (tmp_path / "in.yaml").write_text("seed: 070\n")
    assert read_yaml(tmp_path / "in.yaml") == {"seed": 56}


def test_the_command_solves_the_numbers_given(tmp_path, capsys):
    def spectra(*settings):
        return main(["spectra", "--lmax=100", "--force", f"--out={tmp_path}", "--set", *settings])

    tables = []
    for settings in (["H0=070", "w=-.9"], ["H0=70", "w=-0.9"]):
        assert spectra(*settings) == 0
        tables.append(np.loadtxt(tmp_path / "spectra.txt"))
    np.testing.assert_array_equal(*tables)
    assert spectra("H0=1:10") == 2
    assert "H0 must be a number, not '1:10'" in capsys.readouterr().err


def test_a_cosmology_may_come_from_another_folder(tmp_path):
    (tmp_path / "base").mkdir()
    (tmp_path / "base" / "planck.yaml").write_text("H0: 67\n")
    (tmp_path / "mine.yaml").write_text("!defaults [base/planck]\n")
    assert read_cosmology(tmp_path / "mine.yaml", ["w=-.9"]) == {"H0": 67, "w": -0.9}
