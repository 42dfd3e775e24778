"""The evidence behind the data audit."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from agingrate.plots import labels
from agingrate.plots.style import BLUE, GREY, INK, VERMILION, ordered_colours, panels


def evidence(numbers: pd.DataFrame, time_label: str) -> Figure:
    """A panel for each kind of rows that the column `panel` names."""
    kinds = list(numbers["panel"].unique())
    figure, grid = panels(1, len(kinds), height=2.2, width=min(7.0, 3.3 * len(kinds)))
    for axes, kind in zip(grid[0], kinds, strict=True):
        rows = numbers[numbers["panel"] == kind]
        {"top_ages": _top_ages, "heaping": _heaping, "shocks": _shocks}[kind](axes, rows)
        if kind != "top_ages":
            axes.axhline(0, color=GREY, linewidth=0.6, zorder=0)
            axes.set_xlabel(time_label)
            axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
            axes.yaxis.set_major_formatter(
                FuncFormatter(lambda share, _: f"{100 * share:g}%".replace("-", "−"))
            )
    return figure


def _top_ages(axes: Axes, rows: pd.DataFrame) -> None:
    decades = list(rows.groupby("first_year", dropna=False))
    for (_, decade), colour in zip(decades, ordered_colours(len(decades)), strict=True):
        first, last = decade[["first_year", "last_year"]].iloc[0]
        label = labels.years_label(first, last - first + 1) or "Observed"
        axes.plot(decade["age"], decade["observed_rate"], "o-", color=colour, label=label)
    floor = rows.groupby("age")["lowest_plausible"].first()
    axes.plot(floor.index, floor, ":", color=INK, label="Lowest plausible")
    axes.set(yscale="log", xlabel="First age of group", ylabel="Death rate", xticks=floor.index)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.set_title(f"Top ages, {labels.sex_label(rows['sex'].iloc[0]).lower()}")
    axes.legend(fontsize=6, handlelength=1.4, labelspacing=0.2)


def _heaping(axes: Axes, rows: pd.DataFrame) -> None:
    for (counted, each), colour in zip(rows.groupby("counted"), (BLUE, VERMILION), strict=False):
        middle = (each["first_year"] + each["last_year"]) / 2
        excess, error = each["heaping"] - 1, 1.96 * each["se"]
        label = str(counted).capitalize()
        axes.errorbar(middle, excess, error, marker="o", color=colour, elinewidth=0.5, label=label)
    years = rows["first_year"].min() - 1, rows["last_year"].max() + 1
    axes.set(title="Age heaping", ylabel="Excess at round ages", xlim=years)
    axes.legend(fontsize=6)


def _shocks(axes: Axes, rows: pd.DataFrame) -> None:
    colours = [VERMILION if shock else GREY for shock in rows["shock"]]
    axes.vlines(rows["year"], 0, rows["excess"], colors=colours, linewidth=min(3, 90 / len(rows)))
    axes.set(title=f"Shock years, ages {rows['ages'].iloc[0]}", ylabel="Excess over nearby years")
