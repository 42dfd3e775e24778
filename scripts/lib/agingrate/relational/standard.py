"""A law fitted to a population's years: as results of their own, or as a standard."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from agingrate.arrays import Floats
from agingrate.counts import ALL_CAUSES, layout
from agingrate.counts.schedules import last_age
from agingrate.errors import TooLittleData
from agingrate.relational.experience import Experience, Method
from agingrate.relational.law import PARAMETERS, HannerzLaw
from agingrate.relational.law_fits import LawName, fit_law
from agingrate.relational.pooling import Period, all_cause_rows, by_age, in_years, periods

AGE_MAX = 99
KEYS = ["sex", "start", "span"]
FIT_COLUMNS = [
    *KEYS,
    *("age_min", "age_max", "law", "likelihood", "status", "loglik", "deviance", "df", "aic"),
    "dispersion",
    *(column for name in PARAMETERS for column in (name, f"{name}_se")),
]
CURVE_COLUMNS = [*KEYS, "law", "age", "age_span", "deaths", "exposure", "fitted_rate"]
# A miss over ten years of age is worth a warning if it is this large, and beyond chance.
_LARGE_MISS, _BEYOND_CHANCE = 0.1, 3.0


@dataclass(frozen=True, eq=False)
class Standard:
    """`fit` is the law's row of `FIT_COLUMNS`, and `curve` its rows of `CURVE_COLUMNS`."""

    fit: pd.DataFrame
    curve: pd.DataFrame
    notes: Sequence[str] = ()

    @property
    def law(self) -> HannerzLaw:
        values = self.fit[list(PARAMETERS)].iloc[0].dropna()
        return HannerzLaw(**({"a1": 0.0} | {str(k): float(v) for k, v in values.items()}))

    @property
    def ages(self) -> tuple[float, float]:
        return float(self.fit["age_min"].iloc[0]), float(self.fit["age_max"].iloc[0])

    def observed_cumulative(self, age: Floats) -> Floats:
        """The cumulative hazard of the population's own death rates.

        The law only shapes them inside each age group, and stands in where there are no deaths.
        """
        law, cells = self.law, self.curve[self.curve["deaths"] > 0]
        begin, end = cells["age"].to_numpy(), (cells["age"] + cells["age_span"]).to_numpy()
        excess = (cells["deaths"] / cells["exposure"] / cells["fitted_rate"]).to_numpy() - 1
        total = law.cumulative_hazard(age.ravel())
        inside = np.clip(total[:, None], law.cumulative_hazard(begin), law.cumulative_hazard(end))
        return np.asarray(total + inside @ excess).reshape(age.shape)

    def misses(self, first_age: float) -> dict[float, float]:
        """The law's large relative errors in deaths, by each ten years of age from `first_age`."""
        cells = self.curve[self.curve["age"] >= first_age]
        cells = cells.assign(expected=cells["fitted_rate"] * cells["exposure"])
        bands = cells.groupby(cells["age"] // 10 * 10)[["deaths", "expected"]].sum()
        gap, chance = bands["expected"] - bands["deaths"], np.sqrt(bands["expected"])
        large = gap.abs() > np.maximum(_LARGE_MISS * bands["deaths"], _BEYOND_CHANCE * chance)
        errors = (gap / bands["deaths"])[large & (bands["deaths"] > 0)]
        return dict(zip(np.maximum(errors.index, first_age), errors, strict=True))


def law_tables(
    schedules: Mapping[tuple[str, Period], pd.DataFrame],
    law: LawName,
    method: Method,
    accidents_only: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The fits and their curves. Standard errors are the likelihood's own, without dispersion."""
    experience = Experience.of(list(schedules.values()), method)
    result = fit_law(experience, law, accidents_only)
    keys = pd.DataFrame([(sex, when.start, when.span) for sex, when in schedules], columns=KEYS)
    keys = keys.assign(law=law)
    curves = experience.tidy(keys, fitted_rate=result.rates)
    fits = pd.concat([keys, result.table()], axis=1).assign(
        age_min=experience.age[0],
        age_max=last_age(experience.age, experience.age_span).max(axis=0),
    )
    return fits.reindex(columns=FIT_COLUMNS), curves[CURVE_COLUMNS]


def closed_ages(rows: pd.DataFrame, age_max: float) -> pd.DataFrame:
    table = by_age(rows)
    last = last_age(table["age"].to_numpy(), table["age_span"].to_numpy())
    table = table[(last <= age_max) & (table["exposure"] > 0)]
    if table.empty:
        raise TooLittleData(f"There is no closed age group with exposure up to age {age_max:g}.")
    return table


def fit_standard(
    counts: pd.DataFrame,
    sex: str,
    year: int | str = "last",
    *,
    law: LawName | None = None,
    age_max: float = AGE_MAX,
    method: Method = "poisson",
) -> Standard:
    """By default as in the paper: five parameters for women, and otherwise eight if they fit.

    The second component is kept to an accident hump. Left free, in recent tables it takes a large
    part of all deaths, and as theta0 does not shift it, no group could be much healthier.
    """
    rows, when = in_years(all_cause_rows(counts, sex), year)
    schedule = {(sex, when): closed_ages(rows, age_max)}
    usual: list[LawName] = ["eight_parameter", "five_parameter"]
    notes: list[str] = []
    if layout(rows) == "cohort":
        notes.append(f"The standard is a table of cohorts: {when} is taken as a year of birth.")
    for name in [law] if law else usual[sex == "female" :]:
        fit, curve = law_tables(schedule, name, method, accidents_only=True)
        if fit["a0"].notna().all():
            return Standard(fit, curve, notes)
        failure = f"the {name.replace('_', '-')} law has no valid fit ({fit['status'].iloc[0]})"
        notes.append(f"In the standard, {failure}, so it is graduated without an accident hump.")
    raise TooLittleData(
        f"In {when}, {failure}. It takes many deaths over a wide range of ages: "
        "pool several years, or choose a larger population or another law."
    )


def population_laws(
    counts: pd.DataFrame, settings: Mapping[str, Any], age_unit: str = "years"
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Fits, curves and notes for each sex and for the `years` and `laws` of the settings."""
    schedules, notes = {}, []
    sexes = counts.loc[counts["cause"] == ALL_CAUSES, "sex"].unique()
    if age_unit != "years" or not len(sexes):
        sexes, notes = [], ["Hannerz's laws take deaths from all causes, by age in years."]
    for sex in sexes:
        rows = all_cause_rows(counts, sex)
        every = ["last" if np.isnan(each.start) else str(each) for each in periods(rows)]
        for year in every if settings["years"] == "all" else settings["years"]:
            try:
                chosen, when = in_years(rows, year)
                schedules[sex, when] = closed_ages(chosen, settings["age_max"])
            except TooLittleData as reason:
                notes.append(f"Hannerz's laws are not fitted to {year}. {reason}")
    # A law with an infant term and one without are different models, so they are fitted apart.
    batches: dict[float, dict[tuple[str, Period], pd.DataFrame]] = {}
    for key, table in schedules.items():
        batches.setdefault(table["age"].min(), {})[key] = table
    found = [law_tables(b, law, "poisson") for b in batches.values() for law in settings["laws"]]
    if not found:
        return pd.DataFrame(columns=FIT_COLUMNS), pd.DataFrame(columns=CURVE_COLUMNS), notes
    fits, curves = (
        pd.concat(tables).sort_values(KEYS, kind="stable", ignore_index=True)
        for tables in zip(*found, strict=True)
    )
    return fits, curves, notes
