"""Refuse a universe in which linear perturbations have no meaning."""

import numpy as np

from nanocmb_theory.errors import DomainError
from nanocmb_theory.physics.background.expansion import Background

# Matter usually grows by 7 e-folds after z = 1000. After this many the potential has grown
# ten thousand times, which even the least primordial amplitude allowed does not make up for.
MOST_GROWTH = 16.0


def check_growth(background: Background) -> None:
    """Negative dark energy can slow the expansion until matter collapses freely.

    Where the fraction Ω of matter is steady, δ grows as a^p with 2p² + p = 3Ω.
    """
    if background.omega_h2("dark energy") >= 0:
        return
    log_a, step = np.linspace(np.log(1e-3), 0, 256, retstep=True)
    matter = background.density_fraction("cold", np.expm1(-log_a))
    if np.trapezoid(np.sqrt(1 + 24 * matter) - 1, dx=step) / 4 > MOST_GROWTH:
        raise DomainError(
            "Negative dark energy all but halts the expansion, and matter grows past linear "
            f"theory: H0 = {background.H0:g} is too low for these densities."
        )
