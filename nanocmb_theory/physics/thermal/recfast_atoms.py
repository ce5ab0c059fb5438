"""RECFAST's effective three-level atoms, in SI units.

Hydrogen: Peebles (1968); Seager, Sasselov & Scott (1999), astro-ph/9909275.
Helium: Wong, Moss & Scott (2008), arXiv:0711.1357. The fitted constants are those of CAMB 2.
"""

import math
from typing import NamedTuple

from nanocmb_theory.compiler.jit import inlined
from nanocmb_theory.constants import BOLTZMANN, C_LIGHT, ELECTRON_MASS, HELIUM_MASS, PLANCK

# Levels above the ground state, as wavenumbers in 1/m.
H_IONISATION, H_LYMAN_ALPHA = 1.096787737e7, 8.225916453e6
HE_IONISATION, HE_SECOND_IONISATION = 1.98310772e7, 4.389088863e7
HE_SINGLET_S, HE_SINGLET_P = 1.66277434e7, 1.71134891e7
HE_TRIPLET_S, HE_TRIPLET_P = 1.5985597526e7, 1.690871466e7
HE_TRIPLET_BINDING = 3.8454693845e6
# Decay rates in 1/s, and hydrogen's photoionisation cross-section at the helium lines in m².
H_TWO_PHOTON, HE_TWO_PHOTON = 8.2245809, 51.3
HE_SINGLET_DECAY, HE_TRIPLET_DECAY = 1.798287e9, 177.58
HE_SINGLET_OPACITY, HE_TRIPLET_OPACITY = 1.436289e-22, 1.484872e-22
H_FUDGE = 1.125
# Fits to helium's capture coefficients: a scale in m³/s and an exponent; and their two knees in K.
SINGLET_CAPTURE, TRIPLET_CAPTURE = (10**-16.744, 0.711), (10**-16.306, 0.761)
CAPTURE_KNEES = (10**0.477121, 10**5.114)
# Hydrogen absorbs a line's photon with probability 1 / (1 + p γ^q). The singlet's q is fitted.
SINGLET_ABSORPTION, TRIPLET_ABSORPTION, TRIPLET_EXPONENT = 0.36, 0.66, 0.9
# RECFAST's finer helium physics starts at these neutral fractions: all of it at one of helium,
# and the absorption in each line at one of hydrogen.
HELIUM_ONSET, SINGLET_ONSET, TRIPLET_ONSET = 0.02, 1e-7, 1e-5
ONSET_STEEPNESS = 16
# The x past which exp(-x) is nothing beside 1, and nothing at all.
ROUNDING, UNDERFLOW = 37.0, 700.0

KELVIN_PER_WAVENUMBER = PLANCK * C_LIGHT / BOLTZMANN
ELECTRON_STATES = (2 * math.pi * ELECTRON_MASS * BOLTZMANN / PLANCK**2) ** 1.5


class RecfastFit(NamedTuple):
    """Constants tuned so that the three-level atoms follow a multi-level calculation."""

    first_gaussian: tuple[float, float, float]  # amplitude, centre and width in ln(1 + z)
    second_gaussian: tuple[float, float, float]
    continuum_exponent: float
    correct_helium_rate: bool


FITS = {
    "cosmorec": RecfastFit(
        (-0.1395272483, 7.2813061282, 0.1638966410),
        (0.0729891952, 6.7667038679, 0.2785834127),
        0.8472367977,
        True,
    ),
    "planck": RecfastFit((-0.14, 7.28, 0.18), (0.079, 6.73, 0.33), 0.86, False),
    "hyrec": RecfastFit(
        (-0.1417072428, 7.2841809376, 0.1734480042),
        (0.0733978462, 6.7316088397, 0.337332122),
        0.865849137,
        False,
    ),
}


class Gas(NamedTuple):
    """The conditions at one moment. For other atoms than today's, see `rescaled`."""

    temperature: float  # K
    hydrogen_density: float  # nuclei / m³
    helium_ratio: float  # n_He / n_H
    hubble_rate: float  # 1/s
    log_redshift: float  # ln(1 + z) at which the standard CMB had this temperature
    energy_scale: float = 1.0  # of the atomic levels, over today's
    two_photon_scale: float = 1.0  # of two-photon decay against dipole decay, over today's


@inlined
def rescaled(gas: Gas, mass: float, alpha: float) -> Gas:
    """The gas in which today's atoms behave as those of another m_e and α (over today's) do here.

    Levels go as α² m, sizes as 1/(α m), dipole and capture rates as α⁵ m, and two-photon rates as
    α⁸ m (Hart & Chluba 2018, arXiv:1705.03925). Multiply the rates found in this gas by α⁵ m.
    """
    energy = alpha * alpha * mass
    return Gas(
        gas.temperature / energy,
        gas.hydrogen_density / (alpha * mass) ** 3,
        gas.helium_ratio,
        gas.hubble_rate / energy,  # It enters only the escape from lines, as H/λ³.
        gas.log_redshift - math.log(energy),
        energy,
        alpha**3,
    )


@inlined
def _decay(exponent: float, negligible: float) -> float:
    return 0.0 if exponent > negligible else math.exp(-exponent)


@inlined
def boltzmann_factor(wavenumber: float, gas: Gas) -> float:
    return _decay(KELVIN_PER_WAVENUMBER * wavenumber / gas.temperature, UNDERFLOW)


@inlined
def saha_factor(binding: float, gas: Gas) -> float:
    """n_e n_ion / n_atom in equilibrium, for equal statistical weights, in 1/m³."""
    states = ELECTRON_STATES * gas.temperature * math.sqrt(gas.temperature)
    return states * boltzmann_factor(binding, gas)


@inlined
def saha_fraction(factor: float, other_electrons: float, ratio: float) -> float:
    """The x that solves (other_electrons + ratio x) x / (1 - x) = factor."""
    linear = other_electrons + factor
    return 2 * factor / (linear + math.sqrt(linear * linear + 4 * ratio * factor))


@inlined
def _gaussian(shape: tuple[float, float, float], x: float) -> float:
    return shape[0] * _decay(((x - shape[1]) / shape[2]) ** 2, ROUNDING)


@inlined
def _hydrogen_capture(temperature: float) -> float:
    """The case-B coefficient of Péquignot, Petitjean & Boisson (1991), fudged, in m³/s."""
    log_t4 = math.log(temperature / 1e4)
    case_b = 4.309e-19 * math.exp(-0.6166 * log_t4) / (1 + 0.6703 * math.exp(0.53 * log_t4))
    return H_FUDGE * case_b


@inlined
def hydrogen_rates(
    gas: Gas, fit: RecfastFit, electron_temperature: float
) -> tuple[float, float, float, float]:
    """For Peebles's equation (Moss, equations 6 and 7), with u = 1 - x_H:

        dx_H/dt = -(capture x_e x_H - ionise u) (1 + decay u) / (1 + (decay + upward) u)

    Returns capture, ionise, decay and upward. Electrons hotter than `gas` are captured more slowly.
    """
    alpha = _hydrogen_capture(gas.temperature)
    beta = alpha * saha_factor(H_IONISATION - H_LYMAN_ALPHA, gas)
    if electron_temperature > gas.temperature:
        alpha = _hydrogen_capture(electron_temperature)
    correction = 1 + _gaussian(fit.first_gaussian, gas.log_redshift)
    correction += _gaussian(fit.second_gaussian, gas.log_redshift)
    escape = 8 * math.pi * gas.hubble_rate * H_LYMAN_ALPHA**3
    trapping = correction * gas.hydrogen_density / escape
    ionise = beta * boltzmann_factor(H_LYMAN_ALPHA, gas)
    decay = H_TWO_PHOTON * gas.two_photon_scale
    return alpha * gas.hydrogen_density, ionise, trapping * decay, trapping * beta


@inlined
def _helium_capture(fit: tuple[float, float], gas: Gas) -> float:
    """The fit of Verner & Ferland (1996) to Hummer & Storey (1998), in m³/s."""
    scale, exponent = fit
    cool = math.sqrt(gas.temperature / CAPTURE_KNEES[0])
    hot = math.sqrt(gas.temperature / CAPTURE_KNEES[1])
    return scale / (cool * (1 + cool) ** (1 - exponent) * (1 + hot) ** (1 + exponent))


@inlined
def _sobolev_escape(decay: float, line: float, atoms: float, gas: Gas) -> float:
    depth = 3 * decay * atoms / (8 * math.pi * gas.hubble_rate * line**3)
    return -math.expm1(-depth) / depth


@inlined
def _line_over_continuum(decay: float, line: float, opacity: float, gas: Gas) -> float:
    """γ of Kholupenko et al. (2007), for equal neutral fractions of helium and hydrogen."""
    speed = math.sqrt(2 * BOLTZMANN * gas.temperature * gas.energy_scale / HELIUM_MASS)
    return 3 * decay * gas.helium_ratio / (8 * math.pi**1.5 * opacity * line**3 * speed)


@inlined
def _switch_on(value: float, threshold: float) -> float:
    """RECFAST's step at a threshold, spread over a few steps to keep likelihoods smooth."""
    ratio = (value / threshold) ** ONSET_STEEPNESS
    return ratio / (1 + ratio)


@inlined
def _helium_rate_correction(gas: Gas) -> float:
    """CAMB 2's rational fit, which brings helium closer to CosmoRec's."""
    z = math.exp(gas.log_redshift) - 1
    u = (z - 1968.1134791219417) / 774.0312440582285
    above = 0.07805480599148856 + 0.899368710079757 * u - 3.063896868095767 * u * u
    correction = above / (1 + 3.752520187028219 * u * u + 18.126758791787946 * u**4)
    return 1 + correction if 1500 < z < 3000 else 1.0


@inlined
def _singlet_rates(
    gas: Gas, fit: RecfastFit, neutral_he: float, neutral_h: float
) -> tuple[float, float]:
    atoms = gas.helium_ratio * gas.hydrogen_density * neutral_he
    gamma = _line_over_continuum(HE_SINGLET_DECAY, HE_SINGLET_P, HE_SINGLET_OPACITY, gas)
    gamma *= neutral_he / neutral_h
    absorbed = 1 / (1 + SINGLET_ABSORPTION * gamma**fit.continuum_exponent)
    escape = _sobolev_escape(HE_SINGLET_DECAY, HE_SINGLET_P, atoms, gas)
    escape += absorbed * _switch_on(neutral_h, SINGLET_ONSET) * _switch_on(neutral_he, HELIUM_ONSET)
    line = 3 * HE_SINGLET_DECAY * escape * boltzmann_factor(HE_SINGLET_P - HE_SINGLET_S, gas)
    alpha = _helium_capture(SINGLET_CAPTURE, gas)
    beta = 4 * alpha * saha_factor(HE_IONISATION - HE_SINGLET_S, gas)
    decay = line + HE_TWO_PHOTON * gas.two_photon_scale
    success = decay / (decay + beta)
    return success * alpha, success * beta * boltzmann_factor(HE_SINGLET_S, gas)


@inlined
def _triplet_rates(gas: Gas, neutral_he: float, neutral_h: float) -> tuple[float, float]:
    atoms = gas.helium_ratio * gas.hydrogen_density * neutral_he
    gamma = _line_over_continuum(HE_TRIPLET_DECAY, HE_TRIPLET_P, HE_TRIPLET_OPACITY, gas)
    gamma *= neutral_he / neutral_h
    absorbed = 1 / (3 * (1 + TRIPLET_ABSORPTION * gamma**TRIPLET_EXPONENT))
    escape = _sobolev_escape(HE_TRIPLET_DECAY, HE_TRIPLET_P, atoms, gas)
    escape += absorbed * _switch_on(neutral_h, TRIPLET_ONSET)
    line = HE_TRIPLET_DECAY * escape * boltzmann_factor(HE_TRIPLET_P - HE_TRIPLET_S, gas)
    alpha = _helium_capture(TRIPLET_CAPTURE, gas)
    beta = 4 / 3 * alpha * saha_factor(HE_TRIPLET_BINDING, gas)
    # In gas so cold that both rates underflow, β does so first.
    success = _switch_on(neutral_he, HELIUM_ONSET) * (line / (line + beta) if beta > 0 else 1.0)
    return success * alpha, success * 3 * beta * boltzmann_factor(HE_TRIPLET_S, gas)


@inlined
def helium_rates(
    gas: Gas, fit: RecfastFit, neutral_he: float, neutral_h: float
) -> tuple[float, float]:
    """capture and ionise, in dx_He/dt = -capture x_e x_He + ionise (1 - x_He)."""
    singlet = _singlet_rates(gas, fit, neutral_he, neutral_h)
    triplet = _triplet_rates(gas, neutral_he, neutral_h)
    scale = 1.0
    if fit.correct_helium_rate:
        scale += (_helium_rate_correction(gas) - 1) * _switch_on(neutral_he, HELIUM_ONSET)
    capture = scale * (singlet[0] + triplet[0]) * gas.hydrogen_density
    return capture, scale * (singlet[1] + triplet[1])
