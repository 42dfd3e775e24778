"""Newton steps inside a box, for many small problems at once. Problems run along the last axis."""

import numpy as np

from agingrate.arrays import Flags, Floats

# Keeps a singular matrix solvable. Matrices are scaled to a unit diagonal first.
_RIDGE = 1e-13
_LAPACK_FROM = 13


def bounded_step(
    theta: Floats, gradient: Floats, information: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """The target that minimises the quadratic model within the box, and the gain it predicts.

    A parameter that meets its limit is held there, exactly, while the others go on.
    """
    held = ((theta <= lower) & (gradient >= 0)) | ((theta >= upper) & (gradient <= 0))
    target = theta.copy()
    open_ = np.arange(theta.shape[1])
    for _ in range(len(theta) + 1):
        point, matrix = target[:, open_], information[:, :, open_]
        low, high = lower[:, open_], upper[:, open_]
        slope = gradient[:, open_] + np.einsum("pqs,qs->ps", matrix, point - theta[:, open_])
        step = solve(matrix, -slope, ~held[:, open_])
        limit = np.where(step < 0, low, high)
        room = np.where(step == 0, np.inf, (limit - point) / step)
        fraction = np.minimum(room.min(axis=0), 1.0)
        meets = room <= fraction
        target[:, open_] = np.where(meets, limit, np.clip(point + fraction * step, low, high))
        held[:, open_] |= meets
        open_ = open_[fraction < 1]
        if not open_.size:
            break
    step = target - theta
    curvature = np.einsum("pqs,qs->ps", information, step)
    return target, -(step * (gradient + curvature / 2)).sum(axis=0)


def solve(matrix: Floats, right: Floats, free: Flags) -> Floats:
    """Solve each symmetric system for its free rows, leaving zero in the others."""
    unit, scale = _scaled(matrix, free)
    right = right * scale
    if len(right) >= _LAPACK_FROM:
        stacked = np.linalg.solve(np.moveaxis(unit, 2, 0), right.T[:, :, None])
        return np.asarray(stacked[:, :, 0].T * scale)
    _eliminate(unit, right)
    for k in reversed(range(len(right))):
        right[k] = (right[k] - (unit[k, k + 1 :] * right[k + 1 :]).sum(axis=0)) / unit[k, k]
    return right * scale


def inverse(matrix: Floats, free: Flags) -> Floats:
    """The inverse of each matrix's free block, with zeros outside it."""
    unit, scale = _scaled(matrix, free)
    inverted = np.moveaxis(np.linalg.inv(np.moveaxis(unit, 2, 0)), 0, 2)
    return np.asarray(inverted * scale * scale[:, None])


def least_pivot(matrix: Floats, free: Flags) -> Floats:
    """1 if the free parameters are uncorrelated, near 0 if the data cannot tell them apart."""
    unit, _ = _scaled(matrix, free)
    rows = np.arange(len(free))
    if len(free) >= _LAPACK_FROM:
        least = np.linalg.eigvalsh(np.moveaxis(unit, 2, 0))[:, 0]
    else:
        _eliminate(unit, np.zeros(free.shape))
        least = unit[rows, rows].min(axis=0)
    return np.where((free & ~(matrix[rows, rows] > 0)).any(axis=0), 0.0, least)


def _scaled(matrix: Floats, free: Flags) -> tuple[Floats, Floats]:
    rows = np.arange(len(free))
    diagonal = matrix[rows, rows]
    usable = free & (diagonal > 0) & np.isfinite(matrix).all(axis=(0, 1))
    scale = usable / np.sqrt(np.where(usable, diagonal, 1.0))
    unit = np.where(usable & usable[:, None], matrix, 0.0) * scale * scale[:, None]
    unit[rows, rows] = 1 + _RIDGE
    return unit, scale


def _eliminate(unit: Floats, right: Floats) -> None:
    for k in range(len(right) - 1):
        factor = unit[k + 1 :, k] / unit[k, k]
        unit[k + 1 :, k + 1 :] -= factor[:, None] * unit[k, k + 1 :]
        right[k + 1 :] -= factor * right[k]
