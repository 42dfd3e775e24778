"""One observed schedule: its life table, and simple curves against which a plateau shows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from agingrate.counts import KEYS, Schedules
from agingrate.errors import TooLittleData
from agingrate.fitting.schedules import fit_schedules
from agingrate.laws import named

LIFE_TABLE_COLUMNS = [
    *KEYS,
    *("age", "age_span", "at_risk", "deaths", "exposure"),
    *(f"observed_{name}" for name in ("rate", "q", "survival", "life_expectancy")),
]
_SHAPES = {"log_linear": "gompertz", "log_quadratic": "log_quadratic", "logistic": "gamma_gompertz"}


def life_table(cohorts: Schedules) -> pd.DataFrame:
    """The actuarial life table, in which deaths and losses fall in the middle of each age group.

    Survival counts from the first age, and is unknown after a gap. Life expectancy is known only
    if the cohort dies out.
    """
    width = cohorts.age_span[:, None]
    dying = np.minimum(cohorts.rates * width / (1 + cohorts.rates * width / 2), 1)
    adjacent = np.isclose(cohorts.age[1:], (cohorts.age + cohorts.age_span)[:-1])
    passing = np.where(adjacent[:, None], 1 - dying[:-1], np.nan)
    alive = np.cumprod(np.vstack([np.ones(len(cohorts)), passing]), axis=0)
    left = np.cumsum((alive * (1 - dying / 2) * width)[::-1], axis=0)[::-1]
    extinct = np.isclose(dying[-1], 1)
    return cohorts.tidy(
        at_risk=cohorts.at_risk,
        deaths=cohorts.deaths,
        exposure=cohorts.exposure,
        observed_rate=cohorts.rates,
        observed_q=dying,
        observed_survival=alive,
        observed_life_expectancy=left / np.where(extinct & (alive > 0), alive, np.nan),
    )


def pooled(batch: Schedules) -> Schedules:
    """All periods of the batch as one."""
    if not len(batch):
        raise TooLittleData("The data have none of these years.")
    deaths, exposure = (
        np.where(batch.observed, values, 0.0).sum(axis=1, keepdims=True)
        for values in (batch.deaths, batch.exposure)
    )
    span = batch.start[-1:] + batch.span[-1:] - batch.start[0]
    unknown = np.full(deaths.shape, np.nan)
    return replace(
        batch, start=batch.start[:1], span=span, deaths=deaths, exposure=exposure, at_risk=unknown
    )


def reference_curves(batch: Schedules, first: float, last: float | None = None) -> pd.DataFrame:
    """Observed rates, and log-linear, log-quadratic and logistic hazards at the same mid-ages.

    The curves are fitted from age `first` to `last` by Poisson likelihood.
    """
    fits = fit_schedules(batch.ages(first, last), _SHAPES.values())
    hazards = {
        shape: named(name).hazard(batch.mid_age[:, None], fits[name].parameters)
        for shape, name in _SHAPES.items()
    }
    return batch.tidy(observed_rate=batch.rates, **hazards)
