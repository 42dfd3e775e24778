"""What the config and `check` can say about a file."""

import openpyxl

from agingrate.readers import read_source
from agingrate.readers.options import Options
from agingrate.readers.recognising import entry_for

EUROSTAT = "unit,sex,age,geo\\time\t2020 \t2021 \nNR,F,Y80,XX\t{} \t{} p\nNR,F,Y81,XX\t{} \t{} p\n"


def test_unnamed_whole_numbers_are_a_population(write, refusal):
    deaths = write(EUROSTAT.format(50, 51, 60, 61), "a.tsv")
    people = write(EUROSTAT.format(900, 1000, 800, 700), "b.tsv")
    entry = entry_for([people, deaths], Options.of())
    assert entry == {"deaths": deaths, "population": people}
    assert "population_date" in refusal(**entry)


def test_population_date_makes_unnamed_exposures_a_population(write):
    deaths = write(EUROSTAT.format(50, 51, 60, 61), "a.tsv")
    people = write(EUROSTAT.format(900, 1000, 800, 700), "b.tsv")
    counts = read_source(deaths=deaths, exposures=people, population_date="january_1").counts
    assert counts["exposure"].dropna().tolist() == [950, 750]


def test_check_takes_the_sheets_of_each_key(write, tmp_path):
    book = openpyxl.Workbook()
    for name in ("A", "B"):
        sheet = book.create_sheet(name)
        for row in (["age", "deaths"], [80, 5], [81, 6]):
            sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    exposures = write("age,exposure\n80,90\n81,80")
    entry = entry_for([exposures, path], Options.of(sheet={"deaths": "B"}))
    assert entry == {"deaths": path, "exposures": exposures}
