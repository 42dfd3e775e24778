"""Printed values against computed ones."""

import math
from collections.abc import Iterable, Mapping

import pandas as pd

from agingrate.papers.outcome import Outcome
from agingrate.resources import embedded

COLUMNS = [
    "id",
    "paper",
    "quantity",
    "published",
    "computed",
    "tolerance",
    "data",
    "verdict",
    "note",
]


def published_values(paper: str) -> pd.DataFrame:
    return pd.read_csv(embedded(f"published/{paper}.csv"), dtype=str, keep_default_na=False)


def verdict(published: str, tolerance: str, computed: float | None) -> str:
    """`published` is a number, a claim such as `<0` or `>15`, or empty."""
    if computed is None:
        return "not_run"
    if not published:
        return "unpublished"
    if published[0] in "<>":
        limit = float(published[1:])
        agrees = computed < limit if published[0] == "<" else computed > limit
    else:
        gap, allowed = abs(computed - float(published)), float(tolerance)
        agrees = gap <= allowed or math.isclose(gap, allowed)
    return "agrees" if agrees else "differs"


def score(paper: str, outcome: Outcome, absent: Mapping[str, str]) -> pd.DataFrame:
    """The paper's rows of the scorecard. `absent` says, by dataset, what was not at hand."""
    table = published_values(paper)
    unlisted = {*outcome.computed, *outcome.remarks} - set(table["id"])
    if unlisted:
        raise KeyError(f"data/published/{paper}.csv has no row {min(unlisted)}")
    rows = []
    for row in table.to_dict("records"):
        computed = outcome.computed.get(row["id"])
        result = verdict(row["published"], row["tolerance"], computed)
        notes = [outcome.remarks.get(row["id"], "")]
        if result == "differs":
            notes.append(row["if_differs"])
        if result == "not_run":
            notes += [f"Needs {absent[name]}." for name in row["needs"].split() if name in absent]
        value = math.nan if computed is None else float(computed)
        note = " ".join(filter(None, notes))
        rows.append(row | {"paper": paper, "computed": value, "verdict": result, "note": note})
    return pd.DataFrame(rows, columns=COLUMNS)


def combined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([pd.DataFrame(columns=COLUMNS), *tables], ignore_index=True).infer_objects()
