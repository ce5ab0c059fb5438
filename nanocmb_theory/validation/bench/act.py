"""The step of a chain on Planck, ACT DR6 and DESI DR2, at the settings that ACT gives CAMB."""

from typing import Any

from cobaya.component import ComponentNotFoundError, ComponentNotInstalledError

from nanocmb_theory.validation.cosmologies import complete
from nanocmb_theory.validation.sampling import open_model
from nanocmb_theory.validation.translation import OURS

# From yamls/theories/camb.yaml of github.com/ACTCollaboration/DR6-ACT-lite. CAMB 2 has renamed
# lens_margin. ACT also asks for CosmoRec, which CAMB's wheels lack, so both codes use the fit.
SETTINGS: dict[str, Any] = {
    "kmax": 10, "k_per_logint": 130, "nonlinear": True, "lens_potential_accuracy": 8,
    "lens_output_margin": 2050, "lAccuracyBoost": 1.2, "min_l_logl_sampling": 6000,
    "DoLateRadTruncation": False,
}  # fmt: skip
# Those of yaml/planck_act_desi.yaml.
LIKELIHOODS: dict[str, Any] = {
    "nanocmb_theory.likelihoods.PlanckLowTT": None,
    "nanocmb_theory.likelihoods.PlikLiteCut": {"lmax_tt": 1000, "lmax_te": 600, "lmax_ee": 600},
    "candl.interface.CandlCobayaLikelihood": {
        "data_set_file": "candl.data.ACT_DR6_TTTEEE",
        "clear_internal_priors": True,
        "feedback": False,
        "type": "CMB",
    },
    "act_dr6_lenslike.ACTDR6LensLike": {"variant": "actplanck_baseline", "lens_only": True},
    "bao.desi_dr2": None,
}
LMAX = 8501  # where ACT's windows end
COSMOLOGY = complete({"cosmomc_theta": 0.010408})
CALIBRATIONS = {"A_planck": 1.0, "A_act": 1.0, "P_act": 1.0}


def is_installed(packages_path: str | None) -> bool:
    """Whether every likelihood has its package and its data."""
    info = {"theory": {OURS: None}, "likelihood": LIKELIHOODS, "params": COSMOLOGY | CALIBRATIONS}
    try:
        open_model(info | {"packages_path": packages_path}).close()
    except (ComponentNotFoundError, ComponentNotInstalledError):
        return False
    return True
