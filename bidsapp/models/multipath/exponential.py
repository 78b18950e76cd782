"""A single-precision exponential that the compiler can vectorise, unlike the C library's."""

import numpy as np

from bidsapp.models.compiled import kernel

LOWEST_POWER = np.float32(-56)
"""Low enough to count as zero, and high enough that products stay clear of slow subnormals."""

# 2**x on [-1/2, 1/2], interpolated at Chebyshev nodes: the relative error is below 3e-7.
_C0, _C1, _C2, _C3, _C4, _C5 = (
    np.polynomial.Chebyshev.interpolate(np.exp2, 5, domain=[-0.5, 0.5])
    .convert(kind=np.polynomial.Polynomial)
    .coef.astype(np.float32)
)
_MANTISSA = np.float32(2**23)
_BIAS = np.float32(127)


@kernel
def power_of_two(power: np.float32) -> np.float32:
    """2**power, for a power of at most 127. Powers below `LOWEST_POWER` are raised to it."""
    power = power if power > LOWEST_POWER else LOWEST_POWER
    whole = np.rint(power)
    x = power - whole
    scale = np.int32((whole + _BIAS) * _MANTISSA).view(np.float32)
    return scale * (_C0 + x * (_C1 + x * (_C2 + x * (_C3 + x * (_C4 + x * _C5)))))
