"""From a counts table to one schedule of deaths and person-years by age."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from agingrate.counts import ALL_CAUSES
from agingrate.counts.regroup import Intervals, own_grid
from agingrate.errors import TooLittleData

AMOUNTS = ["deaths", "exposure"]


@dataclass(frozen=True)
class Period:
    """Calendar years, or years of birth in a table of cohorts. NaN for a table without dates."""

    start: float
    span: float

    def __str__(self) -> str:
        if np.isnan(self.start):
            return "the undated table"
        last = f"-{self.start + self.span - 1:.0f}" if self.span > 1 else ""
        return f"{self.start:.0f}{last}"


def all_cause_rows(counts: pd.DataFrame, sex: str) -> pd.DataFrame:
    """The rows of one sex. Women and men are added up where there is no total."""
    rows = counts[counts["cause"] == ALL_CAUSES]
    if rows.empty:
        raise TooLittleData("There are no deaths from all causes, which a life table takes.")
    sexes = set(rows["sex"])
    if sex in sexes:
        return rows[rows["sex"] == sex]
    if sex == "total" and len(sexes) == 2:
        return rows
    raise TooLittleData(f"There are rows for sex {' and '.join(sorted(sexes))}, but not {sex}.")


def periods(rows: pd.DataFrame) -> list[Period]:
    dates = pd.DataFrame({"start": _dates(rows), "span": rows["year_span"]}).drop_duplicates()
    return [Period(*pair) for pair in dates.sort_values(["start", "span"]).to_numpy(float).tolist()]


def in_years(rows: pd.DataFrame, years: int | str) -> tuple[pd.DataFrame, Period]:
    """The periods that hold a year, a range such as 2008-2012, or `last`, and their extent."""
    present = periods(rows)
    if np.isnan(present[-1].start):
        if years != "last":
            raise TooLittleData(f"The table has no years, so {years} cannot be found in it.")
        return rows, present[-1]
    first, _, last = str(int(present[-1].start) if years == "last" else years).partition("-")
    wanted = np.arange(int(first), int(last or first) + 1)
    held = [each for each in present if each.start <= wanted[-1] < each.start + each.span]
    held += [each for each in present if wanted[0] < each.start + each.span <= wanted[-1]]
    for year in wanted:
        if not any(each.start <= year < each.start + each.span for each in held):
            reach = f"{present[0].start:.0f} to {present[-1].start + present[-1].span - 1:.0f}"
            raise TooLittleData(f"There are no data for {year}; the table runs from {reach}.")
    start, end = min(each.start for each in held), max(each.start + each.span for each in held)
    return rows[_dates(rows).isin([each.start for each in held])], Period(start, end - start)


def by_age(rows: pd.DataFrame) -> pd.DataFrame:
    """Known cells, summed over years into the finest age groups that split none of them.

    An open group keeps its row, with `age_span` empty.
    """
    known = rows.dropna(subset=AMOUNTS)
    closed = known[known["age_span"].notna()]
    if not closed.empty:
        cells = Intervals(closed["age"].to_numpy(float), closed["age_span"].to_numpy(float))
        grid = own_grid(cells)
        place = grid.holding(cells)
        closed = closed.assign(age=grid.start[place], age_span=grid.span[place])
    both = pd.concat([closed, known[known["age_span"].isna()]])
    return both.groupby(["age", "age_span"], dropna=False)[AMOUNTS].sum().reset_index()


def _dates(rows: pd.DataFrame) -> pd.Series:
    return rows["year"] if rows["year"].notna().any() else rows["cohort"]
