"""What several test files share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from cobaya.likelihood import Likelihood
from cobaya.model import get_model

ROOT = Path(__file__).resolve().parent.parent
THEORY = "nanocmb_theory.NanoCMB"
PLANCK = {"ombh2": 0.02237, "omch2": 0.12, "H0": 67.36, "tau": 0.0544, "As": 2.1e-9, "ns": 0.9649}
PLIK_LITE = "planck_2018_highl_plik.TTTEEE_lite_native"
SIMULATED = "nanocmb_theory.validation.demo.likelihood.SimulatedPlanck"


def reference(name):
    """The parameters and converged CAMB results of a case of validation/make_references.py."""
    with np.load(ROOT / "tests" / "references" / f"{name}.npz") as stored:
        return json.loads(str(stored["parameters"])), dict(stored)


def plotted(spectra):
    """D_l, and the potential as CAMB scales it."""
    factor = spectra.ell * (spectra.ell + 1.0) / (2 * np.pi)
    result = {name: factor * getattr(spectra, name) for name in ("tt", "ee", "bb", "te")}
    return result | {"pp": 2 * np.pi * factor**2 * spectra.pp}


def worst(ours, theirs):
    """The largest relative difference."""
    return np.max(np.abs(np.asarray(ours) / theirs - 1))


class Asks(Likelihood):
    """Asks for `wants`, and is flat."""

    wants: dict = {}

    def get_requirements(self):
        return self.wants

    def logp(self, **_):
        return 0.0


def model_for(wants, params=None, theory=THEORY, **options):
    """A model at Planck's values. A parameter set to ... is left out."""
    values = {name: v for name, v in (PLANCK | (params or {})).items() if v is not ...}
    likelihood = {"asks": {"class": Asks, "wants": wants}}
    return get_model({"theory": {theory: options}, "likelihood": likelihood, "params": values})


def evaluated(*arguments, **options):
    """The provider of `model_for`, with its results computed."""
    model = model_for(*arguments, **options)
    assert np.isfinite(model.logposterior({}).logpost)
    return model.provider


def run(*command, timeout=500, cwd=None, **environment):
    """Run a command of this environment's, which must succeed. Returns all that it printed."""
    done = subprocess.run(
        [str(word) for word in command],
        env=environment_with(**environment),
        cwd=cwd,
        text=True,
        timeout=timeout,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        check=False,
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


def environment_with(**changes):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return os.environ | {"PATH": path} | {name: str(value) for name, value in changes.items()}
