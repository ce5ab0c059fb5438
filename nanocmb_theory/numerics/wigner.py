"""Wigner d functions by recurrence in ℓ, and a quadrature rule for them."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from nanocmb_theory.compiler.jit import Array, Integers, kernel
from nanocmb_theory.numerics.tables import cumulative, interpolate


@kernel
def _recur(m: int, n: int, wanted: Integers, cosine: Array, seed: Array) -> Array:
    result = np.zeros((wanted.size, cosine.size))
    older, last = np.zeros(cosine.size), seed.copy()
    ell = float(m)
    for row in range(wanted.size):
        while ell < wanted[row]:
            scale = (ell + 1) / math.sqrt(((ell + 1) ** 2 - m * m) * ((ell + 1) ** 2 - n * n))
            shift = m * n / (max(ell, 1) * (ell + 1))
            back = math.sqrt((ell * ell - m * m) * (ell * ell - n * n)) / max(ell, 1)
            for i in range(cosine.size):
                newer = scale * ((2 * ell + 1) * (cosine[i] - shift) * last[i] - back * older[i])
                older[i], last[i] = last[i], newer
            ell += 1
        if ell == wanted[row]:
            for i in range(cosine.size):
                result[row, i] = last[i]
    return result


def wigner_d(m: int, n: int, ell: Integers, angles: Array) -> Array:
    """d^ℓ_mn(θ) as [ℓ, θ], for ascending ℓ, m >= |n| and even m - n.

    Varshalovich et al. (1988), sections 4.8 and 4.17.
    """
    norm = math.sqrt(math.comb(2 * m, m + n))
    seed = norm * np.cos(angles / 2) ** (m + n) * np.sin(angles / 2) ** (m - n)
    return _recur(m, n, ell, np.cos(angles), seed)


def sphere_quadrature(bandwidth: Callable[[Array], Array], multiple: int) -> tuple[Array, Array]:
    """Ascending angles θ, and weights for d cos θ, for waves of up to `bandwidth(θ)` per radian.

    It is Gauss-Legendre in an angle u that is stretched to make the bandwidth even. That must be
    smooth, and flat at both poles. The number of angles is a multiple of `multiple`.
    """
    fine = np.linspace(0, math.pi, 1 << 15)
    phase = cumulative(bandwidth(fine)) * fine[1]
    count = multiple * math.ceil(phase[-1] / (2 * math.pi * multiple))
    cosine, weights = special.roots_legendre(count)
    u = np.arccos(-cosine)
    angles = interpolate(phase, fine, u / math.pi * phase[-1])
    stretch = phase[-1] / (math.pi * bandwidth(angles))
    return angles, weights * stretch * np.sin(angles) / np.sin(u)
