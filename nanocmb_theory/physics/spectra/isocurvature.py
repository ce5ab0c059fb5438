"""The spectra of a CDM isocurvature mode S that is correlated with the curvature R, as in CLASS.

    P_SS = f_cdi² P_RR(k₀) (k/k₀)^(n_cdi - 1)        P_RS = c_ad_cdi √(P_RR P_SS)

Every spectrum is a sum P_RR X_R Y_R + P_SS X_S Y_S + P_RS (X_R Y_S + X_S Y_R) over the responses X
and Y to each mode. The cross term is what a start with R = S = 1 gives beyond the other two, so
three ordinary spectra make up the whole.
"""

import numpy as np

from nanocmb_theory.compiler.jit import Array
from nanocmb_theory.inputs.records import Primordial
from nanocmb_theory.physics.spectra.primordial import isocurvature_power, scalar_power

ADIABATIC, ISOCURVATURE, BOTH = INITIAL_MODES = "adiabatic", "isocurvature", "both"


def powers_by_initial_mode(primordial: Primordial, k: Array) -> dict[str, Array]:
    """The weight of each of the INITIAL_MODES that is needed, in the place of P_RR(k)."""
    curvature = scalar_power(primordial, k)
    if primordial.f_cdi == 0:
        return {ADIABATIC: curvature}
    entropy = isocurvature_power(primordial, k)
    if primordial.c_ad_cdi == 0:
        return {ADIABATIC: curvature, ISOCURVATURE: entropy}
    cross = primordial.c_ad_cdi * np.sqrt(curvature * entropy)
    return {ADIABATIC: curvature - cross, ISOCURVATURE: entropy - cross, BOTH: cross}
