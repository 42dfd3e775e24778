"""Profile-likelihood intervals for the frailty variance."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from agingrate.arrays import Floats, Indices
from agingrate.fitting import Fit, fit
from agingrate.fitting.newton import inverse
from agingrate.inference.resampling import LEVEL, Noise

# A limit that lies beyond this variance is reported as infinite.
LARGEST_SIGMA2 = 1e3
_MOST_STEPS = 40


def sigma2_interval(
    fitted: Fit, variance_factor: float = 1.0, level: float = LEVEL
) -> tuple[Floats, Floats]:
    """The values of sigma2 that the likelihood-ratio test would not reject, for each schedule.

    The cut-off allows for the dispersion, and for its being estimated. The lower limit can be
    exactly 0 and the upper one infinite. Both are NaN where the fit failed.
    """
    cutoff = chdtri(1, 1 - level) * Noise.of(fitted, variance_factor).widened(level)
    estimate, good = fitted.parameters["sigma2"], np.flatnonzero(fitted.ok)
    reach = np.sqrt(cutoff) * sigma2_error(fitted)

    def excess(sigma2: Floats, columns: Indices) -> Floats:
        rise = held_at(fitted, sigma2, columns).deviance - fitted.deviance[columns]
        return np.asarray(np.sqrt(np.maximum(rise, 0) / cutoff[columns]))

    low = np.where(fitted.ok, 0.0, np.nan)
    apart = good[excess(np.zeros(len(good)), good) > 1]
    down = first_crossing(lambda d, c: excess(estimate[c] - d, c), reach, estimate, apart)
    low[apart] = np.maximum(estimate - down, 0.0)[apart]
    farthest = np.full(len(estimate), LARGEST_SIGMA2)
    up = first_crossing(lambda d, c: excess(estimate[c] + d, c), reach, farthest, good)
    return low, estimate + up


def held_at(fitted: Fit, sigma2: Floats, columns: Indices) -> Fit:
    """The best fit to some of the schedules with sigma2 given."""
    model, likelihood = fitted.model.take(columns), fitted.likelihood.take(columns)
    return fit(model, likelihood, [fitted.theta[:, columns]], fixed={"sigma2": sigma2})


def sigma2_error(fitted: Fit) -> Floats:
    """The Wald error of sigma2, even on the boundary. It sets the scale of searches only."""
    row = fitted.model.names.index("sigma2")
    free = fitted.optimum.free.copy()
    free[row] = True
    return np.asarray(
        np.sqrt(np.abs(inverse(fitted.optimum.information, free & fitted.ok)[row, row]))
    )


def first_crossing(
    function: Callable[[Floats, Indices], Floats], guess: Floats, most: Floats, columns: Indices
) -> Floats:
    """Where a function that is 0 at 0, and roughly straight, reaches 1; inf if not by `most`.

    It is called with distances for some of `columns`. Where it is NaN nothing can be ruled out, so
    the search goes on outwards. Columns that were not asked for are NaN.
    """
    found = np.full(len(guess), np.nan)
    found[columns] = np.inf
    near, at_near = np.zeros(len(guess)), np.zeros(len(guess))
    far, at_far = np.full(len(guess), np.inf), np.full(len(guess), np.inf)
    trial = np.fmin(np.where(guess > 0, guess, 1.0), most)
    for step in range(_MOST_STEPS):
        if not columns.size:
            break
        here = trial[columns]
        value = np.nan_to_num(function(here, columns))
        beyond = value > 1
        near[columns[~beyond]], at_near[columns[~beyond]] = here[~beyond], value[~beyond]
        far[columns[beyond]], at_far[columns[beyond]] = here[beyond], value[beyond]
        hit = np.abs(value - 1) < 1e-4
        found[columns] = np.where(hit, here, far[columns])
        share = (1 - at_near[columns]) / np.maximum(at_far[columns] - at_near[columns], 1e-12)
        # False position can creep from one side, so late steps bisect every other time.
        share = share if step < 6 or step % 2 else np.full(len(columns), 0.5)
        bracketed = np.isfinite(far[columns])
        gap = np.where(bracketed, far[columns] - near[columns], 0.0)
        outwards = here * np.maximum(1 / np.maximum(value, 0.25), 1.0 if step < 2 else 1.5)
        trial[columns] = np.where(
            bracketed, near[columns] + share * gap, np.minimum(outwards, most[columns])
        )
        ended = np.where(bracketed, gap < 1e-5 * here, here >= most[columns])
        columns = columns[~hit & ~ended]
    return found
