"""Write tests/stored_fast_chains, which later versions must resume. Run it with version 1.0.0."""

from pathlib import Path

from cobaya import run

FOLDER = Path(__file__).resolve().parent.parent / "tests" / "stored_fast_chains"
POSTERIORS = {
    "bell": (
        "lambda x, y: -(x**2 + (y - x)**2) / 2",
        {name: {"prior": [-20, 20], "ref": 1} for name in "xy"},
    ),
    # That version's proposal misses one end of this ridge.
    "ridge": (
        "lambda x, y: -((x - 55)**2 / 36 + (y - 0.08 * (1 - (67 / x)**2))**2 / 1e-8) / 2",
        {
            "x": {"prior": [20, 100], "ref": 67, "proposal": 1},
            "y": {"prior": [-0.3, 0.3], "ref": 0, "proposal": 1e-3},
        },
    ),
}

if __name__ == "__main__":
    for name, (likelihood, params) in POSTERIORS.items():
        sampler = {"nanocmb_theory.FastMCMC": {"seed": 1, "max_samples": 100}}
        info = {"likelihood": {name: likelihood}, "params": params, "sampler": sampler}
        run(info, output=str(FOLDER / name), force=True)
