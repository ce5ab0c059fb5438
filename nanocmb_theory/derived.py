"""Derived parameters that do not depend on the primordial spectrum, as CAMB defines them."""

import math
from collections.abc import Callable

import numpy as np

from nanocmb_theory.components.component import COLD, DARK_ENERGY, RADIATION, WARM
from nanocmb_theory.components.hooks import blaming_hooks, label
from nanocmb_theory.components.parameter import finite_number
from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs.suggestions import suggestion
from nanocmb_theory.physics.thermal import bbn, visibility
from nanocmb_theory.pipeline import Pipeline
from nanocmb_theory.species import Baryons, MassiveNeutrinos

# The names that Planck's chains use.
ALIASES = {
    "omegabh2": "ombh2",
    "omegach2": "omch2",
    "omegal": "omega_de",
    "omegak": "omk",
    "yhe": "YHe",
    "yheused": "YHe",
    "YpBBN": "Y_p",
}
# These need the primordial spectrum too, and come from a `Solution`.
PRIMORDIAL_NAMES = ("sigma8", "As")


def _a_star(slow: Pipeline) -> float:
    return 1 / (1 + slow.recombination.z_star)


def _distance_to_last_scattering(slow: Pipeline) -> float:
    """Transverse and comoving, in Mpc."""
    background = slow.background
    return float(background.transverse(background.tau0 - background.time_at(_a_star(slow))))


def _angle(slow: Pipeline, length: float) -> float:
    """100 times the angle of a comoving length at last scattering."""
    return 100 * length / _distance_to_last_scattering(slow)


def _damping_wavenumber(slow: Pipeline) -> float:
    gas = slow.recombination
    return float(gas.at(gas.damping_length2, np.array(_a_star(slow)))) ** -0.5


def _sound_horizon(slow: Pipeline, a: float) -> float:
    return float(slow.background.sound_horizon_at(a))


def _fraction(slow: Pipeline, *roles: str) -> float:
    return slow.background.omega_h2(*roles) / slow.background.h2


def _omega_h2(slow: Pipeline, kind: type) -> float:
    return float(slow.background.find(kind).density(np.ones(1))[0])


def _omega_baryon(slow: Pipeline) -> float:
    return _omega_h2(slow, Baryons) / slow.background.h2


FORMULAS: dict[str, Callable[[Pipeline], float]] = {
    "H0": lambda s: s.background.H0,
    "h": lambda s: s.background.H0 / 100,
    "ombh2": lambda s: s.background.contents.cosmology.ombh2,
    "omch2": lambda s: s.cosmology.omch2,
    "omnuh2": lambda s: _omega_h2(s, MassiveNeutrinos),
    "omk": lambda s: s.cosmology.omk,
    "TCMB": lambda s: s.background.contents.cosmology.TCMB,
    "N_eff": lambda s: round(s.background.effective_neutrinos(RADIATION, WARM), 8),
    "omegab": _omega_baryon,
    "omegac": lambda s: _fraction(s, COLD) - _omega_baryon(s),
    "omeganu": lambda s: _omega_h2(s, MassiveNeutrinos) / s.background.h2,
    "omegam": lambda s: _fraction(s, COLD, WARM),
    "omega_de": lambda s: _fraction(s, DARK_ENERGY),
    "age": lambda s: s.background.age,
    "cosmomc_theta": lambda s: s.background.cosmomc_theta(),
    "YHe": lambda s: bbn.helium_mass_fraction(s.background),
    "Y_p": lambda s: bbn.helium_nucleon_fraction(s.background),
    "DH": lambda s: bbn.deuterium(s.background),
    "zrei": lambda s: s.thermal.reionization.midpoint,
    "zre": lambda s: s.thermal.reionization.midpoint,
    "tau": lambda s: s.thermal.reionization.depth,
    "tau0": lambda s: s.background.tau0,
    "taurst": lambda s: visibility.start_time(s.recombination, s.background),
    "tau_maxvis": lambda s: visibility.peak_time(s.recombination, s.background),
    "taurend": lambda s: visibility.end_time(s.recombination, s.background),
    "zstar": lambda s: s.recombination.z_star,
    "rstar": lambda s: _sound_horizon(s, _a_star(s)),
    "thetastar": lambda s: _angle(s, _sound_horizon(s, _a_star(s))),
    "DAstar": lambda s: _distance_to_last_scattering(s) / 1000,
    "zdrag": lambda s: s.recombination.z_drag,
    "rdrag": lambda s: _sound_horizon(s, 1 / (1 + s.recombination.z_drag)),
    "kd": _damping_wavenumber,
    "thetad": lambda s: _angle(s, math.pi / _damping_wavenumber(s)),
    "zeq": lambda s: 1 / s.background.equality - 1,
    "keq": lambda s: (
        float(s.background.expansion_rate(np.array(s.background.equality))) / s.background.equality
    ),
    "thetaeq": lambda s: _angle(s, float(s.background.time_at(s.background.equality))),
    "thetarseq": lambda s: _angle(s, _sound_horizon(s, s.background.equality)),
}


def derive(slow: Pipeline, name: str) -> float:
    if formula := FORMULAS.get(ALIASES.get(name, name)):
        return float(formula(slow))
    for index, kind in enumerate(slow.cosmology.kinds):
        if name in kind.derived:
            return _of_component(slow, index, name)
    of_components = [other for kind in slow.cosmology.kinds for other in kind.derived]
    hint = suggestion(name, [*FORMULAS, *PRIMORDIAL_NAMES, *of_components])
    raise InputError(f"Unknown derived parameter {name}.{hint}")


def _of_component(slow: Pipeline, index: int, name: str) -> float:
    component = slow.background.informed(thermal=slow.thermal)[index]
    with blaming_hooks():
        value = getattr(component, name, None)
        return finite_number(label(component, name), value() if callable(value) else value)
