"""The solver's inputs, under CAMB's names, in three records that check themselves."""

import dataclasses
import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from nanocmb_theory.components.parameter import Parameter, finite_number
from nanocmb_theory.components.user_functions import UserFunction
from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs import catalogue
from nanocmb_theory.inputs.class_names import CLASS_NAMES
from nanocmb_theory.numerics.lazy import cached_property
from nanocmb_theory.physics import nonlinear

# The standard species declare their own parameters. The tables below take them in.
OF_SPECIES = catalogue.declared(catalogue.STANDARD)
# The closed interval that each physical parameter may take. A sampler rejects a point outside.
LIMITS: dict[str, tuple[float, float]] = {
    "H0": (1, 500),
    "cosmomc_theta": (1e-3, 0.2),
    "thetastar": (1e-3, 0.2),
    "omk": (-0.5, 0.5),
    "YHe": (0.01, 0.8),
    "tau": (0, 2),
    "zrei": (0, 50),
    "deltazrei": (0.1, 5),
    "As": (1e-13, 1e-6),
    "sigma8": (1e-3, 10),
    "ns": (0, 2),
    "nrun": (-1, 1),
    "nrunrun": (-1, 1),
    "r": (0, 100),
    "nt": (-3, 5),
    "ntrun": (-1, 1),
    "pivot_scalar": (1e-5, 10),
    "pivot_tensor": (1e-5, 10),
    "f_cdi": (0, 10),
    "n_cdi": (0, 4),
    "c_ad_cdi": (-1, 1),
    "Alens": (0, 10),
    "HMCode_logT_AGN": (6, 10),
    "HMCode_A_baryon": (0.5, 20),
    "HMCode_eta_baryon": (0, 2),
} | {name: p.limits for name, p in OF_SPECIES.items() if p.is_number and not p.setting}
# The same for settings, where a value outside is a mistake in the input.
SETTING_LIMITS: dict[str, tuple[float, float]] = {
    "lmax": (2, 12000),
    "max_l_tensor": (2, 3000),
    "kmax": (0, 500),
    "accuracy": (1, 4),
    "lSampleBoost": (1, 50),
    "lens_potential_accuracy": (0, math.inf),
    "potential_max_eta_k": (1000, math.inf),
    "threads": (1, 1024),
    "source_modes": (16, 4000),
} | {name: p.limits for name, p in OF_SPECIES.items() if p.setting}
WHOLE_NUMBERS = ("lmax", "max_l_tensor", "threads", "source_modes")
CHOICES: dict[str, tuple[str, ...]] = {
    "dark_energy_model": ("fluid", "ppf", "DarkEnergyFluid", "DarkEnergyPPF", "EarlyQuintessence"),
    "recfast_approx_model": ("cosmorec", "hyrec", "planck"),
    "bbn_predictor": (
        "PRIMAT_Yp_DH_ErrorMC_2024.dat",
        "PRIMAT_Yp_DH_ErrorMC_2021.dat",
        "PRIMAT_Yp_DH_Error.dat",
        "PArthENoPE_880.2_standard.dat",
        "PArthENoPE_880.2_marcucci.dat",
    ),
    "halofit_version": nonlinear.MODELS,
    "source_spacing": ("equidistributed", "uniform"),
} | {name: p.choices for name, p in OF_SPECIES.items() if p.choices}
FUNCTIONS = ("w_of_a", "reionization_history", "primordial_power", "tensor_power")
# At most one name of each group may be given.
ALTERNATIVES = (
    ("H0", "cosmomc_theta", "thetastar"),
    ("tau", "zrei", "reionization_history"),
    ("As", "sigma8", "primordial_power"),
    *((name, "neutrino_states") for name in ("mnu", "num_massive_neutrinos", "neutrino_hierarchy")),
    *((name, "w_of_a") for name in ("w", "wa")),
    ("deltazrei", "reionization_history"),
    *((name, "primordial_power") for name in ("nrun", "nrunrun")),
    *((name, "tensor_power") for name in ("r", "nt", "ntrun")),
)


def _h0_range(value: Any) -> tuple[float, ...]:
    name = "theta_H0_range"
    ends = [finite_number(name, end) for end in value] if isinstance(value, list | tuple) else []
    if len(ends) != 2 or not 0 < ends[0] < ends[1]:
        raise InputError(f"{name} must be [lowest H0, highest H0], not {value!r}.")
    return tuple(ends)


_RULES: dict[str, Parameter] = {
    rule.name: rule
    for rule in (
        *(Parameter(None, limits, name=name) for name, limits in LIMITS.items()),
        *(
            Parameter(None, limits, name=name, setting=True, whole=name in WHOLE_NUMBERS)
            for name, limits in SETTING_LIMITS.items()
        ),
        *(Parameter(None, name=name, choices=choices) for name, choices in CHOICES.items()),
        *(Parameter(None, name=name, function=True) for name in FUNCTIONS),
        Parameter(None, name="theta_H0_range", convert=_h0_range),
        Parameter(None, name="components", convert=catalogue.checked_components),
        *OF_SPECIES.values(),
    )
}


def checked(name: str, value: Any) -> Any:
    """One of NAMES in its standard type. Raises an error that names it if it cannot be used."""
    return _RULES[name].checked(value)


def check_combination(names: Iterable[str]) -> None:
    """Refuse inputs that say the same thing twice."""
    given = set(names)
    for group in ALTERNATIVES:
        if len(clash := [name for name in group if name in given]) > 1:
            raise InputError(f"Give only one of {' and '.join(clash)}.")


def suggestion(name: str, known: Iterable[str]) -> str:
    """A hint to append to a complaint about an unknown name."""
    if name in CLASS_NAMES:
        return f" That is CLASS's name. Use {CLASS_NAMES[name]}."
    spellings = {other.lower(): other for other in known}
    close = difflib.get_close_matches(str(name).lower(), spellings, n=1)
    return f" Did you mean {spellings[close[0]]}?" if close else ""


@dataclass(frozen=True)
class Cosmology:
    """All that the transfer functions depend on. The defaults are Planck 2018's."""

    H0: float = 67.36  # km/s/Mpc; unused if an acoustic angle is given
    cosmomc_theta: float | None = None  # radians, not times 100
    thetastar: float | None = None  # likewise
    theta_H0_range: tuple[float, float] = (10.0, 100.0)
    omk: float = 0.0
    dark_energy_model: str = "fluid"
    YHe: float | None = None  # mass fraction; from nucleosynthesis if None
    bbn_predictor: str = CHOICES["bbn_predictor"][0]
    recfast_approx_model: str = "cosmorec"
    tau: float = 0.0544  # unused if zrei or a history is given
    zrei: float | None = None
    deltazrei: float = 0.5
    reionization_history: UserFunction | None = None  # ionised fraction of hydrogen at z
    components: catalogue.Kinds = ()  # the user's own
    # Those of the components' parameters that were given. Each reads as an attribute too.
    given: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def kinds(self) -> catalogue.Kinds:
        """The class of every component."""
        return catalogue.active(
            self.components, {"dark_energy_model": self.dark_energy_model, **self.given}
        )

    @cached_property
    def values(self) -> dict[str, Any]:
        """Every parameter of every component."""
        declared = catalogue.declared(self.kinds)
        for name in self.given.keys() - declared.keys():
            raise catalogue.absent(name, self.components) or InputError(
                f"Unknown parameter {name}."
            )
        return {name: self.given.get(name, rule.default) for name, rule in declared.items()}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in ("given", "values", "kinds") or name not in self.values:
            raise AttributeError(f"The cosmology has no {name}.")
        return vars(self).setdefault(name, self.values[name])  # The next look is quicker.

    @property
    def inputs(self) -> dict[str, Any]:
        """Keywords of `solve` that give this cosmology."""
        return {name: getattr(self, name) for name in _OWN_FIELDS[Cosmology]} | dict(self.given)


@dataclass(frozen=True)
class Primordial:
    """What can change without a new solve of the perturbations."""

    As: float = 2.1e-9
    sigma8: float | None = None  # if given, As is scaled to match
    ns: float = 0.9649
    nrun: float = 0.0
    nrunrun: float = 0.0
    pivot_scalar: float = 0.05  # 1/Mpc
    r: float = 0.0
    nt: float | None = None  # None is the consistency relation
    ntrun: float = 0.0
    pivot_tensor: float = 0.05  # 1/Mpc
    f_cdi: float = 0.0  # CDM isocurvature over curvature, at pivot_scalar
    n_cdi: float = 1.0
    c_ad_cdi: float = 0.0  # the correlation of the two
    Alens: float = 1.0
    HMCode_logT_AGN: float = nonlinear.Feedback().logT_AGN
    HMCode_A_baryon: float = nonlinear.Feedback().A_baryon
    HMCode_eta_baryon: float = nonlinear.Feedback().eta_baryon
    primordial_power: UserFunction | None = None  # dimensionless, of k in 1/Mpc
    tensor_power: UserFunction | None = None  # likewise

    def __post_init__(self) -> None:
        if self.r and self.ntrun and self.nt is None:
            raise InputError("ntrun needs nt: without it, the consistency relation sets both.")


@dataclass(frozen=True)
class Settings:
    """How far and how finely to compute."""

    lmax: int = 2508
    max_l_tensor: int = 600
    kmax: float = 10.0  # 1/Mpc, for the matter power spectrum
    accuracy: float = 1.0
    lSampleBoost: float = 1.0
    halofit_version: str = "mead2020"
    lens_potential_accuracy: float = 1.0  # 0 lenses with the linear potential
    potential_max_eta_k: float | None = None  # cuts the lensing potential short, at this kτ₀
    threads: int | None = None  # None follows OMP_NUM_THREADS
    source_modes: int | None = None  # with source_spacing, for experiments on the grid
    source_spacing: str = "equidistributed"


RECORDS = (Cosmology, Primordial, Settings)
_OWN_FIELDS: dict[type, tuple[str, ...]] = {
    record: tuple(entry.name for entry in dataclasses.fields(record) if entry.name != "given")
    for record in RECORDS
}
# The inputs that every cosmology has. `of_components` adds those of models and of users' classes.
FIELDS = _OWN_FIELDS | {Cosmology: (*_OWN_FIELDS[Cosmology], *OF_SPECIES)}
NAMES = frozenset(name for names in FIELDS.values() for name in names)


def of_components(options: Mapping[str, Any]) -> dict[str, Parameter]:
    """The components' parameters that may be given beside these options."""
    own = checked("components", options.get("components") or ())
    for name in catalogue.declared(own).keys() & (NAMES - OF_SPECIES.keys()):
        raise InputError(f"A component declares {name}, which the solver has. Rename it.")
    return catalogue.available(own, options)


def record_from(record: type, values: Mapping[str, Any]) -> Any:
    """One of the three records, from those `values` that belong to it. None means not given."""
    given = {name: value for name, value in values.items() if value is not None}
    fields = {name: checked(name, given[name]) for name in _OWN_FIELDS[record] if name in given}
    if record is not Cosmology:
        return record(**fields)
    rules = OF_SPECIES | of_components(fields)
    checked_values = {name: rules[name].checked(given[name]) for name in rules if name in given}
    cosmology = Cosmology(**fields, given=checked_values)
    _ = cosmology.values
    return cosmology


def _check_names(values: Mapping[str, Any], options: Mapping[str, Any]) -> None:
    known = NAMES | of_components(options).keys()
    for name in values.keys() - known:
        own = checked("components", options.get("components") or ())
        hint = suggestion(name, known)
        raise catalogue.absent(name, own) or InputError(f"Unknown parameter {name}.{hint}")
    check_combination(name for name, value in values.items() if value is not None)


def parse(
    values: Mapping[str, Any], earlier: Mapping[str, Any] | None = None
) -> tuple[Cosmology, Primordial, Settings]:
    """Check keyword inputs, and sort them into their records.

    `earlier` inputs hold unless `values` has the same name, or one of its alternatives.
    """
    given = {name for name, value in values.items() if value is not None}
    displaced = set().union(*(group for group in ALTERNATIVES if given.intersection(group)))
    merged = {name: v for name, v in (earlier or {}).items() if name not in displaced} | {**values}
    _check_names(values, merged)
    cosmology, primordial, settings = (record_from(record, merged) for record in RECORDS)
    return cosmology, primordial, settings
