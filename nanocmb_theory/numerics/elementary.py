"""The exponential and the logarithm in plain arithmetic, good to 1e-13.

A loop that calls these runs on SIMD registers, several times faster than one that calls the C
library. So does NumPy, but only on processors with AVX-512.
"""

import math

import numpy as np

from nanocmb_theory.compiler.jit import inlined

LN_2 = math.log(2)
MANTISSA_BITS = 52
EXPONENT_BIAS = 1023
LARGEST_EXPONENT = 700.0
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(11, -1, -1))
_ATANH_SERIES = tuple(1 / n for n in range(17, 0, -2))


@inlined
def simd_exp(x: float) -> float:
    """exp(x) = 2ⁿ exp(r), by the series in r. Beyond ±LARGEST_EXPONENT it is held constant."""
    x = -LARGEST_EXPONENT if x < -LARGEST_EXPONENT else x
    x = LARGEST_EXPONENT if x > LARGEST_EXPONENT else x
    n = np.rint(x / LN_2)
    r, series = x - n * LN_2, 0.0
    for coefficient in _EXP_SERIES:
        series = series * r + coefficient
    exponent = np.int64(np.int32(n)) + EXPONENT_BIAS
    return series * np.int64(exponent << MANTISSA_BITS).view(np.float64)


@inlined
def simd_log(x: float) -> float:
    """ln x = n ln 2 + 2 atanh((m − 1)/(m + 1)), with m near 1. NaN unless 0 < x < ∞."""
    bits = np.float64(x).view(np.int64)
    n = (bits - _ROOT_HALF_BITS) >> MANTISSA_BITS
    m = np.int64(bits - (n << MANTISSA_BITS)).view(np.float64)
    t, series = (m - 1) / (m + 1), 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (t * t) + coefficient
    result = np.int32(n) * LN_2 + 2 * t * series
    return result if (x > 0) & (x < math.inf) else math.nan
