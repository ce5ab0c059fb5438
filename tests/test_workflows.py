"""Cobaya's own commands, run on the theory."""

import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from cobaya import run as cobaya_run
from cobaya.log import LoggedError
from cobaya.model import get_model
from cobaya.yaml import yaml_dump, yaml_load_file
from support import PLANCK, ROOT, SIMULATED, THEORY, environment_with, run

from nanocmb_theory.compiler.cache import cache_root, compiler_digest

NO_MPI = {"COBAYA_NOMPI": "1"}


def small_run(sampler, output=None):
    """Three parameters of the simulated likelihood, whose truth is PLANCK."""
    widths = {"omch2": 1e-4, "As": 2e-12, "ns": 1e-3}
    params = PLANCK | {"sigma8": None}
    for name, width in widths.items():
        centre = PLANCK[name]
        prior = {"min": centre - 30 * width, "max": centre + 30 * width}
        params[name] = {"prior": prior, "ref": [centre + width, width], "proposal": width}
    info = {"theory": {THEORY: None}, "likelihood": {SIMULATED: {"speed": 2000}}, "params": params}
    return info | {"sampler": sampler} | ({"output": str(output)} if output else {})


def chain_rows(path):
    """The complete rows of a chain file, as text."""
    return path.read_text().split("\n")[1:-1] if path.exists() else []


@pytest.mark.parametrize("drag", [False, True])
def test_mcmc(drag):
    options = {
        "max_samples": 40,
        "seed": 1,
        "drag": drag,
        "measure_speeds": False,
        "oversample_power": 0.7,
    }
    _, sampler = cobaya_run(small_run({"mcmc": options}))
    assert sampler.drag == drag
    assert [list(block) for block in sampler.blocks] == [["omch2"], ["As", "ns"]]
    assert sampler.samples()["sigma8"].mean() == pytest.approx(0.8113, abs=0.004)


def test_resume_after_a_kill(tmp_path):
    info = small_run({"mcmc": {"output_every": 1, "Rminus1_stop": 1e-9}}, tmp_path / "run")
    (tmp_path / "in.yaml").write_text(yaml_dump(info))
    chain, deadline = tmp_path / "run.1.txt", time.monotonic() + 300
    command = [sys.executable, "-m", "cobaya", "run", tmp_path / "in.yaml"]
    with subprocess.Popen(
        command, env=environment_with(**NO_MPI), stdout=subprocess.DEVNULL
    ) as job:
        while len(chain_rows(chain)) < 15 and job.poll() is None and time.monotonic() < deadline:
            time.sleep(0.1)
        job.kill()
    before = chain_rows(chain)
    assert len(before) >= 15
    info["sampler"]["mcmc"]["max_samples"] = len(before) + 10
    info["theory"][THEORY] = {"threads": 2}  # as on another machine
    (tmp_path / "in.yaml").write_text(yaml_dump(info))
    run(*command, "--resume", **NO_MPI)
    assert chain_rows(chain)[: len(before)] == before
    assert len(chain_rows(chain)) == len(before) + 10


def test_a_chain_stored_by_version_1_resumes(tmp_path):
    shutil.copytree(ROOT / "tests" / "stored_chain", tmp_path, dirs_exist_ok=True)
    before = chain_rows(tmp_path / "run.1.txt")
    info = yaml_load_file(str(tmp_path / "run.input.yaml")) | {"output": str(tmp_path / "run")}
    info["sampler"]["mcmc"]["max_samples"] = len(before) + 5
    cobaya_run(info, resume=True)
    assert chain_rows(tmp_path / "run.1.txt")[:-5] == before


def test_minimize():
    _, sampler = cobaya_run(small_run({"minimize": {"best_of": 1, "seed": 1}}))
    minimum = sampler.products()["minimum"]
    assert minimum["chi2"] < 0.1
    assert minimum["ns"] == pytest.approx(PLANCK["ns"], abs=1e-3)


def test_evaluate():
    truth = {name: PLANCK[name] for name in ("omch2", "As", "ns")}
    _, sampler = cobaya_run(small_run({"evaluate": {"override": truth}}))
    assert sampler.products()["sample"]["chi2"].iloc[0] < 0.05


def test_post(tmp_path):
    cobaya_run(small_run({"mcmc": {"max_samples": 12, "seed": 2}}, tmp_path / "run"))

    def post(suffix, added):
        return cobaya_run(
            {"output": str(tmp_path / "run"), "post": {"suffix": suffix, "add": added}}
        )

    _, result = post("more", {"params": {"rdrag": None}, "likelihood": {"H0.riess2020": None}})
    samples = result.samples(combined=True)
    assert samples["rdrag"].mean() == pytest.approx(147.1, abs=0.2)
    assert samples["chi2__H0.riess2020"].mean() == pytest.approx((5.84 / 1.3) ** 2, rel=1e-3)
    with pytest.raises(LoggedError, match="reion_exp_power"):
        post("other", {"params": {"reion_exp_power": 2.0, "zrei": None}})


@pytest.mark.slow
def test_doc_bib_and_install(tmp_path):
    (tmp_path / "in.yaml").write_text(yaml_dump(small_run({"mcmc": None})))
    assert "external_primordial_pk" in run("cobaya-doc", THEORY, **NO_MPI)
    assert "Moss, Adam" in run("cobaya-bib", tmp_path / "in.yaml", **NO_MPI)
    arguments = [tmp_path / "in.yaml", "-p", tmp_path / "packages", "--no-set-global"]
    assert "All requested components" in run("cobaya-install", *arguments, **NO_MPI)


@pytest.mark.slow
def test_two_mpi_ranks_write_one_cache(tmp_path):
    pytest.importorskip("mpi4py", reason="needs MPI: pip install '.[mpi]'")
    info = small_run({"mcmc": {"max_samples": 10}}, tmp_path / "run")
    (tmp_path / "in.yaml").write_text(yaml_dump(info))
    # The ranks race to compile a few kernels. A whole solver each would take minutes.
    cobaya_run(small_run({"evaluate": None}))
    shutil.copytree(
        cache_root() / compiler_digest(),
        tmp_path / "cache" / compiler_digest(),
        ignore=shutil.ignore_patterns("_project*", "_fill*", "*.partial"),
    )
    shared = {"NANOCMB_CACHE_DIR": tmp_path / "cache"}
    log = run("mpirun", "-n", 2, "cobaya-run", tmp_path / "in.yaml", **shared)
    assert log.count("Compiling") == 2
    # What two writers left behind is whole, and gives the answers that the ranks got.
    rows = [np.loadtxt(tmp_path / f"run.{rank}.txt")[-1] for rank in (1, 2)]
    code = "import nanocmb_theory as n; s = n.solve(omch2={}, As={}, ns={}, kmax=0)"
    code += "; s.lensed; print(s.derived('sigma8'))"
    for row in rows:
        printed = run(sys.executable, "-c", code.format(*row[2:5]), **shared)
        assert float(printed) == pytest.approx(row[5])


@pytest.mark.parametrize(
    ("name", "steps", "highest_chi2"),
    [
        ("planck_lite", 30, 620),
        ("planck_lowl", 30, 620),
        ("planck_lite_feature", 8, 650),
        ("planck_desi", 30, 690),
        ("planck_desi_mnu", 30, 690),
        ("planck_desi_w0wa", 30, 690),
    ],
)
@pytest.mark.slow
def test_shipped_inputs(data_path, tmp_path, monkeypatch, name, steps, highest_chi2):
    monkeypatch.chdir(tmp_path)
    info = yaml_load_file(str(ROOT / "yaml" / f"{name}.yaml"))
    # The low-multipole data are not part of the test data.
    info["likelihood"] = {n: v for n, v in info["likelihood"].items() if "lowl" not in n}
    info["sampler"]["mcmc"] |= {"max_samples": steps, "seed": 1}
    _, sampler = cobaya_run(info, packages_path=data_path)
    assert sampler.samples()["chi2"].min() < highest_chi2
    assert (tmp_path / "chains" / f"{name}.1.txt").exists()


@pytest.mark.filterwarnings("error::nanocmb_theory.AccuracyWarning")
@pytest.mark.slow
def test_the_feature_input_has_converged_at_the_edge_of_its_prior(data_path):
    def chi2(**settings):
        info = yaml_load_file(str(ROOT / "yaml" / "planck_lite_feature.yaml"))
        info["theory"]["nanocmb_theory.NanoCMB"]["extra_args"] |= settings
        model = get_model(info, packages_path=data_path)
        planck = [0.02236, 0.1202, 1.0409, 0.0544, 3.045, 0.965]
        points = [[*planck, 0.2, omega, phi, 1.0] for omega in (10, 30) for phi in (1.6, 4.7)]
        return -2 * np.array([model.loglike(point, return_derived=False) for point in points])

    np.testing.assert_allclose(chi2(), chi2(accuracy=4, lSampleBoost=2), rtol=0, atol=0.2)


def test_bao_alone(data_path):
    params = {"ombh2": 0.02237, "omch2": 0.1171, "H0": 68.6}
    likelihood = dict.fromkeys(["bao.desi_dr2"])
    ours, theirs = (
        get_model(
            {"theory": {code: None}, "likelihood": likelihood, "params": params},
            packages_path=data_path,
        ).loglike({})[0]
        for code in (THEORY, "camb")
    )
    assert ours == pytest.approx(theirs, abs=0.002)
