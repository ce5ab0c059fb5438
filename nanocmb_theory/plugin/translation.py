"""CAMB's other spellings of the physics that the solver has, turned into the solver's inputs."""

import math
import numbers
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline, PPoly
from scipy.optimize import brentq

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.constants import STANDARD_NEFF, T_FIRAS
from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.inputs.parameters import CHOICES, LIMITS, SETTING_LIMITS, checked, record_from
from nanocmb_theory.inputs.records import Cosmology, Primordial
from nanocmb_theory.physics.spectra import primordial
from nanocmb_theory.physics.thermal import bbn, recfast_atoms
from nanocmb_theory.plugin import cobaya_hooks, options
from nanocmb_theory.species import neutrinos
from nanocmb_theory.species.neutrinos import NeutrinoState

Values = Mapping[str, Any]

# What CAMB assumes for an input that is left out.
CAMB_DEFAULTS = {
    "ombh2": 0.022,
    "omch2": 0.12,
    "omk": 0.0,
    "TCMB": T_FIRAS,
    "mnu": 0.06,
    "nnu": STANDARD_NEFF,
    "num_massive_neutrinos": 1,
    "neutrino_hierarchy": "degenerate",
    "bbn_predictor": "PRIMAT_Yp_DH_ErrorMC_2024.dat",
    "recfast_approx_model": "cosmorec",
    "zrei": 10.0,
    "As": 2e-9,
    "ns": 0.96,
    "nrun": 0.0,
    "nrunrun": 0.0,
    "r": 0.0,
    "ntrun": 0.0,
    "pivot_scalar": 0.05,
    "pivot_tensor": 0.05,
    "Alens": 1.0,
    "w": -1.0,
    "wa": 0.0,
}
RECOMBINATION_FITS = {"Recfast": None, "CosmoRec": "cosmorec", "HyRec": "hyrec"}
# Given both plainly and as a member, these take the larger value.
_REACHES = ("lmax", "kmax", "lSampleBoost")
_NEUTRINO_SPELLINGS = (*options.NEUTRINO_NUMBERS, *options.NEUTRINO_LISTS, "share_delta_neff")
# Σm in eV over Ω h², for slow neutrinos at (4/11)^(1/3) of FIRAS's temperature.
_MASS_PER_OMEGA = 94.0708
_LEAST_OMEGA = 1e-7  # As in CAMB, a lower Ω h² means massless.
_SETTLING, _SHORT_STEP = 0.05, 0.05  # in ln a, for a table of w


def _value(values: Values, name: str) -> Any:
    return checked(name, values.get(name, CAMB_DEFAULTS[name]))


def _one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    known = {choice.lower(): choice for choice in choices}
    if not isinstance(value, str) or value.lower() not in known:
        raise InputError(f"{name} must be one of {', '.join(known.values())}; not {value!r}.")
    return known[value.lower()]


def _as_name(name: str, value: Any) -> Any:
    """A choice that is given by number, or as one of CAMB's classes or BBN tables."""
    if name in options.NUMBERED and isinstance(value, numbers.Real):
        return options.NUMBERED[name].get(value, value)  # type: ignore[call-overload]
    if name.endswith("_model") and isinstance(value, type):
        return value.__name__
    if name == "bbn_predictor":
        table = Path(str(getattr(value, "interpolation_table", value)))
        return table.name if table.parent.name == "camb" else value
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def plain(extra_args: Values) -> dict[str, Any]:
    """The options under their plain names, with choices by name. Null means left out."""
    result: dict[str, Any] = {}
    for spelling, given in extra_args.items():
        name = options.TWINS.get(spelling, spelling)
        value = _as_name(str(name), given)
        if value is None:
            continue
        if name == "lSampleBoost" and isinstance(value, numbers.Real):
            value = float(np.clip(float(value), *SETTING_LIMITS[name]))  # The top means every ℓ.
        if name in result and name in _REACHES:
            value = max(checked(name, value), checked(name, result[name]))
        elif name in result and value != result[name]:
            raise InputError(f"{name} is given twice: as {result[name]} and as {value}.")
        result[name] = value
    return result


def checked_spelling(name: str, value: Any) -> Any:
    """One of `options.TRANSLATED` in its standard type, or an error that names it."""
    if name in options.NUMBERED:
        return _one_of(name, _as_name(name, value), options.NUMBERED[name].values())
    if name == "recombination_model":
        return _one_of(name, value, RECOMBINATION_FITS)
    if name in options.SWITCHES:
        if not isinstance(value, numbers.Real) or value not in (False, True):
            raise InputError(f"{name} must be true or false, not {value!r}.")
        return bool(value)
    listed = name in options.NEUTRINO_LISTS or name in options.W_TABLE
    array = np.array(value, object)
    numeric = all(isinstance(entry, numbers.Real) for entry in array.flat)
    if array.ndim != listed or not numeric or not np.isfinite(array.astype(float)).all():
        kind = "a list of finite numbers" if listed else "a finite number"
        raise InputError(f"{name} must be {kind}, not {value!r}.")
    signed = name in options.W_TABLE or name in options.RECFAST_CONSTANTS
    if not signed and np.any(array < 0):
        raise DomainError(f"{name} = {value} is negative.")
    return array.astype(float).tolist()


def fixed_inputs(given: Values) -> dict[str, Any]:
    """The solver's inputs that follow from options which cannot be sampled."""
    result = {}
    if 0 < given.get("lens_potential_accuracy", 1) < 1 and cobaya_hooks.any_accuracy_is_nonlinear():
        result["lens_potential_accuracy"] = 1.0
    if "NonLinear" in given:
        nonlinear = given["NonLinear"] in ("NonLinear_lens", "NonLinear_both")
        result["lens_potential_accuracy"] = float(nonlinear)
        # Only here does nothing else decide how far CAMB's non-linear potential reaches.
        if nonlinear and given.get("lens_potential_accuracy") == 0 and "max_eta_k" in given:
            result["potential_max_eta_k"] = checked_spelling("max_eta_k", given["max_eta_k"])
    return result | _recfast_fit(given)


def _recfast_fit(given: Values) -> dict[str, Any]:
    """The fit that stands in for a full recombination code, or whose constants are spelt out."""
    fit = RECOMBINATION_FITS[given.get("recombination_model", "Recfast")]
    if fit and given.get("recfast_approx_model", fit) != fit:
        raise InputError("Give only one of recombination_model and recfast_approx_model.")
    fit = fit or _value(given, "recfast_approx_model")

    def constants(name: str) -> list[float]:
        first, second, exponent, corrected = recfast_atoms.FITS[name]
        return [*first, *second, exponent, float(corrected)]

    if changed := [name for name in options.RECFAST_CONSTANTS if name in given]:
        wanted = list(map(given.get, options.RECFAST_CONSTANTS, constants(fit)))
        matches = [
            name for name in recfast_atoms.FITS if np.allclose(constants(name), wanted, 1e-7, 0)
        ]
        if not matches:
            raise InputError(
                f"These values of {', '.join(changed)} are not supported. "
                f"Set recfast_approx_model to one of {', '.join(CHOICES['recfast_approx_model'])}."
            )
        fit = matches[0]
    return {"recfast_approx_model": fit}


def cosmology_inputs(values: Values) -> dict[str, Any]:
    """`values` at a point, with the neutrinos and dark energy as the solver takes them."""
    result = dict(values)
    if any(name in values for name in _NEUTRINO_SPELLINGS):
        result |= _neutrino_inputs(values)
    if values.get("use_tabulated_w"):
        result |= _tabulated_w(values)
    return result


def _neutrino_inputs(values: Values) -> dict[str, Any]:
    """As in CAMB, mnu and nnu set up the eigenstates, and then each option replaces its part."""
    nnu, tcmb = _value(values, "nnu"), _value(values, "TCMB")
    standard = values.get("standard_neutrino_neff", STANDARD_NEFF)
    parts = _standard_eigenstates(values, nnu, standard, tcmb)
    counts, shares, fractions = _eigenstate_lists(parts, values)
    parts |= values
    massless = parts["num_nu_massless"]
    if parts.get("share_delta_neff") and counts.size:  # Every species has the same temperature.
        whole = int(massless + 1e-6)
        each = (massless + counts.sum()) / (whole + counts.sum())
        massless, shares = each * whole, each * counts
    states = []
    if parts["omnuh2"] >= _LEAST_OMEGA:
        if not counts.size:
            raise InputError("omnuh2 needs a massive neutrino: leave mnu out, or make it positive.")
        if abs(fractions.sum() - 1) > 1e-4:
            raise InputError(f"nu_mass_fractions add up to {fractions.sum():g}, not 1.")
        if not shares.all():
            raise InputError("Give nu_mass_degeneracies for each state, or set share_delta_neff.")
        for count, share, omega in zip(counts, shares, parts["omnuh2"] * fractions, strict=True):
            states.append(_state_of_density(int(count), share, omega, tcmb))
    result = dict.fromkeys(("mnu", "num_massive_neutrinos", "neutrino_hierarchy"))
    result |= {"neutrino_states": states, "nnu": float(massless + shares.sum())}
    # CAMB's helium follows nnu's excess over the standard, whatever the states add up to.
    nnu_for_bbn = nnu - standard + STANDARD_NEFF
    if "YHe" not in values and abs(nnu_for_bbn - (massless + shares.sum())) > 1e-9:
        early = {name: _value(values, name) for name in ("ombh2", "TCMB", "bbn_predictor")}
        result["YHe"] = bbn.predicted_helium(record_from(Cosmology, early), nnu_for_bbn)
    return result


def _standard_eigenstates(values: Values, nnu: float, standard: float, tcmb: float) -> dict:
    """Under CAMB's names, from mnu or omnuh2_active."""
    omega = values.get("omnuh2_active")
    if not standard > 0:
        raise DomainError(f"standard_neutrino_neff = {standard:g} is not positive.")
    if omega is None:
        mnu = _value(values, "mnu")
    else:  # This mass only settles the splitting.
        mnu = omega * _MASS_PER_OMEGA * (T_FIRAS / tcmb) ** 3 / (standard / 3) ** 0.75
    count, hierarchy = _value(values, "num_massive_neutrinos"), _value(values, "neutrino_hierarchy")
    states = neutrinos.standard_states(mnu, nnu, count, hierarchy, standard)
    weights = [
        neutrinos.omega_today(state, tcmb) if omega is None else state.number * state.mass
        for state in states
    ]
    return {
        "omnuh2": sum(weights) if omega is None else omega,
        "num_nu_massless": max(nnu - sum(state.share for state in states), 0.0),
        "nu_mass_numbers": [state.number for state in states],
        "nu_mass_degeneracies": [state.share for state in states],
        "nu_mass_fractions": [weight / sum(weights) for weight in weights],
    }


def _eigenstate_lists(standard: Values, values: Values) -> tuple[Array, Array, Array]:
    """Each state's number of species, share of N_eff and fraction of the density."""
    sizes = {name: len(values[name]) for name in options.NEUTRINO_LISTS if name in values}
    if "nu_mass_eigenstates" in values:
        sizes["nu_mass_eigenstates"] = int(values["nu_mass_eigenstates"])
    if len(set(sizes.values())) > 1:
        raise InputError(f"These disagree on the number of neutrino states: {sizes}.")
    size = max(sizes.values(), default=len(standard["nu_mass_numbers"]))
    counts, shares, fractions = (
        np.array([*values.get(name, standard[name]), *[0] * size][:size], float)
        for name in options.NEUTRINO_LISTS
    )
    total = values.get("num_nu_massive", counts.sum())
    if not counts.any():
        counts[:] = total if size == 1 else 1
    if not total:
        return counts[:0], shares[:0], fractions[:0]
    if counts.sum() != total or not counts.all() or np.any(counts % 1):
        raise InputError(
            f"nu_mass_numbers = {counts.tolist()} must be whole, positive, "
            f"one for each of nu_mass_eigenstates, and add up to num_nu_massive = {total:g}."
        )
    return counts, shares, fractions


def _state_of_density(number: int, share: float, omega: float, tcmb: float) -> NeutrinoState:
    """Massless, if they would have more than that Ω h² even so."""

    def excess(mass: float) -> float:
        return neutrinos.omega_today(NeutrinoState(number, share, mass), tcmb) - omega

    heaviest = LIMITS["mnu"][1]
    if excess(heaviest) < 0:
        raise DomainError(f"omnuh2 needs neutrinos heavier than {heaviest:g} eV.")
    mass = brentq(excess, 0, heaviest, xtol=1e-13) if excess(0) < 0 else 0.0
    return NeutrinoState(number, float(share), mass)


def _tabulated_w(values: Values) -> dict[str, Any]:
    a, w = (np.array(values[name]) for name in options.W_TABLE)
    if a.size != w.size or a.size < 2:
        raise InputError("wde_a_array and wde_w_array need the same length, of 2 or more.")
    if a[0] <= 0 or np.any(np.diff(a) <= 0) or not np.isclose(a[-1], 1):
        raise InputError(f"wde_a_array must be positive and ascend to 1, not {a.tolist()}.")
    spline, first = _w_behind_cambs_density(np.log(a), w), math.log(a[0])

    def w_of_a(at: Array) -> Array:
        """Before the table, it settles to the first value."""
        log_a = np.log(at)
        before = np.minimum(log_a - first, 0) / _SETTLING
        fading = (1 + before) * np.exp(before)  # Its integral is zero, which keeps earlier ρ.
        return w[0] + (spline(np.maximum(log_a, first)) - w[0]) * fading

    # CAMB lets a fluid stray across -1 between the nodes, where only PPF is regular.
    plain_fluid = values.get("dark_energy_model", "fluid") in ("fluid", "DarkEnergyFluid")
    plain_fluid &= values.get("cs2", 1) == 1
    turns = spline.derivative().roots(extrapolate=False)
    extremes = np.append(spline(np.append(spline.x, turns[np.isfinite(turns)])), w[0])
    if extremes.min() < -1 < extremes.max() and not w.min() < -1 < w.max() and plain_fluid:
        return {"w_of_a": w_of_a, "dark_energy_model": "ppf"}
    return {"w_of_a": w_of_a}


def _w_behind_cambs_density(log_a: Array, w: Array) -> PPoly:
    """CAMB integrates a natural spline of w to the nodes, and splines ln ρ between them in turn.

    The w that conserves energy with that ρ gives CAMB's distances however coarse the table is.
    If the last step is short, the slope of w today, which HMcode reads, can be kept as well.
    """
    first = CubicSpline(log_a, w, bc_type="natural")
    slope_today = first(log_a[-1], 1) if log_a[-1] - log_a[-2] < _SHORT_STEP else 0.0
    integral = first.antiderivative()(log_a)
    return CubicSpline(log_a, integral, bc_type=("natural", (2, slope_today))).derivative()


def primordial_inputs(values: Values) -> dict[str, Any]:
    """`values` at a point, with the tensor spectrum as the solver takes it."""
    form = values.get("parameterization", "tensor_param_rpivot")
    if form == "tensor_param_indeptilt" and values.get("r"):  # r is the ratio to As.
        names = ("ns", "nrun", "nrunrun", "pivot_scalar")
        scalars = Primordial(**{name: _value(values, name) for name in names})
        at_pivot = primordial.scalar_power(scalars, np.array([_value(values, "pivot_tensor")]))
        return {**values, "r": _value(values, "r") * scalars.As / float(at_pivot[0])}
    if form == "tensor_param_AT" and values.get("At"):
        slopes = checked("nt", values["nt"]), _value(values, "ntrun"), 0.0
        amplitude, pivot = values["At"], _value(values, "pivot_tensor")
        return {
            **values,
            "tensor_power": lambda k: primordial.running_power(amplitude, slopes, k / pivot),
        }
    return dict(values)
