"""A fast CMB Boltzmann solver, with a Cobaya theory plugin."""

from nanocmb_theory.errors import DomainError, InputError
from nanocmb_theory.solution import Solution, solve
from nanocmb_theory.version import __version__

__all__ = ["DomainError", "InputError", "Solution", "__version__", "solve"]
