"""Single-age life tables from a law."""

from collections.abc import Mapping, Sequence

import numpy as np

from agingrate.arrays import Floats
from agingrate.relational.law import cumulative_hazard
from agingrate.relational.profile import Quantity, Target, extremes
from agingrate.relational.regression import RelationFit

# The last row, and the age beyond which no year of life is counted.
LAST_AGE, END_OF_LIFE = 110, 120
QUANTITIES: tuple[Quantity, ...] = ("qx", "survival", "ex")
_STEPS_A_YEAR = 8
# The parameters that make one age extreme do so, all but exactly, for the ages near it.
_SEARCH_EVERY = 3


def table_ages(first: float) -> Floats:
    return np.arange(np.floor(first), LAST_AGE + 1.0)


def life_table(laws: Floats, first: float) -> dict[Quantity, Floats]:
    """q(x), survival from the first age and life expectancy, as (age, law) arrays."""
    ages = table_ages(first)
    fine = ages[0] + np.arange((END_OF_LIFE - ages[0]) * _STEPS_A_YEAR + 1) / _STEPS_A_YEAR
    total = cumulative_hazard(fine, laws)[0]
    step = np.maximum(np.diff(total, axis=0), 1e-300)
    lived = np.log(-np.expm1(-step) / step / _STEPS_A_YEAR) - total[:-1]
    with np.errstate(invalid="ignore"):  # a law that was not estimated is NaN
        ahead = np.logaddexp.accumulate(lived[::-1], axis=0)[::-1]
    yearly = total[::_STEPS_A_YEAR][: len(ages) + 1]
    return {
        "qx": -np.expm1(-np.diff(yearly, axis=0)),
        "survival": np.exp(yearly[0] - yearly[:-1]),
        "ex": np.exp(ahead[::_STEPS_A_YEAR][: len(ages)] + yearly[:-1]),
    }


def all_targets(first: float) -> list[Target]:
    count = len(table_ages(first))
    places = sorted({*range(0, count, _SEARCH_EVERY), min(1, count - 1), count - 1})
    return [(q, place) for q in QUANTITIES for place in places if place or q != "survival"]


def limits(
    fit: RelationFit, first: float, critical: float, targets: Sequence[Target] | None = None
) -> Mapping[Quantity, tuple[Floats, Floats]]:
    """The lower and upper profile limits, as (age, group) arrays. They hold near `targets`."""
    ages = np.arange(np.floor(first), END_OF_LIFE + 1.0)
    points = extremes(fit, ages, targets or all_targets(first), critical)
    tables = [life_table(fit.model.laws(each), first) for each in points]
    return {
        quantity: (
            np.column_stack([table[quantity].min(axis=1) for table in tables]),
            np.column_stack([table[quantity].max(axis=1) for table in tables]),
        )
        for quantity in QUANTITIES
    }
