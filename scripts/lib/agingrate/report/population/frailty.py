"""What frailty would have to be like to give the population's cohort mortality."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from agingrate.plots import duality, labels
from agingrate.plots.frailty_models import cohort_fits, one_cohort
from agingrate.report import frailty_tables
from agingrate.report.blocks import Block, Figure, Notes, Section, Table
from agingrate.report.choosing import evenly_spaced, main_sexes
from agingrate.report.results import Results

ORDER = 70
_COHORTS_LISTED = 4
_LEAST_FOR_A_TREND = 12


def sections(results: Results) -> Iterator[Section]:
    blocks: list[Block] = [Notes(results.notes("frailty"))]
    if results.has("frailty_models"):
        blocks += _grid(results)
    if results.has("mixtures"):
        blocks += _mixtures(results)
    if results.notes("frailty") or len(blocks) > 1:
        yield Section("Models of frailty compared", blocks)
    if results.has("le_bras"):
        yield Section("Two readings of the gamma-Makeham fits", [*_le_bras(results)])


def _table(results: Results, name: str) -> pd.DataFrame:
    return main_sexes(results.table(name))


def _first_cause(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The rows that a figure shows, and the words for its caption."""
    cause = table["cause"].iloc[0]
    return table[table["cause"] == cause], "" if cause == "all" else f" Deaths from {cause}."


def _grid(results: Results) -> Iterator[Block]:
    models, unit = _table(results, "frailty_models"), results.age_unit
    first = models.iloc[0]
    ages = f"at ages {models['age_min'].min():g} to {models['age_max'].max():g}"
    dated = pd.notna(first["first_cohort"])
    subject = "the cohort"
    if dated:
        born = f"{models['first_cohort'].min():.0f} to {models['last_cohort'].max():.0f}"
        subject = f"the {labels.view_label(first['view'], first['approximated'])} born in {born}"
    yield (
        f"Manton, Stallard and Vaupel's twelve models are fitted to {subject}, {ages}, by the "
        f"{first['likelihood'].replace('p', 'P')} likelihood. An estimate of frailty that changes "
        "with the baseline says more about the baseline than about the population."
    )
    if dated and results.has("frailty_residuals"):
        cells, cause = _first_cause(_table(results, "frailty_residuals"))
        shown = evenly_spaced(sorted(cells["start"].unique()), _COHORTS_LISTED)
        caption = (
            "The model of least AIC among those with one variance for all cohorts. Residuals that "
            f"move together within a year are period effects, which no model here has.{cause}"
        )
        draw = partial(cohort_fits, cohorts=shown, age_unit=unit)
        yield Figure("frailty_models", caption, cells, draw)
    pooled = models[models["variance"] != "per_cohort"]
    yield frailty_tables.model_table("frailty_models", pooled, unit)
    yield frailty_tables.nested_tests_table("frailty_tests", _table(results, "frailty_tests"), unit)
    sensitivity = _table(results, "frailty_sensitivity").query("variance == 'pooled'")
    yield frailty_tables.sensitivity_table("frailty_sensitivity", sensitivity, unit)
    best = (
        pooled.dropna(subset="aic")
        .sort_values("aic", kind="stable")
        .drop_duplicates(["sex", "cause"])
    )
    if not best.empty:
        yield frailty_tables.diagnostics_table("frailty_diagnostics", best.sort_index(), unit)


def _mixtures(results: Results) -> Iterator[Block]:
    mixtures = _table(results, "mixtures")
    if not mixtures["chosen"].any():
        yield Notes(["No finite mixture could be fitted; mixtures.csv gives each status."])
        return
    curves, cause = _first_cause(_table(results, "mixture_curves"))
    born = labels.years_label(curves["start"].iloc[0], curves["span"].iloc[0])
    caption = (
        f"Mixtures of groups that share a slope and differ in level{born and f', born {born}'}. "
        f"Ages with few deaths are drawn together.{cause}"
    )
    yield Figure("mixtures", caption, curves, partial(one_cohort, age_unit=results.age_unit))
    yield frailty_tables.mixture_table("mixtures", mixtures, results.age_unit)


def _le_bras(results: Results) -> Iterator[Block]:
    processes, unit = _table(results, "le_bras"), results.age_unit
    valid = processes[processes["process"] == "valid"]
    yield (
        "A gamma-Makeham curve arises if frailty is fixed at birth. The same curve arises if all "
        "are born alike and acquire damage at random, as in Le Bras's process. No death counts "
        "can tell the two apart. A fit can be read either way if it has some heterogeneity and "
        f"mortality that rises with age: here {len(valid)} of {len(processes)}."
    )
    if valid.empty:
        return
    drawn, cause = _first_cause(processes)
    if drawn.loc[drawn["process"] == "valid", "start"].nunique() >= _LEAST_FOR_A_TREND:
        caption = (
            "The rates of the Le Bras process, per unit of age, with 95% bands that allow for "
            "overdispersion. A cohort that has no such process leaves a gap, and in a long series "
            f"the most extreme lie beyond the axes.{cause}"
        )
        if drawn["approximated"].any():
            caption += " Cohorts are approximated from period cells."
        shares = _table(results, "le_bras_states").merge(drawn[["cause"]].head(1))
        numbers = pd.concat([drawn, shares], ignore_index=True)
        yield Figure(
            "le_bras", caption, numbers, partial(duality.processes_in_brief, age_unit=unit)
        )
    series = valid.groupby(["sex", "cause"], sort=False)
    listed = [row for _, rows in series for row in evenly_spaced([*rows.index], _COHORTS_LISTED)]
    names = [*duality.SYMBOLS, "limiting_state"]
    rows = frailty_tables.worded(processes.loc[listed], unit)
    yield Table(
        "le_bras",
        "The Le Bras process of some cohorts, and the mean state that its oldest survivors reach.",
        rows[["sex", *(["born"] if rows["start"].notna().any() else []), *names]],
        duality.SYMBOLS | {"limiting_state": "λ₀/μ"},
        dict.fromkeys(names, ".3g"),
    )
    yield frailty_tables.robustness_table(
        "robustness", results.table("robustness").loc[listed], unit
    )
