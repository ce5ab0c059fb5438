"""Physics as a user would write it. validation/make_references.py gives CAMB the same."""

import numpy as np

REIONIZATION = {
    "zrei": 8.5,
    "reion_redshift_complete": 6.1,
    "reion_exp_smooth_width": 0.02,
    "reion_exp_power": 2.0,
}


def oscillating_power(k):
    return 2.1e-9 * (k / 0.05) ** (0.9649 - 1) * (1 + 0.05 * np.cos(25 * np.log(k / 0.05) + 1))


def step_in_w(a):
    return -1 + 0.25 * np.tanh((a - 0.6) / 0.12)


def slow_reionization(z):
    """The shape of CAMB's ExpReionization: complete by z = 6.1, with a Gaussian tail."""
    end, middle = REIONIZATION["reion_redshift_complete"], REIONIZATION["zrei"]
    before = np.maximum(z - end, 1e-9)
    exponent = (before / (middle - end)) ** REIONIZATION["reion_exp_power"]
    return 0.5 ** (exponent / (1 + REIONIZATION["reion_exp_smooth_width"] / before**2))
