"""The age at which the aging rate is highest, observed and fitted, with 95% intervals.

A peak that is not in the range is infinite on the side where the curve is highest. So peaks can
always be put in order, and an interval can be open at either end.
"""

import numpy as np
import pandas as pd

from agingrate.arrays import Floats
from agingrate.counts import Schedules
from agingrate.deceleration.curves import Curves, grouping_correction
from agingrate.fitting import Fit
from agingrate.fitting.schedules import FIT_KEYS
from agingrate.gmp.estimate import GmpFit
from agingrate.inference.resampling import seed_for
from agingrate.lar import rate_of_rise
from agingrate.laws import named
from agingrate.laws.derived import peak_age

COLUMNS = [
    *FIT_KEYS,
    *("source", "status", "peak_age", "low", "high", "no_peak_share", "highest_at"),
]
DRAWS = 1000
# A noisier LAR would often be the highest by chance. This takes about 130 deaths on each side.
MOST_ERROR = 0.025
LEAST_POINTS = 4


def normal_draws(seed: int, batch: Schedules, shape: tuple[int, ...]) -> Floats:
    generator = np.random.default_rng(seed_for(seed, "peaks", batch.sex, batch.cause, batch.view))
    return generator.standard_normal((*shape, DRAWS))


def peak_of(age: Floats, lar: Floats) -> Floats:
    """Along the first axis, the top of the parabola through the highest LAR and its neighbours."""
    known = np.isfinite(lar)
    best = np.where(known, lar, -np.inf).argmax(axis=0)
    before, after = np.maximum(best - 1, 0), np.minimum(best + 1, len(age) - 1)
    low, top, high = (np.take_along_axis(lar, at[None], axis=0)[0] for at in (before, best, after))
    with np.errstate(invalid="ignore", divide="ignore"):
        rise, fall = (
            (top - low) / (age[best] - age[before]),
            (top - high) / (age[after] - age[best]),
        )
        share = rise / (rise + fall)
    top_age = (age[before] + age[best] + share * (age[after] - age[before])) / 2
    peak = np.where(np.isfinite(top_age), top_age, age[best])
    peak = np.where(best == known.argmax(axis=0), -np.inf, peak)
    peak = np.where(best == len(age) - 1 - known[::-1].argmax(axis=0), np.inf, peak)
    return np.where(known.sum(axis=0) >= LEAST_POINTS, peak, np.nan)


def interval(draws: Floats) -> tuple[Floats, Floats]:
    """The middle 95% along the last axis. A draw without a value widens it at both ends."""
    ends = (np.where(np.isnan(draws), side, draws) for side in (-np.inf, np.inf))
    rank = int(0.025 * draws.shape[-1])
    low, high = (np.sort(each, axis=-1) for each in ends)
    return low[..., rank], high[..., -1 - rank]


def observed_peaks(curves: Curves, seed: int) -> pd.DataFrame:
    """The intervals allow for the Poisson noise of the deaths."""
    lar = _precise(curves, curves.corrected)
    noise = curves.noise(normal_draws(seed, curves.batch, (len(curves.batch.age), 1)))
    draws = peak_of(curves.age, lar[:, :, None] + noise)
    table = _table(curves, "observed", peak_of(curves.age, lar), draws)
    return _with_highest(table, curves, curves.adjusted)


def gmp_peaks(fitted: GmpFit, curves: Curves, seed: int) -> pd.DataFrame:
    """The fitted period rates, read in the same way and at the same ages as the observed ones."""
    data = fitted.observed
    values = _parameter_draws(fitted.fit, data, seed)[:, 0]
    with np.errstate(all="ignore"):
        logs = np.log(fitted.model.rates(values).reshape(*fitted.model.shape, DRAWS))
        drawn = np.diff(logs, axis=0) / np.diff(data.mid_age)[:, None, None]
    correction = _precise(curves, grouping_correction(data, fitted.rates))
    lar = rate_of_rise(fitted.rates, data.mid_age)
    draws = peak_of(curves.age, drawn * correction[:, :, None])
    table = _table(curves, "gmp", peak_of(curves.age, lar * correction), draws)
    return _with_highest(table, curves, lar)


def gamma_makeham_peaks(fitted: Fit, curves: Curves, seed: int) -> pd.DataFrame:
    """The maximum of eq. A5, where it lies between the first and the last observed LAR."""
    first, last = (end[:, None] for end in _ends(curves))

    def peaks(theta: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = fitted.model.documented(theta.reshape(len(theta), -1))[0]
        parameters = dict(zip(fitted.model.names, values, strict=True))
        age = peak_age(named("gamma_makeham"), parameters).reshape(theta.shape[1:])
        return np.where(age <= first, -np.inf, np.where(age >= last, np.inf, age))

    draws = peaks(_parameter_draws(fitted, curves.batch, seed))
    table = _table(curves, "gamma_makeham", peaks(fitted.theta[:, :, None])[:, 0], draws)
    status = pd.Series(np.where(fitted.ok, "no_peak", fitted.status))
    return table.assign(status=table["status"].fillna(status))


def _parameter_draws(fitted: Fit, batch: Schedules, seed: int) -> Floats:
    """(parameter, schedule, draw): normal around the estimates, and cut off at their limits.

    An estimate on its limit varies too, so that a boundary does not pass for certainty.
    """
    information = np.moveaxis(fitted.optimum.information, 2, 0).copy()
    information[~fitted.ok] = np.eye(len(fitted.theta))
    scale = 1 / np.sqrt(np.maximum(np.einsum("spp->sp", information), 1e-300))
    unit = information * scale[:, :, None] * scale[:, None, :]
    root = np.linalg.inv(np.linalg.cholesky(unit + 1e-10 * np.eye(len(fitted.theta))))
    scale *= np.sqrt(np.fmax(fitted.dispersion, batch.variance_factor))[:, None]
    steps = scale[:, :, None] * (root.swapaxes(1, 2) @ normal_draws(seed, batch, unit.shape[1:2]))
    lower, upper = (limit[:, :, None] for limit in fitted.model.limits())
    return np.asarray(np.clip(fitted.theta[:, :, None] + steps.swapaxes(0, 1), lower, upper))


def searchable(curves: Curves) -> np.ndarray:
    """The schedules with enough precise LARs to show a peak."""
    return np.asarray(np.isfinite(_precise(curves, curves.adjusted)).sum(axis=0) >= LEAST_POINTS)


def _precise(curves: Curves, values: Floats) -> Floats:
    return np.where((curves.error <= MOST_ERROR) & np.isfinite(curves.adjusted), values, np.nan)


def _ends(curves: Curves) -> tuple[Floats, Floats]:
    ages = _precise(curves, curves.age[:, None])
    return np.fmin.reduce(ages, axis=0), np.fmax.reduce(ages, axis=0)


def _table(curves: Curves, source: str, peak: Floats, draws: Floats) -> pd.DataFrame:
    (first, last), (low, high) = _ends(curves), interval(draws)
    estimates = {"low": low, "high": high, "no_peak_share": 1 - np.isfinite(draws).mean(axis=1)}
    return curves.batch.keys().assign(
        age_min=first,
        age_max=last,
        source=source,
        status=peak_status(peak),
        peak_age=np.where(np.isfinite(peak), peak, np.nan),
        **{name: np.where(np.isnan(peak), np.nan, value) for name, value in estimates.items()},
    )


def peak_status(peak: Floats) -> pd.Series:
    """`before_range` and `after_range` both mean that there is no peak in the range."""
    status = np.select([peak == -np.inf, peak == np.inf], ["before_range", "after_range"], "peak")
    return pd.Series(status).where(~np.isnan(peak))


def _with_highest(table: pd.DataFrame, curves: Curves, lar: Floats) -> pd.DataFrame:
    """Add the paper's own reading: the age of the highest five-year LAR, with no correction."""
    highest = curves.age[np.nan_to_num(_precise(curves, lar), nan=-np.inf).argmax(axis=0)]
    return table.assign(
        status=table["status"].fillna("too_few_deaths"),
        highest_at=np.where(table["status"].notna(), highest, np.nan),
    )
