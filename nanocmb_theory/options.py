"""What becomes of each of CAMB's options: honoured, accepted with no effect, or refused."""

from collections.abc import Mapping
from typing import Any

from nanocmb_theory.errors import InputError
from nanocmb_theory.parameters import FUNCTIONS, NAMES, suggestion

# Names that CAMB does not know.
OUR_OPTIONS = frozenset({"accuracy", "threads", "source_modes", "source_spacing", *FUNCTIONS})
# These tune CAMB's numerics, or choose outputs that here follow from the likelihoods' needs.
NO_EFFECT = frozenset(
    """AccuracyBoost lAccuracyBoost AccuratePolarization AccurateBB AccurateReionization
    DoLateRadTruncation MassiveNuMethod accurate_massive_neutrino_transfers k_per_logint
    high_precision max_eta_k max_eta_k_tensor k_eta_fac lens_k_eta_reference lens_margin
    lens_output_margin min_l_logl_sampling use_cl_spline_template redshifts silent WantTransfer
    WantCls Want_CMB Want_CMB_lensing Want_cl_2D_array WantDerivedParameters""".split()  # noqa: SIM905
)
NO_EFFECT_PREFIXES = ("Accuracy.", "Transfer.")

# Options that may be given only as what the solver does anyway, and what to use instead.
ONLY_AS: dict[str, tuple[tuple[Any, ...], str]] = {
    "DoLensing": ((True,), "Ask for unlensed_Cl, or set Alens to 0."),
    "WantScalars": ((True,), "Scalars are always computed."),
    "WantVectors": ((False,), "Use camb for vector modes."),
    "nonlinear": ((True,), "Set lens_potential_accuracy to 0, and ask for linear Pk_grid."),
    "NonLinear": (("NonLinear_both",), "Set lens_potential_accuracy to 0 for linear lensing."),
    "min_l": ((2,), "Use camb for the dipole."),
    "cs2": ((1,), "Use camb for another dark-energy sound speed."),
    "meffsterile": ((0,), "Use camb for sterile neutrinos."),
    "standard_neutrino_neff": ((3.044,), "Set nnu."),
    "max_zrei": ((50,), "Use reionization_history for anything earlier."),
    "recombination_model": (("Recfast",), "Choose a RECFAST fit with recfast_approx_model."),
    "reionization_model": (("TanhReionization",), "Use reionization_history."),
    "initial_power_model": (("InitialPowerLaw",), "Use primordial_power."),
    "parameterization": (("tensor_param_rpivot", 2), "Use tensor_power."),
    "non_linear_model": (("Halofit",), "Choose a model with halofit_version."),
    "use_tabulated_w": ((False,), "Use w_of_a."),
    "scalar_initial_condition": (("initial_adiabatic", 1), "Use camb for isocurvature modes."),
    "omnuh2_active": ((), "Set mnu."),
    "omnuh2": ((), "Set mnu."),
    "num_nu_massless": ((), "Set nnu."),
    "num_nu_massive": ((), "Set num_massive_neutrinos."),
    "At": ((), "Set r, or use tensor_power."),
    "wde_a_array": ((), "Use w_of_a."),
    "wde_w_array": ((), "Use w_of_a."),
    "setter_H0": ((), "Sample H0."),
    "HMCode_A_baryon": ((3.13,), "Use camb for baryonic feedback."),
    "HMCode_eta_baryon": ((0.603,), "Use camb for baryonic feedback."),
    "HMCode_wiggle_max_fnu": ((0.01,), "The wiggle is always found at each redshift."),
    "max_l": ((), "Set lmax."),
    "HMCode_logT_AGN": ((), "Use camb for baryonic feedback."),
    "reion_redshift_complete": ((), "Use reionization_history."),
    "reion_exp_power": ((), "Use reionization_history."),
    "reion_exp_smooth_width": ((), "Use reionization_history."),
}


def has_no_effect(name: str) -> bool:
    return name in NO_EFFECT or name.startswith(NO_EFFECT_PREFIXES)


def check_unsupported(name: str, value: Any, sampled: bool = False) -> None:
    """Refuse one of ONLY_AS, unless it is fixed at what the solver does anyway."""
    allowed, advice = ONLY_AS[name]
    if sampled or not isinstance(value, str | int | float) or value not in allowed:
        what = f"Varying {name}" if sampled else f"{name}: {value}"
        raise InputError(f"{what} is not supported. {advice}")


def honoured(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `options` that the solver takes. Raises if any other would change the physics."""
    for name, value in options.items():
        if name in ONLY_AS:
            check_unsupported(name, value)
        elif name not in NAMES and name != "WantTensors" and not has_no_effect(str(name)):
            known = [*NAMES, *NO_EFFECT, *ONLY_AS]
            raise InputError(f"Unknown or unsupported option {name}.{suggestion(name, known)}")
    return {name: value for name, value in options.items() if name in NAMES and value is not None}
