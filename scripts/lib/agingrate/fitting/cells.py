"""From a hazard to the rate of an age group, through its values at a few ages in the group.

Hazards come as (node, age group, schedule) arrays.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from agingrate.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Cells(ABC):
    age: Floats
    age_span: Floats

    @cached_property
    def order(self) -> int:
        """Two nodes err by under a millionth on single years of human age. Wide groups get more."""
        return 2 if len(self.age) >= 15 and np.max(self.age_span) <= 1 else 6

    @cached_property
    def nodes(self) -> Floats:
        fractions = _gauss_legendre(self.order)[0]
        return (self.age + np.outer(fractions, self.age_span))[:, :, None]

    def take(self, columns: Indices) -> Self:
        return self

    def rates(self, hazard: Floats) -> Floats:
        return self.rates_and_weights(hazard)[0]

    @abstractmethod
    def rates_and_weights(self, hazard: Floats) -> tuple[Floats, Floats]:
        """The rates, and their derivatives in the hazard at each node."""


@dataclass(frozen=True, eq=False)
class AveragedHazard(Cells):
    """The hazard's plain mean over the group: exact for the probability of dying in it."""

    def rates_and_weights(self, hazard: Floats) -> tuple[Floats, Floats]:
        weights = _gauss_legendre(self.order)[1][:, None, None]
        return (weights * hazard).sum(axis=0), weights


@dataclass(frozen=True, eq=False)
class MidAge(AveragedHazard):
    """The hazard at the middle of the group."""

    @cached_property
    def order(self) -> int:
        return 1


@dataclass(frozen=True, eq=False)
class CentralRate(Cells):
    """Deaths over person-years: the hazard's mean over the group, weighted by survival.

    The plain mean overstates it most at the oldest ages, and so imitates frailty. When the hazard
    is that of one cause, `competing` holds the rate of the others, which thin the group too.
    """

    competing: Floats | None = None

    def take(self, columns: Indices) -> Self:
        if self.competing is None:
            return self
        return replace(self, competing=self.competing.take(columns, axis=1))

    def rates_and_weights(self, hazard: Floats) -> tuple[Floats, Floats]:
        fractions, weights, integrate = _gauss_legendre(self.order)
        width = self.age_span[:, None]
        total = hazard if self.competing is None else hazard + self.competing
        if self.order == 2:
            # The general case below, in half the operations.
            gap = width * (fractions[1] - fractions[0]) / 2
            late = 1 / (1 + np.exp(gap * (total[0] + total[1])))
            early, rise = 1 - late, (hazard[1] - hazard[0]) * late
            thinning = rise * early * gap
            return hazard[0] + rise, np.stack([early - thinning, late - thinning])
        cumulative = width * np.tensordot(integrate, total, axes=1)
        share = weights[:, None, None] * np.exp(cumulative.min(axis=0) - cumulative)
        share /= share.sum(axis=0)
        rates = (share * hazard).sum(axis=0)
        return rates, share - width * np.tensordot(integrate.T, share * (hazard - rates), axes=1)


@cache
def _gauss_legendre(order: int) -> tuple[Floats, Floats, Floats]:
    """Nodes and weights on (0, 1), and the matrix that integrates from 0 up to each node."""
    nodes, weights = legendre.leggauss(order)
    interpolants = np.linalg.inv(legendre.legvander(nodes, order - 1))
    integrals = legendre.legval(nodes, legendre.legint(interpolants, lbnd=-1)).T
    return (nodes + 1) / 2, weights / 2, integrals / 2
