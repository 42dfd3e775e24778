"""The rows of one sex and cause as plain arrays, which regroup far faster than a table."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from agingrate.arrays import Floats
from agingrate.counts.regroup import Intervals
from agingrate.counts.schedules import Schedules
from agingrate.counts.table import COLUMNS, Layout, layout_of
from agingrate.errors import TooLittleData


@dataclass(frozen=True, eq=False)
class LexisCells:
    """The columns of the counts table, in closed age groups."""

    sex: str
    cause: str
    year: Floats
    year_span: Floats
    cohort: Floats
    age: Floats
    age_span: Floats
    deaths: Floats
    exposure: Floats
    at_risk: Floats

    @classmethod
    def of(cls, counts: pd.DataFrame, sex: str, cause: str) -> Self:
        """Raises `TooLittleData` if there are none."""
        rows = np.flatnonzero(np.asarray(counts["cause"].array) == cause)
        rows = rows[np.asarray(counts["sex"].array)[rows] == sex]
        if not rows.size:
            raise TooLittleData(f"The data have no rows for sex {sex!r} and cause {cause!r}.")
        rows = rows[~np.isnan(counts["age_span"].to_numpy(float)[rows])]
        if not rows.size:
            raise TooLittleData("The data have no closed age group.")
        return cls(sex, cause, **{name: counts[name].to_numpy(float)[rows] for name in COLUMNS[2:]})

    @classmethod
    def of_cohorts(cls, cohorts: Schedules) -> Self:
        """The cells of cohort schedules, which have no calendar year."""
        return cls(
            cohorts.sex,
            cohorts.cause,
            year=cohorts.flat(np.nan),
            year_span=cohorts.flat(cohorts.span),
            cohort=cohorts.flat(cohorts.start),
            age=cohorts.flat(cohorts.age[:, None]),
            age_span=cohorts.flat(cohorts.age_span[:, None]),
            deaths=cohorts.flat(cohorts.deaths),
            exposure=cohorts.flat(cohorts.exposure),
            at_risk=cohorts.flat(cohorts.at_risk),
        )

    @cached_property
    def layout(self) -> Layout:
        return layout_of(self.year, self.cohort)

    @property
    def ages(self) -> Intervals:
        return Intervals(self.age, self.age_span)

    @property
    def years(self) -> Intervals:
        return Intervals(self.year, self.year_span)

    @property
    def cohorts(self) -> Intervals:
        return Intervals(self.cohort, self.year_span)
