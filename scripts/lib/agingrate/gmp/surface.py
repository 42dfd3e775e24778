"""The table of death rates by age group and period that the model is fitted to."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from agingrate.arrays import Floats
from agingrate.counts import ALL_CAUSES, Schedules, layout, schedules
from agingrate.counts.selection import HUMAN_LEAST_AGES
from agingrate.errors import TooLittleData

WIDTH = 5.0
LEAST_PERIODS = 3
LEAST_AGE_GROUPS = 5
# A period has two levels of its own, and with fewer rates than this it says nothing else.
_LEAST_RATES = 3


@dataclass(frozen=True)
class Window:
    """The ages and calendar years to use, all ends included."""

    age_min: float = 50
    age_max: float = 99
    first_year: float | None = None
    last_year: float | None = None

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        return cls(**{each.name: settings[each.name] for each in fields(cls)})

    def years_of(self, counts: pd.DataFrame) -> pd.DataFrame:
        """The rows that lie within the years, and those that have no year."""
        early = counts["year"] < (self.first_year or -np.inf)
        late = counts["year"] + counts["year_span"] - 1 > (self.last_year or np.inf)
        return counts[~(early | late)]


def mid_time(periods: Schedules) -> Floats:
    return periods.start + periods.span / 2


def period_grids(counts: pd.DataFrame, sex: str, cause: str = ALL_CAUSES) -> Iterator[Schedules]:
    """Periods in five-year age groups: five years long if half the years fit, or as they come."""
    for age_span in (WIDTH, None):
        own: Schedules | None = None
        with suppress(TooLittleData):
            own = schedules(counts, sex, "period", cause=cause, age_span=age_span)
        if own is None:
            continue
        if np.median(own.span) < WIDTH:
            with suppress(TooLittleData):
                wide = schedules(counts, sex, "period", cause=cause, span=WIDTH, age_span=age_span)
                if wide.span.sum() >= own.span.sum() / 2:
                    yield wide
        yield own


def surface(counts: pd.DataFrame, sex: str, window: Window) -> tuple[Schedules, Schedules]:
    """The rates to fit, and the same grid for all ages and years. Says why if there are too few."""
    if layout(counts) in ("cohort", "undated"):
        raise TooLittleData("The model needs calendar years, and the data have none.")
    if not ((counts["sex"] == sex) & (counts["cause"] == ALL_CAUSES)).any():
        raise TooLittleData("The model is for deaths from all causes, and the data have none.")
    shortage = TooLittleData("The data have no death rate in a closed age group.")
    for whole in period_grids(counts, sex):
        try:
            return _cut(whole, window), whole
        except TooLittleData as reason:
            shortage = reason
    raise shortage


def _cut(whole: Schedules, window: Window) -> Schedules:
    cut = whole.ages(window.age_min, window.age_max).years(window.first_year, window.last_year)
    if not len(cut):
        raise TooLittleData("The data have no period between `first_year` and `last_year`.")
    with_deaths = cut.observed & (cut.deaths > 0)
    usable = np.asarray(with_deaths.sum(axis=0) >= _LEAST_RATES)
    groups = np.flatnonzero(with_deaths[:, usable].any(axis=1))
    covered = cut.age_span[groups].sum()
    if len(groups) < LEAST_AGE_GROUPS or covered < HUMAN_LEAST_AGES:
        raise TooLittleData(
            f"The model needs deaths in {LEAST_AGE_GROUPS} closed age groups that cover "
            f"{HUMAN_LEAST_AGES:g} years, between ages {window.age_min:g} and {window.age_max:g}. "
            f"The data have {len(groups)}, covering {covered:g}."
        )
    if usable.sum() < LEAST_PERIODS:
        raise TooLittleData(
            f"The model needs {LEAST_PERIODS} periods with deaths in {_LEAST_RATES} age groups or "
            f"more. The data have {usable.sum()}."
        )
    cut = cut.take(usable)
    first, last = cut.age_range()
    return cut.ages(first.min(), last.max())


def years_left_out(counts: pd.DataFrame, rates: Schedules, window: Window) -> list[int]:
    """The years within the window that the data list and no fitted period holds."""
    cells = window.years_of(counts.loc[counts["sex"] == rates.sex, ["year", "year_span"]])
    cells = cells.drop_duplicates()
    listed = _years(cells["year"].to_numpy(float), cells["year_span"].to_numpy(float))
    return sorted(listed - _years(rates.start, rates.span))


def _years(start: Floats, span: Floats) -> set[int]:
    return {year for a, n in zip(start, span, strict=True) for year in range(int(a), int(a + n))}
