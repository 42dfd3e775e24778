"""Horiuchi and Wilmoth (1998): the populations, years and ages of the paper."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from agingrate.counts import schedules
from agingrate.deceleration.closed_forms import Logistic, shifted_curves
from agingrate.deceleration.curves import curves_of, gompertz_line
from agingrate.deceleration.peaks import observed_peaks
from agingrate.deceleration.population import Plan, deceleration_tables
from agingrate.gmp.phases import phases
from agingrate.gmp.study import Choices, Study
from agingrate.gmp.surface import WIDTH, Window
from agingrate.gmp.tables import gmp_notes, gmp_tables, studies
from agingrate.lar import aging_rates
from agingrate.papers import horiuchi_claims as claims
from agingrate.papers.outcome import Dataset, Outcome
from agingrate.resources import embedded

_SELECTIVE = ("cancer", "diabetes", "endocrine_metabolic", "cerebrovascular", "liver")
_UNSELECTIVE = ("infections", "respiratory")
# Name: the datasets of periods and of cohorts, the first year, and the paper's number of phases.
_COUNTRIES = {
    "Sweden": ("sweden_period", "sweden", 1861, 3),
    "Japan": ("japan_period", "japan_period", 1951, 2),
}
_LAST_YEAR = 1990
# An illustration: Table 2's Swedish women, with round levels.
_EXAMPLE = Logistic(senescent=0.004, theta=0.127, alpha=6.26, background=0.002)

Tables = dict[str, pd.DataFrame]


def run(data: Mapping[str, Dataset], settings: Mapping[str, Any]) -> Outcome:
    plan = Plan(Window(), _SELECTIVE, _UNSELECTIVE, fit_laws=False, seed=settings["seed"])
    outcome = _appendix_a() | _causes(data, plan)
    if "sweden" in data:
        outcome |= _figure_1(data["sweden"].counts, plan.seed)
    countries = {
        name: _country(
            name, data, plan, settings["japan_earlier_levels"] if name == "Japan" else {}
        )
        for name, (periods, *_) in _COUNTRIES.items()
        if periods in data
    }
    for each in countries.values():
        outcome |= replace(each, tables={})
    names = dict.fromkeys(name for each in countries.values() for name in each.tables)
    tables = {
        name: pd.concat(
            {country: each.tables[name] for country, each in countries.items()},
            names=["population"],
        ).reset_index(level="population")
        for name in names
    }
    return outcome | Outcome(tables)


def _both_sexes(counts: pd.DataFrame) -> pd.DataFrame:
    return counts[counts["sex"] != "total"]


def _analysed(
    counts: pd.DataFrame, choices: Choices, plan: Plan
) -> tuple[dict[str, Study | str], Tables, list[str]]:
    by_sex = studies(counts, choices)
    tables, notes = deceleration_tables(counts, by_sex, replace(plan, window=choices.window))
    return by_sex, gmp_tables(by_sex) | tables, notes


def _country(name: str, data: Mapping[str, Dataset], plan: Plan, earlier: Any) -> Outcome:
    periods, cohorts, first_year, phase_count = _COUNTRIES[name]
    counts = _both_sexes(data[periods].counts)
    choices = Choices(Window(first_year=first_year, last_year=_LAST_YEAR), earlier_levels=earlier)
    by_sex, found, _ = _analysed(counts, choices, plan)
    notes = tuple(f"{name}: {note}" for note in gmp_notes(by_sex))
    fits = {sex: each.main for sex, each in by_sex.items() if isinstance(each, Study)}
    years = found["gmp"][["first_year", "last_year"]].to_numpy()
    whole = len(fits) == 2 and (years == [first_year, _LAST_YEAR]).all()
    if not (whole and all(each.ok for each in fits.values())):
        reason = f"{name} is not run: it takes both sexes in {first_year}-{_LAST_YEAR}."
        return Outcome(notes=(*notes, reason))

    kept = ("gmp", "gmp_periods", "gmp_cells", "gmp_lar", "peaks", "predictions")
    tables = {table: found[table] for table in kept}
    tables["gmp_phases"] = pd.concat([phases(each, phase_count) for each in fits.values()])
    seen = choices.window.years_of(data[cohorts].counts)
    born = (schedules(seen, sex, "cohort", span=WIDTH, age_span=WIDTH) for sex in fits)
    tables["cohort_lar"] = pd.concat(aging_rates(b.years(1881, 1905).ages(50, 99)) for b in born)
    onward = replace(choices, window=Window(first_year=first_year), models=(), compare=())
    later = _analysed(counts, onward, plan)[1]
    tables |= {f"extended_{table}": later[table] for table in (*kept, "gmp_phases")}

    third = {
        f"horiuchi.prediction3.{claims.CODES[name]}.{row['sex']}": row
        for _, row in tables["predictions"].query("prediction == 3").iterrows()
    }
    if name == "Sweden":
        recent = replace(onward, window=Window(first_year=1956, last_year=_LAST_YEAR))
        verdicts = _analysed(counts[counts["sex"] == "female"], recent, plan)[1]["predictions"]
        third["horiuchi.prediction3.swe.female.from_1956"] = verdicts.iloc[-1]
    computed = claims.of_country(name, tables) | {
        key: row["estimate"] for key, row in third.items()
    }
    remarks = {
        key: f"95% interval {row['low']:.1f} to {row['high']:.1f}: {row['verdict']} as a test."
        for key, row in third.items()
    } | {
        f"horiuchi.table2.{claims.CODES[name]}.{sex}.alpha": each.notes[0]
        for sex, each in by_sex.items()
        if isinstance(each, Study)
    }
    return Outcome(tables, computed, remarks, notes)


def _figure_1(counts: pd.DataFrame, seed: int) -> Outcome:
    single, grouped = (
        schedules(counts, "female", "cohort", span=WIDTH, age_span=width).years(1871, 1875)
        for width in (None, WIDTH)
    )
    if not len(grouped):
        return Outcome(notes=("Figure 1 is not run: the data lack the cohorts of 1871-75.",))
    single, grouped = single.ages(65, 99), grouped.ages(50, 99)
    rates = single.tidy(observed=single.rates, line=gompertz_line(single, 70, 79))
    lar = aging_rates(grouped)
    peak = observed_peaks(curves_of(grouped), seed)
    by_age = lar.set_index("age")["lar"]
    computed = {f"horiuchi.figure1.lar_{age}": by_age[age] for age in (75, 95)}
    computed["horiuchi.figure1.peak_age"] = peak["highest_at"].iloc[0]
    remark = "Cohorts are approximated from period cells." if grouped.approximated else ""
    tables = {"figure1_rates": rates, "figure1_lar": lar, "figure1_peak": peak}
    return Outcome(tables, computed, dict.fromkeys(computed, remark))


def _causes(data: Mapping[str, Dataset], plan: Plan) -> Outcome:
    table_1 = pd.read_csv(embedded("horiuchi_table1.csv"), dtype=str)
    outcome = Outcome({"table1": table_1})
    for dataset, last_year in (("japan_causes", _LAST_YEAR), ("denmark_causes", None)):
        if dataset not in data:
            continue
        counts = _both_sexes(data[dataset].counts)
        choices = Choices(Window(last_year=last_year), models=(), compare=())
        # The Danish causes are fitted on that population's own page.
        _, found, notes = _analysed(counts, choices, replace(plan, fit_laws=last_year is not None))
        kept = ("peaks", "cause_lar", "cause_curves", "causes", "multiple_decrement", "predictions")
        if dataset == "japan_causes":
            lacking = table_1["cause"][~table_1["cause"].isin(counts["cause"])]
            years = counts.loc[counts["year"] <= _LAST_YEAR, "year"].unique()
            notes = [
                f"The Japanese causes are known only for {', '.join(f'{y:g}' for y in years)}.",
                *notes,
                f"They lack these causes of the paper: {', '.join(lacking).replace('_', ' ')}.",
            ]
        outcome |= Outcome(
            {f"{dataset}_{table}": found[table] for table in kept},
            claims.of_causes(dataset, found),
            notes=(" ".join(notes),) if notes else (),
        )
    return outcome


def _appendix_a() -> Outcome:
    laws = {"gamma_gompertz": replace(_EXAMPLE, background=0.0), "gamma_makeham": _EXAMPLE}
    curves = {name: shifted_curves(law, (1, 0.5, 0.25)) for name, law in laws.items()}
    computed = {
        f"horiuchi.appendix_a.{name}.shift": (table["lar"] - table["shifted"]).abs().max()
        for name, table in curves.items()
    }
    table = pd.concat(curves, names=["model"]).reset_index(level="model")
    return Outcome({"appendix_a": table.assign(age=table["x"] + 52.5)}, computed)
