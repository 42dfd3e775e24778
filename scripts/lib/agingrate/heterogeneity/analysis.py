"""Every frailty analysis of one population, from its `frailty` and `fits` settings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from agingrate.counts import ALL_CAUSES, KEYS, Schedules, layout, schedules, series
from agingrate.counts.selection import age_window, schedules_to_fit
from agingrate.errors import AgingrateError, TooLittleData
from agingrate.fitting import Fit
from agingrate.fitting.population import fit_batches
from agingrate.fitting.schedules import FIT_KEYS, fit_keys, variance_scale
from agingrate.heterogeneity import duality, grid_tables, mixtures, robustness
from agingrate.heterogeneity.cohorts import Design
from agingrate.heterogeneity.grid import BASELINES, fit_grid
from agingrate.heterogeneity.reference_curves import LIFE_TABLE_COLUMNS, life_table
from agingrate.inference.subjects import LEAST_DEATHS


def _with_errors(names: Sequence[str]) -> list[str]:
    plain = [f"{name}{end}" for name in names for end in ("", "_se")]
    return [*plain, *(f"{name}_se_adjusted" for name in names)]


COLUMNS = {
    "le_bras": [*FIT_KEYS, "status", "process", *_with_errors(duality.ESTIMATES)],
    "le_bras_states": [*KEYS, "state", "share"],
    "robustness": [*FIT_KEYS, "status", *_with_errors(robustness.ESTIMATES)],
    **{f"frailty_{name}": columns for name, columns in grid_tables.COLUMNS.items()},
    **mixtures.COLUMNS,
    "life_table": LIFE_TABLE_COLUMNS,
}
_DESIGN_KEYS = ("first_cohort", "last_cohort", "first_year", "last_year", "cells", "likelihood")
_USUAL_GROUPS = 5

Part = tuple[str, pd.DataFrame]


def population_frailty(
    counts: pd.DataFrame, settings: Mapping[str, Any], fits: Mapping[str, Any], age_unit: str
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The tables of `COLUMNS`, empty where the data are too thin, and the reasons."""
    notes: list[str] = []
    chosen = _chosen_series(counts, settings["causes"])
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for name, table in (
        *_by_cohort(counts, chosen, fits, age_unit, notes),
        *_by_set(counts, chosen, settings, fits, age_unit, notes),
        *_life_tables(counts, chosen),
    ):
        parts[name] += [table] if len(table) else []
    tables = {
        name: pd.concat(parts[name] or [pd.DataFrame()], ignore_index=True).reindex(columns=columns)
        for name, columns in COLUMNS.items()
    }
    return tables, notes


def cohort_tables(batch: Schedules, fitted: Fit) -> dict[str, pd.DataFrame]:
    """What each cohort's gamma-Makeham fit implies: its Le Bras process and its most robust."""
    keys, scale = fit_keys(batch), variance_scale(batch, fitted)
    return {
        "le_bras": keys.join(duality.le_bras_table(fitted, scale)),
        "robustness": keys.join(robustness.robustness_table(fitted, scale)),
    }


def _chosen_series(counts: pd.DataFrame, causes: Sequence[str] | None) -> list[tuple[str, str]]:
    present = series(counts)
    known = dict.fromkeys(cause for _, cause in present)
    for cause in causes or ():
        if cause not in known:
            raise AgingrateError(
                f"`causes` under `frailty` names {cause!r}, which the data do not have. "
                f"Use some of: {', '.join(known)}."
            )
    wanted = causes or ([ALL_CAUSES] if ALL_CAUSES in known else known)
    return [(sex, cause) for sex, cause in present if cause in wanted]


def _life_tables(counts: pd.DataFrame, chosen: Iterable[tuple[str, str]]) -> Iterator[Part]:
    """For a table without dates, which follows one cohort."""
    for sex, cause in chosen if layout(counts) == "undated" else ():
        with suppress(TooLittleData):
            if cause == ALL_CAUSES:
                yield "life_table", life_table(schedules(counts, sex, "cohort"))


def _by_cohort(
    counts: pd.DataFrame,
    chosen: Iterable[tuple[str, str]],
    fits: Mapping[str, Any],
    age_unit: str,
    notes: list[str],
) -> Iterator[Part]:
    rows = counts[counts["cause"].isin({cause for _, cause in chosen})]
    batches, _ = schedules_to_fit(rows, {**fits, "views": ["cohort"]}, age_unit)
    enough = [each.deaths.sum(axis=0, where=each.observed) >= LEAST_DEATHS for each in batches]
    batches = [each.take(own) for each, own in zip(batches, enough, strict=True) if own.any()]
    if not batches:
        notes.append(
            "There are no Le Bras rates and no robustness figures. They take a cohort that is "
            f"long enough for the settings under `fits`, with {LEAST_DEATHS} deaths."
        )
        return
    if thin := sum(int((~own).sum()) for own in enough):
        notes.append(
            f"Cohorts with under {LEAST_DEATHS} deaths ({thin}) get no Le Bras rates and no "
            "robustness figures."
        )
    processes = []
    for batch, fitted in zip(batches, fit_batches(batches, ["gamma_makeham"], counts), strict=True):
        tables = cohort_tables(batch, fitted["gamma_makeham"])
        processes.append(tables["le_bras"])
        yield from tables.items()
    for _, rows in pd.concat(processes, ignore_index=True).groupby("cause"):
        yield "le_bras_states", duality.limiting_distributions(_best_known(rows))


def _best_known(processes: pd.DataFrame) -> pd.DataFrame:
    """The cohort whose limiting state is most precise in the sex where it is least so."""
    error = (processes["limiting_state_se"] / processes["limiting_state"]).fillna(np.inf)
    # A sex without any process has no say.
    error = error.where(error.groupby(processes["sex"]).transform("min") < np.inf, 0.0)
    cohort = processes["start"].fillna(0)
    return processes[cohort == error.groupby(cohort).max().idxmin()]


def _by_set(
    counts: pd.DataFrame,
    chosen: Iterable[tuple[str, str]],
    settings: Mapping[str, Any],
    fits: Mapping[str, Any],
    age_unit: str,
    notes: list[str],
) -> Iterator[Part]:
    groups = settings["mixture_groups"]
    if groups is None:
        groups = _USUAL_GROUPS if layout(counts) == "undated" else 0
    if not settings["grid"] and not groups:
        return
    ages = {key: settings[key] for key in ("age_min", "age_max") if settings[key] is not None}
    window = replace(age_window(counts, fits, age_unit), **ages)
    design = Design(**{key: settings[key] for key in _DESIGN_KEYS}, window=window)
    for sex, cause in chosen:
        subject = sex if cause == ALL_CAUSES else f"{sex}, {cause}"
        try:
            cohorts = design.select(counts, sex, cause)
        except TooLittleData as reason:
            notes.append(f"No frailty models are compared ({subject}). {reason}")
            continue
        notes += cohorts.notes
        if settings["grid"]:
            tables = grid_tables.grid_tables(fit_grid(cohorts))
            yield from ((f"frailty_{name}", table) for name, table in tables.items())
        if groups:
            cohort = cohorts.batch.take(np.array([cohorts.middle]))
            yield from mixtures.mixture_tables(cohort, BASELINES, groups).items()
