"""The age at which a rising function of age, such as a cumulative hazard, reaches a value."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from agingrate.arrays import Floats

# Ages are sought between e^-40 and e^40 in any unit, to the last digit.
_LOG_RANGE = 40.0
_HALVINGS = 58


def age_reaching(
    rising: Callable[[Floats], Floats],
    target: ArrayLike,
    log_range: float = _LOG_RANGE,
    halvings: int = _HALVINGS,
) -> Floats:
    """Solve rising(age) = target for each target: infinite if never, NaN for an unknown one."""
    target = np.asarray(target, float)
    log_age, step = np.zeros(target.shape), log_range
    with np.errstate(over="ignore", invalid="ignore"):
        never = rising(np.full(target.shape, np.exp(log_range))) < target
        for _ in range(halvings):
            step /= 2
            log_age = log_age + np.where(rising(np.exp(log_age)) < target, step, -step)
    return np.where(np.isnan(target), np.nan, np.where(never, np.inf, np.exp(log_age)))
