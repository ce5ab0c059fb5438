"""The Cobaya theory. It is two components, so that the sampler sees a slow block and a fast one."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from cobaya.theories.cosmo import BoltzmannBase
from cobaya.theory import HelperTheory, Provider, Theory
from cobaya.typing import empty_dict

from nanocmb_theory import derived
from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs.records import Cosmology, Primordial
from nanocmb_theory.plugin import blas, camb_data, cobaya_hooks, products
from nanocmb_theory.plugin.external_power import external_spectra
from nanocmb_theory.plugin.faults import Guard, at_start_up
from nanocmb_theory.plugin.job import Job
from nanocmb_theory.plugin.review import BESIDE_EXTERNAL_POWER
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

    @classmethod
    def get_modified_defaults(cls, defaults: Any, input_options: Any = empty_dict) -> Any:
        return defaults | {"renames": {}} if cobaya_hooks.resuming_without_aliases() else defaults

    def initialize(self) -> None:
        super().initialize()
        self.renames = derived.ALIASES | dict(self.renames or {})
        self._guard = Guard(self.log, self.stop_at_error)
        self._required_params: set[str] = set()
        self._said: set[str] = set()
        self._lift_blas_limit: Callable[[], Any] = lambda: None
        with at_start_up(self.log):
            options, path = self._all_options(), getattr(self, "python_path", None)
            self._job = Job(options, self.renames, self.external_primordial_pk, path)
        cobaya_hooks.add_hints_to_unknown_names(self._known_names, self.log)

    def _all_options(self) -> dict[str, Any]:
        if self.path not in (None, "global"):
            raise InputError(
                f"path: {self.path} is not supported. Install the copy you want with pip."
            )
        if self.use_non_linear_ratio:
            raise InputError("use_non_linear_ratio is not supported. Choose a halofit_version.")
        own = {n: v for n in ("accuracy", "threads") if (v := getattr(self, n)) is not None}
        if twice := set(own).intersection(self.extra_args):
            raise InputError(f"{', '.join(twice)} is given both as an option and in extra_args.")
        return self.extra_args | own

    def _known_names(self) -> dict[str, list[str]]:
        solver = self._job.inputs.solver
        return {
            "inputs": solver.sampleable(Cosmology) + solver.sampleable(Primordial),
            "derived": self._derived_names,
            "products": products.NAMES,
        }

    def close(self, *_: Any) -> None:
        self._lift_blas_limit()

    def get_version(self) -> str:
        return __version__

    def get_allow_agnostic(self) -> bool:
        return False

    def get_helper_theories(self) -> dict[str, Theory]:
        self._slow = SlowStages(self, self._job, self._guard, self._from_other_theories)
        return {self._slow.get_name(): self._slow}

    def get_can_support_params(self) -> list[str]:
        names = self._job.inputs.claimed(Primordial)
        if self.external_primordial_pk:
            names = [name for name in names if name in BESIDE_EXTERNAL_POWER]
        return self._job.spellings(names)

    @property
    def _derived_names(self) -> list[str]:
        primordial = ["sigma8"] if self.external_primordial_pk else derived.PRIMORDIAL_NAMES
        declared = {*(getattr(self, "params", None) or ()), *self.output_params}
        of_components = self._job.inputs.solver.derived
        return [
            *derived.FORMULAS,
            *primordial,
            *of_components,
            *declared.intersection(camb_data.COLUMNS),
        ]

    def get_can_provide_params(self) -> list[str]:
        names = self._job.spellings(self._derived_names)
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

    def must_provide(self, **requirements: Any) -> dict[str, Any]:
        super().must_provide(**requirements)
        self._slow.must_provide()  # forgets what it solved with the old settings
        job = self._job
        self._required_params |= {n for n, v in requirements.items() if v is None} - {"CAMBdata"}
        with at_start_up(self.log):
            for name in self._required_params.difference(self.get_can_provide_params()):
                if name in products.NAMES:
                    raise InputError(f"The requirement {name} needs its options, such as z.")
                known = ", ".join([*products.NAMES, *self._derived_names])
                raise InputError(f"NanoCMB does not provide {name}. It has {known}.")
            fast = [*self.input_params, *self._from_other_theories]
            job.ask(self._must_provide, self._required_params, fast)
        for key, pool in job.requests.pools().items():
            self.collectors[key] = SimpleNamespace(z_pool=pool)
        if not self._uses_external_power:
            return {}
        limits = {"lmax": job.settings.lmax, "kmax": job.settings.kmax or None}
        tensors = {"primordial_tensor_pk": {"lmax": job.settings.max_l_tensor}}
        return {"primordial_scalar_pk": limits} | (tensors if job.tensors else {})

    @property
    def _uses_external_power(self) -> bool:
        return self.external_primordial_pk and self._job.requests.wants_perturbations

    def initialize_with_provider(self, provider: Provider) -> None:
        super().initialize_with_provider(provider)
        spellings = [*self.input_params, *self._slow.input_params, *self._from_other_theories]
        constants = provider.model.parameterization.constant_params()
        with at_start_up(self.log):
            review = self._job.review(dict.fromkeys(spellings), constants)
        if idle := review.idle + ["ignore_obsolete"] * bool(self.ignore_obsolete):
            advice = "To refine the solver, set accuracy."
            self._say_once(self.mpi_info, f"No effect here: {', '.join(idle)}. {advice}")
        for note in review.notes:
            self._say_once(self.mpi_info, note)
        for warning in [*review.warnings, *self._job.requests.warnings()]:
            self._say_once(self.mpi_warning, warning)
        self._lift_blas_limit()
        self._lift_blas_limit = blas.limit_threads(self, self._job.threads)

    def _say_once(self, say: Callable[..., None], message: str) -> None:
        """Cobaya sets the theory up again whenever requirements are added."""
        if message not in self._said:
            self._said.add(message)
            say("%s", message)

    def _primordial(self, values: dict[str, Any]) -> Primordial:
        if self._uses_external_power:
            values = external_spectra(self.provider, self._job.tensors, values)
        return self._job.inputs.primordial(values)

    def calculate(self, state: dict[Any, Any], want_derived: bool = True, **point: Any) -> bool:
        job, whole_point = self._job, self._slow.current_state["params"] | point

        def fill() -> None:
            pipeline = self.provider.get_result(PIPELINE)
            values = job.inputs.values(job.named(whole_point))
            spectrum = self._primordial(values)
            solution = Solution(pipeline, spectrum)
            state.update(job.requests.compute(solution, pipeline))
            params = camb_data.Parameters(solution, spectrum, values)
            state["CAMBdata"] = data = camb_data.CAMBdata(
                solution, pipeline.background, params, job.requests.matter_redshifts
            )

            wanted = self.output_params if want_derived else ()
            columns = {name: self.translate_param(name) for name in wanted}
            found = {
                name: getattr(data, name) if name in camb_data.COLUMNS else solution.derived(name)
                for name in dict.fromkeys(("TCMB", *job.derived_names, *columns.values()))
            }
            state["derived_extra"] = {name: found[name] for name in ("TCMB", *job.derived_names)}
            if want_derived:
                state["derived"] = {column: found[name] for column, name in columns.items()}

        return self._guard.run(fill, whole_point)

    def _spectra(self, key: str, ell_factor: bool, units: str) -> dict[str, Any]:
        with at_start_up(self.log):
            if key not in self.current_state:
                raise InputError(f"No {key} was computed. Ask for it in the requirements.")
        kelvin = self.current_state["derived_extra"]["TCMB"]
        unit = self._cmb_unit_factor(units, kelvin) / (1e6 * kelvin)
        fields = self._job.requests.fields_of(key)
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

    def get_CAMBdata(self) -> camb_data.CAMBdata:
        """A stand-in for CAMB's results, with their background calls."""
        return self.current_state["CAMBdata"].copy()


class SlowStages(HelperTheory):
    """Solves a cosmology as far as the primordial spectrum. Cobaya reuses that while it can."""

    def __init__(self, parent: NanoCMB, job: Job, guard: Guard, requires: list[str]) -> None:
        """`requires` are the inputs, slow or fast, that come from other theories."""
        info: Any = {"stop_at_error": parent.stop_at_error}
        super().__init__(info, f"{parent.get_name()}.transfers", timing=bool(parent.timer))
        self._job, self._guard, self._requires = job, guard, requires
        self.speed = parent.speed / 5

    def get_can_support_params(self) -> list[str]:
        return self._job.spellings(self._job.inputs.claimed(Cosmology))

    def get_requirements(self) -> list[str]:
        supported = self.get_can_support_params()
        return [name for name in self._requires if name in supported]

    def get_can_provide(self) -> list[str]:
        return [PIPELINE]

    def calculate(self, state: dict[Any, Any], want_derived: bool = True, **point: Any) -> bool:
        def fill() -> None:
            state[PIPELINE] = self._job.slow_stages(point)

        return self._guard.run(fill, point)
