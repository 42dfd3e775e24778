"""Labels that are spread over two columns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from agingrate.readers.labels.headers import completes
from agingrate.readers.labels.intervals import parse_year
from agingrate.readers.opening.grid import categorical
from agingrate.readers.tables.columns import Columns
from agingrate.readers.tables.finding import Table


def with_whole_labels(table: Table, columns: Columns) -> tuple[Table, Columns]:
    """Join the last year of a period to its first, and the mark of an open group to its age."""
    body, others = table.body.copy(deep=False), list(columns.others)
    for column in columns.others:
        dimension = completes(table.header(column))
        if dimension is None or dimension not in columns.labels:
            continue
        own = columns.labels[dimension]
        codes, pairs = pd.MultiIndex.from_arrays([body[own], body[column]]).factorize()
        join = _marked_open if dimension == "age" else _period
        labels = np.array([join(*pair) for pair in pairs], object)
        body[own] = categorical(pd.Series(labels[codes], dtype=object))
        others.remove(column)
    return replace(table, body=body), replace(columns, others=others)


def _marked_open(age: str, mark: str) -> str:
    return f"{age}+" if mark.lower() in ("true", "t", "1", "yes") and "+" not in age else age


def _period(first: str, last: str) -> str:
    return f"{first}-{last}" if parse_year(first) and parse_year(last) else first
