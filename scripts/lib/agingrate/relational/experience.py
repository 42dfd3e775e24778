"""Deaths and person-years of several schedules, each in its own age groups, as a law sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self, TypeAlias

import numpy as np
import pandas as pd

from agingrate.arrays import Flags, Floats, Indices
from agingrate.errors import TooLittleData
from agingrate.fitting import Binomial, Likelihood, Poisson

Method: TypeAlias = Literal["poisson", "binomial"]

# Keeps the logarithm of a rate finite in cells that only pad a schedule.
_LEAST_RATE = 1e-13
# Per year of age. A neighbour that is all but empty says little about the inside of a group.
_STEEPEST_EXPOSURE = 0.5


@dataclass(frozen=True, eq=False)
class AgeCells:
    """The rate of each cell as a weighted sum of the hazard accumulated between `edges`.

    The cell takes the pieces from `first` up to `stop`. Arrays have a column per schedule.
    """

    edges: Floats
    weights: Floats
    first: Indices
    stop: Indices

    def take(self, columns: Indices) -> Self:
        first, stop = self.first[:, columns], self.stop[:, columns]
        return replace(self, weights=self.weights[:, columns], first=first, stop=stop)

    def rates(self, cumulative: Floats) -> Floats:
        return self.gather(cumulative) + _LEAST_RATE

    def gather(self, cumulative: Floats) -> Floats:
        """From (..., edge, schedule) to (..., cell, schedule). Linear, so it serves derivatives."""
        sums = np.zeros_like(cumulative)
        np.cumsum(np.diff(cumulative, axis=-2) * self.weights, axis=-2, out=sums[..., 1:, :])
        column = np.arange(cumulative.shape[-1])
        return np.asarray(sums[..., self.stop, column] - sums[..., self.first, column])


@dataclass(frozen=True, eq=False)
class Experience:
    """(cell, schedule) arrays. A schedule with fewer cells is padded with ones without exposure."""

    age: Floats
    age_span: Floats
    deaths: Floats
    exposure: Floats
    method: Method
    cells: AgeCells

    @classmethod
    def of(cls, schedules: Sequence[pd.DataFrame], method: Method = "poisson") -> Self:
        """From tables of `age`, `age_span`, `deaths` and `exposure`, in closed, disjoint groups.

        `poisson` spreads the exposure of an age group over its years of age. `binomial` is the
        paper's section 3.2: a one-year risk in the middle of the group, for exposure + deaths/2.
        """
        columns = np.zeros((4, max(map(len, schedules)), len(schedules)))
        for number, table in enumerate(schedules):
            values = table[["age", "age_span", "deaths", "exposure"]].to_numpy(float)
            columns[:, : len(table), number] = values[np.argsort(values[:, 0])].T
        age, span, deaths, exposure = columns
        if method == "poisson":
            return cls(age, span, deaths, exposure, method, _cells(age, span, exposure))
        if (deaths > 2 * exposure).any():
            raise TooLittleData(
                f"At age {age[deaths > 2 * exposure][0]:g} there are more than two deaths per "
                "person-year, which the binomial likelihood cannot hold. Use the Poisson one."
            )
        year = np.minimum(span, 1.0)
        cells = _cells(age + (span - year) / 2, year, exposure)
        return cls(age, span, deaths, exposure, method, cells)

    @property
    def count(self) -> int:
        return int(self.deaths.shape[1])

    @property
    def used(self) -> Flags:
        return self.exposure > 0

    @property
    def first_ages(self) -> Floats:
        """The whole age at which each schedule's exposure begins."""
        return np.asarray(np.floor(np.where(self.used, self.age, np.inf).min(axis=0)))

    @property
    def likelihood(self) -> Likelihood:
        if self.method == "binomial":
            return Binomial.of(self.deaths, self.exposure + self.deaths / 2)
        return Poisson.of(self.deaths, self.exposure)

    def take(self, columns: Indices) -> Self:
        arrays = (a[:, columns] for a in (self.age, self.age_span, self.deaths, self.exposure))
        age, span, deaths, exposure = arrays
        return type(self)(age, span, deaths, exposure, self.method, self.cells.take(columns))

    def covers(self, ages: Floats) -> Flags:
        """Whether each schedule has exposure in the year from each age, as (age, schedule)."""
        year = ages[:, None, None]
        inside = (self.age < year + 1) & (self.age + self.age_span > year) & self.used
        return np.asarray(inside.any(axis=1))

    def tidy(self, labels: pd.DataFrame, **values: Floats) -> pd.DataFrame:
        """A row per cell with exposure. `labels` has a row per schedule."""
        own = {name: getattr(self, name) for name in ("age", "age_span", "deaths", "exposure")}
        columns = {name: array.T[self.used.T] for name, array in (own | values).items()}
        return labels.iloc[np.nonzero(self.used.T)[0]].reset_index(drop=True).assign(**columns)


def _cells(age: Floats, span: Floats, exposure: Floats) -> AgeCells:
    used, end = exposure > 0, age + span
    whole_years = np.arange(np.ceil(age[used].min()), end[used].max())
    edges: Floats = np.unique(np.r_[age[used], end[used], whole_years].round(9))
    first, stop = (np.where(used, np.searchsorted(edges, a - 1e-8), 0) for a in (age, end))
    middle, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    weights = np.zeros((len(middle), age.shape[1]))
    for column in range(age.shape[1]):
        rows = np.flatnonzero(used[:, column])
        slopes = _exposure_slopes(age[rows, column], span[rows, column], exposure[rows, column])
        for row, slope in zip(rows, slopes, strict=True):
            pieces = slice(first[row, column], stop[row, column])
            density = np.exp(slope * (middle[pieces] - age[row, column]))
            weights[pieces, column] = density / (density @ width[pieces])
    return AgeCells(edges, weights, first, stop)


def _exposure_slopes(age: Floats, span: Floats, exposure: Floats) -> Floats:
    """How fast exposure changes with age inside each group, judged by the groups beside it.

    A portfolio thins out much faster than its members die, so the middle of a wide group, or its
    mean in a life table, would be too old.
    """
    if len(age) < 2:
        return np.zeros(len(age))
    slopes = np.gradient(np.log(exposure / span), age + span / 2)
    return np.asarray(np.clip(slopes, -_STEEPEST_EXPOSURE, _STEEPEST_EXPOSURE))
