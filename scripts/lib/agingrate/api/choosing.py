"""From the API's arguments to schedules, with errors that say what the data do hold."""

from collections.abc import Iterable
from typing import TypeAlias, cast, get_args

import numpy as np
import pandas as pd

from agingrate.counts import Schedules, View, as_counts, layout
from agingrate.errors import AgingrateError, TooLittleData

Starts: TypeAlias = float | Iterable[float] | None


def checked(counts: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The counts table and its unit of age. Without dates, ages are not assumed to be years."""
    if not isinstance(counts, pd.DataFrame):
        raise AgingrateError("The counts must be a pandas table. Use agingrate.read for a file.")
    table = as_counts(counts)
    if "age_span" not in counts:
        _require_single_ages(table["age"].unique())
    # pandas copies attrs in every operation.
    table.attrs = {}
    return table, counts.attrs.get("age_unit", "units" if layout(table) == "undated" else "years")


def _require_single_ages(ages: np.ndarray) -> None:
    """Age groups taken for single ages would give a wrong level and slope, and no aging rates."""
    steps = np.diff(np.sort(ages))
    if steps.size and np.isclose(steps, 1).mean() <= 0.5:
        raise AgingrateError(
            f"The ages are mostly {np.median(steps):g} apart, and the table does not say how wide "
            "each group is. Add a column `age_span`, left empty for an open group."
        )


def labels(counts: pd.DataFrame, column: str, wanted: str | None) -> list[str]:
    present = [str(label) for label in counts[column].unique()]
    if wanted is not None and wanted not in present:
        raise AgingrateError(f"The data have no {column} {wanted!r}. Use one of {present}.")
    return present if wanted is None else [wanted]


def one_sex(counts: pd.DataFrame, sex: str | None) -> str:
    sexes = labels(counts, "sex", sex)
    if len(sexes) != 1:
        raise AgingrateError(f"Choose a sex: one of {sexes}.")
    return sexes[0]


def as_view(view: str) -> View:
    if view not in get_args(View):
        raise AgingrateError(f"There is no view {view!r}. Use one of {list(get_args(View))}.")
    return cast(View, view)


def check_widths(**widths: float | None) -> None:
    for name, width in widths.items():
        if width is not None and not width > 0:
            raise AgingrateError(f"{name} must be positive, not {width!r}.")


def starting_in(batch: Schedules, start: Starts) -> Schedules:
    if start is None:
        return batch
    wanted = np.array(list(start) if isinstance(start, Iterable) else [start], float)
    absent = wanted[~np.isin(wanted, batch.start)]
    if absent.size and np.isnan(batch.start).all():
        raise AgingrateError("The table has no years. Leave out `start`.")
    if absent.size:
        nearest = batch.start[np.abs(batch.start - absent[0]).argmin()]
        raise TooLittleData(
            f"No {batch.view.replace('_', '-')} starts in {absent[0]:g}. They run from "
            f"{batch.start[0]:g} to {batch.start[-1]:g}, and the nearest starts in {nearest:g}."
        )
    return batch.take(np.isin(batch.start, wanted))
