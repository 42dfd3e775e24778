"""Single-age life tables from a law."""

from typing import Literal, TypeAlias

import numpy as np

from agingrate.arrays import Floats
from agingrate.relational.law import cumulative_hazard

Quantity: TypeAlias = Literal["qx", "survival", "ex"]

# The last row, and the age beyond which no year of life is counted.
LAST_AGE, END_OF_LIFE = 110, 120
QUANTITIES: tuple[Quantity, ...] = ("qx", "survival", "ex")
_STEPS_A_YEAR = 8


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
