"""Our ratios to ΛCDM against CLASS's, as stored by validation/make_class_references.py.

`python tests/class_references.py MODEL ...` prints rows for MEASURED.
"""

import sys

from support import reference

from nanocmb_theory.validation.compare import ratios

# In per cent, in the order of `ratios.LIMITS`: TT and EE below and from ℓ = 30, φφ, σ8 and P(k).
MEASURED = {
    "heavy_electron": (0.021, 0.020, 0.039, 0.068, 0.009, 0.000, 0.039),
    "light_electron": (0.007, 0.018, 0.021, 0.060, 0.011, 0.000, 0.019),
    "high_alpha": (0.003, 0.074, 0.031, 0.077, 0.008, 0.000, 0.044),
    "low_alpha": (0.011, 0.057, 0.039, 0.080, 0.009, 0.000, 0.017),
    "electron_with_curvature": (0.016, 0.064, 0.023, 0.122, 0.010, 0.000, 0.037),
    "annihilation": (0.012, 0.035, 0.132, 0.142, 0.008, 0.000, 0.010),
    "weak_annihilation": (0.013, 0.006, 0.127, 0.037, 0.003, 0.000, 0.001),
    "dark_fluid": (0.011, 0.022, 0.043, 0.072, 0.019, 0.001, 0.047),
    "dark_streaming": (0.011, 0.023, 0.036, 0.067, 0.034, 0.010, 0.192),
    "dark_fluid_with_mnu": (0.018, 0.008, 0.172, 0.038, 0.010, 0.003, 0.027),
    "dark_drag": (0.017, 0.020, 0.056, 0.076, 0.039, 0.001, 0.083),
    "weak_dark_drag": (0.009, 0.009, 0.043, 0.032, 0.015, 0.001, 0.045),
    "partial_dark_drag": (0.003, 0.012, 0.027, 0.024, 0.013, 0.006, 0.026),
    "baryon_scattering": (0.008, 0.035, 0.056, 0.034, 0.011, 0.002, 0.029),
    "partial_baryon_scattering": (0.002, 0.027, 0.017, 0.020, 0.005, 0.004, 0.032),
    "coulomb_scattering": (0.007, 0.013, 0.065, 0.032, 0.007, 0.003, 0.015),
    "fast_decay": (0.023, 0.087, 0.180, 0.191, 0.194, 0.046, 0.158),
    "slow_decay": (0.005, 0.035, 0.018, 0.031, 0.211, 0.006, 0.028),
    "isocurvature": (0.027, 0.005, 0.017, 0.006, 0.001, 0.000, 0.000),
    "correlated_isocurvature": (0.003, 0.004, 0.010, 0.011, 0.004, 0.000, 0.003),
    "anticorrelated_isocurvature": (0.018, 0.007, 0.038, 0.019, 0.005, 0.000, 0.001),
    "correlated_baryon_isocurvature": (0.001, 0.001, 0.004, 0.003, 0.000, 0.000, 0.000),
    "correlated_neutrino_density": (0.004, 0.002, 0.017, 0.014, 0.003, 0.001, 0.016),
    "correlated_neutrino_velocity": (0.132, 0.017, 0.026, 0.011, 0.007, 0.003, 0.024),
    "photon_scattering": (0.022, 0.022, 0.053, 0.026, 0.008, 0.002, 0.370),
    "light_relic": (0.031, 0.024, 0.020, 0.063, 0.031, 0.010, 0.198),
    "hot_relic": (0.042, 0.013, 0.024, 0.020, 0.050, 0.019, 0.102),
    "warm_dark_matter": (0.516, 0.079, 0.040, 0.030, 0.059, 0.027, 0.087),
    "ethos_0": (0.017, 0.016, 0.112, 0.057, 0.096, 0.035, 0.150),
    "ethos_2": (0.010, 0.020, 0.111, 0.046, 0.008, 0.001, 0.048),
    "ethos_4": (0.009, 0.015, 0.112, 0.050, 0.009, 0.002, 0.429),
}  # fmt: skip
# Smaller errors than this move with the last digits of the grids.
LEAST_LIMIT = 0.01


def limits_for(name):
    """Twice the measured errors, and never more than the harness allows."""
    pairs = zip(ratios.LIMITS.items(), MEASURED.get(name, ratios.LIMITS.values()), strict=True)
    return {label: min(max(2 * error, LEAST_LIMIT), most) for (label, most), error in pairs}


def errors_against_class(name, **settings):
    """The largest error of each band and quantity, in per cent."""
    cosmology, theirs = reference(f"class/{name}")
    ours = ratios.over_lcdm(ratios.our_results, cosmology | settings, theirs["ell"])
    return ratios.largest_changes(ours, theirs)


def assert_within_measured(name, errors):
    exceeded = [label for label, limit in limits_for(name).items() if not errors[label] < limit]
    assert not exceeded, errors


def assert_matches_class(name, **changes):
    assert_within_measured(name, errors_against_class(name, **changes))


if __name__ == "__main__":
    for model in sys.argv[1:]:
        found = errors_against_class(model)
        row = ", ".join(f"{found[label]:.3f}" for label in ratios.LIMITS)
        print(f'    "{model}": ({row}),', flush=True)
