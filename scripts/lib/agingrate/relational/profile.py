"""Profile-likelihood intervals for life-table functions.

The interval of a function is its range over the parameters whose deviance lies within a critical
value of the least. This module finds the parameters at which the ends are reached.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import chdtri, stdtrit

from agingrate.arrays import Floats, Indices
from agingrate.fitting.objective import ScheduleLoss
from agingrate.fitting.optimiser import Quadratic, minimise
from agingrate.fitting.shared import SharedFit
from agingrate.relational.regression import RelationFit, RelationModel, design

Quantity: TypeAlias = Literal["qx", "survival", "ex"]
# A quantity, and the place of its age among the ages of the life table.
Target: TypeAlias = tuple[Quantity, int]

CONFIDENCE = 0.95
# A logarithmic barrier keeps the search inside the region. It stops short of the edge by about
# its weight, in standard errors.
_BARRIERS = (0.3, 0.03, 0.003)
_LEAST_HAZARD = 1e-9


def critical_deviance(dispersion: float = 1.0, df: float = np.inf) -> float:
    if np.isinf(df):
        return float(dispersion * chdtri(1, 1 - CONFIDENCE))
    return float(dispersion * stdtrit(df, (1 + CONFIDENCE) / 2) ** 2)


def extremes(
    fit: RelationFit, ages: Floats, targets: Sequence[Target], critical: float
) -> list[Floats]:
    """For each group, a (difference, point) array of theta at which the targets are extreme."""
    points = [fit.theta[:, [group]] for group in range(fit.experience.count)]
    for groups, part in fit.parts:
        for place, group in enumerate(groups):
            search = _Search.of(part, fit.model.take(groups), place, ages, targets, critical)
            points[group] = np.column_stack([points[group], search.run()])
    return points


@dataclass(frozen=True, eq=False)
class _Search:
    """Every target of one group, pushed up and down at once: a problem per column."""

    part: SharedFit
    model: RelationModel
    design: Floats
    group: int
    ages: Floats
    quantity: np.ndarray
    place: Indices
    sign: Floats
    critical: float

    @classmethod
    def of(
        cls,
        part: SharedFit,
        model: RelationModel,
        group: int,
        ages: Floats,
        targets: Sequence[Target],
        critical: float,
    ) -> "_Search":
        quantity, place = (np.tile(each, 2) for each in zip(*targets, strict=True))
        sign = np.repeat([1.0, -1.0], len(targets))
        return cls(part, model, design(part), group, ages, quantity, place, sign, critical)

    def run(self) -> Floats:
        columns = np.arange(len(self.sign))
        point = np.repeat(self.part.optimum.theta, len(columns), axis=1)
        centre = self._loss(point[:, :1])
        ceiling = centre.loss[0] + self.critical / 2
        with np.errstate(all="ignore"):
            scale = self._spread(centre.information[:, :, 0], self._target(point, columns)[1])
        lower, upper = self.model.limits()
        limits = lower[self.part.ties.row], upper[self.part.ties.row]
        for weight in _BARRIERS:

            def objective(trial: Floats, which: Indices, weight: float = weight) -> Quadratic:
                loss, gradient, information = self._loss(trial)
                value, slope = self._target(trial, which)
                slack, push = ceiling - loss, self.sign[which] / scale[which]
                inward = gradient / slack
                return Quadratic(
                    push * value - weight * np.log(slack),
                    push * slope + weight * inward,
                    weight * (information / slack + inward * inward[:, None]),
                )

            noise = np.full(len(columns), 1e-9)
            point = minimise(objective, point, columns, limits, noise, weight / 30).theta
        return np.asarray(self.design[:, self.group] @ point)

    def _spread(self, information: Floats, slope: Floats) -> Floats:
        """About a standard error of each target, so that one barrier suits them all."""
        size = np.sqrt(np.maximum(np.diag(information), np.finfo(float).tiny))
        unit = information / size / size[:, None] + 1e-9 * np.eye(len(size))
        scaled = slope / size[:, None]
        variance = (scaled * np.linalg.solve(unit, scaled)).sum(axis=0)
        return np.asarray(np.clip(np.nan_to_num(np.sqrt(variance), nan=1.0), 1e-6, 0.3))

    def _loss(self, coefficients: Floats) -> Quadratic:
        differences, groups, size = self.design.shape
        count = coefficients.shape[1]
        theta = (self.design @ coefficients).reshape(differences, -1)
        each = ScheduleLoss(self.model, self.part.likelihood)(
            theta, np.arange(groups).repeat(count)
        )
        flat = self.design.reshape(-1, size).T
        blocks = each.information.reshape(differences, differences, groups, count)
        half = np.einsum("pqgs,qgk->pgks", blocks, self.design).reshape(differences * groups, -1)
        return Quadratic(
            each.loss.reshape(groups, count).sum(axis=0),
            flat @ each.gradient.reshape(-1, count),
            (flat @ half).reshape(size, size, count),
        )

    def _target(self, coefficients: Floats, which: Indices) -> tuple[Floats, Floats]:
        """The logarithm of something that rises or falls with each target, and its gradient."""
        own = self.design[:, self.group]
        total, jacobian = self.model.cumulative_and_jacobian(self.ages, own @ coefficients)
        quantity, place, column = self.quantity[which], self.place[which], np.arange(len(which))
        begin = np.where(quantity == "survival", 0, place)
        end = np.where(quantity == "survival", place, place + 1)
        total, jacobian = total - total[begin, column], jacobian - jacobian[:, None, begin, column]
        alive = np.exp(-np.where(np.arange(len(self.ages))[:, None] > place, total, np.inf))
        years = quantity == "ex"
        value = np.where(years, alive.sum(axis=0) + 0.5, total[end, column] + _LEAST_HAZARD)
        slope = np.where(years, -np.einsum("as,pas->ps", alive, jacobian), jacobian[:, end, column])
        return np.log(value), own.T @ slope / value
