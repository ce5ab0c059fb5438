"""`source_Cl` in Cobaya: its keys, factors and switches are those of the wrapper of CAMB."""

import logging

import numpy as np
import pytest
from cobaya.log import LoggedError
from cobaya.model import get_model
from source_cases import gaussian
from support import PLANCK, THEORY, Asks, evaluated, model_for, worst

from nanocmb_theory import pipeline, solve
from nanocmb_theory.validation.bench import galaxies, timers

LENS, SHEAR = gaussian("counts", 0.6, 0.1, bias=1.4, dlog10Ndm=1), gaussian("lensing", 1.0, 0.2)
BOTH = {"lens": LENS, "shear": SHEAR}


def asking(**request):
    return {"source_Cl": {"sources": BOTH, "lmax": 400} | request}


def direct(**arguments):
    ell = np.arange(2, 401)
    cl = solve(**PLANCK).source_spectra(BOTH, 400, **arguments)["lens", "shear"][2:]
    return ell * (ell + 1) * cl / (2 * np.pi)


@pytest.mark.slow
def test_against_cobayas_camb():
    wants = asking(lmax=100, sources={"a": gaussian("counts", 1, 0.3), "b": SHEAR})
    ours, theirs = (evaluated(wants, theory=code).get_source_Cl() for code in (THEORY, "camb"))
    assert list(ours) == list(theirs)
    for first, second in list(ours)[:-1]:
        scale = np.sqrt(theirs[first, first] * theirs[second, second])[:90]
        assert np.all(abs(ours[first, second][:90] - theirs[first, second][:90]) <= 0.005 * scale)


def test_the_potential_has_the_factors_of_a_deflection():
    provider = evaluated(asking() | {"Cl": {"pp": 400}})
    spectra = provider.get_source_Cl()
    assert spectra["ell"].tolist() == list(range(401))
    assert worst(spectra["P", "P"][2:], provider.get_Cl(ell_factor=True)["pp"][2:]) < 0.003
    spectra["P", "P"][:] = 0
    assert provider.get_source_Cl()["P", "P"][2:].all()


@pytest.mark.parametrize(
    ("wants", "options", "expected"),
    [
        (asking(), {}, {}),
        (asking(), {"lens_potential_accuracy": 1}, {}),
        (asking(non_linear=True), {}, {"non_linear": True}),
        (asking() | {"Cl": {"tt": 30}}, {}, {"non_linear": True}),
        (asking() | {"Cl": {"tt": 30}}, {"lens_potential_accuracy": 0}, {}),
        (asking(), {"NonLinear": "NonLinear_both"}, {"non_linear": True}),
        (asking(non_linear=True), {"NonLinear": "NonLinear_pk"}, {}),
        (asking(), {"SourceTerms.counts_lensing": True}, {"counts_lensing": True}),
        (asking(limber=False), {}, {"limber": False}),
        (asking(), {"SourceTerms.limber_windows": False}, {"limber": False}),
    ],
)
def test_each_switch_acts_as_in_camb(wants, options, expected):
    ours = evaluated(wants, extra_args=options).get_source_Cl()["lens", "shear"][2:]
    assert worst(ours, direct(**expected)) < (1e-3 if "non_linear" in expected else 5e-5)


def two_likelihoods(first, second):
    wants = {"one": first, "two": second}
    likelihood = {name: {"class": Asks, "wants": {"source_Cl": w}} for name, w in wants.items()}
    return get_model({"theory": {THEORY: None}, "likelihood": likelihood, "params": PLANCK})


def test_the_requests_of_two_likelihoods_are_joined():
    model = two_likelihoods(
        {"sources": {"lens": LENS}, "lmax": 400, "non_linear": True},
        {"sources": {"shear": SHEAR}, "lmax": 100, "non_linear": False},
    )
    model.logposterior({})
    assert (
        worst(model.provider.get_source_Cl()["lens", "shear"][2:], direct(non_linear=True)) < 1e-3
    )
    with pytest.raises(LoggedError, match="asked for twice"):
        two_likelihoods({"sources": {"a": LENS}}, {"sources": {"a": SHEAR}})


def test_lmax_defaults_to_cambs():
    assert evaluated({"source_Cl": {"sources": BOTH}}).get_source_Cl()["ell"][-1] == 2500


def test_only_idle_terms_are_called_idle(caplog):
    with caplog.at_level(logging.INFO):
        terms = {"SourceTerms.counts_ISW": False, "SourceTerms.line_basic": False}
        model_for(asking(), extra_args=terms)
    assert "No effect here: SourceTerms.line_basic." in caplog.text


@pytest.mark.parametrize(
    ("wants", "options", "message"),
    [
        ({"source_Cl": {"lmax": 100}}, {}, "needs sources"),
        (asking(nonlinear=True), {}, "Did you mean non_linear"),
        (asking(sources={"a": gaussian("21cm", 20, 0.01)}), {}, "21 cm"),
        (asking(), {"SourceTerms.line_reionization": True}, "line_reionization"),
        (asking(), {"SourceTerms.counts_ISW": "no"}, "counts_ISW"),
        (asking(), {"min_l": 1}, "min_l"),
    ],
)
def test_mistakes_stop_at_start_up(wants, options, message):
    with pytest.raises(LoggedError, match=message):
        model_for(wants, extra_args=options)


def test_the_benchmark_solves_each_step_once(monkeypatch):
    calls, evolve = [], pipeline.evolve
    monkeypatch.setattr(pipeline, "evolve", lambda *a, **k: calls.append(1) or evolve(*a, **k))
    monkeypatch.setattr(timers, "OURS_PER_ROUND", 1)

    def measure(_, kinds, **arguments):
        return timers.taking_turns({THEORY: kinds[THEORY]}, **arguments) | {"camb": [30.0]}

    monkeypatch.setattr(galaxies, "measure", measure)
    [(_, ours, theirs, ratio)] = galaxies.sources_section().tables[0].rows
    assert (len(calls), ratio) == (1 + galaxies.ROUNDS, pytest.approx(theirs / ours))
    assert len(galaxies.sources()) == 15
