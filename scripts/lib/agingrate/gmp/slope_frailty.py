"""Quadrature over a gamma frailty of mean 1 that multiplies the slope (Appendix B)."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from scipy.special import factorial

from agingrate.arrays import Floats

# The accuracy is tested up to here: slopes that differ by a third between individuals.
MOST_VARIANCE = 0.1
# ln z in standard deviations. The trapezoid rule converges geometrically on such integrands.
_GRID = np.linspace(-10, 10, 81)
# Too small to change a rate, and large enough for the derivative in the variance at 0.
_LEAST_SPREAD = 1e-8
# (e^t - 1 - t) / t^2 as a power series, which unlike the closed form is exact near t = 0.
_SERIES = 1 / factorial(np.arange(2, 32))


class Nodes(NamedTuple):
    """Frailties and unnormalised log weights, with the derivatives of both logs in the variance."""

    frailty: Floats
    log_weight: Floats
    frailty_change: Floats
    weight_change: Floats


ALIKE = Nodes(np.ones(1), np.zeros(1), np.zeros(1), np.zeros(1))


def gamma_nodes(variance: float) -> Nodes:
    """With t = ln z, the density is proportional to exp(-(e^t - 1 - t) / variance)."""
    spread = max(np.sqrt(variance), _LEAST_SPREAD)
    t = spread * _GRID
    return Nodes(
        np.exp(t),
        -(_GRID**2) * polyval(t, _SERIES),
        _GRID / (2 * spread),
        -(_GRID**3) * polyval(t, polyder(_SERIES)) / (2 * spread),
    )
