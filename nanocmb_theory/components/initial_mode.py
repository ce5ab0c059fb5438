"""An isocurvature mode: a way to start the perturbations besides the adiabatic one."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from nanocmb_theory.components.parameter import Parameter


class RadiationEra(NamedTuple):
    """The shares and rates of the early universe, on which initial conditions depend."""

    streaming_share: float  # of the radiation
    observed_share: float  # likewise, of the photons
    matter_rate: float  # ω = ρ_matter / √(3 ρ_radiation) in 1/Mpc, about 1/τ at equality
    entropy_share: float  # of the matter, in the species with `has_isocurvature`
    baryon_share: float  # of the matter


class InitialMode(NamedTuple):
    """It brings the inputs f_NAME, n_NAME and c_ad_NAME, with their meanings in CLASS."""

    name: str
    # "eta" and the fields of `InitialConditions` that are not zero, for unit amplitude with CLASS's
    # sign. Each is a polynomial, up to cubic in x = kτ and quadratic in m = ωτ.
    conditions: Callable[[Any, Any, RadiationEra], Mapping[str, Any]]
    start_fraction: float = 1.0  # of the usual time, for a series that is short
    is_odd: bool = False  # whether its densities are odd in k

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {
            f"f_{self.name}": Parameter(0.0, (0, 10), meaning="amplitude over the curvature's"),
            f"n_{self.name}": Parameter(1.0, (0, 4), meaning="spectral index"),
            f"c_ad_{self.name}": Parameter(0.0, (-1, 1), meaning="correlation with the curvature"),
        }
