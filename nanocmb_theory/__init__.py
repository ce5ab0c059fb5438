"""A fast CMB Boltzmann solver, with a Cobaya theory plugin."""

from typing import TYPE_CHECKING, Any

from nanocmb_theory.errors import AccuracyWarning, DomainError, InputError
from nanocmb_theory.solution import Solution, solve
from nanocmb_theory.version import __version__

if TYPE_CHECKING:
    from nanocmb_theory.sampler.fast_mcmc import FastMCMC
    from nanocmb_theory.theory import NanoCLASS, NanoCMB

__all__ = [
    "AccuracyWarning",
    "DomainError",
    "FastMCMC",
    "InputError",
    "NanoCLASS",
    "NanoCMB",
    "Solution",
    "__version__",
    "solve",
]


def __getattr__(name: str) -> Any:
    """Import Cobaya only for those who use the plugin or the sampler."""
    if name in ("NanoCLASS", "NanoCMB"):
        from nanocmb_theory import theory

        return getattr(theory, name)
    if name == "FastMCMC":
        from nanocmb_theory.sampler.fast_mcmc import FastMCMC

        return FastMCMC
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
