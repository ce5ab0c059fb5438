"""The inputs that the solver finds, for components that read them.

A density may depend on H0 while H0 is found from θ, which depends on that density. So the value is
searched for among whole trial cosmologies, in each of which the components are told a guess.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from scipy.optimize import root_scalar

from nanocmb_theory.errors import DomainError
from nanocmb_theory.inputs.parameters import DECLARED
from nanocmb_theory.inputs.records import Cosmology
from nanocmb_theory.physics.background import acoustic_angle

# Relative. The noise of σ8, the roughest of these inputs, is smaller.
TOLERANCE = 1e-7


@dataclass(frozen=True)
class FoundInputs:
    """Called with a name, it gives the value at which the cosmology agrees with itself."""

    cosmology: Cosmology
    # The value of an input in a cosmology whose components are told some guesses.
    solve: Callable[[Cosmology, Mapping[str, float], str], float]
    known: dict[str, float] = field(default_factory=dict)

    def __call__(self, name: str) -> float:
        if name not in self.known:
            self.known[name] = self._hubble_constant() if name == "H0" else self._fixed_point(name)
        return self.known[name]

    def _hubble_constant(self) -> float:
        name, theta = acoustic_angle.wanted(self.cosmology)

        def angle(hubble_constant: float) -> float:
            trial = replace(self.cosmology, H0=hubble_constant, cosmomc_theta=None, thetastar=None)
            return self.solve(trial, self.known | {name: theta}, name)

        found = acoustic_angle.closest(angle, theta, self.cosmology.theta_H0_range)
        acoustic_angle.require_match(angle(found), self.cosmology)
        return found

    def _fixed_point(self, name: str) -> float:
        def solved(guess: float) -> float:
            return self.solve(self.cosmology, self.known | {name: guess}, name)

        guess = DECLARED[name].typical or 0.0
        first = solved(guess)
        if abs((second := solved(first)) - first) <= TOLERANCE * abs(first):
            return second
        search = root_scalar(lambda x: solved(x) - x, x0=first, x1=second, xtol=TOLERANCE * guess)
        if not search.converged:
            raise DomainError(f"No {name} agrees with the components that depend on it.")
        return float(search.root)
