"""Physical constants in SI units (CODATA 2018), and the units that cosmology adds."""

import math

C_LIGHT = 2.99792458e8
C_KM_S = C_LIGHT / 1e3
PLANCK = 6.62607015e-34
BOLTZMANN = 1.380649e-23
NEWTON = 6.67430e-11
ELECTRON_VOLT = 1.602176634e-19
THOMSON = 6.6524587321e-29
RADIATION = 8 * math.pi**5 * BOLTZMANN**4 / (15 * (C_LIGHT * PLANCK) ** 3)  # J / m³ / K⁴

ELECTRON_MASS = 9.1093837015e-31
PROTON_MASS = 1.67262192369e-27
HYDROGEN_MASS = 1.673575e-27
HELIUM_MASS = 6.646479073e-27

MPC = 3.085677581e22
# Reduced: √(8πGħ/c³).
PLANCK_LENGTH_IN_MPC = math.sqrt(4 * NEWTON * PLANCK / C_LIGHT**3) / MPC
GYR = 365.25 * 86400 * 1e9

T_FIRAS = 2.7255  # K (Fixsen 2009)
STANDARD_NEFF = 3.044

# For Ωh² = 1: 8πGρ/c² in 1/Mpc², and ρ in kg/m³.
DENSITY_UNIT = 3 * (100 / C_KM_S) ** 2
CRITICAL_DENSITY = 3 * (1e5 / MPC) ** 2 / (8 * math.pi * NEWTON)

# The density of one species of massless neutrino, over that of the photons.
NEUTRINO_TO_PHOTON = 7 / 8 * (4 / 11) ** (4 / 3)
_PHOTONS_AT_ONE_KELVIN = RADIATION / C_LIGHT**2 / CRITICAL_DENSITY


def photon_density(temperature: float) -> float:
    """Ω h² of black-body radiation at a temperature in K."""
    return _PHOTONS_AT_ONE_KELVIN * temperature**4
