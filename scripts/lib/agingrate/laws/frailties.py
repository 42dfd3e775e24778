"""Distributions of frailty with mean 1 at birth, seen through the survivors.

With Laplace transform L and baseline cumulative hazard H, survival is L(H) and the mean frailty of
survivors is -L'(H) / L(H).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from agingrate.arrays import Floats


@dataclass(frozen=True)
class Frailty(ABC):
    """Parameters come in the order of `names`. The first is 0 when all individuals are alike."""

    name: ClassVar[str]
    names: ClassVar[tuple[str, ...]] = ("sigma2",)
    bounds: ClassVar[Mapping[str, tuple[float, float]]] = {"sigma2": (0.0, np.inf)}

    @abstractmethod
    def mean(self, cumulative: Floats, parameters: Sequence[Floats]) -> Floats:
        """The mean frailty of survivors."""

    @abstractmethod
    def population_cumulative(self, cumulative: Floats, parameters: Sequence[Floats]) -> Floats:
        """-ln L(H)."""

    @abstractmethod
    def log_mean_derivatives(
        self, cumulative: Floats, mean: Floats, parameters: Sequence[Floats]
    ) -> tuple[Floats, list[Floats]]:
        """Derivatives of ln(mean) in H, and in each parameter."""

    def starts(self, final_cumulative: Floats) -> Iterator[list[Floats]]:
        """Parameters for slight, strong and overwhelming selection by the last age."""
        for selection in (1.0, 10.0, 300.0):
            yield [selection / final_cumulative]


@dataclass(frozen=True)
class Gamma(Frailty):
    """Mean frailty 1 / (1 + sigma2 H). Its squared coefficient of variation stays sigma2."""

    name = "gamma"

    def mean(self, cumulative: Floats, parameters: Sequence[Floats]) -> Floats:
        return 1 / (1 + parameters[0] * cumulative)

    def population_cumulative(self, cumulative: Floats, parameters: Sequence[Floats]) -> Floats:
        variance = parameters[0]
        varied = np.log1p(variance * cumulative) / np.where(variance == 0, 1.0, variance)
        return np.where(variance == 0, cumulative, varied)

    def log_mean_derivatives(
        self, cumulative: Floats, mean: Floats, parameters: Sequence[Floats]
    ) -> tuple[Floats, list[Floats]]:
        return -parameters[0] * mean, [-cumulative * mean]


@dataclass(frozen=True)
class InverseGaussian(Frailty):
    """Mean frailty 1 / sqrt(1 + 2 sigma2 H). Survivors grow more alike with age."""

    name = "inverse_gaussian"

    def mean(self, cumulative: Floats, parameters: Sequence[Floats]) -> Floats:
        return 1 / np.sqrt(1 + 2 * parameters[0] * cumulative)

    def population_cumulative(self, cumulative: Floats, parameters: Sequence[Floats]) -> Floats:
        return np.asarray(2 * cumulative / (1 + np.sqrt(1 + 2 * parameters[0] * cumulative)))

    def log_mean_derivatives(
        self, cumulative: Floats, mean: Floats, parameters: Sequence[Floats]
    ) -> tuple[Floats, list[Floats]]:
        square = mean * mean
        return -parameters[0] * square, [-cumulative * square]
