"""FastMCMC goes on from a kill in its set-up, from torn files, and from an earlier version's."""

import errno
import logging
import shutil

import numpy as np
import pytest
from cobaya import run as cobaya_run
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file
from support import ROOT
from test_sampler import FAST, QUICK, bell

from nanocmb_theory import FastMCMC


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    return folder, cobaya_run(bell(folder / "run"))[1]


@pytest.mark.parametrize("share", [0.1, 0.8])
def test_a_kill_loses_none_of_the_set_up(finished, tmp_path, monkeypatch, caplog, share):
    whole, evaluate = finished[1], FastMCMC._log_density
    done = int(share * whole._evaluations)

    def mortal(self, point):
        if self._evaluations == done:
            raise KeyboardInterrupt
        return evaluate(self, point)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(FastMCMC, "_log_density", mortal)
        cobaya_run(bell(tmp_path / "run"))
    with (tmp_path / "run.setup.values1.bin").open("ab") as file:
        file.write(b"torn")
    with caplog.at_level(logging.INFO):
        resumed = cobaya_run(bell(tmp_path / "run", seed=2), resume=True)[1]
    assert resumed.converged and "best log-posterior" in caplog.text
    assert resumed._evaluations <= whole._evaluations - done + 1
    assert resumed._lesson.cost == pytest.approx(whole._lesson.cost)
    assert not list(tmp_path.glob("*.setup.*"))


def test_the_evidence_survives_resuming(finished, tmp_path):
    folder, first = finished
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    again = cobaya_run(bell(tmp_path / "run"), resume=True)[1].products()
    assert (again["logZ"], again["logZstd"]) == (first.logZ, first.logZstd)
    longer = cobaya_run(bell(tmp_path / "run", effective_samples=900), resume=True)[1]
    np.testing.assert_array_equal(longer._tried[: len(first._tried)], first._tried)
    assert abs(longer.logZ - np.log(2 * np.pi / 40**2)) < 4 * longer.logZstd < 0.1


@pytest.mark.parametrize("end", [0, 37, 600])
def test_a_torn_updated_yaml_is_named_and_made_again(finished, tmp_path, caplog, end):
    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    updated, rows = tmp_path / "run.updated.yaml", np.loadtxt(tmp_path / "run.1.txt")
    updated.write_bytes(updated.read_bytes()[:end])
    other = bell(tmp_path / "run") | {"likelihood": {"bell": "lambda x, y: -x*x - y*y"}}
    with pytest.raises(LoggedError, match="not compatible"):
        cobaya_run(other, resume=True)
    assert "run.updated.yaml is empty or torn" in caplog.text
    assert cobaya_run(bell(tmp_path / "run"), resume=True)[1].converged
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "run.1.txt"), rows)


def test_with_no_stored_input_left_the_cause_is_named(finished, tmp_path):
    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    for name in ("updated", "input"):
        (tmp_path / f"run.{name}.yaml").write_text("")
    with pytest.raises(LoggedError, match="run.updated.yaml is empty or torn"):
        cobaya_run(bell(tmp_path / "run"), resume=True)


def test_a_read_only_folder_is_named(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr("cobaya.output.open", refuse, raising=False)
    with pytest.raises(LoggedError, match="output folder .* read-only"):
        cobaya_run(bell(tmp_path / "run"))


@pytest.mark.parametrize("name", ["bell", "ridge"])
def test_chains_of_the_first_version_resume(tmp_path, name):
    """Made by validation/make_stored_fast_chains.py. The ridge's rows lack one of its tails."""
    shutil.copytree(ROOT / "tests" / "stored_fast_chains", tmp_path, dirs_exist_ok=True)
    before = np.loadtxt(tmp_path / f"{name}.1.txt")
    info = yaml_load_file(str(tmp_path / f"{name}.input.yaml"))
    info["sampler"][FAST] = QUICK | {"max_samples": 600}
    sampler = cobaya_run(info, output=str(tmp_path / name), resume=True)[1]
    after = np.loadtxt(tmp_path / f"{name}.1.txt")
    np.testing.assert_array_equal(after[:100], before)
    assert len(after) > 100
    assert sampler.converged == (name == "bell")
    assert (sampler._lesson.earlier_rows_miss > 1) == (name == "ridge")
