"""Laws fitted to periods and cohorts: which schedules, in what order, and the table of results."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from agingrate.arrays import Floats
from agingrate.counts import ALL_CAUSES, KEYS, Schedules, View, layout, schedules
from agingrate.errors import TooLittleData
from agingrate.fitting.cells import Cells, CentralRate
from agingrate.fitting.fit import Fit, fit
from agingrate.fitting.likelihoods import Likelihood, Poisson
from agingrate.fitting.models import CurveModel
from agingrate.laws import Curve, named

CORE_MODELS = ("gompertz", "makeham", "gamma_gompertz", "gamma_makeham")
FIT_KEYS = [*KEYS, "age_min", "age_max"]

# A shorter schedule can give any frailty variance at all.
HUMAN_FIRST_AGE = 50.0
HUMAN_LEAST_AGES = 25.0
HUMAN_REACH = 85.0


@dataclass(frozen=True)
class AgeWindow:
    """The ages to fit, both ends included. With `human` off, no age has a default."""

    age_min: float | None = None
    age_max: float | None = None
    include_short: bool = False
    human: bool = True

    @classmethod
    def suited_to(cls, counts: pd.DataFrame, age_unit: str = "years", **choices: Any) -> Self:
        """Human defaults for ages in years, unless the table has no dates and no old ages."""
        lives_long = counts["age"].max() >= HUMAN_FIRST_AGE + HUMAN_LEAST_AGES
        human = age_unit in ("year", "years") and (layout(counts) != "undated" or lives_long)
        return cls(human=bool(human), **choices)

    @property
    def first(self) -> float | None:
        return HUMAN_FIRST_AGE if self.age_min is None and self.human else self.age_min

    @property
    def _judged_from(self) -> float:
        return min(self.first or 0.0, HUMAN_FIRST_AGE)

    def is_short(self, batch: Schedules) -> np.ndarray:
        """Schedules that span under 25 years of age or stop before 85."""
        if not self.human:
            return np.zeros(len(batch), bool)
        batch = batch.ages(self._judged_from)
        covered = (batch.observed * batch.age_span[:, None]).sum(axis=0)
        return np.asarray((covered < HUMAN_LEAST_AGES) | ~(batch.age_range()[1] >= HUMAN_REACH))

    def select(self, batch: Schedules) -> Schedules:
        """The schedules to fit, cut to the window. Raises `TooLittleData` if there are none.

        Shortness is the data's, judged from the default first age: a narrow window that the user
        chose for a long schedule is fitted.
        """
        cut = batch.ages(self.first, self.age_max)
        keep = np.asarray(cut.observed.any(axis=0))
        if not keep.any():
            raise TooLittleData(f"No {_noun(batch)} has a death rate at the ages to be fitted.")
        if not self.include_short:
            keep &= ~self.is_short(batch)
        if not keep.any():
            raise TooLittleData(
                f"No {_noun(batch)} covers {HUMAN_LEAST_AGES:g} years of age from "
                f"{self._judged_from:g} on and reaches {HUMAN_REACH:g}. "
                "Set `include_short: true` under `fits` to fit shorter ones."
            )
        cut = cut.take(keep)
        first, last = cut.age_range()
        return cut.ages(first.min(), last.max())


def _noun(batch: Schedules) -> str:
    return batch.view.replace("_", "-")


def central_rates(batch: Schedules, counts: pd.DataFrame | None = None) -> CentralRate:
    """The batch's age groups. For one cause, `counts` supplies the rate of the other causes."""
    cells = CentralRate(batch.age, batch.age_span)
    if counts is None or batch.cause == ALL_CAUSES:
        return cells
    try:
        total = _same_grid(counts, batch, batch.view)
    except TooLittleData:
        return cells
    return replace(cells, competing=np.nan_to_num(np.maximum(total - batch.rates, 0)))


def _same_grid(counts: pd.DataFrame, batch: Schedules, view: View) -> Floats:
    """All-cause rates in the cells of `batch`."""
    span, age_span = (
        float(widths[0]) if np.ptp(widths) == 0 else None for widths in (batch.span, batch.age_span)
    )
    total = schedules(counts, batch.sex, view, span=span, age_span=age_span)
    rates = pd.DataFrame(total.rates, index=total.age, columns=total.start)
    return rates.reindex(index=batch.age, columns=batch.start).to_numpy(float)


def fit_curves(
    curves: Iterable[Curve | str], cells: Cells, likelihood: Likelihood, thorough: bool = True
) -> dict[str, Fit]:
    """Fit each curve, starting also from the fits nested in it, which it can then never trail."""
    done: dict[Curve, Fit] = {}

    def fitted(curve: Curve) -> Fit:
        if curve not in done:
            model = CurveModel(curve, cells)
            starts = [widened(fitted(simpler), model) for simpler in curve.nested().values()]
            done[curve] = fit(model, likelihood, starts, thorough=thorough)
        return done[curve]

    chosen = [named(curve) if isinstance(curve, str) else curve for curve in curves]
    return {curve.name: fitted(curve) for curve in chosen}


def widened(simpler: Fit, model: CurveModel) -> Floats:
    """A nested fit as a point of the larger model, with the added parameters at their least."""
    rows = dict(zip(simpler.model.names, simpler.optimum.theta, strict=True))
    zero = np.zeros(len(simpler.ok))
    theta = np.array([rows.get(name, zero) for name in model.names])
    return np.asarray(np.clip(theta, *model.limits()))


def fit_schedules(
    batch: Schedules, curves: Iterable[Curve | str] = CORE_MODELS, cells: Cells | None = None
) -> dict[str, Fit]:
    """Poisson fits to central death rates, or to the rates of other `cells`."""
    likelihood = Poisson.of(batch.deaths, batch.exposure)
    return fit_curves(curves, cells or central_rates(batch), likelihood)


def fit_keys(batch: Schedules) -> pd.DataFrame:
    first, last = batch.age_range()
    return batch.rows(np.arange(len(batch)), age_min=first, age_max=last)


def variance_scale(batch: Schedules, fitted: Fit) -> Floats:
    """The dispersion to allow for: as estimated, but never below that of Poisson source cells."""
    return np.fmax(fitted.dispersion, batch.variance_factor)


def fits_table(batch: Schedules, fits: Mapping[str, Fit]) -> pd.DataFrame:
    """A row per schedule and model. `_se_adjusted` columns allow for the dispersion."""
    count = len(batch)
    models = [_fit_columns(batch, name, fitted) for name, fitted in fits.items()]
    names = dict.fromkeys(name for columns in models for name in columns)
    absent = np.full(count, np.nan)
    interleaved = {
        name: np.array([columns.get(name, absent) for columns in models]).T.ravel()
        for name in sorted(names, key=lambda name: name.endswith("_adjusted"))
    }
    each = np.repeat(np.arange(count), len(models))
    first, last = batch.age_range()
    return batch.rows(each, age_min=first[each], age_max=last[each], **interleaved)


def _fit_columns(batch: Schedules, model: str, fitted: Fit) -> dict[str, np.ndarray]:
    columns = {"model": np.full(len(batch), model)}
    for name, values in fitted.columns().items():
        columns[name] = values
        if name == "dispersion":
            columns["dispersion_df"] = fitted.pearson[1]
    inflation = np.sqrt(variance_scale(batch, fitted))
    return columns | {
        f"{p}_se_adjusted": columns[f"{p}_se"] * inflation for p in fitted.model.names
    }
