"""Profile one parameter of a Cobaya input, keeping the priors that stand for measurements.

Usage: python profile_in_cobaya.py INPUT.yaml NAME VALUE [VALUE ...]
"""

import sys

from cobaya import get_model, run
from cobaya.yaml import yaml_load_file

# Leave ignore_prior false: it would drop the priors on tau and on the calibration.
MINIMIZE = {"seed": 1, "best_of": 1, "override_bobyqa": {"rhoend": 0.005}}


def profile(info, name, values):
    """At each value, χ² with the priors' share, up to a constant, and the best point."""
    blocks = {key: info[key] for key in info.keys() - {"sampler", "output"}} | {"debug": 30}
    whole = get_model(blocks)
    for value in values:
        fixed = {"value": value, "drop": info["params"][name].get("drop", False)}
        changes = {"params": info["params"] | {name: fixed}, "sampler": {"minimize": MINIMIZE}}
        _, minimizer = run(blocks | changes)
        minimum = minimizer.products()["minimum"]
        free = minimizer.model.parameterization.sampled_params()
        point = {other: minimum[other] for other in free} | {name: value}
        # A fixed parameter loses its own prior, so the whole model scores the point.
        yield -2 * whole.logpost(point), point


if __name__ == "__main__":
    path, name, *values = sys.argv[1:]
    for chi2, point in profile(yaml_load_file(path), name, map(float, values)):
        print(f"χ² = {chi2:.3f} at", ", ".join(f"{n} = {v:.6g}" for n, v in point.items()))
