"""Several populations in one picture."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from agingrate.plots import labels
from agingrate.plots.ranges import SEX_MARKERS, draw_ranges, limits_for
from agingrate.plots.style import GREY, PALETTE, SEX_COLOURS, panels, shared_legend

_QUARTILES, _LIMITS = ("_q1", "_q3"), ("_low", "_high")
# With more populations than this, the scales are repeated at the top.
_TALL = 12
_PANELS = {
    "inverse_alpha": ("GMP: 1/α", _LIMITS),
    "theta": ("GMP: θ", _LIMITS),
    "sigma2": ("Cohorts: σ²", _QUARTILES),
    "peak_age": ("Cohorts: peak age", _QUARTILES),
}


def side_by_side(numbers: pd.DataFrame) -> Figure:
    """A line for each population, and a panel for each quantity."""
    names, sexes = list(numbers["population"].unique()), sorted(numbers["sex"].unique())
    titles = numbers.drop_duplicates("population")["label"]
    known = {name: panel for name, panel in _PANELS.items() if numbers[name].notna().any()}
    figure, grid = panels(1, len(known), height=0.8 + 0.26 * len(names), sharey=True)
    for axes, (name, (title, ends)) in zip(grid[0], known.items(), strict=True):
        least = 0.0 if name in ("inverse_alpha", "sigma2") else None
        limits = limits_for(numbers[[name, *(name + end for end in ends)]], least)
        if name == "peak_age":
            limits = (min(limits[0], 60.0), max(limits[1], 90.0))
        for index, sex in enumerate(sexes):
            rows = numbers[numbers["sex"] == sex]
            place = rows["population"].map(names.index) + 0.25 * (index - (len(sexes) - 1) / 2)
            filled = (rows["verdict"] == "detected") | (ends == _LIMITS)
            colour, marker = SEX_COLOURS[sex], SEX_MARKERS[sex]
            draw_ranges(axes, place, rows, name, limits, colour, filled, ends, marker, across=True)
            axes.plot([], [], marker, color=colour, markersize=4, label=labels.sex_label(sex))
        axes.set_xlabel(title)
        if len(names) > _TALL:
            axes.tick_params(axis="x", top=True, labeltop=True)
            axes.set_title(title, loc="center", pad=18)
        axes.locator_params(axis="x", nbins=4)
        axes.grid(axis="y", color=GREY, alpha=0.2, linewidth=0.5)
    grid[0, 0].set_yticks(range(len(names)), [_short(title) for title in titles])
    grid[0, 0].set_ylim(len(names) - 0.5, -0.5)
    shared_legend(figure, grid[0])
    return figure


def peak_against_level(points: pd.DataFrame) -> Figure:
    """A row of panels for each view and a column for each sex. Few populations get colours."""
    views, sexes = sorted(points["view"].unique()), sorted(points["sex"].unique())
    names = list(points["population"].unique())
    figure, grid = panels(len(views), len(sexes), height=2.1, sharex=True, sharey=True)
    for (view, sex, name), rows in points.groupby(["view", "sex", "population"], sort=False):
        axes, few = grid[views.index(view), sexes.index(sex)], len(names) <= len(PALETTE)
        axes.plot(
            rows["senescent_rate"],
            rows["peak_age"],
            "osD^vPX*"[names.index(name)] if few else "o",
            color=PALETTE[names.index(name)] if few else GREY,
            alpha=0.7 if few else 0.3,
            markeredgewidth=0,
            markersize=3.2,
            label=_short(rows["label"].iloc[0]) if few else None,
        )
    for (row, column), axes in np.ndenumerate(grid):
        axes.set_title(f"{labels.sex_label(sexes[column])}, {labels.view_label(views[row])}")
        axes.set_xscale("log")
    figure.supxlabel("Senescent death rate at age 80 (per year)")
    figure.supylabel("Model-free age of peak aging rate")
    shared_legend(figure, grid.flat, columns=4)
    return figure


def _short(title: str) -> str:
    # A legend leaves out labels that start with an underscore.
    return textwrap.fill(title.lstrip("_"), 28, max_lines=2, placeholder="…")
