import numpy as np
import pandas as pd
import pytest

from agingrate.archive.comparing import (
    OTHER_MACHINE,
    STRICT,
    first_difference,
    outline,
    outline_difference,
)
from agingrate.archive.withholding import page_without
from agingrate.files import write_table

TABLE = pd.DataFrame({"sex": "male", "a": np.linspace(1e-12, 2e-12, 50), "lr": np.arange(50.0)})


def changed(column, value):
    table = TABLE.copy()
    table.loc[7, column] = value
    return table


@pytest.mark.parametrize(
    ("rows", "tolerance"), [(50, STRICT), (50, OTHER_MACHINE), (9, OTHER_MACHINE)]
)
@pytest.mark.parametrize(
    ("other", "differs"),
    [
        (changed("lr", 7 + 1e-9), False),
        (changed("lr", 7.001), True),
        (changed("a", TABLE["a"][7] * 1.001), True),
        (changed("lr", np.nan), True),
        (changed("sex", "female"), True),
        (TABLE.iloc[1:].reset_index(drop=True), True),
    ],
)
def test_rounding_is_told_from_change_with_and_without_the_stored_table(
    other, differs, rows, tolerance, tmp_path
):
    stored, other = TABLE[:rows], other[:rows]
    assert bool(first_difference(stored, other, tolerance)) == differs
    write_table(stored, tmp_path / "old.csv")
    write_table(other, tmp_path / "new.csv")
    outlines = outline(tmp_path / "old.csv"), outline(tmp_path / "new.csv")
    assert bool(outline_difference(*outlines, tolerance)) == differs
    assert bool(outlines[0]["sums"]) == (rows >= 10)


@pytest.mark.parametrize("rows", [9, 50])
def test_another_machines_differences_pass_only_on_request(rows, tmp_path):
    stored, other = TABLE[:rows], changed("lr", 7 * (1 + 5e-6))[:rows]
    write_table(stored, tmp_path / "old.csv")
    write_table(other, tmp_path / "new.csv")
    outlines = outline(tmp_path / "old.csv"), outline(tmp_path / "new.csv")
    assert first_difference(stored, other)
    assert outline_difference(*outlines)
    assert not first_difference(stored, other, OTHER_MACHINE)
    assert not outline_difference(*outlines, OTHER_MACHINE)


def test_a_page_loses_the_rows_of_a_withheld_table_only():
    html = "".join(
        f'<a href="tables/{name}.csv">CSV</a>'
        f'<div class="scroll" data-source="tables/{name}.csv">\n<td>{name} rows</td></div>'
        for name in ("private", "public")
    )
    page = page_without(html, "results/x/index.html", {"results/x/tables/private.csv"})
    assert "private" not in page
    assert "public rows" in page
    assert 'href="tables/public.csv"' in page
