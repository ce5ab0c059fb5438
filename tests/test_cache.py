"""Whatever happens to the cache of compiled kernels, the answer is the same."""

import errno
import os
import pathlib
import re
import shutil
import sys

import numba
import pytest
from numba.core.compiler import CompileResult
from numba.extending import is_jitted
from support import ROOT, run

from nanocmb_theory.compiler import cache, numba_internals
from nanocmb_theory.compiler.fingerprint import fingerprint
from nanocmb_theory.compiler.jit import kernel
from nanocmb_theory.compiler.references import PACKAGE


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
    unpickled, rebuild = [], numba_internals.rebuild
    monkeypatch.setattr(numba_internals, "rebuild", lambda *a: unpickled.append(a) or rebuild(*a))
    assert (call_fresh(), len(unpickled)) == ((6, False), 0)
    assert (call_fresh(), len(unpickled)) == ((6, True), 1)


@pytest.mark.parametrize(
    ("function", "code"), [("write_bytes", errno.EROFS), ("replace", errno.ENOSPC)]
)
def test_a_read_only_or_full_disk(folder, monkeypatch, capsys, function, code):
    def fail(*_, **__):
        raise OSError(code, "refused")

    monkeypatch.setattr(os if function == "replace" else pathlib.Path, function, fail)
    assert call_fresh() == (6, False)
    assert "Set NANOCMB_CACHE_DIR" in capsys.readouterr().err
    assert not [path for path in folder.rglob("*") if path.is_file()]


def test_a_cache_folder_that_cannot_exist(folder, monkeypatch):
    (folder / "file").touch()
    monkeypatch.setenv("NANOCMB_CACHE_DIR", str(folder / "file" / "below"))
    assert call_fresh() == (6, False)


def test_files_follow_the_umask(folder):
    before = os.umask(0o027)
    try:
        call_fresh()
    finally:
        os.umask(before)
    (path,) = folder.glob("*/*.kernel")
    assert (path.stat().st_mode & 0o777, path.parent.stat().st_mode & 0o777) == (0o640, 0o750)


def test_only_our_own_files_are_pruned_and_only_when_long_unused(folder):
    call_fresh()
    (in_use,) = folder.glob("*/*.kernel")
    name = f"kernel-{'0' * 16}.kernel"
    old = [folder / ("a" * 20) / name, folder / ("a" * 20) / "tmp_x.partial", in_use.parent / name]
    foreign = [folder / "camb" / name, folder / ("b" * 20) / "notes.txt", folder / name]
    recent = folder / ("c" * 20) / name
    for path in [*old, *foreign, recent]:
        path.parent.mkdir(exist_ok=True)
        path.touch()
    (folder / ("d" * 20)).symlink_to(folder / "camb")
    for path in set(folder.rglob("*")) - {recent}:
        os.utime(path, (0, 0))
    assert call_fresh() == (6, True)
    cache.prune.cache_clear()
    kernel(triple)(1)  # Writes a new file.
    assert all(path.exists() for path in [in_use, recent, *foreign])
    assert not any(path.exists() for path in [*old, old[0].parent])


@pytest.mark.parametrize("private", ["_reduce", "_rebuild", "_cache"])
def test_a_numba_with_other_internals_runs_uncached_and_says_so(
    folder, monkeypatch, capsys, private
):
    if private == "_rebuild":
        call_fresh()
    if private == "_cache":
        monkeypatch.setattr(numba_internals, "attach_cache", lambda dispatcher, *_: dispatcher._x)
    else:
        monkeypatch.delattr(CompileResult, private)
    assert call_fresh() == (6, False)
    assert f"The cache does not work with numba {numba.__version__}" in capsys.readouterr().err


def test_one_file_uses_the_private_parts_of_numba():
    private = re.compile(r"numba\.core|llvmlite\.binding|\b_nrt\b|\._cache\b")
    sources = (ROOT / "nanocmb_theory").rglob("*.py")
    users = [path.name for path in sources if private.search(path.read_text("utf-8"))]
    assert users == ["numba_internals.py"]


def test_an_upgrade_of_numba_changes_the_folder(monkeypatch):
    before = cache.compiler_digest()
    monkeypatch.setattr(numba, "__version__", "99")
    assert cache.compiler_digest.__wrapped__() != before


def test_every_kernel_of_the_solver_has_a_fingerprint():
    modules = [module for name, module in sys.modules.items() if name.startswith("nanocmb_theory")]
    kernels = [item for module in modules for item in vars(module).values() if is_jitted(item)]
    assert len(kernels) > 10
    assert [item for item in kernels if not fingerprint(item)] == []


def test_a_constant_changed_during_a_run_does_not_reach_the_disk(folder):
    names = {"__name__": f"{PACKAGE}.example", "GAIN": 2}
    exec("def gain(): return GAIN", names)
    assert fingerprint(names["gain"])
    names["GAIN"] = 3
    assert kernel(names["gain"])() == 3
    assert not list(folder.iterdir())


FORK = """
import os, signal, threading, numba
from nanocmb_theory.compiler.jit import kernel
from nanocmb_theory.numerics.lazy import cached_property

inside, forking = threading.Event(), threading.Event()
os.register_at_fork(before=forking.set)

def slow(): ...

@numba.extending.overload(slow)
def compile_slowly():
    inside.set()
    forking.wait()
    threading.Event().wait(0.1)
    return lambda: 1

class Stage:
    @cached_property
    def result(self):
        return self.work()

first, second = Stage(), Stage()
first.work = lambda: (kernel(lambda: slow(), key=None)(), threading.Event().wait(1))
second.work = kernel(lambda: 7, key=None)
threading.Thread(target=lambda: first.result, daemon=True).start()
inside.wait()
if not os.fork():
    signal.alarm(60)
    os._exit(second.result)
print("child gave", os.waitstatus_to_exitcode(os.wait()[1]))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_while_another_thread_compiles_in_a_stage_does_not_hang():
    assert "child gave 7" in run(sys.executable, "-c", FORK)


def test_an_edit_to_another_file_compiles_the_kernels_that_it_reaches_and_no_others(tmp_path):
    shutil.copytree(ROOT / "nanocmb_theory", tmp_path / "nanocmb_theory")
    code = "import nanocmb_theory; print(nanocmb_theory.solve().derived('zstar'))"

    def z_star():
        output = run(sys.executable, "-c", code, cwd=tmp_path, NANOCMB_CACHE_DIR=tmp_path / "cache")
        return float(output.split()[-1]), len(list(tmp_path.glob("cache/*/*.kernel")))

    before, files = z_star()
    assert before == pytest.approx(1089.907, abs=0.01)
    atoms = tmp_path / "nanocmb_theory" / "physics" / "thermal" / "recfast_atoms.py"
    atoms.write_text(atoms.read_text("utf-8").replace("H_FUDGE = 1.125", "H_FUDGE = 1.5"), "utf-8")
    after, more_files = z_star()
    assert after > 1091
    assert files < more_files < 2 * files
