"""The Cobaya theory. It is two components, so that the sampler sees a slow block and a fast one."""

import functools
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from cobaya.theories.cosmo import BoltzmannBase
from cobaya.theory import HelperTheory, Provider, Theory
from cobaya.tools import Pool1D, Pool2D
from threadpoolctl import ThreadpoolController

from nanocmb_theory import derived, options
from nanocmb_theory.errors import InputError
from nanocmb_theory.numerics.threads import default_threads
from nanocmb_theory.parameters import FIELDS, Cosmology, Primordial, Settings, checked
from nanocmb_theory.pipeline import Pipeline
from nanocmb_theory.plugin import products
from nanocmb_theory.plugin.external_power import spline_of
from nanocmb_theory.plugin.faults import Guard, at_start_up
from nanocmb_theory.plugin.inputs import Inputs
from nanocmb_theory.solution import Solution
from nanocmb_theory.version import __version__

PIPELINE = "nanocmb_pipeline"


class NanoCMB(BoltzmannBase):
    """A fast CMB Boltzmann solver that takes the place of `camb`, after nanoCMB (A. Moss)."""

    _at_resume_prefer_new = ["version", "speed", "stop_at_error", "threads"]

    renames: dict[str, str]
    accuracy: float | None
    threads: int | None
    external_primordial_pk: bool
    use_non_linear_ratio: bool
    ignore_obsolete: bool

    def initialize(self) -> None:
        super().initialize()
        self.renames = derived.ALIASES | dict(self.renames or {})
        self._guard = Guard(self.log, self.stop_at_error)
        self._requests = products.Requests({})
        self._required_params: set[str] = set()
        self._nonzero: set[str] = set()  # inputs that are not fixed at zero
        with at_start_up(self.log):
            self._inputs = Inputs(self._all_options())
            self._settings = self._inputs.record(Settings, {})
        if idle := [name for name in self.extra_args if options.has_no_effect(name)]:
            self.log.info(
                "No effect here: %s. To refine the solver, set accuracy.", ", ".join(idle)
            )
        self._update_settings()
        _limit_blas(self._settings.threads or default_threads())

    def _all_options(self) -> dict[str, Any]:
        if self.path not in (None, "global"):
            raise InputError(
                f"path: {self.path} is not supported. Install the copy you want with pip."
            )
        if self.use_non_linear_ratio:
            raise InputError("use_non_linear_ratio is not supported. Choose a halofit_version.")
        if self.ignore_obsolete:
            self.log.info("No effect here: ignore_obsolete.")
        own = {n: v for n in ("accuracy", "threads") if (v := getattr(self, n)) is not None}
        if twice := set(own).intersection(self.extra_args):
            raise InputError(f"{', '.join(twice)} is given both as an option and in extra_args.")
        return {self.translate_param(name): v for name, v in self.extra_args.items()} | own

    def _update_settings(self) -> None:
        fixed, requests = self._inputs.fixed, self._requests
        lmax = max(fixed.get("lmax", 2), *requests.fields.values(), 2)
        self._settings = replace(
            self._settings, lmax=lmax, kmax=max(fixed.get("kmax", 0), requests.kmax)
        )

    def get_version(self) -> str:
        return __version__

    def get_allow_agnostic(self) -> bool:
        return False

    def get_helper_theories(self) -> dict[str, Theory]:
        name = f"{self.get_name()}.transfers"
        self._slow = SlowStages(self, name)
        return {name: self._slow}

    def _spellings(self, names: list[str]) -> list[str]:
        """With the aliases of each, the user's included."""
        return list({*names, *(alias for alias, name in self.renames.items() if name in names)})

    def get_can_support_params(self) -> list[str]:
        if self.external_primordial_pk:
            return ["Alens"]
        return self._spellings(self._inputs.sampleable(Primordial))

    def get_can_provide_params(self) -> list[str]:
        primordial = ["sigma8"] if self.external_primordial_pk else derived.PRIMORDIAL_NAMES
        names = self._spellings([*derived.FORMULAS, *primordial])
        return [name for name in names if name not in self._from_other_theories]

    @property
    def _from_other_theories(self) -> list[str]:
        """The inputs listed under `requires`."""
        return list(super().get_requirements())

    def get_requirements(self) -> dict[str, Any]:
        slow = self._slow.get_requirements()
        return {PIPELINE: {}} | {
            name: None for name in self._from_other_theories if name not in slow
        }

    @property
    def _wants_perturbations(self) -> bool:
        names = {*self._required_params, *self.output_params, *self.input_params}
        return (
            self._requests.wants_spectra
            or self._requests.matter_redshifts.size > 0
            or "sigma8" in names
        )

    def must_provide(self, **requirements: Any) -> dict[str, Any]:
        super().must_provide(**requirements)
        self._slow.must_provide()  # forgets what it solved with the old settings
        self._required_params |= {name for name, value in requirements.items() if value is None}
        with at_start_up(self.log):
            if bare := self._required_params.difference(self.get_can_provide_params()):
                raise InputError(f"The requirement {', '.join(bare)} needs its options, such as z.")
            self._requests = products.Requests(self._must_provide)
        self._update_settings()
        for key, value in self._requests.products.items():
            if key in products.BACKGROUND or key in products.GROWTH:
                pool = Pool2D if "z_pairs" in value else Pool1D
                self.collectors[key] = SimpleNamespace(z_pool=pool(products.redshifts_of(value)))
        if not (self.external_primordial_pk and self._wants_perturbations):
            return {}
        limits = {"lmax": self._settings.lmax, "kmax": self._settings.kmax or None}
        tensors = {"primordial_tensor_pk": {"lmax": self._settings.max_l_tensor}}
        return {"primordial_scalar_pk": limits} | (tensors if self._external_tensors else {})

    @property
    def _wants_tensors(self) -> bool:
        return self._external_tensors or bool(self._nonzero & {"r", "tensor_power"})

    @property
    def _external_tensors(self) -> bool:
        return self.external_primordial_pk and bool(self.extra_args.get("WantTensors"))

    def initialize_with_provider(self, provider: Provider) -> None:
        super().initialize_with_provider(provider)
        spellings = dict.fromkeys(
            [*self.input_params, *self._slow.input_params, *self._from_other_theories]
        )
        constants = self._translated(provider.model.parameterization.constant_params())
        with at_start_up(self.log):
            inputs = [self.translate_param(name) for name in spellings]
            self._inputs.check_constants(inputs, constants)
            self._check_complete(self._inputs.names(inputs), self._inputs.fixed | constants)

    def _check_complete(self, given: set[str], constants: dict[str, Any]) -> None:
        """Refuse a run that would silently use a default, or ignore a value."""
        needed = [("ombh2",), ("omch2",), ("H0", "cosmomc_theta", "thetastar")]
        if self._requests.wants_cmb:
            needed.append(("tau", "zrei", "reionization_history"))
        if self.external_primordial_pk:
            if clash := given & set(FIELDS[Primordial]) - {"Alens"}:
                raise InputError(f"Give only one of external_primordial_pk and {', '.join(clash)}.")
        elif self._wants_perturbations:
            needed += [("As", "sigma8", "primordial_power"), ("ns", "primordial_power")]
        for names in needed:
            if given.isdisjoint(names):
                raise InputError(f"Missing input: give {' or '.join(names)}.")
        self._nonzero = {name for name in given if constants.get(name) != 0}
        if "omk" in self._nonzero and self._wants_tensors:
            raise InputError("Tensor modes (r) are not supported together with curvature (omk).")

    def _translated(self, values: dict[str, Any]) -> dict[str, Any]:
        return {self.translate_param(name): value for name, value in values.items()}

    def _primordial(self, point: dict[str, Any]) -> Primordial:
        if not (self.external_primordial_pk and self._wants_perturbations):
            return self._inputs.record(Primordial, self._translated(point))
        table = self.provider.get_primordial_scalar_pk()
        return Primordial(
            primordial_power=spline_of(table),
            tensor_power=spline_of(self.provider.get_primordial_tensor_pk())
            if self._external_tensors
            else None,
            ns=checked("ns", table.get("effective_ns_for_nonlinear", 0.97)),
            Alens=checked("Alens", (self._inputs.fixed | point).get("Alens", 1.0)),
        )

    def calculate(self, state: dict[Any, Any], want_derived: bool = True, **point: Any) -> bool:
        def fill() -> None:
            pipeline = self.provider.get_result(PIPELINE)
            solution = Solution(pipeline, self._primordial(point))
            derive = functools.cache(lambda name: solution.derived(self.translate_param(name)))
            state.update(self._requests.compute(solution, pipeline.matter_wavenumbers))
            state["derived_extra"] = {
                self.translate_param(p): derive(p) for p in ("TCMB", *self._required_params)
            }
            if want_derived:
                state["derived"] = {name: derive(name) for name in self.output_params}

        return self._guard.run(fill, self._slow.current_state["params"] | point)

    def _spectra(self, key: str, ell_factor: bool, units: str) -> dict[str, Any]:
        with at_start_up(self.log):
            if key not in self.current_state:
                raise InputError(f"No {key} was computed. Ask for it in the requirements.")
        asked = self._requests.fields
        fields = [*products.CMB_FIELDS, *(f for f in products.PARITY_ODD if f in asked)]
        if key != "unlensed_Cl" and self._requests.wants_crosses:
            fields += ["pp", *products.POTENTIAL_CROSSES]
        elif key != "unlensed_Cl" and "pp" in asked:
            fields.append("pp")
        kelvin = self.current_state["derived_extra"]["TCMB"]
        unit = self._cmb_unit_factor(units, kelvin) / (1e6 * kelvin)
        return products.as_dictionary(self.current_state[key], fields, unit, ell_factor)

    def get_Cl(self, ell_factor: bool = False, units: str = "FIRASmuK2") -> dict[str, Any]:
        return self._spectra("Cl", ell_factor, units)

    def get_unlensed_Cl(self, ell_factor: bool = False, units: str = "FIRASmuK2") -> dict[str, Any]:
        return self._spectra("unlensed_Cl", ell_factor, units)

    def get_lensed_scal_Cl(
        self, ell_factor: bool = False, units: str = "FIRASmuK2"
    ) -> dict[str, Any]:
        return self._spectra("lensed_scal_Cl", ell_factor, units)

    def get_Pk_grid(
        self, var_pair: Any = ("delta_tot", "delta_tot"), nonlinear: bool = True
    ) -> Any:
        return tuple(array.copy() for array in super().get_Pk_grid(var_pair, nonlinear))

    def get_sigma_R(self, var_pair: Any = ("delta_tot", "delta_tot")) -> Any:
        return tuple(array.copy() for array in super().get_sigma_R(var_pair))


class SlowStages(HelperTheory):
    """Solves a cosmology as far as the primordial spectrum. Cobaya reuses that while it can."""

    def __init__(self, parent: NanoCMB, name: str) -> None:
        info: Any = {"stop_at_error": parent.stop_at_error}
        super().__init__(info, name, timing=bool(parent.timer))
        self._parent = parent
        self.speed = parent.speed / 5

    def get_can_support_params(self) -> list[str]:
        # CAMB's names that we lack are claimed too, or `post` would drop them without a word.
        return self._parent._spellings(
            [*self._parent._inputs.sampleable(Cosmology), *options.ONLY_AS]
        )

    def get_requirements(self) -> list[str]:
        supported = self.get_can_support_params()
        return [name for name in self._parent._from_other_theories if name in supported]

    def get_can_provide(self) -> list[str]:
        return [PIPELINE]

    def calculate(self, state: dict[Any, Any], want_derived: bool = True, **point: Any) -> bool:
        parent = self._parent

        def fill() -> None:
            cosmology = parent._inputs.record(Cosmology, parent._translated(point))
            state[PIPELINE] = pipeline = Pipeline(
                cosmology, parent._settings, parent._requests.wants_crosses
            )
            # Stages are lazy. Run them now, so that their time counts as slow.
            _ = pipeline.matter if parent._wants_perturbations else pipeline.background
            if parent._requests.wants_spectra:
                pipeline.prepare_spectra()
                if parent._wants_tensors:
                    _ = pipeline.tensor_transfers

        return parent._guard.run(fill, point)


def _limit_blas(threads: int) -> None:
    """The likelihoods' linear algebra keeps to this process's share of the cores too."""
    for library in ThreadpoolController().select(user_api="blas").lib_controllers:
        library.set_num_threads(min(threads, library.get_num_threads()))
