"""Fitting the model to a surface of death rates, and what is read off one fit."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from agingrate.arrays import Floats
from agingrate.counts import Schedules
from agingrate.fitting import Fit, Likelihood, LogSquares, Poisson, fit
from agingrate.gmp.model import Components, GmpModel
from agingrate.lar import rate_of_rise, standard_error

Method: TypeAlias = Literal["wls", "poisson"]

_LIKELIHOODS: dict[Method, type[Likelihood]] = {"wls": LogSquares, "poisson": Poisson}
_ALPHAS = {"sigma2": "alpha", "sigma2_a": "alpha_a", "sigma2_theta": "alpha_theta"}


@dataclass(frozen=True, eq=False)
class GmpFit:
    """One fit. If it failed, `status` says why and every estimate is NaN."""

    observed: Schedules
    model: GmpModel
    fit: Fit

    @property
    def ok(self) -> bool:
        return bool(self.fit.ok[0])

    @property
    def status(self) -> str:
        return str(self.fit.status[0])

    @property
    def values(self) -> Floats:
        return self.fit.theta[:, 0]

    @property
    def theta(self) -> float:
        return float(self.values[0])

    @property
    def background(self) -> Floats:
        """A(t)."""
        return self.values[self.model.a_rows]

    @property
    def senescent(self) -> Floats:
        """B(t): senescent mortality in the first age group."""
        return np.exp(self.values[self.model.b_rows])

    @cached_property
    def components(self) -> Components:
        return self.model.components(self.values)

    @property
    def rates(self) -> Floats:
        return self.components.background + self.components.senescent

    @property
    def mean_frailty(self) -> Floats:
        """Senescent mortality over that of an individual whose frailties are 1."""
        standard = np.outer(np.exp(self.theta * self.model.history.age), self.senescent)
        return self.components.senescent / standard

    @cached_property
    def scale(self) -> float:
        """The dispersion that errors allow for: as estimated, and at least 1."""
        return float(np.fmax(self.fit.dispersion[0], 1.0))

    @cached_property
    def covariance(self) -> Floats:
        """Of `values`, allowing for dispersion. An estimate on its limit is taken as known."""
        return self.fit.theta_covariance()[:, :, 0] * self.scale

    @cached_property
    def errors(self) -> Floats:
        variance = np.diag(self.covariance)
        return np.sqrt(np.where(variance > 0, variance, np.nan))

    @cached_property
    def _comparisons(self) -> dict[str, Floats]:
        """Observed values, fitted values and weights, as in the notes to the paper's Table 2."""
        data = self.observed
        log_rates = np.log(np.where(data.rates > 0, data.rates, np.nan))
        aging = [rate_of_rise(rates, data.mid_age) for rates in (data.rates, self.rates)]
        return {
            "log_rate": np.array([log_rates, np.log(self.rates), data.deaths]),
            "lar": np.array([*aging, standard_error(data.deaths, data.mid_age) ** -2]),
        }

    def summary(self) -> dict[str, float | str]:
        """The entries of the paper's Table 2 and Table B1, with errors."""
        row: dict[str, float | str] = {"status": self.status}
        row |= {"theta": self.theta, "theta_se": float(self.errors[0])}
        for name in self.model.variances:
            index = self.model.names.index(name)
            alpha = np.inf if self.values[index] == 0 else 1 / self.values[index]
            row |= {_ALPHAS[name]: alpha, f"{_ALPHAS[name]}_se": self.errors[index] * alpha**2}
        for name, compared in self._comparisons.items():
            measures = _agreement(*compared)
            row |= {f"rmse_{name}": measures[0], f"explained_{name}": measures[1]}
        row |= {"deviance": float(self.fit.deviance[0]), "df": int(self.fit.df[0])}
        return row | {"dispersion": float(self.fit.dispersion[0])}

    def periods(self) -> pd.DataFrame:
        """A(t) and B(t) with their errors, and how well each period is fitted."""
        misfits = {
            f"rmse_{name}": [_agreement(*period)[0] for period in np.moveaxis(compared, 2, 0)]
            for name, compared in self._comparisons.items()
        }
        return pd.DataFrame(
            {
                "start": self.observed.start,
                "span": self.observed.span,
                "background": self.background,
                "background_se": self.errors[self.model.a_rows],
                "senescent": self.senescent,
                "senescent_se": self.errors[self.model.b_rows] * self.senescent,
                **misfits,
            }
        )

    def cells(self) -> pd.DataFrame:
        """Observed and fitted rates. `residual` is in Poisson standard deviations."""
        data = self.observed
        residual = self.fit.likelihood.residuals(self.fit.rates).reshape(self.model.shape)
        return data.tidy(
            deaths=data.deaths,
            observed=data.rates,
            fitted=self.rates,
            residual_log=np.log(np.where(data.rates > 0, data.rates, np.nan) / self.rates),
            residual=residual,
            mean_frailty=self.mean_frailty,
        ).drop(columns=["cause", "view", "approximated"])


def _agreement(seen: Floats, fitted: Floats, weights: Floats) -> tuple[float, float]:
    """The weighted root mean squared error, and the percentage of weighted variance explained."""
    known = np.isfinite(seen)
    if not known.any():
        return np.nan, np.nan
    seen, fitted, weights = seen[known], fitted[known], weights[known]
    error = np.average((seen - fitted) ** 2, weights=weights)
    spread = np.average((seen - np.average(seen, weights=weights)) ** 2, weights=weights)
    return float(np.sqrt(error)), float(100 * (1 - error / spread)) if spread > 0 else np.nan


def fit_gmp(
    observed: Schedules,
    model: GmpModel,
    method: Method = "wls",
    *,
    near: Iterable[GmpFit] = (),
    thorough: bool = False,
) -> GmpFit:
    """Minimise eq. 7, or the Poisson deviance.

    The search starts from each fit in `near`, so a model never trails one that is nested in it.
    With `thorough`, or after a failure, it starts from all of the model's own points too.
    """
    columns = (each.reshape(-1, 1) for each in (observed.deaths, observed.exposure))
    likelihood = _LIKELIHOODS[method].of(*columns)
    starts = [_carried_over(other, model) for other in near if other.ok]
    return GmpFit(observed, model, fit(model, likelihood, starts, thorough=thorough))


def _carried_over(other: GmpFit, model: GmpModel) -> Floats:
    known = dict.fromkeys(model.variances, 0.0) | dict(
        zip(other.model.names, other.values, strict=True)
    )
    return np.array([[known.get(name, 1.0)] for name in model.names])
