"""The aging rate of quasi-cohorts, less the trend of mortality over time (eq. 4)."""

import numpy as np
import pandas as pd

from agingrate.arrays import Floats
from agingrate.counts import Schedules

# A change is measured on the ages known at both times, if they hold this much of the standard.
_LEAST_SHARE = 0.9


def standard_population(periods: Schedules) -> pd.Series:
    """Footnote 3: the plain mean of the periods' proportional age distributions, by age.

    Only the periods that have the most ages count, so that all the distributions are alike.
    """
    known = periods.exposure > 0
    fullest = known[:, known.sum(axis=0).argmax()]
    people = periods.exposure[fullest][:, known[fullest].all(axis=0)]
    return pd.Series((people / people.sum(axis=0)).mean(axis=1), periods.age[fullest])


def period_trend(cohorts: Schedules, standard: pd.Series) -> Floats:
    """[ln M_s(t) - ln M_s(t - w)] / w, for each step of a quasi-cohort from one age to the next."""
    weights = standard.reindex(cohorts.age, fill_value=0.0).to_numpy(float)[:, None]
    width = cohorts.span[0]
    time = cohorts.age[:, None] + cohorts.start
    window = np.rint((time - time.min()) / width).astype(np.intp)
    by_time = np.full((len(cohorts.age), window.max() + 1), np.nan)
    np.put_along_axis(by_time, window, cohorts.rates, axis=1)
    shared = weights * np.isfinite(by_time[:, 1:] + by_time[:, :-1])
    before, after = (np.nansum(shared * part, axis=0) for part in (by_time[:, :-1], by_time[:, 1:]))
    known = (shared.sum(axis=0) >= _LEAST_SHARE) & (before > 0) & (after > 0)
    ratio = np.divide(after, before, out=np.full(len(known), np.nan), where=known)
    return np.asarray(np.log(np.r_[np.nan, ratio])[window[1:]] / width)
