"""Number counts, shear and their cross-spectra, on `Solution`."""

import numpy as np
import pytest
from scipy.integrate import simpson
from source_cases import CASES, SMAIL, Z, gaussian, spline
from support import ROOT, worst

from nanocmb_theory import AccuracyWarning, DomainError, InputError, pipeline, solve
from nanocmb_theory.constants import C_KM_S
from nanocmb_theory.physics.galaxies.kernels import Terms
from nanocmb_theory.physics.spectra.primordial import scalar_power
from nanocmb_theory.validation.cosmologies import complete

NO_TERMS = dict.fromkeys(Terms._fields, False)
PAIR = {"lens": gaussian("counts", 0.6, 0.08, bias=1.4), "shear": gaussian("lensing", 1.0, 0.2)}


@pytest.fixture(scope="module")
def planck():
    return solve()


def matrix(spectra, sources):
    names = ["P", *sources]
    return np.array([[spectra[first, second] for second in names] for first in names])


def errors(ours, theirs):
    """The worst at each ℓ, as a share of √(C_ii C_jj)."""
    root = np.sqrt(np.einsum("iil->il", theirs))
    return np.abs((ours - theirs) / (root[:, None] * root)).max(axis=(0, 1))


@pytest.mark.parametrize("name", CASES)
def test_against_converged_camb(name):
    case = CASES[name]
    with np.load(ROOT / "tests" / "references" / "sources" / f"{name}.npz") as stored:
        ell, theirs = stored["ell"], stored["cl"].astype(float)
    spectra = solve(**complete(case.cosmology)).source_spectra(
        case.sources, case.lmax, non_linear=case.non_linear, **case.terms
    )
    ours = matrix(spectra, case.sources)[..., ell]
    if name == "splined":  # CAMB has not converged there. The case "shear" checks that spectrum.
        theirs[-1, -1, ell < 320] = ours[-1, -1, ell < 320]
    error = errors(ours, theirs)
    assert error[ell >= 10].max() < 0.005
    assert error[ell < 10].max() < 0.01


@pytest.mark.parametrize(
    "inputs",
    [
        {"Alens": 1.3},
        {"omk": 0.1},
        {"omk": -0.02},
        {"omk": -0.17},
        {"f_cdi": 2.0, "n_cdi": 1.5, "c_ad_cdi": -0.5},
    ],
)
def test_the_potential_is_that_of_the_cmb_spectra(inputs):
    """The two share neither their nodes nor their projection."""
    solution = solve(**inputs)
    spectra = solution.source_spectra(PAIR, 1500, non_linear=True)
    assert worst(spectra["P", "P"][2:], solution.unlensed.pp[2:1501]) < 0.003


@pytest.mark.slow
def test_past_the_antipode_what_is_seen_twice_is_right_or_rejected():
    solution = solve(omk=-0.2858, H0=117, ombh2=0.0242, omch2=0.1121, lens_potential_accuracy=0)
    near = {"near": gaussian("counts", 0.5, 0.07)}
    spectra = solution.source_spectra(near, 300)
    assert worst(spectra["P", "P"][2:], solution.unlensed.pp[2:301]) < 0.003
    with pytest.raises(DomainError, match="far reaches past.*seen twice"):
        solution.source_spectra({"far": gaussian("lensing", 300, 30)}, 30)


@pytest.mark.filterwarnings("ignore:.*calibrated")
def test_modified_gravity_lenses_by_its_own_potential():
    """Against Limber's formula on P(k), where Σ makes the potential differ from Poisson's."""
    solution, ell, z = solve(mu0=-0.3, Sigma0=0.6, mnu=0), 600, np.linspace(0.02, 2.2, 150)
    chi = solution.background.comoving_distance(z)
    per_chi = solution.background.hubble(z) / C_KM_S / np.sqrt(2 * np.pi)
    lenses = np.exp(-(((z - 0.6) / 0.08) ** 2) / 2) / 0.08 * per_chi
    sources = np.exp(-(((z - 1.0) / 0.2) ** 2) / 2) / 0.2 * per_chi
    efficiency = simpson(sources * np.maximum(1 - chi[:, None] / chi, 0), x=chi) * chi
    k = np.minimum((ell + 0.5) / chi, 10)
    kernels = {"lens": ("delta_cdm", 1.4 * lenses), "shear": ("Weyl", -efficiency)}
    spectra = solution.source_spectra(PAIR, ell)
    for pair in (("lens", "lens"), ("lens", "shear"), ("shear", "shear")):
        variables, weights = zip(*(kernels[name] for name in pair), strict=True)
        power = solution.matter_power(k, z, pair=variables).diagonal()
        expected = simpson(weights[0] * weights[1] * power / chi**2, x=chi)
        assert spectra[pair][ell] == pytest.approx(expected, rel=0.003)


@pytest.mark.parametrize("omk", [-0.15, 0.3])
def test_curved_counts_against_a_plain_sum(omk):
    """The quadrupole of density, distortions and magnification, with derivatives left on Φ₂."""
    solution, z = solve(omk=omk), np.linspace(0.01, 1.9, 700) ** 2
    background, matter = solution.background, solution._pipeline.matter
    curvature, chi = background.curvature, background.comoving_distance(z)
    radius, unit = background.transverse(chi)[:, None], np.sqrt(abs(curvature))
    cot = np.sqrt(1 - curvature * radius**2) / radius
    beta = unit * (np.arange(3, 1600) if omk < 0 else np.arange(0.25, 1100, 0.5))
    k = np.sqrt(beta**2 - curvature)
    sine, cosine = np.sin(beta * chi[:, None]), np.cos(beta * chi[:, None])
    radial = (3 * cot**2 - beta**2 + curvature) * sine - 3 * beta * cot * cosine
    radial /= radius * beta * k * np.sqrt(beta**2 - 4 * curvature)
    first = (cot * sine / beta - cosine) / (radius * k)
    slope = np.sqrt(beta**2 - 4 * curvature) * first - 3 * cot * radial
    curve = -2 * cot * slope + (6 / radius**2 - k**2) * radial

    delta, velocity, weyl = (
        matter.transfer(name, z, k) for name in ("delta_cdm", "v_newtonian_cdm", "Weyl")
    )
    hubble = (background.hubble(z) / C_KM_S)[:, None]
    window = np.exp(-(((z[:, None] - 2) / 0.3) ** 2) / 2) / (0.3 * np.sqrt(2 * np.pi))
    lens = simpson(window.T * np.maximum(cot - cot.T, 0), x=z)[:, None] / hubble
    gauge = 3 * (hubble / (1 + z[:, None])) ** 2 * velocity
    local = (1.5 * delta + gauge / k**2) * radial - velocity / k**2 * curve
    transfer = simpson(window * local + 6 * (2 - 5) * lens * weyl / k**2 * radial, x=z, axis=0)
    measure = beta * np.gradient(beta) / k**2 * scalar_power(solution._primordial, k)

    terms = NO_TERMS | {"counts_density": True, "counts_redshift": True, "counts_lensing": True}
    bins = {"far": gaussian("counts", 2, 0.3, bias=1.5, dlog10Ndm=1)}
    ours = solution.source_spectra(bins, 2, **terms)["far", "far"][2]
    assert ours == pytest.approx(4 * np.pi * measure @ transfer**2, rel=0.002)


@pytest.mark.parametrize(
    "window",
    [
        gaussian("counts", 0.3, 0.3),
        gaussian("counts", 4.0, 0.4),
        gaussian("lensing", 1.0, 1e-3),
        spline("counts", Z, 1.0 * (abs(Z - 0.5) < 0.1)),
    ],
    ids=["from the observer", "distant", "a plane", "a top hat"],
)
def test_the_handover_to_limbers_formula_leaves_no_seam(planck, window):
    usual, later = (
        matrix(planck.source_spectra({"a": window}, 1500, limber), "a")[..., 2:]
        for limber in (True, False)
    )
    assert 0 < errors(usual, later).max() < 0.003


def test_a_table_of_a_gaussian_is_that_gaussian(planck):
    table = spline("counts", Z, 7 * np.exp(-(((Z - 0.6) / 0.08) ** 2) / 2), bias=1.4)
    spectra = planck.source_spectra({"table": table, "lens": PAIR["lens"]}, 500)
    assert worst(spectra["table", "table"][2:], spectra["lens", "lens"][2:]) < 1e-4


def test_fast_features_in_the_primordial_spectrum_are_followed_or_reported():
    def wiggly(k):
        return 2.1e-9 * (1 + 0.2 * np.sin(60 * np.log(k)))

    with pytest.warns(AccuracyWarning, match="lSampleBoost"):
        solve(primordial_power=wiggly).source_spectra(PAIR, 300)
    fine, finer = (
        matrix(solve(primordial_power=wiggly, lSampleBoost=boost).source_spectra(PAIR, 300), PAIR)
        for boost in (4, 8)
    )
    assert errors(fine[..., 2:], finer[..., 2:]).max() < 0.003


def test_the_spectra_move_smoothly_with_the_cosmology():
    values = [
        matrix(solve(H0=67 + 0.05 * step).source_spectra(PAIR, 400), PAIR)[..., 2:]
        for step in range(4)
    ]
    third_difference = np.diff(values, 3, axis=0)[0]
    assert errors(values[0] + third_difference, values[0]).max() < 5e-5


def test_the_modes_are_solved_once_and_any_order_gives_the_same(monkeypatch):
    solved = solve()
    solved.sigma8()
    afterwards = solved.source_spectra(PAIR, 100)
    calls, evolve = [], pipeline.evolve
    monkeypatch.setattr(pipeline, "evolve", lambda *a, **k: calls.append(1) or evolve(*a, **k))
    at_once = solve().source_spectra(PAIR, 100)
    assert len(calls) == 1
    np.testing.assert_allclose(matrix(afterwards, PAIR), matrix(at_once, PAIR), rtol=1e-9)


def test_every_array_is_the_users_own(planck):
    spectra = planck.source_spectra(PAIR)
    assert spectra["ell"].tolist() == list(range(2509))
    assert not spectra["lens", "shear"][:2].any()
    spectra["lens", "shear"] *= 2
    assert worst(spectra["lens", "shear"][2:], 2 * spectra["shear", "lens"][2:]) == 0


@pytest.mark.parametrize(
    ("window", "message"),
    [
        (0.5, "a: it must be a dictionary"),
        ({"redshift": 1, "sigma": 0.1}, "function must be gaussian or spline"),
        (gaussian("21cm", 10, 0.1), "Use camb for 21 cm"),
        ({"function": "gaussian", "redshift": 1}, "needs sigma"),
        (gaussian("counts", 1, 0.1, bais=2), "no bais. Did you mean bias"),
        (gaussian("counts", 1, 0), "sigma must be positive"),
        (gaussian("counts", np.nan, 0.1), "redshift must be a finite number"),
        (gaussian("counts", 1, 1e-4), "too narrow"),
        (gaussian("lensing", 1100, 10), "must lie in 0 to 1000"),
        (gaussian("counts", 2e-4, 5e-5), "too near"),
        (spline("counts", Z[::-1], SMAIL), "z must ascend"),
        (spline("counts", Z, SMAIL[1:]), "each with one W"),
        (spline("counts", Z, 0 * Z), "positive integral"),
        (spline("counts", Z, SMAIL, bias_z=[1, 2]), "one value for each z"),
        (spline("counts", Z, SMAIL, k_bias=[1, 2]), "both k_bias and bias_kz"),
        (spline("counts", Z, SMAIL, k_bias=[1, 2], bias_kz=[[1]]), "a row for each k"),
    ],
)
def test_a_bad_window_is_refused_by_name(planck, window, message):
    with pytest.raises(InputError, match=message):
        planck.source_spectra({"a": window})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sources": {}}, "one or more windows"),
        ({"sources": {"P": PAIR["lens"]}}, "named P"),
        ({"lmax": 1}, "lmax"),
        ({"limber": "no"}, "limber must be true or false"),
        ({"non_linear": "halofit"}, "non_linear must be true or false"),
        ({"counts_lens": True}, "Did you mean counts_lensing"),
    ],
)
def test_a_bad_request_is_refused(planck, arguments, message):
    with pytest.raises(InputError, match=message):
        planck.source_spectra(**{"sources": PAIR} | arguments)
