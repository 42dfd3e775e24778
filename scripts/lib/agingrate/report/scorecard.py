"""The scorecard, in words and as a table."""

import pandas as pd

from agingrate.report.blocks import Table
from agingrate.report.tables import cell_text

# For one quantity, and for several.
_VERDICTS = {
    "agrees": ("agrees with print", "agree with print"),
    "differs": ("differs", "differ"),
    "unpublished": ("has no printed value", "have no printed value"),
    "not_run": ("was not run", "were not run"),
}
_DATA = {"as_published": "as published", "later_vintage": "later vintage", "stand_in": "STAND-IN"}


def tally(scores: pd.DataFrame) -> str:
    counts = scores["verdict"].value_counts()
    present = [
        (counts[verdict], words) for verdict, words in _VERDICTS.items() if verdict in counts
    ]
    parts = [f"{count} {words[int(count > 1)]}" for count, words in present]
    return f"Of {len(scores)} quantities, {', '.join(parts) or 'none is listed'}."


def scorecard_table(scores: pd.DataFrame, name: str = "scorecard", caption: str = "") -> Table:
    rows = scores[
        ["id", "quantity", "published", "computed", "tolerance", "data", "verdict", "note"]
    ]
    rows = rows.assign(
        published=[cell_text(value, ".10g") for value in rows["published"]],
        data=rows["data"].replace(_DATA),
        verdict=rows["verdict"].replace({"not_run": "not run"}),
        note=rows["note"].fillna(""),
    )
    caption = caption or (
        "Printed against computed values. Data are as published, a later vintage of the same "
        "population, or a stand-in: a similar population, which cannot confirm the printed number."
    )
    return Table(name, caption, rows, formats={"computed": ".7g"}, remark="note")
