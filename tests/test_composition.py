"""A user's class composes with ours and with the solver's searches, or is refused by name."""

import warnings

import numpy as np
import pytest
from support import PLANCK, ROOT, evaluated, worst
from test_components import assert_same_universe, faulty

from nanocmb_theory import AccuracyWarning, DomainError, InputError, models, solve, species
from nanocmb_theory.components import Component, Dust, Fluid, FreeStreaming, Parameter

pytestmark = pytest.mark.filterwarnings("ignore:The non-linear fits")
THETA = {"thetastar": 0.0104}


# Inputs that the solver finds


class Fraction(Dust):
    """Its density is a share of the critical one, so it depends on H0."""

    def density(self, a):
        return 0.1 * (self.cosmology.H0 / 100) ** 2 / a**3


def reader(name, typical):
    """Dust whose density is in proportion to one input."""
    body = f"def density(self, a):\n    return 0.01 * self.cosmology.{name} / {typical} / a**3"
    return faulty(body)


def dust_today(solution, kind):
    return solution.background.find(kind).density(np.ones(1))[0]


@pytest.mark.parametrize("angle", [THETA, {"cosmomc_theta": 0.0104}])
def test_a_density_reads_the_solved_hubble_constant(angle):
    found = solve(components=[Fraction], omch2=0.06, **angle)
    given = solve(components=[Fraction], omch2=0.06, H0=found.derived("H0"))
    assert abs(found.derived("H0") - 67.36) > 1
    assert dust_today(found, Fraction) == pytest.approx(0.1 * found.derived("h") ** 2, rel=1e-8)
    for name in ("thetastar", "omegam", "sigma8"):
        assert found.derived(name) == pytest.approx(given.derived(name), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "typical", "inputs"),
    [
        ("tau", 0.05, {"zrei": 11.0}),
        ("zrei", 8, {"tau": 0.08}),
        ("YHe", 0.25, {"nnu": 4.0}),
        ("As", 2e-9, {"sigma8": 0.7}),
        ("As", 2e-9, {"As": 3e-9}),
        ("sigma8", 0.8, {"As": 3e-9}),
        ("cosmomc_theta", 0.01, {"H0": 80.0}),
    ],
)
def test_every_input_that_the_solver_finds_is_the_solved_one(name, typical, inputs):
    kind = reader(name, typical)
    solution = solve(components=[kind], **inputs)
    assert dust_today(solution, kind) == pytest.approx(
        0.01 * solution.derived(name) / typical, rel=1e-6
    )


@pytest.mark.parametrize(("name", "values"), [("tau", (0.05, 0.1)), ("As", (2e-9, 4e-9))])
def test_replace_solves_again_for_a_class_that_reads_the_input(name, values):
    kind = reader(name, values[0])
    first = solve(components=[kind], **{name: values[0]})
    assert dust_today(first, kind) == pytest.approx(0.01)
    assert dust_today(first.replace(**{name: values[1]}), kind) == pytest.approx(0.02)


def test_cobaya_hands_a_fast_input_to_a_class_that_reads_it():
    options = {"components": [reader("As", 2.1e-9)]}
    provider = evaluated({"omegam": None}, {"As": 4.2e-9}, extra_args=options)
    expected = solve(**PLANCK | {"omch2": 0.14}).derived("omegam")
    assert provider.get_param("omegam") == pytest.approx(expected)


def test_an_input_that_another_displaces_is_not_read_as_its_default():
    with pytest.raises(InputError, match="reads w, but w_of_a is given in its place"):
        _ = solve(components=[reader("w", -1)], w_of_a=lambda a: -0.9 + 0 * a).background


@pytest.mark.parametrize("hubble_constant", [25.0, 70.0, 85.0])
def test_no_root_of_the_acoustic_angle_is_missed_where_it_turns_over(hubble_constant):
    theta = solve(H0=hubble_constant, omk=0.05).derived("thetastar")
    found = solve(thetastar=theta / 100, omk=0.05, theta_H0_range=[20, 110])
    assert found.derived("thetastar") == pytest.approx(theta, rel=1e-7)
    assert found.derived("H0") <= hubble_constant * (1 + 1e-5)  # the rising branch


def test_a_root_beside_universes_that_do_not_exist_is_found():
    theta = solve(H0=30, omk=-0.3).derived("cosmomc_theta")
    assert solve(cosmomc_theta=theta, omk=-0.3).derived("H0") == pytest.approx(30, rel=1e-6)


def test_a_missing_root_names_the_range_that_was_given():
    with pytest.raises(DomainError, match="No H0 from 20 to 110 gives thetastar = 0.02"):
        _ = solve(thetastar=0.02, omk=0.05, theta_H0_range=[20, 110]).background


# Overrides


def overrider(name="Overrider", **values):
    return type(name, (Component,), {"overrides": lambda self: values})


def test_shares_of_one_input_add_up():
    solution = solve(components=["my_model.HalfOfTheCDM"], f_idm=0.3)
    assert solution.derived("omegac") * 0.6736**2 == pytest.approx(0.12)
    assert dust_today(solution, "CDM") == pytest.approx(0.024)
    with pytest.raises(DomainError, match="InteractingDarkMatter and HalfOfTheCDM: omch2 = -0.036"):
        _ = solution.replace(f_idm=0.8).background


@pytest.mark.parametrize("values", [{"ombh2": 0.025}, {"TCMB": 2.9}, {"mnu": 0.3, "nnu": 3.5}])
def test_the_whole_solver_sees_an_override(values):
    rest = {"cosmomc_theta": 0.0104, "meffsterile": 0.1 * ("nnu" in values)}
    assert_same_universe(
        solve(components=[overrider(**values)], **rest), solve(**values, **rest), 1e-4
    )


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"components": [overrider("A", w=-0.9), overrider("B", w=-0.8)]}, "A and B each change w"),
        ({"components": [overrider(mnu=0.1)], "neutrino_states": []}, "neutrino_states is given"),
        ({"components": [overrider(ombh2="a lot")]}, "Overrider.overrides: ombh2 must be a number"),
    ],
)
def test_overrides_that_cannot_hold_are_refused(inputs, words):
    with pytest.raises(InputError, match=words):
        _ = solve(**inputs).background


# Subclasses of ours


@pytest.mark.parametrize("name", species.__all__)
def test_an_empty_subclass_replaces_its_parent_and_changes_nothing(name):
    rest = {"w": -0.9, "mnu": 0.2, "dark_energy_model": "ppf" if "PPF" in name else "fluid"}
    mine = type("Mine", (getattr(species, name),), {})
    ours, theirs = solve(components=[mine], **rest), solve(**rest)
    assert ours.derived("N_eff") == 3.044
    assert np.array_equal(ours.lensed.tt, theirs.lensed.tt)


def test_a_subclass_of_half_a_model_keeps_the_other_half():
    inputs = {"omega_ini_dcdm": 0.01, "Gamma_dcdm": 100.0}
    mine = solve(components=[type("Mine", (models.DecayingDarkMatter,), {})], **inputs)
    assert mine.derived("age") == solve(**inputs).derived("age")
    fluid = type("Mine", (models.FluidDarkRadiation,), {})
    assert solve(components=[fluid], N_idr=1).derived("N_eff") == pytest.approx(4.044)


class FewerBaryons(species.Baryons):
    def density(self, a):
        return 0.5 * self.ombh2 / a**3


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"components": [FewerBaryons]}, "FewerBaryons must follow from ombh2"),
        ({"components": [type(n, (species.CDM,), {}) for n in "AB"]}, "A and B each replace CDM"),
        (
            {"components": [type("A", (species.DarkEnergyFluid,), {})], "dark_energy_model": "ppf"},
            "ppf selects DarkEnergyPPF, which A replaces",
        ),
    ],
)
def test_a_subclass_that_cannot_replace_its_parent_is_refused(inputs, words):
    with pytest.raises(InputError, match=words):
        _ = solve(**inputs).background


def test_neutrinos_too_few_for_their_mass_give_a_warning():
    with pytest.warns(AccuracyWarning, match="too few neutrinos to carry mnu"):
        _ = solve(nnu=0).background
    with warnings.catch_warnings(action="error"):
        _ = solve(nnu=0, mnu=0).background, solve(nnu=2, num_massive_neutrinos=3).background


# Hooks that would be ignored


@pytest.mark.parametrize(
    ("base", "body", "words"),
    [
        ("Dust", "def add_source(self, y, rate, now, metric): pass", "Did you mean add_sources"),
        ("Dust", "def forcing(self, y, rate, now, metric): pass", "Mine.forcing is not a hook"),
        ("Dust", "def drag(self, a): return {}", "Mine.drag is not a hook.*Did you mean drags"),
        ("Dust", "cs2 = 0.1", "Mine.cs2 is not a hook.*Only a Fluid has it"),
        ("Dust", "def cs2(self, a): return a", "Only a Fluid has it"),
        ("FreeStreaming", "w = 0.3", "Only a Fluid has it"),
        ("Fluid", "def sound_speed(self, a): return a", "Did you mean cs2"),
        ("Fluid", "close_budget = True", "Did you mean closes_budget"),
        ("Dust", "def guesses(self): return {}", "Mine.guesses has no effect without state_rates"),
        ("Dust", "exchanges_with = 'CDM'", "needs energy_gain and exchange"),
    ],
)
def test_a_name_that_nothing_would_use_is_refused(base, body, words):
    with pytest.raises(InputError, match=words):
        solve(components=[faulty(body, base)])


def test_a_helper_stays_legal_and_a_mixin_counts():
    class Pushed:
        def add_sources(self, y, rate, now, metric):
            rate[1] += self.cs2 * now.k * y[0]

    class Mine(Pushed, Dust):
        cs2, label = 1e-6, "unused, but like no hook"

        def drag(self, a):
            return 0 * a

        def drags(self, a):
            return {"Baryons": self.drag(a)}

    with warnings.catch_warnings(action="error"):
        solve(components=[Mine])
    assert Mine.reduction is None
    with pytest.warns(AccuracyWarning, match="Mine.viscosity is not a hook, and nothing uses it"):
        solve(components=[faulty("def viscosity(self, a): return a")])


# Equations


class Indirect(Dust):
    """Friction, written in every way that hides `self`. It drags on the dark radiation too."""

    first, second, third, fourth, fifth = 0.1, 0.2, 0.3, 0.15, 0.25
    reduction = "carried"

    def density(self, a):
        return 0.05 / a**3

    def drags(self, a):
        return {"FluidDarkRadiation": 1e-7 / a}

    def speed(self, a):
        return 0.0

    def add_sources(this, y, rate, now, metric):
        def inner():
            return this.first

        alias = this
        listed = sum([this.second * y[row] for row in range(1, 2)])
        generated = sum(this.third * y[row] for row in range(1, 2))
        pieces = (inner() + alias.fourth + renamed(this)) * y[1]
        rate[1] += now.conformal_hubble * (listed + generated + pieces - y[1])


def renamed(species):
    return species.fifth


@pytest.mark.slow
def test_hooks_may_hide_self_and_dust_may_drag_on_our_dark_radiation():
    """The five numbers add up to 1, so they cancel."""
    mine = solve(components=[Indirect], omch2=0.07, N_idr=0.5, idr_nature="fluid")
    assert_same_universe(mine, solve(f_idm=0.05 / 0.12, N_idr=0.5, Gamma_0_nadm=1e-7), 1e-4)


class Colliding(FreeStreaming):
    share_of_neff = Parameter(3.044)
    collision_rate = 1e4

    def density(self, a):
        return self.share_of_neff * self.neutrino_density(a)

    def relax(self, y, rate, now, step):
        for ell in range(2, self.rows):
            y[ell] /= 1 + step * self.collision_rate
            rate[ell] = -self.collision_rate * y[ell]


class CollidingInWavesToo(Colliding):
    tensor_relax = Colliding.relax


class PerfectFluid(Fluid):
    w = cs2 = 1 / 3

    def density(self, a):
        return 3.044 * self.neutrino_density(a)


@pytest.mark.slow
def test_stiff_collisions_are_a_fluid_with_no_reduced_system_and_in_tensors():
    rest = {"nnu": 0, "mnu": 0, "r": 0.1, "kmax": 3}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*scalar equations")
        ours, fluid = (solve(components=[k], **rest) for k in (CollidingInWavesToo, PerfectFluid))
        assert worst(ours.unlensed.tt[2:], fluid.unlensed.tt[2:]) < 2e-3
    assert worst(ours.matter_power([0.1, 1, 3]), fluid.matter_power([0.1, 1, 3])) < 2e-3
    assert ours.unlensed.bb[250] == pytest.approx(fluid.unlensed.bb[250], rel=1e-3)
    assert ours.unlensed.bb[250] / solve(r=0.1).unlensed.bb[250] == pytest.approx(1.41, abs=0.02)
    with pytest.warns(AccuracyWarning, match="Colliding changes only its scalar equations"):
        _ = solve(components=[Colliding], **rest).unlensed


def test_a_users_copy_of_a_model_of_ours_gives_the_same_numbers():
    source = (ROOT / "nanocmb_theory" / "models" / "varying_constants.py").read_text("utf-8")
    scope = {"__name__": "mine"}
    exec(source, scope)
    copy = solve(components=[scope["VaryingConstants"]], varying_me=1.02)
    assert np.array_equal(copy.lensed.tt, solve(varying_me=1.02).lensed.tt)
