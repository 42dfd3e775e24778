"""Nodes for an integral whose mass may be anywhere, and in a narrow place: a frailty density among
survivors shrinks towards zero through hundreds of orders of magnitude."""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from agingrate.arrays import Floats
from agingrate.errors import AgingrateError

_FIRST_GRID = np.r_[np.arange(-700, -40, 2.0), np.arange(-40, 40, 0.05), np.arange(40, 701, 2.0)]
# The integrand is dropped where its logarithm is this far below the peak.
_NEGLIGIBLE = 40.0
_NODES = 257
_MOST_NODES = 20_000
_TOLERANCE = 1e-9


def trapezoid_nodes(log_integrand: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Nodes t and log weights, whose sum is the integral of e^log_integrand over all t.

    The grid closes in on the mass, and is then refined until halving its step changes nothing.
    On a smooth integrand that vanishes at both ends, the trapezoid rule converges geometrically.
    """
    grid = _FIRST_GRID
    while len(grid) < _MOST_NODES:
        with np.errstate(all="ignore"):
            values = log_integrand(grid)
        values = np.where(values < np.inf, values, -np.inf)
        if (peak := values.max()) == -np.inf:
            break
        mass = np.flatnonzero(values >= peak - _NEGLIGIBLE)
        low, high = grid[max(mass[0] - 1, 0)], grid[min(mass[-1] + 1, len(grid) - 1)]
        if grid is _FIRST_GRID or high - low < (grid[-1] - grid[0]) / 2:
            grid = np.linspace(low, high, _NODES)
            continue
        whole, half = logsumexp(values - peak), logsumexp(values[::2] - peak) + np.log(2)
        rounding = 16 * np.finfo(float).eps * abs(peak)
        if max(values[0], values[-1]) > peak - _NEGLIGIBLE / 2 or rounding > 1e-4:
            break
        if abs(whole - half) < _TOLERANCE + rounding:
            return grid, values + np.log(grid[1] - grid[0])
        grid = np.linspace(grid[0], grid[-1], 2 * len(grid) - 1)
    raise AgingrateError(
        "The integral over frailty does not converge. Give the `lower` and `upper` ends of a "
        "density that is smooth between them, give it as a logarithm, or ask for a lower age."
    )
