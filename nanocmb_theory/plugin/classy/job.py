"""A run whose input was written for Cobaya's `classy`."""

import functools
from collections.abc import Callable, Collection, Mapping
from typing import Any

from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs.parameters import record_from
from nanocmb_theory.inputs.records import Cosmology
from nanocmb_theory.pipeline import Pipeline
from nanocmb_theory.plugin import table
from nanocmb_theory.plugin.classy import derived, options, shooting, translation
from nanocmb_theory.plugin.classy.products import ClassRequests
from nanocmb_theory.plugin.classy.tables import TABLES
from nanocmb_theory.plugin.findings import Findings
from nanocmb_theory.plugin.job import MakePipeline, Values
from nanocmb_theory.plugin.table_job import VARIES, Point, TableJob

# What is asked of `output`, and cannot be had.
LACKING_OUTPUTS = {
    "nCl": "number counts",
    "dCl": "number counts",
    "sCl": "shear",
    "Sd": "spectral distortions",
    "wTk": "vector modes",
}
FEEL_REIONIZATION = frozenset({"tau_reio", "z_reio", "z_star", "exp_m_2_tau_As", "conf_time_reio"})


class ClassJob(TableJob):
    table = options.TABLE
    requests: ClassRequests

    def __init__(self, extra_args: Values, renames: Mapping[str, str]) -> None:
        """To `classy`, a non_linear of null means none."""
        nulls = (n for n in ("non_linear", "non linear") if extra_args.get(n, "") is None)
        super().__init__({**extra_args, **dict.fromkeys(nulls, "none")}, renames)

    def derivable(self, declared: Collection[str]) -> list[str]:
        return [*self.table.derived, *derived.FORMULAS]

    def _requests(self, products: Mapping[Any, Any], fast: Collection[str]) -> ClassRequests:
        self._tables = [name for name in TABLES if name in products]
        sigma8 = not derived.OF_MATTER.isdisjoint({*self.derived_names, *fast, *self._options})
        return ClassRequests(products, sigma8, True)

    def _conditions(self, given: Values) -> set[str]:
        requests, defaults = self.requests, self.table.honoured

        def value(name: str) -> Any:
            return given.get(name, defaults[name].default)

        def has(names: Collection[str]) -> bool:
            return any(name in given for name in names)

        fluid = value("Omega_Lambda") == 0 and "Omega_fld" not in given
        power_law = value("Pk_ini_type") == "analytic_Pk"
        tensors = power_law and ("r" in given or "t" in given.get("modes", ()))
        method, version = value("non_linear"), value("hmcode_version")
        nonlinear = method != "none" and (requests.wants_spectra or requests.wants_nonlinear_power)
        idm, idr = has(translation.INTERACTING), has(translation.DARK_RADIATION)
        ionization = requests.wants_spectra or "CLASS_thermodynamics" in self._tables
        met = {
            table.TENSORS: tensors and requests.wants_spectra,
            table.NONLINEAR: nonlinear,
            table.REIONIZATION: ionization or self.derived_names & FEEL_REIONIZATION,
            options.NCDM: value("N_ncdm") > 0,
            options.FLUID: fluid,
            options.PPF: fluid and value("use_ppf") == "yes" and requests.wants_perturbations,
            options.DECAY: has(translation.DECAYING),
            options.IDM: idm,
            options.IDR: idr,
            options.IDM_IDR: idm and idr,
            options.INJECTION: has(translation.ANNIHILATING),
            options.HORNDESKI: given.get("Omega_smg", 0) < 0,
            options.TANH: value("reio_parametrization") == "reio_camb",
            options.VARYING: value("varying_fundamental_constants") != "none",
            options.BBN: value("YHe") is None,
            options.RECFAST: value("recombination") == "RECFAST",
            options.HALOFIT: nonlinear and method == "halofit" and given.get("wa_fld", 0) != 0,
            options.HMCODE_2016: method == "hmcode" and version == "2016",
            options.HMCODE_FEEDBACK: method == "hmcode" and version == "2020_baryonic_feedback",
            options.POWER_LAW: power_law,
            options.TWO_SCALES: not power_law,
            options.TENSOR_LAW: tensors,
            options.SHORT_LENSING: given.get("r", 0) != 0 and "Cl" in requests.products,
        }
        met |= {options.WITH_MODE[m]: power_law and m in given.get("ic", ()) for m in options.MODES}
        return super()._conditions(given) | {
            condition for condition, is_met in met.items() if is_met
        }

    def _check(self, values: Values, findings: Findings) -> None:
        _check_budget(values)
        self._check_outputs(values)
        for name in translation.NCDM_LISTS:
            if values.get(name, VARIES) is not VARIES:
                translation.check_list(name, values[name], values["N_ncdm"])
        if values.get("use_ppf") == "yes" and values["cs2_fld"] != 1:
            raise InputError("A cs2_fld other than 1 needs use_ppf: no.")
        needed = ["k1", "k2", "P_{RR}^1", "P_{RR}^2"] * (values["Pk_ini_type"] == "two_scales")
        if needed and len(values.get("ic", ())) > 1:
            needed.append("P_{II}^1")
        if missing := [name for name in needed if name not in values]:
            raise InputError(f"Missing input: {options.TWO_SCALES} needs {', '.join(missing)}.")
        if reach := translation.potential_reach(values, self.requests.lmax):
            findings.warnings.append(
                f"As in classy, r cuts the lensing potential at k tau0 = {reach:g}, which lowers "
                "lensing's BB by up to 5%. For the converged one, set want_lcmb_full_limber to yes."
            )
        findings.idle += ["output"] * ("output" in values)
        self.requests.z_max = values.get("z_max_pk", 0.0)

    def _check_outputs(self, values: Values) -> None:
        for name in values.get("output", set()) & LACKING_OUTPUTS.keys():
            raise InputError(
                f"output: {name} is not supported. Use classy for {LACKING_OUTPUTS[name]}."
            )
        if self.requests.wants_perturbations:
            if values.get("modes", {"s"}) - {"t"} != {"s"}:
                raise InputError("modes must be s, or s,t. Use classy for others.")
            if "ad" not in values.get("ic", {"ad"}):
                raise InputError("ic must include ad. Use classy for isocurvature alone.")
        if self.requests.wants_nonlinear_power and values["non_linear"] == "none":
            raise InputError("Non-linear P(k) is required, but non_linear is none.")

    def _setting_inputs(self) -> dict[str, Any]:
        return super()._setting_inputs() | translation.setting_inputs(
            self._fixed, self.requests.lmax
        )

    def _solved(self, values: Values, make: MakePipeline) -> Pipeline:
        renamed = self._solver_inputs(values)

        def trial(hubble: float, kept: float) -> Pipeline:
            inputs = translation.cosmology_inputs(values, renamed, hubble / 100, kept)
            return make(record_from(Cosmology, inputs))

        def with_decay(hubble: float) -> Pipeline:
            if not translation.reads_decay_remnant(values):
                return trial(hubble, 1.0)
            trials = functools.partial(trial, hubble)
            return shooting.self_consistent(trials, translation.decay_remnant)

        if "theta_s_100" in values:
            return shooting.with_angle(with_decay, values["theta_s_100"] / 100)
        return with_decay(values["H0"] if "H0" in values else 100 * values["h"])

    def _primordial_inputs(self, values: Values, pipeline: Pipeline) -> dict[str, Any]:
        renamed = self._solver_inputs(values)
        return translation.primordial_inputs(values, renamed, pipeline.background)

    def _products(self, point: Point) -> dict[Any, Any]:
        return super()._products(point) | {name: TABLES[name](point) for name in self._tables}

    def _deriver(self, point: Point) -> Callable[[str], float]:
        renamed, own = super()._deriver(point), derived.Derived(point)
        return lambda n: float(derived.FORMULAS[n](own)) if n in derived.FORMULAS else renamed(n)


def _check_budget(values: Values) -> None:
    """Here one kind of dark energy fills what the rest leave."""
    field = values.get("Omega_smg", 0)
    for name in ("Omega_Lambda", "Omega_fld"):
        if values.get(name, 0) != 0:
            raise InputError(
                f"{name}: {values[name]:g} is not supported, since there is only one dark energy. "
                "Set Omega_Lambda to 0 for a fluid, or leave both out for a constant."
            )
    both = "Omega_Lambda" in values and "Omega_fld" in values
    if field > 0 or both != (field < 0):
        raise InputError(
            "Omega_Lambda: 0 and Omega_fld: 0 go together if, and only if, Omega_smg is -1. "
            "Otherwise Omega_smg must be 0."
        )
    needed = ("gravity_model", "expansion_model", "parameters_smg") if both else ()
    if missing := [name for name in needed if name not in values]:
        raise InputError(f"Missing input: {options.HORNDESKI} needs {', '.join(missing)}.")
    if values.get("parameters_smg", VARIES) is not VARIES:
        translation.horndeski(values["parameters_smg"])
