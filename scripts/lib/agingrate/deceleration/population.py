"""Peaks, causes of death and the three verdicts for one population."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from agingrate.counts import ALL_CAUSES, KEYS, SEXES, Schedules, View
from agingrate.counts.selection import AgeWindow
from agingrate.deceleration import multiple_decrement, peaks, pooling, predictions
from agingrate.deceleration.curves import Curves, adjusted_curves, curves_of, grouped
from agingrate.deceleration.pooling import Pooled
from agingrate.deceleration.predictions import Verdict
from agingrate.errors import TooLittleData
from agingrate.fitting.population import fit_batches
from agingrate.gmp.study import Study
from agingrate.gmp.surface import WIDTH, Window, years_left_out
from agingrate.gmp.tables import notes_by_sex, stacked
from agingrate.ranges import runs

COLUMNS = {
    "peaks": peaks.COLUMNS,
    "cause_lar": [*KEYS, "age", "lar", "se", "lar_adjusted"],
    "cause_curves": pooling.CURVE_COLUMNS,
    "causes": pooling.COLUMNS,
    "multiple_decrement": multiple_decrement.COLUMNS,
    "predictions": predictions.COLUMNS,
}
# The ages of the paper's analysis of causes, and of its standard population.
CAUSE_AGES = (30, 94)
_VIEWS: tuple[View, ...] = ("period", "cohort", "quasi_cohort")


@dataclass(frozen=True)
class Plan:
    """The window's years apply throughout, and its ages to mortality from all causes."""

    window: Window = field(default_factory=Window)
    selective_causes: Collection[str] = ()
    unselective_causes: Collection[str] = ()
    fit_laws: bool = True
    seed: int = 0

    @classmethod
    def of(cls, settings: Mapping[str, Any], seed: int) -> Self:
        """From the `gmp` section of a population's settings."""
        own = {key: settings[key] for key in ("selective_causes", "unselective_causes", "fit_laws")}
        return cls(Window.of(settings), seed=seed, **own)


def deceleration_tables(
    counts: pd.DataFrame, by_sex: Mapping[str, Study | str], plan: Plan, age_unit: str = "years"
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The tables of `COLUMNS`, and notes. `by_sex` holds the GMP fits or the reason for none."""
    if age_unit != "years":
        empty = {name: stacked([], columns) for name, columns in COLUMNS.items()}
        return empty, [f"The predictions are tested on ages in years, and these are in {age_unit}."]
    counts = plan.window.years_of(counts)
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in COLUMNS}
    notes: dict[str, list[str]] = {}
    everything: list[Curves] = []
    for sex in by_sex:
        main = found.main if isinstance(found := by_sex[sex], Study) and found.main.ok else None
        total, causes = _curves(counts[counts["sex"] == sex], sex, plan.window)
        if main:
            total = [curves_of(main.observed), *(c for c in total if c.batch.view != "period")]
        own = [*total, *(each for views in causes.values() for each in views)]
        everything += own
        found_peaks = [peaks.observed_peaks(each, plan.seed) for each in own]
        if main:
            found_peaks.append(peaks.gmp_peaks(main, total[0], plan.seed))
        pooled = {cause: Pooled.of(views[-1], plan.seed) for cause, views in causes.items()}
        summary = pd.DataFrame(
            [each.summary() for each in pooled.values()], columns=pooling.COLUMNS
        )

        verdicts = [Verdict("not_testable", "The data have no causes of death.")] * 2
        if pooled:
            verdicts = [
                predictions.most_causes_decelerate(summary),
                predictions.selective_causes_first(
                    pooled, plan.selective_causes, plan.unselective_causes
                ),
            ]
        if main:
            senescent = pd.Series(main.senescent, main.observed.start)
            periods = pd.concat([found_peaks[0], found_peaks[-1]])
            verdicts.append(
                predictions.peak_rises(periods, senescent, pooling.late_aging_rate(total[0]))
            )
        else:
            reason = found if isinstance(found, str) else "The GMP fit failed."
            verdicts.append(Verdict("not_testable", f"Senescent mortality is unknown. {reason}"))

        parts["peaks"] += found_peaks
        parts["cause_lar"] += [each.curves.table() for each in pooled.values()]
        parts["cause_curves"] += [each.curve() for each in pooled.values()]
        parts["causes"].append(summary)
        rows = pd.DataFrame(map(asdict, verdicts))
        parts["predictions"].append(rows.assign(sex=sex, prediction=[1, 2, 3]))
        notes[sex] = list(_notes(own, [each.curves for each in pooled.values()], plan.window))
        notes[sex] += _unused_years(counts, [views[0] for views in causes.values()], plan.window)
    if plan.fit_laws:
        all_causes = counts[counts["cause"] == ALL_CAUSES]
        parts["peaks"] += _fitted_peaks(everything, all_causes, plan.seed)
        parts["multiple_decrement"] += _multiple_decrement(everything, all_causes, plan.window)
    tables = {name: stacked(parts[name], columns) for name, columns in COLUMNS.items()}
    tables["peaks"] = _in_order(tables["peaks"])
    return tables, notes_by_sex(notes)


def _curves(
    counts: pd.DataFrame, sex: str, window: Window
) -> tuple[list[Curves], dict[str, list[Curves]]]:
    """For all causes and for each cause: its periods, then the nearest thing to cohorts."""
    by_cause = {str(cause): rows for cause, rows in counts.groupby("cause")}
    totals = _views(by_cause.pop(ALL_CAUSES, counts[:0]), sex, ALL_CAUSES, _VIEWS)
    spaced = "period" in totals and totals["period"].span.max() == 1 and "quasi_cohort" in totals
    cohorts: View = "cohort" if "cohort" in totals and not spaced else "quasi_cohort"
    total = [
        curves_of(batch.ages(window.age_min, window.age_max))
        for view, batch in totals.items()
        if view in ("period", cohorts)
    ]
    causes = {}
    for cause, rows in by_cause.items():
        dated = bool(rows["year"].notna().any())
        batches = _views(rows, sex, cause, ("period", "quasi_cohort") if dated else ("cohort",))
        batches = {view: batch.ages(*CAUSE_AGES) for view, batch in batches.items()}
        found = [
            adjusted_curves(batch, batches["period"], totals.get(view))
            if view == "quasi_cohort"
            else curves_of(batch, totals.get(view))
            for view, batch in batches.items()
            if len(batch.age) > 1 and batch.observed.any()
        ]
        if usable := _usable(found):
            causes[cause] = usable
    return _usable(total), causes


def _views(
    counts: pd.DataFrame, sex: str, cause: str, views: tuple[View, ...]
) -> dict[View, Schedules]:
    found = {}
    for view in views:
        with suppress(TooLittleData):
            found[view] = grouped(counts, sex, cause, view)
    return found


def _usable(found: list[Curves]) -> list[Curves]:
    return [each for each in found if len(each.age) and np.isfinite(each.adjusted).any()]


def _fitted_peaks(found: list[Curves], counts: pd.DataFrame, seed: int) -> list[pd.DataFrame]:
    """Gamma-Makeham has no term for a trend, so curves from which one is taken are not fitted."""
    chosen = []
    for each in found:
        keep = peaks.searchable(each)
        if each.trend is None and keep.any():
            chosen.append(
                replace(each, batch=each.batch.take(keep), all_causes=each.all_causes[:, keep])
            )
    fits = fit_batches([each.batch for each in chosen], ["gamma_makeham"], counts)
    return [
        peaks.gamma_makeham_peaks(fitted["gamma_makeham"], each, seed)
        for each, fitted in zip(chosen, fits, strict=True)
    ]


def _multiple_decrement(
    found: list[Curves], counts: pd.DataFrame, window: Window
) -> list[pd.DataFrame]:
    """The model is for cohorts. Periods stand in for a cause that has none long enough."""
    chosen = {}
    for batch in (each.batch for each in found if each.batch.cause != ALL_CAUSES):
        with suppress(TooLittleData):
            chosen[batch.sex, batch.cause] = AgeWindow(window.age_min, window.age_max).select(batch)
    batches = list(chosen.values())
    fits = fit_batches(batches, [multiple_decrement.LAW], counts)
    return [
        multiple_decrement.multiple_decrement(batch, fitted[multiple_decrement.LAW])
        for batch, fitted in zip(batches, fits, strict=True)
    ]


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    """Without the cohorts that are seen at too few ages to say anything."""
    table = table[(table["view"] == "period") | (table["status"] != "too_few_deaths")]
    ranks = {"sex": SEXES, "cause": [ALL_CAUSES, *sorted(set(table["cause"]))], "view": _VIEWS}
    return table.sort_values(
        ["sex", "cause", "view", "start"],
        key=lambda column: (
            column.map(ranks[n].index) if (n := str(column.name)) in ranks else column
        ),
        kind="stable",
        ignore_index=True,
    )


def _unused_years(counts: pd.DataFrame, by_cause: list[Curves], window: Window) -> Iterator[str]:
    causes: dict[str, list[str]] = {}
    for batch in (each.batch for each in by_cause if each.batch.view == "period"):
        if years := years_left_out(counts[counts["cause"] == batch.cause], batch, window):
            causes.setdefault(runs(years), []).append(batch.cause)
    for left_out, names in causes.items():
        which = "causes of death" if len(names) == len(by_cause) else ", ".join(names)
        yield f"Left out for {which}, as they lack deaths or fill no whole period: {left_out}."


def _notes(everything: list[Curves], pooled: list[Curves], window: Window) -> Iterator[str]:
    if not everything:
        yield (
            "There is no peak to look for: no two neighbouring age groups from "
            f"{window.age_min:g} to {window.age_max:g} have deaths."
        )
    if any(np.median(each.batch.age_span) > WIDTH for each in everything):
        yield (
            f"The age groups are over {WIDTH:g} years wide, so a peak is placed only roughly. Its "
            "interval allows for the noise of the deaths, not for the grouping, and is too narrow."
        )
    if any(each.trend is None for each in pooled):
        yield (
            "Where a cause's years form no quasi-cohorts, its periods or cohorts are used as they "
            "are, with no trend taken out."
        )
    if any(each.trend is not None and each.overlap == 1 for each in pooled):
        yield (
            "The years do not fill five-year periods, so quasi-cohorts run through single years, "
            "five apart, in place of ten-year periods."
        )
