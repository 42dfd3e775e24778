"""Populations side by side, and Horiuchi and Wilmoth's third prediction across them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from agingrate.arrays import Floats

_GMP = ["alpha", "alpha_se", "theta", "theta_se"]
_ESTIMATES = [name + end for name in ("sigma2", "peak_age") for end in ("", "_q1", "_q3")]
_VERDICT = [
    *("sex", "verdict", "robustness", "approximated", "schedules", "significant", "age_unit"),
    *_ESTIMATES,
]
POINT_COLUMNS = ["population", "sex", "view", "start", "span", "senescent_rate", "peak_age"]
SLOPE_COLUMNS = [
    *("population", "sex", "view", "schedules", "with_peak", "groups"),
    *("slope", "slope_se", "slope_low", "slope_high", "p"),
]
POOLED_COLUMNS = [
    *("sex", "view", "populations", "slope", "slope_se", "slope_low", "slope_high", "p"),
    "between_sd",
]
# A schedule that starts late or stops early can only have its peak in what is left.
LATEST_FIRST_AGE, EARLIEST_LAST_AGE = 60.0, 89.0
GROUP_YEARS = 5.0
LEAST_GROUPS, LEAST_POPULATIONS = 5, 3


def atlas_tables(populations: Mapping[str, Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """The atlas, from each population's tables `verdict`, `gmp` and `spline_peaks`."""
    rows = [_side_by_side(tables).assign(population=name) for name, tables in populations.items()]
    peaks = [_whole(t["spline_peaks"]).assign(population=name) for name, t in populations.items()]
    points = pd.concat([table for table in peaks if len(table)] or peaks)[POINT_COLUMNS]
    series = points.groupby(["population", "sex", "view"], sort=False)
    slopes = pd.DataFrame(
        [dict(zip(SLOPE_COLUMNS, keys, strict=False)) | _slope(each) for keys, each in series],
        columns=SLOPE_COLUMNS,
    )
    known = slopes[slopes["slope"].notna()].groupby(["sex", "view"])
    pooled = [
        dict(zip(POOLED_COLUMNS, keys, strict=False))
        | pooled_slope(each["slope"].to_numpy(float), each["slope_se"].to_numpy(float))
        for keys, each in known
        if len(each) >= LEAST_POPULATIONS
    ]
    return {
        "atlas": pd.concat(rows, ignore_index=True)[["population", *_VERDICT, *_GMP]],
        "peaks": points,
        "slopes": slopes,
        "pooled_slopes": pd.DataFrame(pooled, columns=POOLED_COLUMNS),
    }


def _side_by_side(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    verdicts = tables["verdict"][_VERDICT].astype(dict.fromkeys(_ESTIMATES, float))
    # Estimates from periods or from thin data are not to be compared with those of others.
    verdicts.loc[verdicts["verdict"] == "too_thin", _ESTIMATES] = np.nan
    main_fits = tables["gmp"].drop_duplicates("sex").set_index("sex").reindex(columns=_GMP)
    return verdicts.join(main_fits.astype(float), on="sex")


def _whole(peaks: pd.DataFrame) -> pd.DataFrame:
    is_whole = (peaks["age_min"] <= LATEST_FIRST_AGE) & (peaks["age_max"] >= EARLIEST_LAST_AGE)
    return peaks[is_whole & peaks[["start", "senescent_rate", "peak_age"]].notna().all(axis=1)]


def _slope(points: pd.DataFrame) -> dict[str, Any]:
    """Of the peak age on the log of the senescent rate, through the means of five-year groups."""
    peaked = points[np.isfinite(points["peak_age"])]
    values = peaked[["peak_age"]].assign(level=np.log(peaked["senescent_rate"]))
    means = values.groupby(peaked["start"] // GROUP_YEARS).mean()
    row: dict[str, Any] = {"schedules": len(points), "with_peak": len(peaked), "groups": len(means)}
    if len(means) < LEAST_GROUPS or np.ptp(means["level"]) == 0:
        return row
    return row | serial_slope(means["level"].to_numpy(float), means["peak_age"].to_numpy(float))


def serial_slope(x: Floats, y: Floats) -> dict[str, float]:
    """A least-squares slope whose error allows for residuals that follow one another.

    With lag-one correlation r, n points count as n (1 - r) / (1 + r). The estimate of r is raised
    by its small-sample bias, (2 + 5r) / n, and by half its error; it is never taken below 0.
    """
    x, y, count = x - x.mean(), y - y.mean(), len(x)
    slope = x @ y / (x @ x)
    residuals = y - slope * x
    r = residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-300)
    r = np.clip(r + (2 + 5 * r) / count + 0.5 / np.sqrt(count), 0.0, 1.0)
    df = max(count * (1 - r) / (1 + r) - 2, 1.0)
    return _tested(slope, np.sqrt(residuals @ residuals / df / (x @ x)), df)


def pooled_slope(slopes: Floats, errors: Floats) -> dict[str, float]:
    """DerSimonian and Laird's random-effects mean, with Hartung and Knapp's error if larger."""
    precision, df = 1 / np.maximum(errors, 1e-9) ** 2, len(slopes) - 1
    scatter = precision @ (slopes - np.average(slopes, weights=precision)) ** 2
    between = max((scatter - df) / (precision.sum() - precision @ precision / precision.sum()), 0.0)
    weights = 1 / (1 / precision + between)
    mean = np.average(slopes, weights=weights)
    variance = max(weights @ (slopes - mean) ** 2 / df, 1.0) / weights.sum()
    tested = _tested(mean, np.sqrt(variance), df)
    return {"populations": len(slopes), **tested, "between_sd": np.sqrt(between)}


def _tested(slope: float, error: float, df: float) -> dict[str, float]:
    reach = float(stdtrit(df, 0.975)) * error
    return {
        "slope": slope,
        "slope_se": error,
        "slope_low": slope - reach,
        "slope_high": slope + reach,
        "p": float(2 * stdtr(df, -abs(slope) / max(error, 1e-300))),
    }
