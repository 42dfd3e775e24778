"""Estimates with ranges, either of which may run off the axis."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

SEX_MARKERS = {"female": "o", "male": "s", "total": "D"}


def limits_for(values: pd.DataFrame, least: float | None = None) -> tuple[float, float]:
    """Limits that hold the finite values, but for a few far from the rest."""
    finite = values.to_numpy(float).ravel()
    finite = finite[np.isfinite(finite)]
    if not finite.size:
        return 0.0, 1.0
    low, high = np.quantile(finite, [0.1, 0.9])
    reach = 0.7 * (high - low)
    low = max(finite.min(), low - reach) if least is None else least
    high = min(finite.max(), high + reach)
    margin = 0.04 * (high - low) or 0.05 * abs(high) or 0.1
    return float(low - margin * (least is None)), float(high + margin)


def draw_ranges(
    axes: Axes,
    place: ArrayLike,
    rows: pd.DataFrame,
    name: str,
    limits: tuple[float, float],
    colour: str,
    filled: ArrayLike = True,
    ends: tuple[str, str] = ("_low", "_high"),
    marker: str = "o",
    size: float = 4.0,
    across: bool = False,
) -> None:
    """The column `name` with its range, at each place. Beyond the limits it is an arrowhead.

    Values run upwards, or with `across` to the right.
    """
    place, value = np.asarray(place, float), rows[name].to_numpy(float)
    low, high = (rows[name + end].to_numpy(float).clip(*limits) for end in ends)
    lines = axes.hlines if across else axes.vlines
    lines(place, low, high, color=colour, alpha=0.45, linewidth=0.25 * size)
    faces = np.where(np.broadcast_to(np.asarray(filled, bool), place.shape), colour, "white")
    side = (value > limits[1]).astype(int) - (value < limits[0])
    for direction, shape in zip(
        (-1, 0, 1), ("<", marker, ">") if across else ("v", marker, "^"), strict=True
    ):
        chosen = (side == direction) & ~np.isnan(value)
        x, y = place[chosen], value[chosen].clip(*limits)
        if chosen.any():
            x, y = (y, x) if across else (x, y)
            axes.scatter(
                x,
                y,
                size**2,
                faces[chosen],
                marker=shape,
                edgecolors=colour,
                linewidths=0.6,
                zorder=3,
            )
    margin = 0.03 * (limits[1] - limits[0])
    (axes.set_xlim if across else axes.set_ylim)(limits[0] - margin, limits[1] + margin)
