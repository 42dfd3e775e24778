"""The evidence behind a verdict: intervals, the model-free aging rate and sensitivity."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from agingrate.plots import labels
from agingrate.plots.aging_rate import lar_axis_label
from agingrate.plots.ranges import SEX_MARKERS, draw_ranges, limits_for
from agingrate.plots.style import GREEN, GREY, INK, SEX_COLOURS, panels, shared_legend


def evidence(numbers: pd.DataFrame, age_unit: str = "years") -> Figure:
    """A column for each sex: sigma2 above and the peak age below, schedule by schedule."""
    groups = list(numbers.groupby("sex"))
    figure, grid = panels(2, len(groups), height=2.0, sharex=True, sharey="row")
    variances = limits_for(numbers[["sigma2", "sigma2_high", "sigma2_detectable"]], least=0.0)
    ages = (numbers["age_min"].min(), numbers["age_max"].max() + 1)
    for (top, bottom), (sex, rows) in zip(grid.T, groups, strict=True):
        year, colour = (rows["start"] + (rows["span"] - 1) / 2).fillna(0), SEX_COLOURS[str(sex)]
        size = 3.5 if len(rows) < 80 else 2.0
        for axes, name, limits in ((top, "sigma2", variances), (bottom, "peak_age", ages)):
            draw_ranges(axes, year, rows, name, limits, colour, rows["significant"], size=size)
        for name, label, line, dash in (
            ("sigma2_detectable", "Smallest detectable", INK, ":"),
            ("sigma2_period_decline", "From period change alone", GREEN, "-"),
        ):
            if rows[name].notna().any():
                top.plot(
                    year,
                    rows[name],
                    dash,
                    color=line,
                    linewidth=0.9,
                    label=label,
                    marker="_" if len(rows) < 3 else "",
                    markersize=14,
                )
        view = str(rows["view"].iloc[0])
        kind = labels.view_label(view, bool(rows["approximated"].any()))
        top.set_title(f"{labels.sex_label(str(sex), age_unit)}, {kind}")
        if rows["start"].notna().any():
            bottom.set_xlabel(labels.year_axis_label(view))
            bottom.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        else:
            bottom.set_xticks([])
    margin = numbers["span"].fillna(1).max()
    years = numbers["start"].fillna(0)
    grid[0, 0].set_xlim(years.min() - margin, years.max() + 2 * margin - 1)
    for label, face in (("Significant", INK), ("Not significant", "white")):
        grid[0, 0].plot([], [], "o", color=INK, markerfacecolor=face, markersize=3.5, label=label)
    grid[0, 0].set_ylabel("Frailty variance σ²")
    grid[1, 0].set_ylabel(f"Age of peak aging rate ({age_unit})")
    figure.align_ylabels()
    shared_legend(figure, grid[0])
    return figure


def model_free(numbers: pd.DataFrame, age_unit: str = "years") -> Figure:
    """The spline's aging rate beside the law's: a row for each sex, a column for each schedule."""
    by_sex = [list(rows.groupby("start", dropna=False)) for _, rows in numbers.groupby("sex")]
    figure, grid = panels(len(by_sex), max(map(len, by_sex)), height=1.9, sharex=True, sharey=True)
    for row, schedules in zip(grid, by_sex, strict=True):
        for axes in row[len(schedules) :]:
            axes.set_visible(False)
        for axes, (_, rows) in zip(row, schedules, strict=False):
            for model, curve in rows.groupby("model"):
                _draw_band(axes, curve, str(model))
            axes.set_title(labels.schedule_title(rows.iloc[0], age_unit))
        row[0].set_ylabel(lar_axis_label(age_unit))
    for axes in grid[-1]:
        axes.set_xlabel(labels.age_axis_label(age_unit))
    low, high = limits_for(numbers[["aging_rate", "aging_rate_low", "aging_rate_high"]])
    # Bands may run off the axis where few are left, but the law's curve and its peak do not.
    law = numbers.loc[numbers["model"] != "spline", "aging_rate"]
    grid[0, 0].set_ylim(np.fmin(low, law.min()), np.fmax(high, 1.1 * law.max()))
    shared_legend(figure, grid.flat)
    return figure


def _draw_band(axes: Axes, curve: pd.DataFrame, model: str) -> None:
    colour, dash = (INK, "-") if model == "spline" else (GREEN, "--")
    label = "Penalised spline" if model == "spline" else labels.model_label(model)
    band = curve[["aging_rate_low", "aging_rate_high"]].clip(-1e3, 1e3).to_numpy(float).T
    axes.fill_between(curve["age"], band[0], band[1], color=colour, alpha=0.16, linewidth=0)
    axes.plot(curve["age"], curve["aging_rate"], dash, color=colour, label=label)


def sensitivity(numbers: pd.DataFrame, age_unit: str = "years") -> Figure:
    """A line for each choice, named in `label`: sigma2 on the left, the peak age on the right."""
    names, sexes = list(numbers["label"].unique()), sorted(numbers["sex"].unique())
    figure, grid = panels(1, 2, height=0.6 + 0.24 * len(names), sharey=True)
    left, right = grid[0]
    # Inverse Gaussian variances can be a hundred times the gamma's.
    left.set_xscale("symlog", linthresh=0.1, linscale=1.0)
    most = max(1.3 * np.nan_to_num(numbers["sigma2_q3"].max()), 0.2)
    ticks = [tick for tick in (0, 0.05, 0.1, 0.3, 1, 3, 10, 30, 100, 1000) if tick <= most]
    left.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ages = limits_for(numbers[["peak_age", "peak_age_q1", "peak_age_q3"]])
    for index, sex in enumerate(sexes):
        rows, colour = numbers[numbers["sex"] == sex], SEX_COLOURS[sex]
        place = rows["label"].map(names.index) + 0.3 * (index - (len(sexes) - 1) / 2)
        for axes, name, limits in ((left, "sigma2", (0.0, most)), (right, "peak_age", ages)):
            filled, marker = rows["detected"].eq(True), SEX_MARKERS[sex]
            draw_ranges(
                axes, place, rows, name, limits, colour, filled, ("_q1", "_q3"), marker, across=True
            )
            main = rows.loc[rows["choice"] == "main", name].iloc[0]
            if limits[0] <= main <= limits[1]:
                axes.axvline(main, color=colour, linewidth=0.5, linestyle=":")
        left.plot([], [], marker, color=colour, markersize=4, label=labels.sex_label(sex, age_unit))
    left.plot([], [], "o", color=GREY, markerfacecolor="white", markersize=4, label="Does not hold")
    left.set_xlim(-0.008, most)
    left.set_yticks(range(len(names)), names)
    left.set_ylim(len(names) - 0.5, -0.5)
    left.set_xlabel("Frailty variance σ² (logarithmic above 0.1)")
    right.set_xlabel(f"Age of peak aging rate ({age_unit})")
    shared_legend(figure, [left])
    return figure
