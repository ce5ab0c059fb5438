"""Two changes to gravity. docs/extending/gravity.md explains them."""

from nanocmb_theory.components import ModifiedGravity, Parameter


class FifthForce(ModifiedGravity):
    strength = Parameter(1 / 3, limits=(-0.5, 0.9), meaning="μ - 1 at short distances")
    reach = Parameter(10.0, limits=(0, 1000), unit="Mpc", meaning="the force's range today")

    def mu(self, a, k):
        inside = (k * self.reach * a**2) ** 2
        return 1 + self.strength * inside / (1 + inside)

    def Sigma(self, a, k):
        return 1.0


class VaryingG(ModifiedGravity):
    early_G = Parameter(1.0, limits=(0.5, 2), meaning="G at the big bang, over Newton's")
    a_G = Parameter(0.01, limits=(1e-6, 1e6), meaning="the scale factor at which it changes")

    def newton_ratio(self, a):
        return 1 + (self.early_G - 1) / (1 + (a / self.a_G) ** 2)
