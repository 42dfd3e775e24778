"""Which few of many sexes and years a figure shows."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

Item = TypeVar("Item")


def main_sexes(table: pd.DataFrame) -> pd.DataFrame:
    """Women and men, or both together where they are not told apart."""
    apart = table["sex"] != "total"
    return table[apart] if apart.any() else table


def evenly_spaced(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` of the items, the last among them."""
    places = np.linspace(len(items) - 1, 0, min(most, len(items)))
    return [items[round(place)] for place in places[::-1]]
