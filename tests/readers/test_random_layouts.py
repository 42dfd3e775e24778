"""A table written in a random layout reads back the same, and a damaged one never crashes."""

import csv
import gzip
import io
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from agingrate.counts import as_counts
from agingrate.errors import AgingrateError
from agingrate.readers import read_source

HEADERS = {
    "year": ["year", "Period", "Calendar year", "År"],
    "sex": ["sex", "Gender", "Kön"],
    "age": ["age", "Age group", "x", "Age (years)"],
    "deaths": ["deaths", "Dx", "Number of deaths"],
    "exposure": ["exposure", "Ex", "Person-years", "Mid-year population"],
}
SEXES = [("female", "male"), ("f", "m"), ("Women", "Men"), ("Females", "Males"), ("kvinnor", "män")]
AGES = [
    ("{0}", "{0}-{1}", "{0}+"),
    ("{0} years", "{0} to {1} years", "{0} years and over"),
    ("{0} år", "{0}–{1} år", "{0}+ år"),
    ("Y{0}", "Y{0}-{1}", "Y_GE{0}"),
]
MARKS = [(".", ""), (",", ""), (".", ","), (",", "."), (",", " "), (".", "'"), (",", "\u00a0")]
TITLES = [[], [["Table 3"], []], [["Mortality by age, sex and year"], ["Updated 12 May 2021"], []]]
FOOTNOTES = [[], [[], ["Source: An office, 2021"]], [["* Provisional figures"], ["End of table"]]]
STUBS = ["year", "sex", "age"]


@st.composite
def tables(draw):
    random = np.random.default_rng(draw(st.integers(0, 999)))
    width, first_age = draw(st.sampled_from([1, 5])), draw(st.sampled_from([0, 50, 70]))
    ages = first_age + width * np.arange(draw(st.integers(4, 7)))
    years = draw(st.integers(1800, 2020)) + np.arange(draw(st.integers(1, 4)))
    table = pd.MultiIndex.from_product([years, ["female", "male"], ages], names=STUBS)
    table = table.to_frame(index=False)
    table["age_span"] = np.where(table["age"] < ages[-1], width, np.nan)
    # Quarters settle the decimal mark, which numbers such as 1.234 alone would leave open.
    table["exposure"] = random.integers(100, 3_000_000, len(table)) + 0.25
    table["deaths"] = random.poisson(0.02 * table["exposure"])
    return table


@st.composite
def layouts(draw, table):
    """The rows of the table as text, and the separators that such a file may have."""
    pick = lambda choices: draw(st.sampled_from(choices))  # noqa: E731
    case = pick([str, str.upper, str.lower])
    names = {role: case(pick(choices)) for role, choices in HEADERS.items()}
    (single, grouped, last), sexes, (decimal, thousands) = pick(AGES), pick(SEXES), pick(MARKS)
    forms = np.select([table["age_span"].isna(), table["age_span"] == 1], [last, single], grouped)
    marks = str.maketrans({".": decimal, ",": thousands})
    text = table.assign(
        year=table["year"].astype(str),
        sex=table["sex"].map(dict(zip(("female", "male"), sexes, strict=True))),
        age=[form.format(age, age + 4) for form, age in zip(forms, table["age"], strict=True)],
        deaths=[f"{number:,}".translate(marks) for number in table["deaths"]],
        exposure=[f"{number:,}".translate(marks) for number in table["exposure"]],
    )
    across = pick([[], ["year"], ["sex"], ["age"], ["year", "sex"]])
    down = draw(st.permutations([name for name in STUBS if name not in across]))
    if across:
        wide = text.pivot(index=down, columns=across, values=["deaths", "exposure"])
        levels = [[names.get(label, label) for label in column] for column in wide.columns]
    else:
        wide = text.set_index(down)[draw(st.permutations(["deaths", "exposure"]))].sort_index()
        levels = [[names[name]] for name in wide.columns]
    header = [[*(names[name] for name in down), *map(" ".join, levels)]]
    if across and pick([False, True]):
        header = [[""] * len(down) + _once(level) for level in zip(*levels, strict=True)]
        header[-1] = [*(names[name] for name in down), *(level[-1] for level in levels)]
    body = wide.reset_index().to_numpy().tolist()
    if len(down) > 1 and pick([False, True]):
        for row, label in zip(body, _once([row[0] for row in body]), strict=True):
            row[0] = label
    else:
        body = draw(st.permutations(body))
    if "age" in down and pick([False, True]):
        body.append(["Total", *[""] * (len(down) - 1), *["12"] * len(levels)])
    return [*pick(TITLES), *header, *body, *pick(FOOTNOTES)]


def _once(labels):
    return [
        label if label != before else ""
        for before, label in zip(["", *labels], labels, strict=False)
    ]


@st.composite
def files(draw, rows):
    packed = io.BytesIO()
    if draw(st.integers(0, 7)) == 7:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(packed)
        return packed.getvalue()
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t|")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows(rows)
    content = text.getvalue().encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16"]))
    )
    return gzip.compress(content, mtime=0) if draw(st.booleans()) else content


def read(content):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        path.write_bytes(content)
        return read_source(table=path).counts


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_a_table_reads_back_from_any_layout(data):
    table = data.draw(tables())
    content = data.draw(files(data.draw(layouts(table))))
    pd.testing.assert_frame_equal(read(content), as_counts(table), check_exact=True)


ODD = [
    "",
    "0",
    "-",
    ".",
    "x",
    "Total",
    "age",
    "1990",
    "1990-",
    "85+",
    "m",
    "deaths",
    "1e400",
    '"',
    "9" * 400,
]


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_damage_is_refused_or_read_but_never_crashes(data):
    rows = data.draw(layouts(data.draw(tables())))
    rows = [list(row) for row in rows[: data.draw(st.integers(1, 60))]]
    for _ in range(data.draw(st.integers(1, 4))):
        row = data.draw(st.sampled_from(rows))
        start = data.draw(st.integers(0, len(row)))
        row[start : start + data.draw(st.integers(0, 2))] = data.draw(
            st.lists(st.sampled_from(ODD), max_size=2)
        )
    with suppress(AgingrateError):
        assert (read(data.draw(files(rows)))["deaths"].dropna() >= 0).all()
