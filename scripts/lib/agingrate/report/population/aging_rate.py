"""The observed life-table aging rate."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from agingrate.counts import ALL_CAUSES
from agingrate.plots.aging_rate import aging_rates
from agingrate.report.blocks import Figure, Notes, Section
from agingrate.report.choosing import evenly_spaced, main_sexes
from agingrate.report.results import Results

ORDER = 10
_FIRST_HUMAN_AGE = 50
_LINES = 5
_NOISIEST = 4


def sections(results: Results) -> Iterator[Section]:
    title = "The life-table aging rate"
    shown = _choose(results.table("lar"), results.age_unit)
    if shown.empty:
        reason = (
            "It takes deaths from all causes in two neighbouring, closed age groups, on one of "
            "the `grids` under `lar`."
        )
        yield Section(title, [Notes([f"There is no aging rate to show. {reason}"])])
        return
    text = (
        "The life-table aging rate (LAR) is the relative rise of the death rate from one age group "
        "to the next. It is constant under Gompertz's law. Where it falls, mortality decelerates."
    )
    caption = (
        "Observed LAR with 95% error bars, at the boundaries between age groups. Neighbouring "
        "points share a death rate, so their errors are not independent. Points with over "
        f"{_NOISIEST} times the median error are left out."
    )
    if shown["approximated"].any():
        caption += " Cohorts are approximated from period cells."
    draw = partial(aging_rates, age_unit=results.age_unit)
    yield Section(title, [text, Figure("aging_rate", caption, shown, draw, key=True)])


def _choose(lar: pd.DataFrame, age_unit: str) -> pd.DataFrame:
    """A few of the longest periods and cohorts, on the coarsest grid that draws a line."""
    lar = main_sexes(lar[(lar["cause"] == ALL_CAUSES) & lar["lar"].notna()])
    if age_unit == "years" and (lar["age"] > _FIRST_HUMAN_AGE).any():
        lar = lar[lar["age"] > _FIRST_HUMAN_AGE]
    cohorts = "cohort" if (lar["view"] == "cohort").any() else "quasi_cohort"
    chosen = [lar.iloc[:0]]
    for view in ("period", cohorts):
        rows = coarsest(lar[lar["view"] == view])
        lengths = rows.groupby("start", dropna=False).size()
        starts = evenly_spaced(list(lengths.index[lengths >= 0.7 * lengths.max()]), _LINES)
        rows = rows[rows["start"].isin(starts)]
        chosen.append(rows[rows["se"] <= _NOISIEST * rows["se"].median()])
    return pd.concat(chosen)


def coarsest(lar: pd.DataFrame) -> pd.DataFrame:
    """The rows of one grid: the widest that has three ages, or else the one with most rows."""
    grids = [rows for _, rows in lar.groupby(["age_span", "span"], dropna=False)]
    lines = [rows for rows in grids if rows["age"].nunique() >= 3]
    return lines[-1] if lines else max(grids, key=len, default=lar)
