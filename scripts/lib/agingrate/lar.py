"""The life-table aging rate (LAR): the relative rise of the death rate per unit of age."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from agingrate.arrays import Floats
from agingrate.counts import KEYS, Schedules, View, layout, schedules, series
from agingrate.errors import TooLittleData

COLUMNS = [*KEYS, "age", "age_span", "lar", "se"]
VIEWS: tuple[View, ...] = ("period", "cohort", "quasi_cohort")


def rate_of_rise(rates: Floats, mid_age: Floats) -> Floats:
    """k(x) = [ln M(x) - ln M(x - w)] / w, Horiuchi and Wilmoth's eq. 2; NaN beside a zero rate."""
    log_rates = np.log(np.where(rates > 0, rates, np.nan))
    return np.asarray((np.diff(log_rates, axis=0).T / np.diff(mid_age)).T)


def standard_error(deaths: Floats, mid_age: Floats) -> Floats:
    """sqrt(1/D(x) + 1/D(x - w)) / w, their eq. 3; NaN beside a group without deaths."""
    variance = 1 / np.where(deaths > 0, deaths, np.nan)
    return np.asarray((np.sqrt(variance[1:] + variance[:-1]).T / np.diff(mid_age)).T)


def aging_rates(batch: Schedules) -> pd.DataFrame:
    """The LAR at each boundary between two observed age groups.

    `age_span` is the distance between the groups' middles, which is their width if they are equal.
    """
    adjacent = np.isclose(batch.age[1:], (batch.age + batch.age_span)[:-1])
    column, row = np.nonzero((batch.observed[1:] & batch.observed[:-1] & adjacent[:, None]).T)
    error = standard_error(batch.deaths, batch.mid_age) * np.sqrt(batch.variance_factor)
    return batch.rows(
        column,
        age=batch.age[1:][row],
        age_span=np.diff(batch.mid_age)[row],
        lar=rate_of_rise(batch.rates, batch.mid_age)[row, column],
        se=error[row, column],
    )


def aging_rate_table(
    counts: pd.DataFrame,
    grids: Iterable[tuple[float | None, float | None]],
    views: Iterable[View] = VIEWS,
) -> pd.DataFrame:
    """Every sex, cause and view on each (years, ages) grid that the data can fill.

    A width of None is the data's own. Quasi-cohorts are as many years wide as their age groups.
    """
    grids, views = list(grids), list(views)
    dated = layout(counts) != "undated"
    tables = []
    for sex, cause in series(counts):
        for view in views:
            spans_matter = dated and view != "quasi_cohort"
            widths = dict.fromkeys((span if spans_matter else None, ages) for span, ages in grids)
            for span, age_span in widths:
                with suppress(TooLittleData):
                    batch = schedules(counts, sex, view, cause=cause, span=span, age_span=age_span)
                    tables.append(aging_rates(batch))
    if not tables:
        return pd.DataFrame(columns=COLUMNS)
    # A requested grid may be the data's own.
    return pd.concat(tables).drop_duplicates([*KEYS, "age", "age_span"], ignore_index=True)
