"""The gamma-Gompertz hazard's derivatives in half the passes: nearly all refits are of this law.

With z = 1 / (a e^(bx)), the hazard is the logistic 1 / [(1 - sigma2 a/b) z + sigma2/b]. Each of
its derivatives is its square times a combination of 1, z and z x, with coefficients that do not
depend on age. So three sums over the nodes of an age group give all of them.
"""

import numpy as np

from agingrate.arrays import Floats
from agingrate.laws.curve import Chain, sum_nodes


def linearised(
    age: Floats, level: Floats, slope: Floats, variance: Floats, pivot: float, size: int
) -> tuple[Floats, Chain]:
    """As `Curve.linearised`, for slopes clear of zero. Fills rows 0, 1 and the last of `size`."""
    elapsed, at_birth, reciprocal = age - pivot, np.exp(level - slope * pivot), variance / slope
    share = 1 - reciprocal * at_birth
    design = np.full((*age.shape[:2], 2), -1.0)
    design[:, :, 1:] *= elapsed
    z = design @ np.array([level, slope])
    np.exp(z, out=z)
    hazard = z * share
    hazard += reciprocal
    np.divide(1, hazard, out=hazard)

    def chain(weights: Floats) -> Floats:
        jacobian = np.empty((size, *z.shape[1:]))
        by_level, by_slope, by_variance = jacobian[0], jacobian[1], jacobian[-1]
        term = weights * hazard
        term *= hazard
        sum_nodes(term, by_variance)
        term *= z
        sum_nodes(term, by_level)
        term *= elapsed
        sum_nodes(term, by_slope)
        scratch = np.multiply(by_level, at_birth, out=term[0])
        by_variance -= scratch
        by_variance *= -1 / slope
        scratch *= pivot
        scratch += by_variance
        scratch *= reciprocal
        by_slope *= share
        by_slope -= scratch
        return jacobian

    return hazard, chain
