"""The sampler that Cobaya sees. Chains, checkpoints, MPI and R−1 are those of its own MCMC."""

import datetime
import math
import numbers
import re
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from cobaya import mpi
from cobaya.log import LoggedError
from cobaya.samplers.mcmc import MCMC
from tqdm import tqdm

from nanocmb_theory.sampler import repair, storage
from nanocmb_theory.sampler.autocorrelation import effective_samples
from nanocmb_theory.sampler.box import Array, Box
from nanocmb_theory.sampler.learning import Learner, Lesson
from nanocmb_theory.sampler.peak import Peak
from nanocmb_theory.sampler.proposal import Jump, Place
from nanocmb_theory.version import __version__

MOST_PARAMETERS = 60  # The fit's cost grows as the sixth power of their number.
BURN_IN_PER_COST, LONGEST_BURN_IN_PER_PARAMETER = 8, 20
PATIENCE = 25  # Ordinary steps are not tuned, so `max_tries` of them do not yet mean a stuck chain.


class _Position(NamedTuple):
    place: Place
    ordinary_share: float


class FastMCMC(MCMC):
    """An exact MCMC that proposes nearly independent points from a fit to the posterior."""

    _at_resume_prefer_new = [
        *MCMC._at_resume_prefer_new,
        "effective_samples",
        "measure_speeds",
        "seed",
    ]

    effective_samples: float
    measure_speeds: Any
    mpi_size: int | None
    get_new_sample: Callable[[], bool]
    Rminus1_stop: float

    def _set_rng(self) -> None:
        try:
            super()._set_rng()
        except (TypeError, ValueError) as error:
            raise LoggedError(
                self.log, "seed must be a whole number, 0 or more, not %r.", self.seed
            ) from error

    def initialize(self) -> None:
        self._refuse_bad_options()
        if self.measure_speeds is None:
            self.measure_speeds = self.seed is None
        if self.output.is_resuming() and self.mpi_size is None:  # The checkpoint was lost.
            self.mpi_size = len(repair.chain_files(self.output)) or mpi.size()
        super().initialize()
        # With a seed, a resumed chain would otherwise be offered the same points over again.
        entropy = [*self._rng.integers(2**32, size=4), self.n()]
        self._rng.bit_generator.state = np.random.default_rng(entropy).bit_generator.state
        self.max_tries.set_scale(PATIENCE * self.cycle_length)
        self._ordinary_step, self.get_new_sample = self.get_new_sample, self._step
        self._lesson: Lesson | None = None
        self._jumps: list[Jump] = []
        self._here: _Position | None = None
        self._next_check = self.n() + self.learn_every.value
        self._stage, self._evaluations, self._reported = "Starting", 0, time.monotonic()
        self._sampling_since = (time.monotonic(), self.n())
        self._effective_per_row = 0.0
        self.show_status: Callable[[str], None] = self.mpi_info

    def _refuse_bad_options(self) -> None:
        goal = self.effective_samples
        if isinstance(goal, bool) or not isinstance(goal, numbers.Real) or not 0 < goal < math.inf:
            raise LoggedError(
                self.log, "effective_samples must be a positive number, not %r.", goal
            )
        if (count := self.model.prior.d()) > MOST_PARAMETERS:
            raise LoggedError(
                self.log,
                "FastMCMC fits at most %d sampled parameters, not %d. Use the mcmc sampler.",
                MOST_PARAMETERS,
                count,
            )

    def run(self) -> None:
        if self._lesson is None and not self.converged and self.max_samples > 0:
            self._prepare()
        super().run()

    # Before sampling

    def _prepare(self) -> None:
        """Fix the proposal for good: the stored one if there is one, or else a new one."""
        names = list(self.model.parameterization.sampled_params())
        path = repair.output_file(self.output, storage.PROPOSAL_EXTENSION) if self.output else None
        lesson = mpi.share(
            storage.load_lesson(names, path) if path and mpi.is_main_process() else None
        )
        if lesson is None:
            lesson = self._learn()
            if path and mpi.is_main_process():
                storage.save_lesson(lesson, names, path)
        self._lesson = lesson
        self.proposer.set_covariance(_acceptable(lesson.covariance))
        if not self.n():
            longest = LONGEST_BURN_IN_PER_PARAMETER * self.cycle_length
            self.burn_in_left += int(min(BURN_IN_PER_COST * lesson.cost, longest))
        self.write_checkpoint()
        self._stage, self._sampling_since = "Sampling", (time.monotonic(), self.n())

    def _learn(self) -> Lesson:
        prior = self.model.prior
        periodic = np.isin(np.arange(prior.d()), list(prior._periodic_bounds))
        low, high = prior.bounds().T
        box = Box(low, high, periodic)
        axes = np.linalg.cholesky(self.proposer.get_covariance())
        start = Peak(self.current_point.values, self.current_point.logpost / self.temperature, axes)
        learner = Learner(self._log_density, box, start, self._rng, self._announce)
        lesson = learner.learn(self.effective_samples, trust_shape=self._has_whole_covmat)
        if not self.n():
            point = prior.reduce_periodic(learner.here.point)
            self.current_point.add(point, self.model.logposterior(point))
        self.mpi_info(
            "The proposal is fixed after %d evaluations. Expect about %.1f jumps for each "
            "effective sample.",
            sum(mpi.allgather(self._evaluations)),
            lesson.cost,
        )
        return lesson

    def _load_covmat(self, *arguments: Any, **options: Any) -> Any:
        covmat, missing = super()._load_covmat(*arguments, **options)
        self._has_whole_covmat = not np.any(missing)
        return covmat, missing

    def _log_density(self, point: Array) -> float:
        self._evaluations += 1
        if self.output_every.unit and time.monotonic() > self._reported + self.output_every.value:
            self._announce(self._stage)
        value = self.model.logposterior(self.model.prior.reduce_periodic(point)).logpost
        return float(value / self.temperature) if np.isfinite(value) else -np.inf

    def _announce(self, stage: str) -> None:
        self._stage, self._reported = stage, time.monotonic()
        self.show_status(self._status())

    # Sampling

    def _step(self) -> bool:
        """Each kind of step keeps detailed balance, with the chance of choosing it in its ratio."""
        current = self.current_point
        if self._here is None:
            self._here = self._position(current.values, current.logpost)
        if self._rng.random() < self._here.ordinary_share:
            return bool(self._ordinary_step())
        return self._jump(self._here)

    def _position(self, point: Array, logpost: float, place: Place | None = None) -> _Position:
        assert self._lesson is not None
        place = place or self._lesson.proposal.place(point)
        return _Position(place, self._lesson.ordinary_share(place, logpost / self.temperature))

    def process_accept_or_reject(
        self, accept_state: bool, trial: Array, trial_results: Any
    ) -> None:
        """An ordinary step that Cobaya accepts must pass a second test, for that chance."""
        if accept_state and self._here is not None:
            there = self._position(trial, trial_results.logpost)
            accept_state = self._rng.random() * self._here.ordinary_share < there.ordinary_share
            self._here = there if accept_state else self._here
        super().process_accept_or_reject(accept_state, trial, trial_results)

    def _jump(self, here: _Position) -> bool:
        assert self._lesson is not None
        self._jumps = self._jumps or self._lesson.proposal.jumps(self._rng)
        jump = self._jumps.pop()
        if np.isfinite(jump.end.log_q):
            trial = self.model.prior.reduce_periodic(jump.end.point)
            results = self.model.logposterior(trial)
            if np.isfinite(results.logpost):
                there = self._position(trial, results.logpost, jump.end)
                choice = np.log((1 - there.ordinary_share) / (1 - here.ordinary_share))
                hastings = self.temperature * (jump.log_hastings(here.place) + choice)
                if self.metropolis_accept(results.logpost + hastings, self.current_point.logpost):
                    super().process_accept_or_reject(True, trial, results)
                    self._here = there
                    return True
        # Like a step out of the prior, a failed jump is no sign that the chain is stuck.
        self.current_point.weight += 1
        self._prior_rejections += 1
        return False

    # Convergence and progress

    def check_ready(self) -> bool:
        return bool(self.n() >= self._next_check)

    def check_convergence_and_learn_proposal(self) -> None:
        """Cobaya's test, which may end the run only once there are enough effective samples."""
        self._next_check = self.n() + max(self.learn_every.value, self.n() // 20)
        found = float(np.sum(mpi.allgather(self._effective_by_parameter()), axis=0).min())
        self._effective_per_row = found / self.n()
        self.collection.out_update()  # A checkpoint must not be ahead of its chain.
        goal = self.Rminus1_stop
        self.Rminus1_stop = goal if found >= self.effective_samples else 0
        try:
            super().check_convergence_and_learn_proposal()
        finally:
            self.Rminus1_stop = goal
        if self.converged:
            self._announce("Converged")

    def _effective_by_parameter(self) -> list[float]:
        chain = self.collection.data
        weights = chain["weight"].to_numpy(float)
        names = self.collection.sampled_params
        return [effective_samples(chain[name].to_numpy(float), weights) for name in names]

    def _status(self) -> str:
        """One line: the stage, and in sampling the effective samples, R−1 and time left."""
        if self._lesson is None:
            return f"{self._stage}: {self._evaluations} evaluations so far"
        if not self._effective_per_row:
            return f"{self._stage}: {self.n()} accepted steps, effective samples not yet known"
        found = self._effective_per_row * self.n()
        line = (
            f"{self._stage}: {found:.0f} effective samples (goal {self.effective_samples:g}), "
            f"R-1 = {self.Rminus1_last:.3f} (goal {self.Rminus1_stop:g})"
        )
        if self.converged or not np.isfinite(self.Rminus1_last) or self.Rminus1_stop <= 0:
            return line
        # R−1 falls as the inverse of the chain's length.
        growth = max(self.effective_samples / found, self.Rminus1_last / self.Rminus1_stop, 1.05)
        since, first_row = self._sampling_since
        seconds_per_row = (time.monotonic() - since) / max(self.n() - first_row, 1)
        left = tqdm.format_interval(math.ceil((growth - 1) * self.n() * seconds_per_row))
        return f"{line}, about {left} left"

    def do_output(self, date_time: datetime.datetime) -> None:
        self.collection.out_update()
        self._announce(self._stage)

    def converge_info_changed(self, old_info: dict[str, Any], new_info: dict[str, Any]) -> bool:
        changed = old_info.get("effective_samples") != new_info.get("effective_samples")
        return changed or super().converge_info_changed(old_info, new_info)

    @classmethod
    def output_files_regexps(cls, output: Any, info: Any = None, minimal: bool = False) -> Any:
        name = re.escape(storage.PROPOSAL_EXTENSION.lstrip("."))
        own = (re.compile(f"{output.prefix_regexp_str}{name}$"), None)
        return [*super().output_files_regexps(output, info, minimal), own]

    @classmethod
    def check_force_resume(cls, output: Any, info: Any = None) -> None:
        if output and output.is_resuming() and mpi.is_main_process():
            repair.repair(output)
        super().check_force_resume(output, info)

    @classmethod
    def get_qualified_class_name(cls) -> str:
        """Checkpoints are filed under this name, which must be the one in the input."""
        return "nanocmb_theory.FastMCMC" if cls is FastMCMC else super().get_qualified_class_name()

    @classmethod
    def get_version(cls) -> str:
        return __version__

    @classmethod
    def _get_desc(cls, info: Any = None) -> str:
        return (
            r"Cobaya's MCMC sampler \cite{Lewis:2002ah,Lewis:2013hha}, with multiple-try "
            "proposals from a Gaussian-process fit to the posterior."
        )


def _acceptable(covariance: Array) -> Array:
    """Cobaya wants positive eigenvalues, which rounding can deny to very unequal variances."""
    covariance = (covariance + covariance.T) / 2
    if np.all(np.linalg.eigvals(covariance) > 0):
        return covariance
    return np.diag(1 / np.linalg.inv(covariance).diagonal())
