"""The command line: `nanocmb spectra`, the input reader, and what bad input gives."""

import io
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from nanocmb_theory import solve
from nanocmb_theory.cli import COMMANDS, _parser, main
from nanocmb_theory.validation.inputs import read_cosmology

MCMC_INPUT = """
theory: {camb: null}
likelihood: {one: null}
params: {H0: {prior: {min: 60, max: 70}}}
"""


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_lists_every_command_without_importing_any():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "nanocmb_theory", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert all(summary in run.stdout for _, summary in COMMANDS.values())
    assert "nanocmb_theory.commands" not in run.stderr


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command, capsys):
    with pytest.raises(SystemExit) as stop:
        main([command, "--help"])
    assert stop.value.code == 0
    assert f"usage: nanocmb {command}" in capsys.readouterr().out


def test_output_need_not_be_utf8(monkeypatch):
    written = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written, "ascii", write_through=True))
    assert main(["spectra", "--lmax", "100", "--out", "ΛCDM"]) == 0
    assert "ΛCDM" in written.getvalue().decode()


def test_spectra_writes_what_the_solver_computes(tmp_path):
    (tmp_path / "mine.yaml").write_text("H0: 60\nAs: 2e-9\n")
    assert main(["spectra", "mine.yaml", "--set", "H0=70", "--lmax", "900", "--out", "out"]) == 0

    table = np.genfromtxt("out/spectra.txt", names=True, skip_header=2)
    solution = solve(H0=70, As=2e-9, lmax=900)
    ell = np.arange(2, 901)
    factor = ell * (ell + 1) / (2 * np.pi)
    np.testing.assert_array_equal(table["ell"], ell)
    for column, expected in [
        ("te", factor * solution.lensed.te[2:]),
        ("unlensed_ee", factor * solution.unlensed.ee[2:]),
        ("pp", factor * ell * (ell + 1) * solution.lensed.pp[2:]),
    ]:
        np.testing.assert_allclose(table[column], expected, rtol=1e-5)
    with Image.open("out/spectra.png") as image:
        assert image.width > 1000


def test_results_are_replaced_only_on_request(tmp_path, capsys):
    result = tmp_path / "spectra.txt"
    result.write_text("precious")
    assert main(["spectra", "--out", "."]) == 2
    assert "--force" in capsys.readouterr().err
    assert result.read_text() == "precious"
    assert main(["spectra", "--out", ".", "--force"]) == 0
    assert np.loadtxt(result)[-1, 0] == 2508


@pytest.mark.parametrize(
    "content",
    [
        b"As: 2.0e-9\nH0: 70\n",
        b"As: 2e-9\nH0: 70",
        b"\xef\xbb\xbfAs: 2e-9\r\nH0: 70\r\n",
        b"# mine\rAs: 2E-9 \r\rH0: 70.0\r",
    ],
)
def test_files_read_the_same_however_they_were_saved(content, tmp_path):
    (tmp_path / "mine.yaml").write_bytes(content)
    assert read_cosmology(tmp_path / "mine.yaml", []) == {"As": 2e-9, "H0": 70}


@pytest.mark.parametrize(
    ("words", "content", "cause"),
    [
        ("spectra absent.yaml", "", "absent.yaml"),
        ("spectra in.yaml", "", "name: value"),
        ("spectra in.yaml", "H0: 70\n  ns: 1\n", "line 2"),
        ("spectra in.yaml", "H0: 70\nH0: 60\n", "H0"),
        ("spectra in.yaml", MCMC_INPUT, "Cobaya input"),
        ("spectra in.yaml", "H0:\n", "H0 has no value"),
        ("spectra --set H0", "", "NAME=VALUE"),
        ("spectra --set nnuu=3", "", "nnuu"),
        ("spectra --set H0=seventy", "", "seventy"),
        ("spectra --set ombh2=-0.02", "", "ombh2"),
        ("spectra --lmax 1000000", "", "lmax"),
        ("spectra --out in.yaml", "", "in.yaml"),
        ("compare --set ombh2=.nan", "", "ombh2"),
        ("compare --set H0=70 cosmomc_theta=0.0104", "", "cosmomc_theta"),
        ("compare --set H0=70 --models", "", "--models"),
        ("ab in.yaml", "H0: 70\n", "likelihood"),
        ("ab in.yaml", MCMC_INPUT.replace("camb", "other_code"), "camb"),
        ("ab in.yaml", MCMC_INPUT.replace("one", "no_such_likelihood"), "no_such_likelihood"),
        ("ab in.yaml", MCMC_INPUT + "sampler: {minimize: null}", "minimize"),
        ("ab in.yaml", MCMC_INPUT + "sampler: {mcmc: {Rminus1_stop: small}}", "Rminus1_stop"),
        ("ab in.yaml", MCMC_INPUT.replace("camb: null", "camb: {extra_args: 3}"), "extra_args"),
        ("ab in.yaml --chain nowhere/run", MCMC_INPUT, "nowhere/run"),
        ("ab in.yaml --samples 1", MCMC_INPUT, "--samples"),
    ],
)
def test_bad_input_gives_one_line_that_names_the_cause(words, content, cause, tmp_path, capsys):
    (tmp_path / "in.yaml").write_text(content)
    assert main(words.split()) == 2
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 1, lines
    assert cause in lines[0]


@pytest.mark.parametrize(
    ("command", "option"), [("spectra", "lmax"), ("ab", "samples"), ("bench", "seeds")]
)
def test_a_count_is_what_float_makes_of_it(command, option, capsys):
    def parsed(text):
        return getattr(_parser(command).parse_args([command, f"--{option}={text}"]), option)

    counts = [parsed(text) for text in ("300", "0300", "3e2", "300.", "+.3e3")]
    assert counts == [300] * 5 and {type(count) for count in counts} == {int}
    for text in ("300.5", "nan", "inf", "0x12c"):
        with pytest.raises(SystemExit, match="2"):
            parsed(text)
        assert f"--{option}" in capsys.readouterr().err
