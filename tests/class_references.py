"""Our ratios to ΛCDM against CLASS's, as stored by validation/make_class_references.py.

`python tests/class_references.py MODEL ...` prints rows for MEASURED.
"""

import sys

from support import reference

from nanocmb_theory.validation.compare import ratios

# In per cent, in the order of `ratios.LIMITS`: TT and EE below and from ℓ = 30, φφ, σ8 and P(k).
MEASURED = {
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
