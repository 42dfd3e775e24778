"""The numbers of a table, under one decimal mark."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from agingrate.arrays import Floats
from agingrate.errors import InputError
from agingrate.readers.labels.numbers import (
    DASHES,
    decimal_mark_shown,
    marks_thousands,
    parse_number,
)
from agingrate.readers.labels.remarks import dash_means_none
from agingrate.readers.log import Log, shortened
from agingrate.readers.opening.grid import labels_of, per_label
from agingrate.readers.tables.finding import Table

# Enough to see a file's convention. A later cell that breaks it is refused as no number.
_TEXTS_SAMPLED = 2_000


def read_amounts(
    data: pd.DataFrame,
    columns: Iterable[int],
    table: Table,
    remarks: list[str],
    decimal: str | None,
    log: Log,
) -> dict[int, Floats]:
    texts = {column: labels_of(data[column]) for column in columns}
    mark = decimal or _decimal_mark(data, texts, table)
    if mark == ",":
        log.note(f"{table.origin.name}: the decimal mark is a comma.")
    dash = _dash_value(data, texts, table, remarks, log)
    amounts = {}
    for column, labels in texts.items():
        numbers = {text: dash if text in DASHES else parse_number(text, mark) for text in labels}
        for text, number in numbers.items():
            if number is None or number == np.inf:
                cure = "Correct it, or leave the cell empty if the number is unknown."
                problem = f"{shortened(text)!r} is not a number"
                if decimal_mark_shown(text):
                    problem += f" under the decimal mark {mark!r} of the other cells"
                raise _error(data, column, text, table, problem, cure)
            if number < 0:
                cure = "Correct it, or leave the cell empty if it stands for unknown."
                raise _error(data, column, text, table, f"the count {text} is negative", cure)
        amounts[column] = per_label(data[column], numbers.get, float)
    return amounts


def _error(
    data: pd.DataFrame, column: int, text: str, table: Table, problem: str, cure: str
) -> InputError:
    line = int(data.index[(data[column] == text).to_numpy()][0])
    return table.origin.error(problem, cure, line, table.header(column))


def _decimal_mark(data: pd.DataFrame, texts: dict[int, list[str]], table: Table) -> str:
    samples = {c: labels[:: 1 + len(labels) // _TEXTS_SAMPLED] for c, labels in texts.items()}
    shown = {(c, text): decimal_mark_shown(text) for c, each in samples.items() for text in each}
    votes = Counter(shown.values())
    if votes["."] or votes[","] or not votes["?"]:
        return "," if votes[","] > votes["."] else "."
    column, text = next(cell for cell, mark in shown.items() if mark == "?")
    mark, other = (",", ".") if "," in text else (".", ",")
    if any(map(marks_thousands, samples.values())):
        return other
    # Files with commas between cells, and programs that write points, use a decimal point.
    if table.grid.separator == "," or (mark == "." and table.grid.separator != ";"):
        return "."
    problem = f"{text} can be read with {mark!r} as the decimal mark or as the thousands mark"
    cure = f'Set decimal: "{other}" if it is {text.replace(mark, "")}, or else decimal: "{mark}".'
    raise _error(data, column, text, table, problem, cure)


def _dash_value(
    data: pd.DataFrame, texts: dict[int, list[str]], table: Table, remarks: list[str], log: Log
) -> float:
    dashes = [
        (column, dash) for column, each in texts.items() for dash in DASHES.intersection(each)
    ]
    if not dashes:
        return np.nan
    if dash_means_none([*table.title, *remarks]):
        log.note(f"{table.origin.name}: a dash is read as 0, as the file says.")
        return 0.0
    if any(parse_number(text, ".") == 0 for labels in texts.values() for text in labels):
        log.note(f"{table.origin.name}: a dash is read as unknown, since the file also writes 0.")
        return np.nan
    column, dash = min(dashes)
    cure = f'Set values: {{deaths: {{"{dash}": 0}}}} or {{"{dash}": NA}}; likewise for exposure.'
    raise _error(data, column, dash, table, f"{dash!r} can mean none or unknown", cure)
