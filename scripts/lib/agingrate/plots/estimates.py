"""Fitted parameters and test statistics over time."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from agingrate.plots import labels
from agingrate.plots.aging_rate import keep_to_precise
from agingrate.plots.style import GREY, SEX_COLOURS, panels, shared_legend

_PARAMETERS = {"sigma2": "Frailty variance σ²", "b": "Slope b", "c": "Background c"}
_MARKERS = {"female": "o", "male": "s", "total": "D"}
# The statistic that a boundary test exceeds with probability 1%.
_ONE_PERCENT = 5.412


def over_time(estimates: pd.DataFrame) -> Figure:
    """A column of panels for each view: the parameters with 95% bands, then the statistic `lr`."""
    rows = {name: label for name, label in _PARAMETERS.items() if estimates[name].notna().any()}
    views, tested = list(estimates["view"].unique()), bool(estimates["lr"].notna().any())
    figure, grid = panels(len(rows) + tested, len(views), height=1.35, sharex="col")
    for column, view in zip(grid.T, views, strict=True):
        chosen = estimates[estimates["view"] == view]
        for axes, name in zip(column, rows, strict=False):
            _draw(axes, chosen, name)
            keep_to_precise(axes, chosen[name], chosen[f"{name}_se_adjusted"])
            if name != "b":
                top = axes.get_ylim()[1]
                axes.set_ylim(-0.05 * top, top)
        if tested:
            _draw(column[-1], chosen, "lr")
            column[-1].axhline(_ONE_PERCENT, color=GREY, linestyle="--", linewidth=0.8)
            column[-1].set_yscale("symlog", linthresh=1, linscale=0.4)
            column[-1].set_ylim(-0.2, 2 * max(_ONE_PERCENT, chosen["lr"].max()))
        column[0].set_title(
            labels.view_label(view, bool(chosen["approximated"].any())).capitalize()
        )
        column[-1].set_xlabel(labels.year_axis_label(view))
        column[-1].xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    for axes, label in zip(grid[:, 0], [*rows.values(), "Likelihood ratio"], strict=False):
        axes.set_ylabel(label)
    figure.align_ylabels()
    shared_legend(figure, grid[0])
    return figure


def _draw(axes: Axes, estimates: pd.DataFrame, name: str) -> None:
    for sex, rows in estimates.groupby("sex"):
        colour, year = SEX_COLOURS[str(sex)], rows["start"] + (rows["span"] - 1) / 2
        marker, label = _MARKERS[str(sex)], labels.sex_label(str(sex))
        axes.plot(year, rows[name], marker, color=colour, markersize=1.8, label=label)
        if f"{name}_se_adjusted" in rows:
            margin = 1.96 * rows[f"{name}_se_adjusted"]
            low, high = rows[name] - margin, rows[name] + margin
            low = low if name == "b" else low.clip(lower=0)
            axes.vlines(year, low, high, color=colour, alpha=0.3, linewidth=0.8)
