"""Solve each model at random points of its limits. Each must be converged, or warn, or be refused.

Usage: python validation/sweep_models.py [MODEL ...] [--points 8] [--seed 0]

A point's ratio to ΛCDM is compared with the same at `accuracy` 2, under the limits that hold
against a reference code. Its cost is CPU time over ΛCDM's.
"""

import argparse
import sys
import time
import warnings
from typing import Any

import numpy as np
from sweep import Point, draw_between, faults_of

from nanocmb_theory import DomainError, solve
from nanocmb_theory.inputs import catalogue
from nanocmb_theory.validation.compare import ratios
from nanocmb_theory.validation.cosmologies import PLANCK
from nanocmb_theory.validation.store import Arrays

# The inputs that are drawn, and those that are fixed.
MODELS: dict[str, tuple[tuple[str, ...], Point]] = {
    "mu_sigma": (("mu0", "Sigma0"), {}),
    "horndeski": (("c_K", "c_B", "c_M"), {}),
    "relic": (("m_ncdm", "T_ncdm", "deg_ncdm", "ksi_ncdm"), {}),
    "ethos": (("f_idm", "xi_idr", "a_idm_dr", "nindex_idm_dr", "b_idr"), {}),
    "photon_scattering": (("f_idm", "u_idm_g"), {}),
    "axion_fluid": (
        ("w_n", "fde_zc", "zc", "theta_i"),
        {"dark_energy_model": "AxionEffectiveFluid"},
    ),
    "ultralight_axion": (("m_axion", "f_axion"), {}),
    "self_interacting_neutrinos": (("log10_G_eff",), {"mnu": 0.3}),
    "stepped_dark_radiation": (("N_IR", "z_t", "r_g"), {}),
    "interacting_dark_energy": (("xi_ide",), {}),
    "coupled_quintessence": (("beta_cde", "lambda_cde"), {}),
    "sign_switching": (("z_dagger",), {}),
    "baryon_clumping": (("clumping_b",), {}),
}
RULES = {
    name: rule for kind in catalogue.OURS for name, rule in catalogue.declared((kind,)).items()
}
LINEAR = PLANCK | {"lens_potential_accuracy": 0}


def _ratio(point: Point, accuracy: int) -> Arrays:
    model, plain = (ratios.our_results(LINEAR | p | {"accuracy": accuracy}) for p in (point, {}))
    ell = ratios.EVERY_MULTIPOLE
    found = {name: model[name] / np.where(plain[name], plain[name], 1) for name in model}
    return found | {name: found[name][ell] for name in ratios.SPECTRA} | {"ell": ell}


def _seconds(point: Point) -> float:
    start = time.process_time()
    _ = solve(**PLANCK | point, threads=1).lensed
    return time.process_time() - start


def outcome(point: Point) -> str:
    """Starts with "solved", "warned", "refused" or "FAILED"."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", "The non-linear fits were not calibrated")
        try:
            faults = faults_of(solve(**PLANCK | point, threads=1))
            errors = ratios.largest_changes(_ratio(point, 1), _ratio(point, 2))
            cost = _seconds(point) / _seconds({})
        except DomainError as error:
            return f"refused: {error}"
    if caught:
        return f"warned: {caught[0].message}"
    shares = {label: errors[label] / limit for label, limit in ratios.LIMITS.items()}
    worst = max(shares, key=shares.__getitem__)
    verdict = "FAILED" if faults or not shares[worst] < 1 else "solved"
    return (
        f"{verdict}: {worst} {errors[worst]:.2f}%, {cost:.1f} times ΛCDM's cost {' '.join(faults)}"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(MODELS))
    parser.add_argument("--points", type=int, default=8)
    parser.add_argument("--seed", type=int, default=0)
    given, failed = parser.parse_args(), False
    for model in given.models:
        (names, fixed), random = MODELS[model], np.random.default_rng(given.seed)
        for _ in range(given.points):
            point: dict[str, Any] = {
                n: float(f"{draw_between(random, *RULES[n].limits):.3g}") for n in names
            }
            result = outcome(point | fixed)
            failed |= result.startswith("FAILED")
            print(point, result, flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
