"""Components in Cobaya: the user's own, and the models that we ship.

The likelihoods here need only the background, so that no new system of equations is compiled.
"""

import logging
import sys

import numpy as np
import pytest
from cobaya import run as cobaya_run
from cobaya.log import LoggedError
from cobaya.yaml import yaml_dump
from support import PLANCK, THEORY, evaluated, model_for, run

from nanocmb_theory import models, solve
from nanocmb_theory.components import Dust, Fluid, Parameter
from nanocmb_theory.inputs import catalogue

HUBBLE = {"Hubble": {"z": [1.0]}}
FREE = {"prior": [-10, 100]}
AXION = {"fde_zc": 0.1, "zc": 3500.0, "theta_i": 2.8}
EARLY = {"dark_energy_model": "EarlyQuintessence"}
SOURCE = """
from nanocmb_theory.components import Dust, Parameter

class Gravel(Dust):
    omgravelh2 = Parameter(0.0, (0, 1))
    derived = ("gravel_percent",)

    def density(self, a):
        return self.omgravelh2 / a**3

    def gravel_percent(self):
        return 100 * self.omgravelh2
"""


class Sand(Dust):
    """As if defined in a notebook. Its parameter has a name that one of CAMB's options has too."""

    f = Parameter(0.0, (0, 1))
    grain = Parameter("fine", choices=("fine", "coarse"))

    def density(self, a):
        return self.f * (2 if self.grain == "coarse" else 1) / a**3


class Vacuum(Fluid):
    closes_budget = True

    def w(self, a):
        return np.full_like(a, -0.9)


def chain_input(folder, component, name, samples):
    params = PLANCK | {name: {"prior": [0, 0.02], "proposal": 0.005}, "omegam": None}
    likelihood = {"external": "lambda _self: 0.0", "requires": HUBBLE}
    return {
        "theory": {THEORY: {"extra_args": {"components": [component]}}},
        "likelihood": {"flat": likelihood},
        "params": params,
        "sampler": {"mcmc": {"max_samples": samples, "measure_speeds": False}},
        "output": str(folder / "run"),
    }


def matter_beside(extra):
    return solve().derived("omegam") + extra / 0.6736**2


@pytest.mark.parametrize("where", ["working folder", "python_path"])
def test_a_class_in_the_users_file(tmp_path, monkeypatch, where):
    (tmp_path / "quarry.py").write_text(SOURCE)
    monkeypatch.delitem(sys.modules, "quarry", raising=False)
    block = {"extra_args": {"components": ["quarry.Gravel"]}}
    if where == "python_path":
        block["python_path"] = str(tmp_path)
    else:
        monkeypatch.chdir(tmp_path)
    params = {"omgravelh2": FREE, "As": FREE, "gravel_percent": None, "omegam": None}
    model = model_for(HUBBLE, params, **block)
    derived = model.logposterior({"omgravelh2": 0.01, "As": 2e-9}, as_dict=True)["derived"]
    assert derived == pytest.approx({"gravel_percent": 1, "omegam": matter_beside(0.01)})
    assert model.logpost({"omgravelh2": 2.0, "As": 2e-9}) == -np.inf
    assert model.get_param_blocking_for_sampler()[0] == [["omgravelh2"], ["As"]]


@pytest.mark.slow
def test_a_users_class_under_mpi_and_on_resume(tmp_path):
    pytest.importorskip("mpi4py", reason="needs MPI: pip install '.[mpi]'")
    (tmp_path / "quarry.py").write_text(SOURCE)
    info = chain_input(tmp_path, "quarry.Gravel", "omgravelh2", 4)
    (tmp_path / "in.yaml").write_text(yaml_dump(info))
    longer = {"sampler": {"mcmc": {"max_samples": 7}}}
    code = f"from cobaya import run; run('in.yaml'); run('in.yaml', resume=True, override={longer})"
    run("mpirun", "-n", 2, sys.executable, "-P", "-c", code, cwd=tmp_path)
    for rank in (1, 2):
        rows = np.loadtxt(tmp_path / f"run.{rank}.txt")
        assert len(rows) == 7
        np.testing.assert_allclose(rows[:, 3], matter_beside(rows[:, 2]), rtol=1e-6)


def test_a_class_object_runs_resumes_and_is_post_processed(tmp_path):
    cobaya_run(chain_input(tmp_path, Sand, "f", 4))
    cobaya_run(chain_input(tmp_path, Sand, "f", 7), resume=True)
    post = {"suffix": "more", "add": {"params": {"omegac": None}}}
    samples = cobaya_run({"output": str(tmp_path / "run"), "post": post})[1].samples(combined=True)
    assert len(samples) == 7
    np.testing.assert_allclose(samples["omegac"], (0.12 + samples["f"]) / 0.6736**2, rtol=1e-6)


def test_a_components_options_and_defaults(caplog):
    with caplog.at_level(logging.INFO):
        extra_args = {"components": [Sand], "f": 0.01}
        fine = evaluated({"omegam": None}, extra_args=extra_args)
    assert "the model's default: grain = fine." in caplog.text
    coarse = evaluated({"omegam": None}, extra_args=extra_args | {"grain": "Coarse"})
    assert fine.get_param("omegam") == pytest.approx(matter_beside(0.01))
    assert coarse.get_param("omegam") == pytest.approx(matter_beside(0.02))


@pytest.mark.parametrize("model", models.SHIPPED)
def test_each_number_of_a_shipped_model_can_be_sampled(model):
    extra_args = {model.selected_by[0]: model.selected_by[1][0]} if model.selected_by else {}
    required = {rule.name: rule.default for rule in model.parameters().values() if rule.required}
    theory = model_for(HUBBLE, required, extra_args=extra_args).theory
    supported = {name for part in theory.values() for name in part.get_can_support_params()}
    assert {
        name for name, rule in catalogue.declared((model,)).items() if rule.is_number
    } <= supported
    assert set(model.derived) <= set(theory[THEORY].get_can_provide_params())


@pytest.mark.parametrize(
    ("params", "extra_args"),
    [
        (AXION, EARLY),
        ({"varying_me": 1.02}, {}),
        ({"N_idr": 0.3}, {"idr_nature": "fluid"}),
        ({"DM_annihilation_efficiency": 3e-24}, {}),
    ],
    ids=str,
)
def test_giving_its_parameters_switches_a_model_on(params, extra_args):
    ours = evaluated({"zstar": None}, params, extra_args=extra_args).get_param("zstar")
    assert ours == solve(**params, **extra_args).derived("zstar") != solve().derived("zstar")


def test_the_arguments_of_a_models_function_are_sampled():
    extra_args = {"ionization_change": "lambda z, bump: bump * np.exp(-((z - 1100) / 100) ** 2)"}
    model = model_for({"zstar": None}, {"bump": FREE}, extra_args=extra_args)
    model.logposterior([0.1])
    expected = solve(ionization_change=lambda z: 0.1 * np.exp(-(((z - 1100) / 100) ** 2)))
    assert model.provider.get_param("zstar") == expected.derived("zstar")


@pytest.mark.parametrize(
    ("wants", "params", "extra_args", "words"),
    [
        (HUBBLE, {}, {"components": ["no_such_module.Thing"]}, "Cannot import.*no_such_module"),
        (HUBBLE, {}, {"components": "quarry.Gravel"}, "must be a list"),
        (HUBBLE, {"f": 3.0}, {"components": [Sand]}, "f = 3 is outside"),
        (HUBBLE, {"w": FREE}, {"components": [Vacuum]}, "w belongs to a model that your component"),
        (HUBBLE, {"fde_zc": FREE}, {}, "fde_zc needs dark_energy_model: EarlyQuintessence"),
        (HUBBLE, {}, {"theta_i": 2.8}, "theta_i needs dark_energy_model"),
        (HUBBLE, {}, {"m": 1e-53}, "m needs dark_energy_model"),
        (HUBBLE, {"fde_zc": FREE}, EARLY, "EarlyQuintessence needs zc, theta_i"),
        (HUBBLE, AXION, EARLY | {"use_zc": False}, "use_zc: False"),
        (HUBBLE, {"axion_mass": None}, {}, "axion_mass is derived by EarlyQuintessence"),
        (HUBBLE, {}, {"Recomb.n_shells": 5}, "needs recombination_model: CosmoRec"),
    ],
)
def test_mistakes_stop_at_start_up(wants, params, extra_args, words):
    with pytest.raises(LoggedError, match=words):
        model_for(wants, params, extra_args=extra_args)
