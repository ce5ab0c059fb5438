"""The ionisation and the temperature of the gas, step by step (Moss, nanoCMB, section 3).

The equations are stiff. They are stepped with the third-order backward differentiation formula on
a fixed grid, one unknown at a time, each seeing the others extrapolated. No step is adaptive, so
the result is a smooth function of the cosmology.
"""

import math
from typing import NamedTuple

import numpy as np

from nanocmb_theory.compiler.jit import Array, inlined, kernel
from nanocmb_theory.constants import BOLTZMANN, C_LIGHT, ELECTRON_MASS, PLANCK, RADIATION, THOMSON
from nanocmb_theory.physics.thermal import recfast_atoms
from nanocmb_theory.physics.thermal.recfast_atoms import Gas, RecfastFit

# Helium follows Saha's equation until this much of it is neutral.
SAHA_LIMIT = 0.01
HELIUM_RECOMBINED = 1 - 1e-8
NO_HE_III_BELOW = 8000.0  # K
# Newton's method converges quadratically, so a last correction this small leaves only rounding.
NEWTON_TOLERANCE, MOST_NEWTON_STEPS = 1e-7, 60
# Line cooling, which is not modelled, keeps real gas from getting hotter than the CMB by this.
GREATEST_HEATING = 2e4  # K
COMPTON = 8 * THOMSON * RADIATION / (3 * ELECTRON_MASS * C_LIGHT)
IONISATION_ENERGY = PLANCK * C_LIGHT * recfast_atoms.H_IONISATION  # J
STARTING_NODES = 3


class Conditions(NamedTuple):
    """What is known beforehand at each node. An empty array stands for no such effect."""

    a: Array
    log_step: Array  # d ln a / d(index)
    hubble_rate: Array  # 1/s
    electron_mass: Array  # over today's
    fine_structure: Array  # likewise
    injection: Array  # J/s per hydrogen nucleus


class Collisions(NamedTuple):
    """Dark particles whose velocity relaxes to the gas's at the rate `strength` uⁿ⁺¹, where u² is
    the variance of one component of their velocity relative to a proton, over c².
    """

    strength: Array  # 1/s; empty if there are no such particles
    velocity_power: float  # n
    drift_variance: Array  # the part of u² from bulk motion
    proton_variance: float  # the part per kelvin of the gas
    dark_variance: float  # and per kelvin of the dark particles
    abundance: Array  # dark particles per hydrogen nucleus


class History(NamedTuple):
    x_e: Array
    gas_temperature: Array  # over the radiation's
    gas_slope: Array  # the derivative of that ratio by ln a
    dark_temperature: Array  # these three are empty without Collisions
    dark_slope: Array
    dark_drag: Array  # 1/s


@inlined
def _carried(y: Array, i: int) -> float:
    """The known part of the formula y[i] = carried + (6/11) dy/d(index)."""
    return (18 * y[i - 1] - 9 * y[i - 2] + 2 * y[i - 3]) / 11


@inlined
def _extrapolated(y: Array, i: int) -> float:
    """A guess at y[i], for a positive quantity."""
    return min(max(3 * (y[i - 1] - y[i - 2]) + y[i - 3], y[i - 1] / 2), 2 * y[i - 1])


@inlined
def _carried_positive(y: Array, i: int) -> float:
    """`_carried`, kept from overshooting zero after a fall too abrupt for the given."""
    return max(_carried(y, i), y[i - 1] / 4)


@inlined
def _deposited_share(x_e: float) -> float:
    """The share of injected energy that ionises hydrogen. As much again excites it, and the rest
    is heat (Chen & Kamionkowski 2004, astro-ph/0310473).
    """
    return max(1 - x_e, 0.0) / 3


@inlined
def _step_hydrogen(
    neutral: Array,
    i: int,
    dt: float,
    rates: tuple[float, float, float, float],
    others: float,
    injected: float,
) -> float:
    """The new neutral fraction by Newton's method, or NaN if that fails.

    `others` is x_e from helium, and `injected` the step's energy per nucleus, in binding energies.
    An atom that this excites is ionised if it does not decay first, with Peebles's 1 - C.
    """
    capture, ionise, decay, upward = rates
    highest = 1 - (1 - neutral[i - 1]) / 4
    known, u = min(_carried_positive(neutral, i), highest), min(_extrapolated(neutral, i), highest)
    excited = upward * recfast_atoms.H_IONISATION / recfast_atoms.H_LYMAN_ALPHA
    for _ in range(MOST_NEWTON_STEPS):
        net = capture * (1 - u + others) * (1 - u) - ionise * u
        net_slope = -capture * (2 - 2 * u + others) - ionise
        above, below = 1 + decay * u, 1 + (decay + upward) * u
        residual = (u - known) * below - dt * net * above
        slope = below + (u - known) * (decay + upward) - dt * (net_slope * above + net * decay)
        if injected > 0 and u > others:
            deposit, freed = injected * _deposited_share(1 - u + others), below + excited * u
            residual += deposit * freed
            slope += injected / 3 * freed + deposit * (decay + upward + excited)
        # Where the slope misleads, the sign of the residual still says on which side the root is.
        correction = residual / slope if slope > 0 else math.copysign(1.0, residual)
        u = min(max(u - correction, u / 4), 1 - (1 - u) / 4)
        if abs(correction) <= u * (NEWTON_TOLERANCE * (1 - u) + 1e-15):
            return u
    return math.nan


@inlined
def _step_helium(
    neutral: Array, i: int, dt: float, gas: Gas, fit: RecfastFit, neutral_hydrogen: float
) -> float:
    """The new neutral fraction."""
    if neutral[i - 1] > HELIUM_RECOMBINED:
        return 1.0
    if neutral[i - 1] < SAHA_LIMIT:
        factor = (
            4 * recfast_atoms.saha_factor(recfast_atoms.HE_IONISATION, gas) / gas.hydrogen_density
        )
        return 1 - recfast_atoms.saha_fraction(factor, 1.0, gas.helium_ratio)
    guess = min(_extrapolated(neutral, i), 1.0)
    capture, ionise = recfast_atoms.helium_rates(gas, fit, guess, neutral_hydrogen)
    capture *= max(1 - neutral_hydrogen, 0.0) + gas.helium_ratio * (1 - guess)
    return min((_carried_positive(neutral, i) + dt * capture) / (1 + dt * (capture + ionise)), 1.0)


@inlined
def _doubly_ionised(gas: Gas) -> float:
    """The fraction of helium that is He III, from Saha's equation."""
    if gas.temperature < NO_HE_III_BELOW:
        return 0.0
    factor = (
        recfast_atoms.saha_factor(recfast_atoms.HE_SECOND_IONISATION, gas) / gas.hydrogen_density
    )
    return recfast_atoms.saha_fraction(factor, 1 + gas.helium_ratio, gas.helium_ratio)


@inlined
def _collision_rates(
    dark: Collisions, i: int, gas_temperature: float, dark_temperature: float
) -> tuple[float, float]:
    """The rates in 1/s at which the dark particles' velocity and temperature relax to the gas's
    (Dvorkin, Blum & Kamionkowski 2014, arXiv:1311.2937).
    """
    variance = dark.proton_variance * gas_temperature + dark.dark_variance * dark_temperature
    drag = dark.strength[i] * (variance + dark.drift_variance[i]) ** ((dark.velocity_power + 1) / 2)
    return drag, 2 * drag * dark.proton_variance / (dark.proton_variance + dark.dark_variance)


@kernel
def integrate(given: Conditions, today: Gas, fit: RecfastFit, dark: Collisions) -> History:
    """From a time when all is ionised. `today` holds the CMB's temperature and the nuclei."""
    size, dark_size, ratio = given.a.size, dark.strength.size, today.helium_ratio
    neutral_h, neutral_he = np.full(size, 1e-16), np.zeros(size)
    x_e, t_gas, gas_slope = np.full(size, 1 + 2 * ratio), np.ones(size), np.zeros(size)
    t_dark, dark_slope, drag = np.zeros(dark_size), np.zeros(dark_size), np.zeros(dark_size)
    for i in range(min(STARTING_NODES, dark_size)):  # in the steady state: cold, if uncoupled
        radiation = today.temperature / given.a[i]
        drag[i], exchange = _collision_rates(dark, i, radiation, radiation)
        t_dark[i] = exchange / (exchange + given.hubble_rate[i])

    for i in range(STARTING_NODES, size):
        a, hubble_rate, dlna = given.a[i], given.hubble_rate[i], 6 / 11 * given.log_step[i]
        radiation, dt = today.temperature / a, dlna / hubble_rate
        expected = radiation * _extrapolated(t_gas, i)
        # RECFAST photoionises at the gas's temperature, which is absurd if that is the higher.
        gas = Gas(
            min(expected, radiation),
            today.hydrogen_density / a**3,
            ratio,
            hubble_rate,
            today.log_redshift - math.log(a),
            1.0,
            1.0,
        )
        atomic_dt, compton = dt, COMPTON
        if given.electron_mass.size:
            mass, alpha = given.electron_mass[i], given.fine_structure[i]
            gas = recfast_atoms.rescaled(gas, mass, alpha)
            atomic_dt, compton = dt * alpha**5 * mass, COMPTON * alpha**2 / mass**3
        energy = dt * given.injection[i] if given.injection.size else 0.0

        guess = _extrapolated(neutral_h, i)
        neutral_he[i] = _step_helium(neutral_he, i, atomic_dt, gas, fit, guess)
        from_helium = ratio * (1 - neutral_he[i] + _doubly_ionised(gas))
        rates = recfast_atoms.hydrogen_rates(gas, fit, expected / gas.energy_scale)
        injected = energy / (IONISATION_ENERGY * gas.energy_scale)
        neutral_h[i] = _step_hydrogen(neutral_h, i, atomic_dt, rates, from_helium, injected)
        x_e[i] = 1 - neutral_h[i] + from_helium

        # Compton heating against adiabatic cooling (Moss, equation 8, with its missing 1 + z).
        particles = 1 + x_e[i] + ratio
        coupling = dt * compton * radiation**4 * x_e[i] / particles
        heat = energy * (1 - 2 * _deposited_share(x_e[i])) / (1.5 * BOLTZMANN * particles)
        known = _carried_positive(t_gas, i)
        gain, loss = known + coupling + heat / radiation, 1 + dlna + coupling
        if dark_size:
            # Both temperatures are implicit: the dark one is (known + exchange t_gas) / its loss.
            drag[i], exchange = _collision_rates(
                dark, i, expected, radiation * _extrapolated(t_dark, i)
            )
            dark_known, dark_loss = _carried_positive(t_dark, i), 1 + dlna + dt * exchange
            share = dt * exchange / dark_loss
            gain += dark.abundance[i] / particles * share * dark_known
            loss += dark.abundance[i] / particles * share * (1 + dlna)
            t_dark[i] = dark_known / dark_loss + share * gain / loss
            dark_slope[i] = (t_dark[i] - dark_known) / dlna
        t_gas[i] = min(gain / loss, 1 + GREATEST_HEATING / radiation)
        gas_slope[i] = (t_gas[i] - known) / dlna
    return History(x_e, t_gas, gas_slope, t_dark, dark_slope, drag)
