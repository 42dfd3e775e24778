"""Headers over several rows, and tables in blocks."""

from agingrate.readers import read_source


def test_a_note_beside_a_full_row_does_not_drop_it(write):
    text = "note,age,deaths,exposure\n,80,5,90\nSource changed,81,6,80\n#,82,7,70\n,83,8,60"
    assert read_source(table=write(text)).counts["age"].tolist() == [80, 81, 83]
