"""What the text of a cell means: a column name, an age, a year, a sex or a number."""
