"""Small multiples of curves over age, such as aging rates by period, cohort or cause."""

import math

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from agingrate.plots.labels import SEX_LABELS
from agingrate.plots.style import GREY, INK, VERMILION, ordered_colours, panels, shared_legend

# The names of the lines that are drawn heavy, over the others.
TOTALS = {sex: f"All, {label.lower()}" for sex, label in SEX_LABELS.items()}
_HEAVY = {name: VERMILION if sex == "female" else INK for sex, name in TOTALS.items()}


def line_panels(
    numbers: pd.DataFrame,
    *,
    columns: int,
    value: str = "lar",
    label: str = "Aging rate (per year)",
    height: float = 1.7,
    share: bool | str = True,
    limits: tuple[float, float] | None = None,
    legends: str = "shared",
) -> Figure:
    """A panel for each `panel`, and in it a line over `age` for each `line`.

    Where `se` is given, bars reach two standard errors. `legends` is `shared` if a line's name
    means the same in every panel, and otherwise `row`.
    """
    groups = list(numbers.groupby("panel", sort=False))
    columns = min(columns, len(groups))
    rows = math.ceil(len(groups) / columns)
    figure, grid = panels(rows, columns, height=height, sharey=share)
    for index, (axes, (title, own)) in enumerate(zip(grid.flat, groups, strict=False)):
        _draw_lines(axes, own, value, numbers if legends == "shared" else own)
        axes.set_title(str(title), fontsize=7.5)
        axes.set_xlim(numbers["age"].min() - 2, numbers["age"].max() + 2)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        if limits:
            axes.set_ylim(limits)
        if legends == "row" and index % columns == columns - 1:
            axes.legend(fontsize=6.5, handlelength=1.2, loc="center left", bbox_to_anchor=(1, 0.5))
    for axes in grid.flat[len(groups) :]:
        axes.remove()
    if legends == "shared":
        fullest = max(figure.axes, key=lambda axes: len(axes.get_legend_handles_labels()[1]))
        shared_legend(figure, [fullest, *figure.axes], columns=7)
    figure.supxlabel("Age (years)")
    figure.supylabel(label)
    return figure


def _draw_lines(axes: Axes, own: pd.DataFrame, value: str, named_in: pd.DataFrame) -> None:
    names = sorted(set(named_in["line"]) - set(_HEAVY))
    colours = dict(zip(names, ordered_colours(len(names)), strict=True)) | _HEAVY
    for name, line in own.groupby("line", sort=False):
        width = 1.4 if name in _HEAVY else 0.9
        axes.plot(line["age"], line[value], color=colours[name], linewidth=width, label=name)
        if "se" in line and line["se"].notna().any():
            ends = line[value] - 2 * line["se"], line[value] + 2 * line["se"]
            axes.vlines(line["age"], *ends, color=colours[name], linewidth=width / 2)
    if own[value].min() < 0 < own[value].max():
        axes.axhline(0, color=GREY, linewidth=0.4, zorder=0)
