"""The review of a whole input at start-up: what is refused, idle, overruled or left out."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from nanocmb_theory.components.component import COLD, DARK_ENERGY
from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs import catalogue
from nanocmb_theory.inputs.parameters import OF_SPECIES, check_combination, primordial_readers
from nanocmb_theory.inputs.records import Primordial
from nanocmb_theory.physics.spectra.isocurvature import INPUTS
from nanocmb_theory.plugin import options
from nanocmb_theory.plugin import table as conditions
from nanocmb_theory.plugin.findings import Findings, other_initial_modes
from nanocmb_theory.plugin.inputs import Inputs
from nanocmb_theory.plugin.translation import CAMB_DEFAULTS, RECOMBINATION_FITS

HUBBLE = ("H0", "cosmomc_theta", "thetastar")
REIONIZATION = ("tau", "zrei", "reionization_history")
# An input that may be left out, and what may stand in its place.
STAND_INS = {
    "ombh2": (),
    "omch2": (),
    "zrei": REIONIZATION,
    "As": ("sigma8", "primordial_power"),
    "ns": ("primordial_power",),
    "mnu": ("omnuh2", "omnuh2_active", "neutrino_states"),
    "nnu": ("num_nu_massless",),
    "omk": (),
    "TCMB": (),
}
# Derived parameters that do little but repeat an input.
ECHOES = {
    "zrei": ("zrei", "zre", "tau"),
    "As": ("As",),
    "mnu": ("omnuh2", "omeganu"),
    "nnu": ("N_eff",),
    "omk": ("omk",),
    "TCMB": ("TCMB",),
}
# The non-linear models that read each parameter of baryonic feedback.
FEEDBACK = {
    "HMCode_logT_AGN": ("mead2020_feedback",),
    "HMCode_A_baryon": ("mead", "mead2016"),
    "HMCode_eta_baryon": ("mead", "mead2016"),
}
# The fast inputs that do not describe the primordial spectrum.
BESIDE_EXTERNAL_POWER = ("Alens", "HMCode_wiggle_max_fnu", *FEEDBACK, *sum(INPUTS.values(), ()))


@dataclass(frozen=True)
class Needs:
    """What the likelihoods and the chain's columns take from the theory."""

    spectra: bool
    perturbations: bool
    matter: frozenset[str]  # the variables of P(k) and σ(R)
    nonlinear: bool
    camb_data: bool
    derived: frozenset[str]
    external_power: bool


class Review:
    """Raises for an input that cannot be honoured. Otherwise it holds what to tell the user."""

    def __init__(self, inputs: Inputs, given: Mapping[str, Any], needs: Needs) -> None:
        """`given` has None for what varies."""
        self._inputs, self._given, self._needs = inputs, dict(given), needs
        self.idle = list(inputs.idle)
        self.warnings = list(self._cautions())
        self.ignored: list[str] = []
        self.defaults: dict[str, Any] = {}
        self.notes: list[str] = []
        self._overrule()
        self.components = inputs.solver.active(self._given)
        self._review_components()
        self._refuse_what_is_lacking()
        self._refuse_clashes()
        self._refuse_gaps()
        self._fill_in()

    def _differs(self, name: str, value: Any) -> bool:
        """Whether an input is given, and not fixed at `value`."""
        return self._given.get(name, value) != value

    @property
    def tensors(self) -> bool:
        if self._needs.external_power:
            return bool(self._given.get("WantTensors"))
        return any(self._differs(name, 0) for name in ("r", "At", "tensor_power"))

    @property
    def findings(self) -> Findings:
        modes = other_initial_modes(self._given)
        return Findings(self.idle, self.notes, self.warnings, self.components, self.tensors, modes)

    def _cautions(self) -> Iterator[str]:
        given, settings = self._given, self._inputs.settings(2, 0)
        if fit := RECOMBINATION_FITS[given.get("recombination_model", "Recfast")]:
            model = given["recombination_model"]
            yield (
                f"{model} itself is not run. Recombination uses RECFAST as fitted to {model} "
                f"(recfast_approx_model: {fit})."
            )
        if "omnuh2" in given and "mnu" in given:
            yield "As in camb, omnuh2 sets the neutrinos' density: mnu only sets their splitting."
        if "num_nu_massless" in given and "nnu" in given:
            yield "As in camb, num_nu_massless overrules nnu in N_eff, though not in the BBN table."
        if "delta_nu" in self._needs.matter:
            yield (
                "Where neutrinos stream freely, above k = 0.03/Mpc or so, delta_nu can be off by "
                "tens of percent, as with CAMB's defaults. A higher accuracy refines it."
            )
        if self._needs.spectra and settings.potential_max_eta_k and "NonLinear" in given:
            yield (
                "As in camb, max_eta_k cuts the lensing potential at k tau0 = "
                f"{settings.potential_max_eta_k:g}, which lowers its spectrum on small scales. "
                "Set lens_potential_accuracy to 1 for the converged one."
            )
        lensing = settings.lens_potential_accuracy >= 1
        if self._needs.spectra and bool(self._inputs.idle.get("nonlinear", lensing)) != lensing:
            yield (
                "As in camb, the option nonlinear has no effect. The lensing potential is "
                f"{'non-' * lensing}linear, as lens_potential_accuracy or NonLinear decides."
            )

    def _ignore(self, names: Iterable[str], reason: str) -> None:
        if present := [name for name in names if name in self._given]:
            self.warnings.append(f"{', '.join(present)}: no effect, as in camb, since {reason}.")
            self.ignored += present
            for name in present:
                del self._given[name]

    def _overrule(self) -> None:
        """Switches that turn other inputs off."""
        given = self._given
        model = given.get("halofit_version", "mead2020") if self._needs.nonlinear else None
        unread = [name for name in given if name in FEEDBACK and model not in FEEDBACK[name]]
        self.idle += unread
        self.ignored += unread
        for name in self._inputs.solver.idle_among(given):  # Its model would only cost time.
            self.ignored.append(name)
            del given[name]
        if given.get("use_tabulated_w", False) is False:
            self._ignore(options.W_TABLE, "use_tabulated_w is not set")
        if given.get("Reion.Reionization") is False:
            self._ignore((*REIONIZATION, "deltazrei"), "Reion.Reionization is false")
            self.defaults["tau"] = 0.0
        elif "v_baryon_cdm" in self._needs.matter and conditions.REIONIZATION not in self._in_use:
            # Of the matter variables, only this one feels the drag of the reionised gas.
            self._ignore(REIONIZATION, "v_baryon_cdm has no reionisation unless Cl are required")
            self.defaults["tau"] = 0.0
        elif given.get("Reion.use_optical_depth") is False:
            self._ignore(["tau"], "Reion.use_optical_depth is false")
        elif given.get("Reion.use_optical_depth") and "reionization_history" not in given:
            self._ignore(["zrei"], "Reion.use_optical_depth is true")
            if "tau" not in given:
                self.warnings.append("Left out, and so at CAMB's default: tau = 0.")
                self.defaults["tau"] = 0.0

    def _review_components(self) -> None:
        given, solver = self._given, self._inputs.solver
        provided = {name for kind in self.components for name in kind.derived}
        for name in self._needs.derived.intersection(solver.derived) - provided:
            model = solver.derived[name].__name__
            raise InputError(f"{name} is derived by {model}, which these inputs do not switch on.")
        for kind in self.components:
            required = (rule.name for rule in kind.parameters().values() if rule.required)
            if missing := [name for name in required if name not in given]:
                raise InputError(f"Missing input: {kind.__name__} needs {', '.join(missing)}.")
        if self._needs.external_power and (readers := primordial_readers(solver.components)):
            raise InputError(f"{readers[0]} reads inputs that external_primordial_pk replaces.")
        added = tuple(kind for kind in self.components if kind not in catalogue.STANDARD)
        if left_out := [
            f"{name} = {rule.default}"
            for name, rule in catalogue.declared(added).items()
            if name not in given and name not in OF_SPECIES and rule.default is not None
        ]:
            self.notes.append(f"Left out, and so at the model's default: {', '.join(left_out)}.")
        spelt_out = not given.keys().isdisjoint(options.HELIUM_FROM_NNU) and "YHe" not in given
        if spelt_out and any(kind.role not in (COLD, DARK_ENERGY) for kind in added):
            self.warnings.append("With CAMB's neutrino options, BBN counts only nnu. Consider YHe.")

    @property
    def _in_use(self) -> set[str]:
        needs = self._needs
        reionization = needs.spectra or needs.camb_data or bool(needs.derived & {*ECHOES["zrei"]})
        uses = {
            conditions.ALWAYS: True,
            conditions.PERTURBATIONS: needs.perturbations,
            conditions.SPECTRA: needs.spectra,
            conditions.TENSORS: needs.spectra and self.tensors,
            conditions.MATTER: bool(needs.matter),
            conditions.NONLINEAR: needs.nonlinear,
            conditions.REIONIZATION: reionization,
        }
        return {use for use, used in uses.items() if used}

    def _refuse_what_is_lacking(self) -> None:
        table = {
            n: only for n, only in options.ONLY_AS.items() if n not in self._inputs.solver.names
        }
        for name, error in self._inputs.beyond.items():
            if options.MATTER_ONLY_FOR[name] in self._in_use:
                raise error
            self.idle.append(name)
        if self._needs.external_power:
            table["initial_power_model"] = conditions.Only(
                ("SplinedInitialPower", "InitialPowerLaw"), ""
            )
        for name, value in self._given.items():
            if name in options.NO_EFFECT:
                self.idle.append(name)
            elif name in table and not _among(value, table[name].allowed):
                if table[name].matters_for in self._in_use:
                    what = f"Varying {name}" if value is None else f"{name}: {value}"
                    raise InputError(f"{what} is not supported. {table[name].advice}")
                self.idle.append(name)

    def _refuse_clashes(self) -> None:
        given = self._given
        check_combination(given)
        pairs = list(options.CLASHES)
        if self._differs("use_tabulated_w", False):
            pairs += [("use_tabulated_w", options.W_FUNCTION)]
            pairs += [
                ("use_tabulated_w", n) for n in ("w", "wa") if self._differs(n, CAMB_DEFAULTS[n])
            ]
        for first, second in pairs:
            if first in given and second in given:
                raise InputError(f"Give only one of {first} and {second}.")
        if self._needs.external_power:
            own = [*self._inputs.solver.of(Primordial), "At"]
            if clash := [n for n in own if n in given and n not in BESIDE_EXTERNAL_POWER]:
                raise InputError(f"Give only one of external_primordial_pk and {', '.join(clash)}.")
        if self._needs.spectra and self.tensors and given.get("WantTensors") is False:
            raise InputError("Tensor modes (r) are given, but WantTensors is false.")

    def _refuse_gaps(self) -> None:
        given = self._given
        if given.keys().isdisjoint(HUBBLE):
            raise InputError(f"Missing input: give {' or '.join(HUBBLE)}.")
        if self._differs("use_tabulated_w", False) and not given.keys() >= {*options.W_TABLE}:
            raise InputError("use_tabulated_w needs wde_a_array and wde_w_array.")
        form = given.get("parameterization", "tensor_param_rpivot")
        if form is None:
            raise InputError("Varying parameterization is not supported.")
        if ("At" in given) != (form == "tensor_param_AT"):
            raise InputError("At and parameterization: tensor_param_AT go only together.")
        if self.tensors and "nt" not in given and "tensor_power" not in given:
            if form != "tensor_param_rpivot":
                raise InputError(f"parameterization: {form} needs nt.")
            if self._differs("ntrun", 0):
                raise InputError("ntrun needs nt: without it, the consistency relation sets both.")
        if form == "tensor_param_indeptilt" and "primordial_power" in given:
            raise InputError(f"parameterization: {form} needs As, not primordial_power.")

    def _fill_in(self) -> None:
        """Take CAMB's defaults, and name those that reach a result."""
        needs, present = self._needs, self._given.keys() | self.defaults.keys()
        missing = [name for name, rest in STAND_INS.items() if present.isdisjoint((name, *rest))]
        if needs.external_power:
            missing = [name for name in missing if name not in ("As", "ns")]
        self.defaults |= {name: CAMB_DEFAULTS[name] for name in missing}
        felt = {"ombh2", "omch2", *(n for n, echoes in ECHOES.items() if needs.derived & {*echoes})}
        if needs.perturbations or needs.camb_data:
            felt |= {"As", "ns"}
        if conditions.REIONIZATION in self._in_use:
            felt.add("zrei")
        if named := [name for name in missing if name in felt]:
            listed = ", ".join(f"{name} = {CAMB_DEFAULTS[name]:g}" for name in named)
            in_place = " (zrei stands in for tau)" if "zrei" in named else ""
            self.warnings.append(f"Left out, and so at CAMB's default: {listed}{in_place}.")


def _among(value: Any, allowed: tuple[Any, ...]) -> bool:
    """Names match in any letter case."""
    if isinstance(value, str):
        return value.lower() in [str(other).lower() for other in allowed if isinstance(other, str)]
    return value in allowed
