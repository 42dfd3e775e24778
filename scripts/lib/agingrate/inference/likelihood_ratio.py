"""Likelihood-ratio tests between nested laws."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc, fdtrc

from agingrate.arrays import Floats
from agingrate.counts import Schedules
from agingrate.fitting import Fit
from agingrate.fitting.schedules import FIT_KEYS, fit_keys, variance_scale
from agingrate.laws import LAWS

COLUMNS = [*FIT_KEYS, "null", "alternative", "lr", "p", "dispersion", "p_adjusted"]
# A smaller statistic is the optimiser's tolerance, not evidence.
_ZERO = 1e-7


def statistic(null: Fit, alternative: Fit) -> Floats:
    """Twice the gain in log-likelihood; NaN if either fit failed."""
    gain = null.deviance - alternative.deviance
    return np.where(gain < _ZERO, 0.0, gain)


def boundary_p(lr: ArrayLike, dispersion_df: ArrayLike = np.nan) -> Floats:
    """The p-value for one parameter whose null value is its limit.

    Under the null the statistic is 0 half of the time and chi-square(1) otherwise. If it was
    divided by a dispersion estimated on `dispersion_df` degrees of freedom, F replaces chi-square.
    """
    lr, df = np.asarray(lr, float), np.asarray(dispersion_df, float)
    tail = np.where(np.isnan(df), chdtrc(1, lr), fdtrc(1, df, lr))
    return np.where(lr <= 0, 1.0, tail / 2)


def tests_table(batch: Schedules, fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Test each fitted law against each fitted law that lacks its frailty or its background."""
    tables = []
    for name, alternative in fits.items():
        scale = variance_scale(batch, alternative)
        for simpler in LAWS[name].nested().values():
            if simpler.name not in fits:
                continue
            lr = statistic(fits[simpler.name], alternative)
            table = fit_keys(batch).assign(null=simpler.name, alternative=name, lr=lr)
            table["p"], table["dispersion"] = boundary_p(lr), alternative.dispersion
            tables.append(table.assign(p_adjusted=boundary_p(lr / scale, alternative.pearson[1])))
    if not tables:
        return pd.DataFrame(columns=COLUMNS)
    return pd.concat(tables).sort_index(kind="stable", ignore_index=True)
