"""d², the plik-lite χ² of the difference between two sets of spectra.

No parameter fitted to plik-lite can be biased by more than √d² standard deviations.
"""

from collections.abc import Callable

import numpy as np
from cobaya.component import ComponentNotInstalledError
from cobaya.likelihoods.planck_2018_highl_plik.TTTEEE_lite_native import TTTEEE_lite_native
from cobaya.tools import resolve_packages_path

from nanocmb_theory.validation.store import Arrays

Distance = Callable[[Arrays, Arrays], float]


def load_distance(packages_path: str | None) -> Distance | None:
    """d² as a function of two sets of D_l, or None if the plik-lite data are not installed."""
    try:
        likelihood = TTTEEE_lite_native(packages_path=packages_path or resolve_packages_path())
    except ComponentNotInstalledError:
        return None
    likelihood.X_data = np.zeros_like(likelihood.X_data)

    def distance(first: Arrays, second: Arrays) -> float:
        differences = (first[name] - second[name] for name in ("tt", "te", "ee"))
        return float(likelihood.get_chi_squared(0, *differences))

    return distance
