"""Ages, years and sexes as offices and programs label them."""

from agingrate.readers import read_source


def test_age_groups_in_the_column_names_of_r(write):
    deaths = write("year,X80.84,X85.89,X90.\n2020,50,60,70", "d.csv")
    exposures = write("year,X80.84,X85.89,X90.\n2020,900,500,200", "e.csv")
    counts = read_source(deaths=deaths, exposures=exposures).counts
    assert counts["age"].tolist() == [80, 85, 90]
    assert counts["age_span"].fillna(0).tolist() == [5, 5, 0]


def test_intervals_closed_on_the_right_are_not_guessed(write, refusal):
    path = write('age,deaths,exposure\n"(80,85]",50,900\n"(85,90]",60,500')
    assert "line 2, column 'age': '(80,85]' is not understood" in refusal(table=path)


def test_groups_among_the_single_ages_that_fill_them(write):
    singles = [f"{age},10,200" for age in range(80, 95)]
    groups = [f"{age} - {age + 4},50,1000" for age in (80, 85, 90)]
    rows = ["age,deaths,exposure", *singles, *groups, "Median age,,84.5"]
    assert read_source(table=write("\n".join(rows))).counts["age"].tolist() == list(range(80, 95))
