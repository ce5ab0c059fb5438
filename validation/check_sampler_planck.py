"""FastMCMC on plik-lite with H0 sampled, where `omk` or `w` bends the ridge.

    python validation/check_sampler_planck.py omk -p packages --out chains

With θ sampled the ridge is straight. That chain, weighted by dH0/dθ, is the reference.
Chains already in the folder are resumed.
"""

import argparse

import numpy as np
from cobaya import load_samples, run

from nanocmb_theory.sampler.autocorrelation import cooled_effective_samples
from nanocmb_theory.validation.bench.sampler_runs import case_input

EXTRA = {
    "omk": {"prior": {"min": -0.3, "max": 0.3}, "ref": -0.01, "proposal": 0.001},
    "w": {"prior": {"min": -3, "max": 1}, "ref": -1, "proposal": 0.02},
}
H0 = {"prior": {"min": 20, "max": 100}, "ref": 67, "proposal": 1}
SHARES = np.array([0.01, 0.05, 0.5, 0.95, 0.99])
RADIATION, NEUTRINO, LAST_SCATTERING = 3.6e-5, 0.06 / 93.14, 1090  # Ωh², Ωh² and z


def sample(name: str, prefix: str, packages: str, with_h0: bool) -> None:
    info = case_input("lite", packages)
    info["params"][name] = EXTRA[name]
    if with_h0:
        del info["params"]["theta_MC_100"], info["params"]["cosmomc_theta"]
        info["params"]["H0"] = H0
    options = {"seed": 1, "effective_samples": 1000 if with_h0 else 2500}
    run(info | {"sampler": {"nanocmb_theory.FastMCMC": options}}, output=prefix, resume=True)


def log_distance(h: float, matter: float, omk: float, w: float) -> float:
    """To last scattering, in c / (100 km/s/Mpc). The sound horizon does not vary with h."""
    log_a = np.linspace(-np.log(1 + LAST_SCATTERING), 0, 1000)
    a, curvature = np.exp(log_a), omk * h * h
    dark = (h * h - matter - RADIATION - curvature) * a ** (-3 * (1 + w))
    rate = np.sqrt(RADIATION / a**4 + matter / a**3 + curvature / a**2 + dark)
    radial = np.trapezoid(1 / (a * rate), log_a)
    return float(np.log(radial * np.sinc(np.sqrt(-curvature + 0j) * radial / np.pi).real))


def log_jacobian(row: dict[str, float]) -> float:
    """ln |dH0/dθ|, but for a constant."""
    rest = row["ombh2"] + row["omch2"] + NEUTRINO, row.get("omk", 0), row.get("w", -1)
    low, high = (log_distance(row["H0"] / 100 + step, *rest) for step in (-1e-3, 1e-3))
    return float(-np.log(abs(high - low) * row["theta_MC_100"]))


def compare(name: str, straight_prefix: str, bent_prefix: str) -> None:
    straight, bent = (
        load_samples(prefix, combined=True).data for prefix in (straight_prefix, bent_prefix)
    )
    logs = np.array([log_jacobian(row) for row in straight.to_dict("records")])
    steps, weights = straight["weight"].to_numpy(float), bent["weight"].to_numpy(float)
    for column in ("H0", name):
        theirs, ours = straight[column].to_numpy(float), bent[column].to_numpy(float)
        limits = np.quantile(theirs, SHARES, weights=steps * np.exp(logs), method="inverted_cdf")
        found = (ours < limits[:, None]) @ weights / weights.sum()
        inverse_count = 1 / cooled_effective_samples(theirs, steps, logs)
        inverse_count += 1 / cooled_effective_samples(ours, weights, 0 * weights)
        pulls = (found - SHARES) / np.sqrt(SHARES * (1 - SHARES) * inverse_count)
        for share, limit, each, pull in zip(SHARES, limits, found, pulls, strict=True):
            print(f"P({column} < {limit:.4g}) = {each:.3f} for {share:.3f}: {pull:+.1f} errors")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=EXTRA)
    parser.add_argument("-p", "--packages-path")
    parser.add_argument("--out", default="chains")
    given = parser.parse_args()
    prefixes = f"{given.out}/{given.name}", f"{given.out}/{given.name}-H0"
    for prefix, with_h0 in zip(prefixes, (False, True), strict=True):
        sample(given.name, prefix, given.packages_path, with_h0)
    compare(given.name, *prefixes)
