"""Cohorts followed from one New Year to the next, where the usual view goes by birthdays."""

from dataclasses import replace

import numpy as np
import pandas as pd

from agingrate.counts.schedules import Schedules
from agingrate.counts.table import ALL_CAUSES, as_counts, layout
from agingrate.counts.views import schedules
from agingrate.errors import TooLittleData


def cohorts_by_calendar_year(counts: pd.DataFrame, sex: str, cause: str = ALL_CAUSES) -> Schedules:
    """One cell for each birth cohort and calendar year.

    A cell's `age` is the cohort's mean age on 1 January, year - cohort - 1/2. It joins an upper
    Lexis triangle, whose `at_risk` it keeps, to the lower one of the next age. From period data,
    it takes half of each of the two squares that hold those triangles, and is approximated.
    """
    cells = counts[(counts["sex"] == sex) & (counts["cause"] == cause)]
    kind = layout(cells)
    cells = cells[(cells["age_span"] == 1) & (cells["year_span"] == 1)]
    if kind not in ("lexis", "period") or cells.empty:
        raise TooLittleData("Cells by calendar year take data by single year and single age.")
    if kind == "period":
        half = cells.assign(deaths=cells["deaths"] / 2, exposure=cells["exposure"] / 2)
        born = half["year"] - half["age"]
        cells = pd.concat([half.assign(cohort=born), half.assign(cohort=born - 1)])
        cells["at_risk"] = np.nan
    is_upper = cells["year"] - cells["age"] > cells["cohort"]
    upper, lower = (
        part.set_index(["cohort", "year"]) for part in (cells[is_upper], cells[~is_upper])
    )
    amounts = ["deaths", "exposure"]
    table = (upper[amounts] + lower[amounts]).assign(at_risk=upper["at_risk"]).reset_index()
    table = table.assign(age=table["year"] - table["cohort"] - 0.5, year=np.nan)
    table = table[table["age"] > 0].assign(sex=sex, cause=cause)
    batch = schedules(as_counts(table), sex, "cohort", cause=cause)
    return batch if kind == "lexis" else replace(batch, approximated=True, variance_factor=0.5)
