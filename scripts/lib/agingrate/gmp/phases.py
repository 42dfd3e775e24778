"""Phases in the decline of background and senescent mortality (the paper's Figure 5)."""

from itertools import pairwise

import numpy as np
import pandas as pd

from agingrate.arrays import Floats
from agingrate.gmp.estimate import GmpFit
from agingrate.gmp.surface import mid_time

COLUMNS = ["sex", "from_start", "to_start", "span", "background_fall", "senescent_fall", "faster"]
MOST_PHASES = 5
_LEAST_STEPS = 2
# Each further phase must halve the squared error, in which misses of 2% count for nothing.
_PRICE = 2.0
_NEGLIGIBLE = 0.02**2


def phases(fitted: GmpFit, count: int | None = None) -> pd.DataFrame:
    """Cut time where the trends of ln B and ln(1 + A/B) bend. Both exist when A is 0.

    Falls are in per cent a year, between the first and the last period of a phase. `faster` names
    the component that falls faster, or is `neither` if none falls.
    """
    data, a, b = fitted.observed, fitted.background, fitted.senescent
    time = mid_time(data)
    rows = []
    for first, last in pairwise(breaks(time, np.array([np.log(b), np.log1p(a / b)]), count)):
        falls = [yearly_fall(level[[first, last]], time[[first, last]])[0] for level in (a, b)]
        faster = "background" if a[last] / b[last] < a[first] / b[first] else "senescent"
        if a[last] >= a[first] and b[last] >= b[first]:
            faster = "neither"
        rows.append([data.sex, *data.start[[first, last]], data.span[last], *falls, faster])
    return pd.DataFrame(rows, columns=COLUMNS)


def yearly_fall(level: Floats, time: Floats) -> Floats:
    """-100 d ln(level) / dt between successive times; NaN beside a level of 0."""
    return np.asarray(-100 * np.diff(np.log(np.where(level > 0, level, np.nan))) / np.diff(time))


def breaks(time: Floats, series: Floats, count: int | None = None) -> list[int]:
    """The points, ends included, whose joining by straight lines is closest to all the series."""
    size = len(time)
    cost = np.full((size, size), np.inf)
    for first, last in zip(*np.triu_indices(size, min(_LEAST_STEPS, size - 1)), strict=True):
        part = series[:, first : last + 1] - series[:, [first]]
        progress = (time[first : last + 1] - time[first]) / (time[last] - time[first])
        cost[first, last] = ((part - part[:, -1:] * progress) ** 2).sum()
    best, paths = cost[0], [[0, last] for last in range(size)]
    candidates = []
    for number in range(1, min(count or MOST_PHASES, max((size - 1) // _LEAST_STEPS, 1)) + 1):
        candidates.append(((best[-1] + _NEGLIGIBLE * size) * _PRICE**number, paths[-1]))
        total = best[:, None] + cost
        best = total.min(axis=0)
        paths = [[*paths[first], last] for last, first in enumerate(total.argmin(axis=0))]
    return (candidates[-1] if count else min(candidates))[1]
