"""The Klein-Gordon equation with no averaging, to compare the ultralight axion with."""

import numpy as np

from nanocmb_theory.components import DENSITY_UNIT, Component, Parameter, Stress

# From here on the field stands still, since following it is slow. Only earlier times mean anything.
LAST_A = 0.0125


class ExactAxion(Component):
    """Its state is φ and φ', in reduced Planck masses, and its rows are δφ and δφ'."""

    mass = Parameter(1.0, unit="1/Mpc")
    first_field = Parameter(0.0)

    role = "cold"
    rows = 2
    reduction = "carried"

    def initial_state(self):
        return self.first_field, 0.0

    def state_rates(self, state, a, conformal_hubble):
        moving = 1.0 if a < LAST_A else 0.0
        force = (a * self.mass) ** 2 * state[0]
        return moving * state[1], -moving * (2 * conformal_hubble * state[1] + force)

    def state_density(self, state, a):
        early = np.minimum(a, LAST_A)
        density = ((state[1] / early) ** 2 + (self.mass * state[0]) ** 2) / (2 * DENSITY_UNIT)
        return density * (early / a) ** 3

    def pressure(self, a):
        return ((self.velocity(a) / a) ** 2 / DENSITY_UNIT - self.density(a)) * (a < LAST_A)

    def velocity(self, a):
        return self.state(a)[1] * (a < LAST_A)

    def mass2(self, a):
        return (a * self.mass) ** 2 * (a < LAST_A)

    def gradient(self, a):
        return self.mass2(a) * self.state(a)[0]

    def stress(self, y, now):
        kinetic, stored = self.velocity * y[1], self.gradient * y[0]
        return Stress(kinetic + stored, kinetic - stored, now.k * self.velocity * y[0], 0.0)

    def rates(self, y, rate, now, metric):
        restoring = (now.k * now.k + self.mass2) * y[0] + now.k * metric.z * self.velocity
        rate[0], rate[1] = y[1], -2 * now.conformal_hubble * y[1] - restoring
        if now.a > LAST_A:
            rate[0], rate[1] = 0.0 * y[0], 0.0 * y[0]

    def speed(self, a):
        return 1.0 * (a < LAST_A)

    def frequency(self, a):
        return 2 * np.sqrt(self.mass2(a))
