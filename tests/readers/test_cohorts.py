"""Cohort tables as biologists keep them."""


def test_single_lives_with_a_status_are_not_added_up_as_deaths(write, refusal):
    rows = [f"{life},{20 + life % 7},{int(life % 5 > 0)}" for life in range(30)]
    path = write("\n".join(["id,day,dead", *rows]))
    assert "censored" in refusal(table=path, sum_over="id")
