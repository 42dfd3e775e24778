"""Fisher scoring within bounds, for a whole batch of problems at once."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np

from agingrate.arrays import Flags, Floats, Indices
from agingrate.fitting.newton import bounded_step, least_pivot

# A fit is at its maximum when a full step promises less log-likelihood than this.
TOLERANCE = 1e-8
_MOST_STEPS = 300
_LEAST_FRACTION = 1e-10
_LEAST_PIVOT = 1e-11


class Status(IntEnum):
    CONVERGED = 0
    BOUNDARY = 1
    NOT_IDENTIFIED = 2
    NO_MAXIMUM = 3
    NO_VALID_START = 4
    TOO_FEW_AGES = 5
    TOO_FEW_DEATHS = 6


class Quadratic(NamedTuple):
    """The loss around a point, for each problem."""

    loss: Floats
    gradient: Floats
    information: Floats


# Takes parameters for some of the problems, and the numbers of those problems.
Objective: TypeAlias = Callable[[Floats, Indices], Quadratic]


@dataclass(frozen=True, eq=False)
class Optimum:
    theta: Floats
    loss: Floats
    information: Floats
    free: Flags
    code: Indices

    @property
    def ok(self) -> Flags:
        return self.code <= Status.BOUNDARY

    def take(self, columns: Flags | Indices) -> "Optimum":
        return Optimum(*(getattr(self, field.name)[..., columns] for field in fields(self)))

    def improve(self, columns: Indices, other: "Optimum", margin: float) -> None:
        """Adopt, in place, those results of another search of `columns` that are better.

        A failed search that got clearly higher wins too: what stood was then not the maximum.
        """
        loss, ok = self.loss[columns], self.ok[columns]
        better = np.where(
            other.ok == ok,
            other.loss < loss - TOLERANCE,
            other.loss < loss + np.where(other.ok, margin, -margin),
        )
        for field in fields(self):
            mine, theirs = getattr(self, field.name), getattr(other, field.name)
            mine[..., columns[better]] = theirs[..., better]


def minimise(
    objective: Objective,
    start: Floats,
    columns: Indices,
    limits: tuple[Floats, Floats],
    noise: Floats,
    tolerance: float = TOLERANCE,
) -> Optimum:
    """Search from `start` for each problem in `columns`. Equal limits fix a parameter.

    `noise` is the rounding error of each loss. A search succeeds only where no step within the
    limits promises a gain and the free parameters can be told apart.
    """
    lower, upper = (np.broadcast_to(limit, start.shape) for limit in limits)
    theta = np.clip(start, lower, upper)
    # Trial points may overflow. They come back as NaN or infinity, and are refused.
    with np.errstate(all="ignore"):
        loss, gradient, information = here = objective(theta, columns)
        valid = _finite(here)
        loss[~valid] = np.inf
        code = np.where(valid, Status.NO_MAXIMUM, Status.NO_VALID_START).astype(np.intp)
        fraction = np.ones(len(columns))
        active = np.flatnonzero(valid)
        for _ in range(_MOST_STEPS):
            point = theta[:, active]
            target, gain = bounded_step(
                point,
                gradient[:, active],
                information[:, :, active],
                lower[:, active],
                upper[:, active],
            )
            # An estimate a hair from its limit takes the last step, so as to be exactly on it.
            lands = (target != point) & (
                (target == lower[:, active]) | (target == upper[:, active])
            )
            done = (np.abs(gain) < tolerance) & ~(lands.any(axis=0) & (fraction[active] == 1))
            code[active[done]] = Status.CONVERGED
            going = ~done & (fraction[active] > _LEAST_FRACTION)
            active, point, target = active[going], point[:, going], target[:, going]
            if not active.size:
                break
            part = fraction[active]
            trial = np.where(part == 1, target, point + part * (target - point))
            there = objective(trial, columns[active])
            enough = loss[active] - 0.1 * part * gain[going] + noise[active]
            accepted = _finite(there) & (there.loss <= enough)
            moved = active[accepted]
            theta[:, moved], loss[moved] = trial[:, accepted], there.loss[accepted]
            gradient[:, moved] = there.gradient[:, accepted]
            information[:, :, moved] = there.information[:, :, accepted]
            fraction[active] = np.where(accepted, np.minimum(2 * part, 1.0), part / 3)
        free = (theta > lower) & (theta < upper)
        stationary = code == Status.CONVERGED
        code[stationary & (~free & (lower < upper)).any(axis=0)] = Status.BOUNDARY
        code[stationary & ~(least_pivot(information, free) > _LEAST_PIVOT)] = Status.NOT_IDENTIFIED
    return Optimum(theta, loss, information, free, code)


def _finite(quadratic: Quadratic) -> Flags:
    loss, gradient, information = quadratic
    return np.asarray(np.isfinite(loss + gradient.sum(axis=0) + information.sum(axis=(0, 1))))
