"""A population's calibrated tests and intervals, as its result tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from agingrate.arrays import Floats
from agingrate.counts import KEYS, Schedules, schedules
from agingrate.fitting.schedules import FIT_KEYS
from agingrate.inference import likelihood_ratio
from agingrate.inference.bootstrap import bootstrap
from agingrate.inference.calibrated import bootstrap_test, detectable_sigma2, false_discovery_rate
from agingrate.inference.profile import profile_interval
from agingrate.inference.resampling import schedule_seeds
from agingrate.inference.subjects import LEAST_DEATHS, Subject, subjects
from agingrate.laws.derived import QUANTITIES

TEST_COLUMNS = [*likelihood_ratio.COLUMNS, "p_bootstrap", "replicates", "replicates_failed", "q"]
INTERVAL_COLUMNS = [
    *FIT_KEYS,
    *("model", "status", "rises", "in_verdict", "dispersion"),
    *("sigma2", "sigma2_low", "sigma2_high", "sigma2_detectable"),
    *(name + end for name in QUANTITIES for end in ("", "_low", "_high", "_undefined")),
    *("replicates", "replicates_failed"),
]
BAND_COLUMNS = [
    *KEYS,
    *("model", "age"),
    *(name + end for name in ("hazard", "aging_rate") for end in ("", "_low", "_high")),
]
_FAMILY = ["sex", "cause", "view", "null", "alternative"]


def stacked(tables: Iterable[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    """One table with these columns, even if there are no rows."""
    filled = [table for table in tables if len(table)]
    whole = pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()
    return whole.reindex(columns=list(columns))


def population_tests(
    counts: pd.DataFrame,
    fitted: pd.DataFrame,
    fits: Mapping[str, Any],
    inference: Mapping[str, Any],
    age_unit: str = "years",
    seed: int = 0,
) -> pd.DataFrame:
    """tests.csv: every test between the laws in the table `fitted`, and the verdict's bootstrap."""
    plain = []
    for _, rows in fitted.groupby(["sex", "cause", "view"], sort=False):
        sex, cause, view, approximated = rows.iloc[0][["sex", "cause", "view", "approximated"]]
        factor = 1.0
        if approximated:
            widths = {key: fits[key] for key in ("span", "age_span")}
            factor = schedules(counts, sex, view, cause=cause, **widths).variance_factor
        plain.append(likelihood_ratio.tests_between(rows, factor))
    chosen = subjects(counts, fits, inference, age_unit)[0]
    calibrated = [calibrated_tests(subject, inference["replicates"], seed) for subject in chosen]
    table = stacked([*plain, *calibrated], [*TEST_COLUMNS, "in_verdict"])
    # A calibrated row takes the place of its plain twin.
    place = table.groupby([*_FAMILY, "start"], dropna=False, sort=False).ngroup()
    table = table.set_axis(place)[~place.duplicated(keep="last").to_numpy()].sort_index()
    best = table["p_bootstrap"].fillna(table["p_adjusted"]).astype(float)
    # Short and thin schedules are a family of their own, so that they cannot sway the verdict.
    families = best.groupby([*(table[name] for name in _FAMILY), table["in_verdict"].eq(True)])
    q = families.transform(lambda p: false_discovery_rate(p.to_numpy()))
    return table.assign(q=q)[TEST_COLUMNS].reset_index(drop=True)


def calibrated_tests(subject: Subject, replicates: int, seed: int) -> pd.DataFrame:
    table = likelihood_ratio.tests_table(subject.batch, subject.fits)
    table["in_verdict"] = subject.usable
    if not replicates:
        return table
    batch, seeds = subject.batch, schedule_seeds(seed, subject.batch, "test")
    test = bootstrap_test(
        subject.null, subject.fitted, batch.variance_factor, seeds, replicates, subject.resampled
    )
    return table.assign(
        p_bootstrap=test.p, replicates=test.replicates, replicates_failed=test.failed
    )


def population_intervals(
    chosen: Sequence[Subject], replicates: int, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """intervals.csv, bands.csv, and the reasons for what they lack."""
    tables, bands, reasons = [], [], []
    for subject in chosen:
        batch, fitted, enough = subject.batch, subject.fitted, subject.has_deaths
        factor, seeds = batch.variance_factor, schedule_seeds(seed, batch, "intervals")
        low, high = profile_interval(fitted, "sigma2", factor)
        drawn = bootstrap(fitted, factor, replicates=replicates, seed=seeds, only=subject.resampled)
        table = subject.keys().assign(
            status=fitted.status,
            rises=pd.Series(subject.rises, dtype=object).where(subject.long & enough),
            in_verdict=subject.usable,
            dispersion=fitted.dispersion,
            sigma2=fitted.parameters["sigma2"],
            sigma2_low=low,
            sigma2_high=high,
            sigma2_detectable=detectable_sigma2(fitted, factor),
            replicates=replicates * drawn.ran,
            replicates_failed=np.rint(replicates * drawn.failed),
        )
        tables.append(table.join(drawn.quantities(table["age_min"].to_numpy())))
        bands.append(bands_table(batch, subject.law.name, drawn.bands(batch.mid_age)))
        if not enough.all():
            reasons.append(
                f"{(~enough).sum()} of {len(batch)} {batch.view.replace('_', '-')}s ({batch.sex}) "
                f"have under {LEAST_DEATHS} deaths: they get no bootstrap and no verdict."
            )
    return stacked(tables, INTERVAL_COLUMNS), stacked(bands, BAND_COLUMNS), reasons


def bands_table(batch: Schedules, model: str, bands: Mapping[str, Floats]) -> pd.DataFrame:
    """A row for the middle of each observed age group of each fitted schedule."""
    table = batch.tidy(**bands, age=batch.mid_age[:, None], seen=batch.observed)
    return table[table["seen"] & table["hazard"].notna()].assign(model=model)[BAND_COLUMNS]
