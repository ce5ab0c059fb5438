"""Whatever happens to the cache of compiled kernels, the answer is the same."""

import errno
import shutil
import sys

import numba
import pytest
from support import ROOT, run

from nanocmb_theory.numerics import cache
from nanocmb_theory.numerics.jit import kernel


def triple(x):
    return 3 * x


def call_fresh():
    """The result of a new dispatcher, as in a new process, and whether it came from the cache."""
    dispatcher = kernel(triple)
    return dispatcher(2.0), bool(dispatcher.stats.cache_hits)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NANOCMB_CACHE_DIR", str(tmp_path))
    cache._announce.cache_clear()
    return tmp_path


def test_the_first_run_says_that_it_compiles_and_the_second_does_not(folder, capsys):
    assert call_fresh() == (6, False)
    assert "Compiling" in capsys.readouterr().err
    cache._announce.cache_clear()
    assert call_fresh() == (6, True)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:900] + bytes([content[900] ^ 1]) + content[901:],
        lambda content: b"not a kernel" * 100,
    ],
)
def test_a_damaged_file_is_never_unpickled_and_is_replaced(folder, monkeypatch, damage):
    call_fresh()
    (path,) = folder.glob("*/*triple*.kernel")
    path.write_bytes(damage(path.read_bytes()))
    assert cache.read_checked(path) is None
    assert call_fresh() == (6, False)
    assert call_fresh() == (6, True)


@pytest.mark.parametrize(
    ("function", "code"), [("mkstemp", errno.EROFS), ("replace", errno.ENOSPC)]
)
def test_a_read_only_or_full_disk(folder, monkeypatch, capsys, function, code):
    def fail(*_, **__):
        raise OSError(code, "refused")

    monkeypatch.setattr(cache.tempfile if function == "mkstemp" else cache.os, function, fail)
    assert call_fresh() == (6, False)
    assert "Set NANOCMB_CACHE_DIR" in capsys.readouterr().err
    assert not [path for path in folder.rglob("*") if path.is_file()]


def test_a_cache_folder_that_cannot_exist(folder, monkeypatch):
    (folder / "file").touch()
    monkeypatch.setenv("NANOCMB_CACHE_DIR", str(folder / "file" / "below"))
    assert call_fresh() == (6, False)


def test_an_upgrade_of_numba_changes_the_folder(monkeypatch):
    monkeypatch.setattr(numba, "__version__", "99")
    assert cache.source_digest.__wrapped__() != cache.source_digest()


def test_an_edit_to_another_file_reaches_a_cached_kernel(tmp_path):
    shutil.copytree(ROOT / "nanocmb_theory", tmp_path / "nanocmb_theory")
    code = "import nanocmb_theory; print(nanocmb_theory.solve().derived('zstar'))"

    def z_star():
        output = run(sys.executable, "-c", code, cwd=tmp_path, NANOCMB_CACHE_DIR=tmp_path / "cache")
        return float(output.split()[-1])

    assert z_star() == pytest.approx(1089.907, abs=0.01)
    atoms = tmp_path / "nanocmb_theory" / "physics" / "atoms.py"
    atoms.write_text(atoms.read_text("utf-8").replace("H_FUDGE = 1.125", "H_FUDGE = 1.5"), "utf-8")
    assert z_star() > 1091
