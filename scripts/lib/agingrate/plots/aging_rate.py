"""Observed aging rates, and fitted laws beside the data."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agingrate.counts import KEYS
from agingrate.plots import labels
from agingrate.plots.style import DASHES, GREY, INK, PALETTE, ordered_colours, panels, shared_legend


def lar_axis_label(age_unit: str = "years") -> str:
    return f"Aging rate (per {age_unit.removesuffix('s')})"


def draw_aging_rates(axes: Axes, lar: pd.DataFrame) -> None:
    """A line for each period or cohort, with 95% error bars."""
    groups = list(lar.groupby(["start", "span"], dropna=False))
    for (_, rows), colour in zip(groups, ordered_colours(len(groups)), strict=True):
        label = labels.years_label(rows["start"].iloc[0], rows["span"].iloc[0])
        axes.errorbar(
            rows["age"],
            rows["lar"],
            1.96 * rows["se"],
            color=colour,
            marker="o",
            elinewidth=0.5,
            label=label,
        )
    keep_to_precise(axes, lar["lar"], lar["se"])


def keep_to_precise(axes: Axes, values: pd.Series, errors: pd.Series) -> None:
    """Let the noisiest points run off the axis, so that the others can be read."""
    precise, margin = ~(errors > 4 * errors.median()), 2 * errors.fillna(0)
    low, high = (values - margin)[precise].min(), (values + margin)[precise].max()
    if high > low:
        axes.set_ylim(low - 0.08 * (high - low), high + 0.08 * (high - low))


def aging_rates(lar: pd.DataFrame, age_unit: str = "years") -> Figure:
    """A row of panels for each view, and a column for each sex."""
    views, sexes = list(lar["view"].unique()), list(lar["sex"].unique())
    figure, grid = panels(len(views), len(sexes), height=2.5, sharex=True)
    for row, view in zip(grid, views, strict=True):
        for axes, sex in zip(row, sexes, strict=True):
            rows = lar[(lar["view"] == view) & (lar["sex"] == sex)]
            draw_aging_rates(axes, rows)
            kind = labels.view_label(view, bool(rows["approximated"].any()))
            axes.set_title(f"{labels.sex_label(sex, age_unit)}, {kind}")
            if rows["start"].notna().any():
                axes.legend(ncols=3, loc="lower left", columnspacing=1.0, handlelength=1.4)
        low, high = min(a.get_ylim()[0] for a in row), max(a.get_ylim()[1] for a in row)
        for axes in row:
            axes.set_ylim(low - 0.15 * (high - low), high)
        row[0].set_ylabel(lar_axis_label(age_unit))
    for axes in grid[-1]:
        axes.set_xlabel(labels.age_axis_label(age_unit))
    return figure


def draw_fitted(axes: Axes, curves: pd.DataFrame, column: str) -> None:
    """A line for each model, and for each year if there are several."""
    groups = [rows for _, rows in curves.groupby(["model", *KEYS], sort=False, dropna=False)]
    for index, rows in enumerate(groups):
        model, start, span = rows[["model", "start", "span"]].iloc[0]
        year = f", {labels.years_label(start, span)}" if curves["start"].nunique() > 1 else ""
        # Laws often coincide, so those underneath are wider.
        depth = len(groups) - 1 - index
        axes.plot(
            rows["age"],
            rows[column],
            color=PALETTE[depth % len(PALETTE)],
            linestyle=DASHES[depth % len(DASHES)],
            linewidth=min(1.1 + 0.35 * depth, 2.2),
            label=labels.model_label(model) + year,
        )


def fitted_laws(numbers: pd.DataFrame, age_unit: str = "years") -> Figure:
    """For each schedule, death rates above and aging rates below. Observed rows have no model."""
    groups = [
        rows for _, rows in numbers.groupby(["view", "sex", "start"], dropna=False, sort=False)
    ]
    figure, grid = panels(2, len(groups), height=2.1, sharex="col")
    for (top, bottom), rows in zip(grid.T, groups, strict=True):
        seen, curves = rows[rows["model"].isna()], rows[rows["model"].notna()]
        top.plot(
            seen["age"], seen["observed_rate"], "o", color=GREY, markersize=2, label="Observed"
        )
        bottom.errorbar(
            seen["age"],
            seen["observed_lar"],
            1.96 * seen["observed_se"],
            fmt="o",
            color=INK,
            elinewidth=0.5,
        )
        draw_fitted(top, curves, "hazard")
        draw_fitted(bottom, curves, "fitted_lar")
        keep_to_precise(bottom, seen["observed_lar"], seen["observed_se"])
        top.set_title(labels.schedule_title(rows.iloc[0], age_unit))
        top.set_yscale("log")
        bottom.set_xlabel(labels.age_axis_label(age_unit))
    grid[0, 0].set_ylabel(f"Death rate (per {age_unit.removesuffix('s')})")
    grid[1, 0].set_ylabel(lar_axis_label(age_unit))
    shared_legend(figure, grid[0])
    return figure
