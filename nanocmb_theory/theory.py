"""The Cobaya theories. Each is two components, so that the sampler sees a slow block and a fast."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from cobaya.model import as_requirement_list
from cobaya.theories.cosmo import BoltzmannBase
from cobaya.theory import HelperTheory, Provider, Theory
from cobaya.typing import empty_dict

from nanocmb_theory import derived
from nanocmb_theory.errors import InputError
from nanocmb_theory.inputs.records import Cosmology, Primordial
from nanocmb_theory.plugin import blas, camb_data, cobaya_hooks, source_windows
from nanocmb_theory.plugin.camb_job import CambJob
from nanocmb_theory.plugin.classy.job import ClassJob
from nanocmb_theory.plugin.faults import Guard, at_start_up
from nanocmb_theory.plugin.job import Job
from nanocmb_theory.version import __version__

PIPELINE = "nanocmb_pipeline"


class Plugin(BoltzmannBase):
    """What the theories share. Each gives the `Job` that translates one code's inputs."""

    _at_resume_prefer_new = ["version", "speed", "stop_at_error", "threads"]

    renames: dict[str, str]
    extra_args: Any = None
    path: Any = None
    accuracy: float | None = None
    threads: int | None = None
    ignore_obsolete: bool = False

    def _make_job(self, options: dict[str, Any]) -> Job:
        raise NotImplementedError

    def initialize(self) -> None:
        super().initialize()
        self.renames = dict(self.renames or {})
        self._guard = Guard(self.log, self.stop_at_error)
        self._required_params: set[str] = set()
        self._said: set[str] = set()
        self._lift_blas_limit: Callable[[], Any] = lambda: None
        with at_start_up(self.log):
            self._job = self._make_job(self._all_options())
        cobaya_hooks.add_hints_to_unknown_names(self._job, self._derived_names, self.log)

    def _all_options(self) -> dict[str, Any]:
        if self.path not in (None, "global"):
            raise InputError(
                f"path: {self.path} is not supported, since the code there may hold other physics. "
                "If it does not, remove the line."
            )
        own = {n: v for n in ("accuracy", "threads") if (v := getattr(self, n)) is not None}
        if twice := set(own).intersection(self.extra_args):
            raise InputError(f"{', '.join(twice)} is given both as an option and in extra_args.")
        return self.extra_args | own

    def close(self, *_: Any) -> None:
        self._lift_blas_limit()

    def get_version(self) -> str:
        return __version__

    def translate_param(self, p: str) -> str:
        return self._job.name_of(p)

    def get_allow_agnostic(self) -> bool:
        return False

    def get_helper_theories(self) -> dict[str, Theory]:
        self._slow = SlowStages(self, self._job, self._guard, self._from_other_theories)
        return {self._slow.get_name(): self._slow}

    def get_can_support_params(self) -> list[str]:
        return self._job.spellings(self._job.claimed(Primordial))

    def _derived_names(self) -> list[str]:
        return self._job.derivable({*(getattr(self, "params", None) or ()), *self.output_params})

    def get_can_provide_params(self) -> list[str]:
        names = self._job.spellings(self._derived_names())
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
        # Cobaya would take a parameter for the product of the same name, and the reverse.
        params = set(requirements).intersection(self.get_can_provide_params())
        products = {n: v for n, v in requirements.items() if v is not None or n not in params}
        super().must_provide(**products)
        self._slow.must_provide()  # forgets what it solved with the old settings
        job = self._job
        without_options = {name for name, value in requirements.items() if value is None}
        self._required_params |= params | without_options.difference(job.requests.optionless)
        with at_start_up(self.log):
            for name in self._required_params.difference(self.get_can_provide_params()):
                if name in job.requests.names:
                    raise InputError(f"The requirement {name} needs its options, such as z.")
                known = ", ".join([*job.requests.names, *self._derived_names()])
                raise InputError(f"{job.requests.theory} does not provide {name}. It has {known}.")
            fast = [*self.input_params, *self._from_other_theories]
            job.ask(self._must_provide, self._required_params, fast)
        for key, pool in job.requests.pools().items():
            self.collectors[key] = SimpleNamespace(z_pool=pool)
        return job.needs_of_other_theories()

    def initialize_with_provider(self, provider: Provider) -> None:
        super().initialize_with_provider(provider)
        spellings = [*self.input_params, *self._slow.input_params, *self._from_other_theories]
        constants = provider.model.parameterization.constant_params()
        with at_start_up(self.log):
            review = self._job.review(dict.fromkeys(spellings), constants, self._shared(provider))
        if idle := review.idle + ["ignore_obsolete"] * bool(self.ignore_obsolete):
            advice = "To refine the solver, set accuracy."
            self._say_once(self.mpi_info, f"No effect here: {', '.join(idle)}. {advice}")
        for note in review.notes:
            self._say_once(self.mpi_info, note)
        for warning in [*review.warnings, *self._job.requests.warnings()]:
            self._say_once(self.mpi_warning, warning)
        self._lift_blas_limit()
        self._lift_blas_limit = blas.limit_threads(self, self._job.threads)

    def _shared(self, provider: Provider) -> set[str]:
        """The parameters that other components have as their own, and do not just require."""
        shared: set[str] = set()
        for other in provider.model.components:
            if other not in (self, self._slow):
                required = {name for name, _ in as_requirement_list(other.get_requirements())}
                shared |= set(other.input_params) - required
        return shared

    def _say_once(self, say: Callable[..., None], message: str) -> None:
        """Cobaya sets the theory up again whenever requirements are added."""
        if message not in self._said:
            self._said.add(message)
            say("%s", message)

    def calculate(self, state: dict[Any, Any], want_derived: bool = True, **point: Any) -> bool:
        job, whole_point = self._job, self._slow.current_state["params"] | point

        def fill() -> None:
            pipeline = self.provider.get_result(PIPELINE)
            wanted = self.output_params if want_derived else ()
            columns = {name: self.translate_param(name) for name in wanted}
            with job.in_own_words():
                products, derive = job.results(job.named(whole_point), pipeline, self.provider)
                found = {name: derive(name) for name in {*job.derived_names, *columns.values()}}
            state.update(products)
            extra = {name: found[name] for name in job.derived_names}
            state["derived_extra"] = extra | {"TCMB": derived.derive(pipeline, "TCMB")}
            if want_derived:
                state["derived"] = {column: found[name] for column, name in columns.items()}

        return self._guard.run(fill, whole_point)

    def _spectra(self, key: str, ell_factor: bool, units: str) -> dict[str, Any]:
        with at_start_up(self.log):
            if key not in self.current_state:
                raise InputError(f"No {key} was computed. Ask for it in the requirements.")
        kelvin = self.current_state["derived_extra"]["TCMB"]
        unit = self._cmb_unit_factor(units, kelvin) / (1e6 * kelvin)
        return self._job.requests.dictionary(key, self.current_state[key], unit, ell_factor)

    def get_Cl(self, ell_factor: bool = False, units: str = "FIRASmuK2") -> dict[str, Any]:
        return self._spectra("Cl", ell_factor, units)

    def get_unlensed_Cl(self, ell_factor: bool = False, units: str = "FIRASmuK2") -> dict[str, Any]:
        return self._spectra("unlensed_Cl", ell_factor, units)

    def get_Pk_grid(
        self, var_pair: Any = ("delta_tot", "delta_tot"), nonlinear: bool = True
    ) -> Any:
        return tuple(array.copy() for array in super().get_Pk_grid(var_pair, nonlinear))

    def get_sigma_R(self, var_pair: Any = ("delta_tot", "delta_tot")) -> Any:
        return tuple(array.copy() for array in super().get_sigma_R(var_pair))


class NanoCMB(Plugin):
    """A fast CMB Boltzmann solver that takes the place of `camb`, after nanoCMB (A. Moss)."""

    external_primordial_pk: bool
    use_non_linear_ratio: bool

    @classmethod
    def get_modified_defaults(cls, defaults: Any, input_options: Any = empty_dict) -> Any:
        return defaults | {"renames": {}} if cobaya_hooks.resuming_without_aliases() else defaults

    def _make_job(self, options: dict[str, Any]) -> Job:
        if self.use_non_linear_ratio:
            raise InputError("use_non_linear_ratio is not supported. Choose a halofit_version.")
        self.renames = derived.ALIASES | self.renames
        path = getattr(self, "python_path", None)
        return CambJob(options, self.renames, self.external_primordial_pk, path)

    def must_provide(self, **requirements: Any) -> dict[str, Any]:
        with at_start_up(self.log):
            requirements = source_windows.merged(self._must_provide, requirements)
        return super().must_provide(**requirements)

    def get_source_Cl(self) -> dict[Any, Any]:
        with at_start_up(self.log):
            return source_windows.as_in_camb(self.current_state)

    def get_lensed_scal_Cl(
        self, ell_factor: bool = False, units: str = "FIRASmuK2"
    ) -> dict[str, Any]:
        return self._spectra("lensed_scal_Cl", ell_factor, units)

    def get_CAMBdata(self) -> camb_data.CAMBdata:
        """A stand-in for CAMB's results, with their calls for the background and the spectra."""
        return self.current_state["CAMBdata"].copy()


class NanoCLASS(Plugin):
    """A fast CMB Boltzmann solver that takes the place of `classy`, after nanoCMB (A. Moss)."""

    @classmethod
    def get_bibtex(cls) -> str | None:
        return NanoCMB.get_bibtex()

    def _make_job(self, options: dict[str, Any]) -> Job:
        return ClassJob(options, self.renames)

    def get_CLASS_background(self) -> dict[str, Any]:
        return self.current_state["CLASS_background"].copy()

    def get_CLASS_thermodynamics(self) -> dict[str, Any]:
        return self.current_state["CLASS_thermodynamics"].copy()

    def get_CLASS_primordial(self) -> dict[str, Any]:
        return self.current_state["CLASS_primordial"].copy()


class SlowStages(HelperTheory):
    """Solves a cosmology as far as the primordial spectrum. Cobaya reuses that while it can."""

    def __init__(self, parent: Plugin, job: Job, guard: Guard, requires: list[str]) -> None:
        """`requires` are the inputs, slow or fast, that come from other theories."""
        info: Any = {"stop_at_error": parent.stop_at_error}
        super().__init__(info, f"{parent.get_name()}.transfers", timing=bool(parent.timer))
        self._job, self._guard, self._requires = job, guard, requires
        self._parent_inputs = lambda: list(parent.input_params)
        self.speed = parent.speed / 5

    def get_can_support_params(self) -> list[str]:
        return self._job.spellings(self._job.claimed(Cosmology))

    def get_requirements(self) -> list[str]:
        supported = self.get_can_support_params()
        required = [name for name in self._requires if name in supported]
        if not required and self.input_params == []:
            return self._parent_inputs()[:1]  # Cobaya refuses a component with no parameter.
        return required

    def get_can_provide(self) -> list[str]:
        return [PIPELINE]

    def calculate(self, state: dict[Any, Any], want_derived: bool = True, **point: Any) -> bool:
        def fill() -> None:
            state[PIPELINE] = self._job.slow_stages(point)

        return self._guard.run(fill, point)
