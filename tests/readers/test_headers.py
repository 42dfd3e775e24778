"""Which column is which, where a header could mislead."""

import pytest

from agingrate.readers import read_source


def test_total_deaths_are_the_deaths(write):
    text = "year,age,COVID deaths,Total deaths,Total exposure\n2020,80,5,50,900\n2020,81,6,60,800"
    counts = read_source(table=write(text)).counts
    assert counts[["deaths", "exposure"]].to_numpy().tolist() == [[50, 900], [60, 800]]


def test_a_letter_inside_a_phrase_is_no_quantity(write):
    deaths = write("year,age,male,female\n2020,80,50,40\n2020,81,60,45", "d.csv")
    people = write("Année;Âge;Nombre d'hommes;Nombre de femmes\n2020;80;700;900\n2020;81;600;800")
    counts = read_source(deaths=deaths, population=people, population_date="mid_year").counts
    assert counts["exposure"].tolist() == [900, 800, 700, 600]


@pytest.mark.parametrize(
    ("header", "exposure"),
    [
        ("Initial exposed to risk", 80),
        ("Exposure (initial)", 80),
        ("Initial ETR", 80),
        ("Years at risk", 100),
        ("Time at risk", 100),
        ("Ecx", 100),
    ],
)
def test_initial_and_central_exposure(write, header, exposure):
    text = f"year,age,deaths,{header}\n2020,100,40,100\n2020,101,20,50"
    assert read_source(table=write(text)).counts["exposure"][0] == exposure
