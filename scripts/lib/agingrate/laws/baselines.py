"""The hazard of an individual of frailty 1. Its logarithm is linear in ln a and b."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from agingrate.arrays import Floats

# Closed forms divide by the slope. Holding it this far from zero moves no rate visibly.
_LEAST_SLOPE = 1e-7


@dataclass(frozen=True)
class Baseline(ABC):
    """ln hazard(x) = ln a + (b - shift) * clock(x), where `level` is ln hazard(pivot)."""

    name: ClassVar[str]
    name_with_background: ClassVar[str]
    shift: ClassVar[float] = 0.0
    least_slope: ClassVar[float] = -np.inf
    # The pivot at which the level is ln a.
    origin: ClassVar[float]

    @abstractmethod
    def clock(self, age: Floats | float) -> Floats: ...

    @abstractmethod
    def aging_rate(self, age: Floats, slope: Floats) -> Floats: ...

    @abstractmethod
    def cumulative(self, age: Floats, level: Floats, slope: Floats, pivot: float) -> Floats:
        """The integral of the hazard from birth."""

    @abstractmethod
    def cumulative_terms(
        self, age: Floats, hazard: Floats, level: Floats, slope: Floats, pivot: float
    ) -> tuple[Floats, Floats]:
        """That integral and its derivative in the slope, reusing a hazard already computed."""

    def elapsed(self, age: Floats, pivot: float) -> Floats:
        return self.clock(age) - self.clock(pivot)

    def hazard(self, age: Floats, level: Floats, slope: Floats, pivot: float) -> Floats:
        return np.exp(level + (slope - self.shift) * self.elapsed(age, pivot))


@dataclass(frozen=True)
class Gompertz(Baseline):
    """a e^(bx). The slope may be negative, for mortality that falls with age."""

    name = "gompertz"
    name_with_background = "makeham"
    origin = 0.0

    def clock(self, age: Floats | float) -> Floats:
        return np.asarray(age, dtype=float)

    def aging_rate(self, age: Floats, slope: Floats) -> Floats:
        return slope + np.zeros_like(age)

    def hazard(self, age: Floats, level: Floats, slope: Floats, pivot: float) -> Floats:
        return np.exp(level + _away_from_zero(slope) * (age - pivot))

    def cumulative(self, age: Floats, level: Floats, slope: Floats, pivot: float) -> Floats:
        slope = _away_from_zero(slope)
        return np.asarray(np.exp(level - slope * pivot) / slope * np.expm1(slope * age))

    def cumulative_terms(
        self, age: Floats, hazard: Floats, level: Floats, slope: Floats, pivot: float
    ) -> tuple[Floats, Floats]:
        slope = _away_from_zero(slope)
        at_birth = np.exp(level - slope * pivot)
        cumulative = (hazard - at_birth) * (1 / slope)
        return cumulative, (hazard * (age - pivot) + at_birth * pivot - cumulative) * (1 / slope)


@dataclass(frozen=True)
class Weibull(Baseline):
    """a x^(b - 1), as in Manton, Stallard and Vaupel, so that the integral is a x^b / b."""

    name = "weibull"
    name_with_background = "weibull_makeham"
    shift = 1.0
    least_slope = 1e-3
    origin = 1.0

    def clock(self, age: Floats | float) -> Floats:
        return np.log(np.maximum(age, np.finfo(float).tiny))

    def aging_rate(self, age: Floats, slope: Floats) -> Floats:
        return (slope - 1) / age

    def cumulative(self, age: Floats, level: Floats, slope: Floats, pivot: float) -> Floats:
        return np.asarray(np.exp(level + slope * self.elapsed(age, pivot)) * pivot / slope)

    def cumulative_terms(
        self, age: Floats, hazard: Floats, level: Floats, slope: Floats, pivot: float
    ) -> tuple[Floats, Floats]:
        cumulative = hazard * age * (1 / slope)
        return cumulative, cumulative * (self.elapsed(age, pivot) - 1 / slope)


def _away_from_zero(slope: Floats) -> Floats:
    return np.where(np.abs(slope) < _LEAST_SLOPE, _LEAST_SLOPE, slope)
