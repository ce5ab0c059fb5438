"""Models that are right, with every equation written out. validation/mutate.py spoils them."""

import math

import numpy as np

from nanocmb_theory.components import DENSITY_UNIT, Component, MassiveRelic, Parameter, Stress


class Sound(Component):
    """A fluid with a constant w, and another sound speed."""

    omega_sound = Parameter(0.0, (0, 1))
    w, cs2 = 0.1, 0.3
    role = "dark energy"
    rows = 2
    reduction = "carried"

    def density(self, a):
        return self.omega_sound * a**-3.3

    def pressure(self, a):
        return self.w * self.density(a)

    def speed(self, a):
        return math.sqrt(self.cs2)

    def start(self, y, now, seed):
        y[0] = (1 + self.w) * seed.contrast

    def stress(self, y, now):
        density, flux = self.rho * y[0], self.enthalpy * y[1]
        pressure = (
            self.cs2 * density + 3 * now.conformal_hubble * (self.cs2 - self.w) * flux / now.k
        )
        return Stress(density, pressure, flux, 0.0)

    def rates(self, y, rate, now, metric):
        k, hubble, gap, inertia = now.k, now.conformal_hubble, self.cs2 - self.w, 1 + self.w
        work = 3 * hubble * gap * y[0] + 9 * hubble**2 * gap * inertia * y[1] / k
        rate[0] = -inertia * k * y[1] - inertia * k * metric.z - work
        rate[1] = -hubble * y[1] + 3 * hubble * self.cs2 * y[1] + self.cs2 / inertia * k * y[0]


class Colliding(Component):
    """Radiation whose collisions end before recombination, with tensors."""

    delta_neff = Parameter(0.0, (0, 5))
    role = "radiation"
    rows = 31
    reduction = "carried, then averaged"

    def density(self, a):
        return self.delta_neff * self.neutrino_density(a)

    def pressure(self, a):
        return self.density(a) / 3

    def opacity(self, a):
        return 0.02 * (1e-4 / a) ** 2

    def start(self, y, now, seed):
        y[0], y[1] = 4 / 3 * seed.contrast, 4 / 3 * seed.velocity

    def stress(self, y, now):
        return Stress(self.rho * y[0], self.rho * y[0] / 3, self.rho * y[1], self.rho * y[2])

    def rates(self, y, rate, now, metric):
        k, last = now.k, self.rows - 1
        rate[0] = -k * y[1] - 4 / 3 * k * metric.z
        rate[1] = k / 3 * y[0] - 2 / 3 * k * now.beta1 * y[2]
        rate[2] = 2 / 5 * k * y[1] - 3 / 5 * k * y[3] + 8 / 15 * k * metric.shear
        for ell in range(3, last):
            weight = k / (2 * ell + 1)
            rate[ell] = ell * weight * y[ell - 1] - (ell + 1) * weight * y[ell + 1]
        rate[last] = (
            k * last / (2 * last + 1) * y[last - 1] - k * self.rows / (2 * last + 1) * y[last]
        )

    def relax(self, y, rate, now, step):
        for ell in range(2, self.rows):
            decay = self.opacity
            y[ell] /= 1 + step * decay
            rate[ell] = -decay * y[ell]

    def response(self, now):
        return 4 / 3 * self.rho, 4 / 9 * self.rho, -4 * self.rho, -4 / 3 * self.rho

    def tensor_rows(self):
        return 31

    def tensor_stress(self, y, now):
        return self.rho * y[2] / 15

    def tensor_rates(self, y, rate, now, strain_rate):
        k, last = now.k, self.rows - 1
        rate[0] = rate[1] = 0.0
        rate[2] = -strain_rate - k / 3 * y[3]
        for ell in range(3, last):
            weight, upward = k / (2 * ell + 1), (ell + 3) * (ell - 1) / (ell + 1)
            rate[ell] = ell * weight * y[ell - 1] - upward * weight * y[ell + 1]
        rate[last] = k / 2 * y[last - 1] - k / 2 * y[last]

    def tensor_relax(self, y, rate, now, step):
        for ell in range(2, self.rows):
            decay = self.opacity
            y[ell] /= 1 + step * decay
            rate[ell] = -decay * y[ell]


class Relic(MassiveRelic):
    """A thermal relic of 1 eV."""

    degeneracy = Parameter(0.0, (0, 5), name="relic_degeneracy")
    mass = 1.0
    reduction = "averaged"

    def rates(self, y, rate, now, metric):
        length = self.rows // self.weights.size
        for i in range(self.weights.size):
            n, last = i * length, length - 1
            kv = now.k / math.sqrt(1 + (now.a * self.mass_over_momentum[i]) ** 2)
            rate[n] = -kv * y[n + 1] - 4 / 3 * now.k * metric.z
            rate[n + 1] = kv / 3 * y[n] - 2 / 3 * kv * now.beta1 * y[n + 2]
            rate[n + 2] = (
                2 / 5 * kv * y[n + 1] - 3 / 5 * kv * y[n + 3] + 8 / 15 * now.k * metric.shear
            )
            for ell in range(3, last):
                weight = kv / (2 * ell + 1)
                rate[n + ell] = ell * weight * y[n + ell - 1] - (ell + 1) * weight * y[n + ell + 1]
            weight = kv / (2 * last + 1)
            rate[n + last] = last * weight * y[n + last - 1] - length * weight * y[n + last]


class Field(Component):
    """A scalar field in V = V₀ exp(-φ), in reduced Planck units."""

    height = Parameter(0.0, (0, 1), meaning="V₀, as Ωh²")
    role = "dark energy"
    rows = 2
    reduction = "carried, then averaged"

    def initial_state(self):
        return 0.0, 0.0

    def state_rates(self, state, a, conformal_hubble):
        push = a * a * DENSITY_UNIT * self.height * math.exp(-state[0])
        return state[1], push - 2 * conformal_hubble * state[1]

    def state_density(self, state, a):
        return (state[1] / a) ** 2 / (2 * DENSITY_UNIT) + self.height * np.exp(-state[0])

    def pressure(self, a):
        return (self.velocity(a) / a) ** 2 / DENSITY_UNIT - self.density(a)

    def velocity(self, a):
        return self.state(a)[1]

    def gradient(self, a):
        return -a * a * DENSITY_UNIT * self.height * np.exp(-self.state(a)[0])

    def stress(self, y, now):
        kinetic, stored = self.velocity * y[1], self.gradient * y[0]
        return Stress(kinetic + stored, kinetic - stored, now.k * self.velocity * y[0], 0.0)

    def rates(self, y, rate, now, metric):
        restoring = now.k**2 * y[0] - self.gradient * y[0]
        rate[0] = y[1]
        rate[1] = -2 * now.conformal_hubble * y[1] - restoring - now.k * metric.z * self.velocity

    def response(self, now):
        enthalpy = self.velocity**2
        fall = enthalpy + 2 / 3 * self.velocity * self.gradient / now.conformal_hubble
        return enthalpy, fall, -enthalpy, -enthalpy


# Where each is checked.
INPUTS = {
    "Sound": {"omega_sound": 0.001},
    "Colliding": {"delta_neff": 1.5},
    "Relic": {"relic_degeneracy": 1.0},
    "Field": {"height": 0.4},
}
