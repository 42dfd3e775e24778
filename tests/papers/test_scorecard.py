import math

import pytest

from agingrate.papers.catalogue import PAPERS
from agingrate.papers.outcome import Outcome
from agingrate.papers.scorecard import published_values, score, verdict


@pytest.mark.parametrize(
    ("published", "tolerance", "computed", "expected"),
    [
        ("0.127", "0.003", 0.130, "agrees"),
        ("0.127", "0.003", 0.1301, "differs"),
        ("30", "0", 30, "agrees"),
        ("<0", "", -0.1, "agrees"),
        ("<0", "", 0, "differs"),
        (">15", "", 15, "differs"),
        ("1", "0.5", math.nan, "differs"),
        ("", "", 1.0, "unpublished"),
        ("1", "0.5", None, "not_run"),
    ],
)
def test_verdicts(published, tolerance, computed, expected):
    assert verdict(published, tolerance, computed) == expected


@pytest.mark.parametrize("paper", PAPERS)
def test_published_values_are_well_formed(paper):
    table = published_values(paper)
    assert len(table) > 0
    assert table["id"].is_unique
    assert table["id"].str.startswith(f"{paper}.").all()
    assert set(table["data"]) <= {"as_published", "later_vintage", "stand_in"}
    assert set(" ".join(table["needs"]).split()) <= set(PAPERS[paper].datasets)


def test_a_computed_value_cannot_be_lost_under_a_wrong_id():
    with pytest.raises(KeyError, match="no row"):
        score("yashin", Outcome(computed={"yashin.nothing": 1.0}), {})
