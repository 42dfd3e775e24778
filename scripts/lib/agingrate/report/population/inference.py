"""What a referee would ask next: intervals, rival laws, other choices, artefacts, joint fits."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from agingrate.counts import KEYS
from agingrate.inference.rules import quantile
from agingrate.plots import labels
from agingrate.plots.inference import model_free, sensitivity
from agingrate.report.blocks import Block, Figure, Notes, Section, Table
from agingrate.report.choosing import evenly_spaced
from agingrate.report.population.verdict import behind_verdict
from agingrate.report.results import Results
from agingrate.report.tables import cell_text
from agingrate.report.verdict_text import variant_label

ORDER = 30
_QUANTITIES = {
    "sigma2": ("σ²", ".3f"),
    "peak_age": ("peak age", ".1f"),
    "plateau": ("plateau", ".3g"),
    "modal_age": ("modal age", ".1f"),
    "life_expectancy": ("life expectancy at first age", ".2f"),
}
_ALTERNATIVES = {"trend": "a linear trend", "free": "one per cohort", "by_sex": "one per sex"}


def sections(results: Results) -> Iterator[Section]:
    if results.has("intervals"):
        yield Section("Intervals", [*_intervals(results)])
    parts = {
        "The aging rate without a law": ("spline", _spline),
        "Rival laws": ("rivals_summary", _rivals),
        "Sensitivity to the choices made": ("sensitivity", _sensitivity),
        "What artefacts alone would give": ("artefacts", _artefacts),
        "Joint fits": ("joint", _joint),
    }
    for title, (name, blocks) in parts.items():
        if results.has(name):
            yield Section(title, list(blocks(results)))
    if results.notes("diagnostics"):
        yield Section("Checks that were not made", [Notes(results.notes("diagnostics"))])


def _worded(table: pd.DataFrame, results: Results) -> pd.DataFrame:
    sexes = [labels.sex_label(sex, results.age_unit) for sex in table["sex"]]
    # Summaries over schedules do not say whether their cohorts are approximated.
    approximated = bool(results.table("intervals")["approximated"].any())
    views = [labels.view_label(view, approximated) for view in table["view"]]
    return table.assign(sex=sexes, view=views)


def _kind(table: pd.DataFrame, results: Results) -> str:
    return " or ".join(_worded(table, results)["view"].unique())


def _a_few(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """The rows of a few schedules of each sex and view."""
    chosen = []
    for _, rows in table.groupby(["sex", "view"], sort=False):
        chosen.append(rows[rows["start"].isin(evenly_spaced(list(rows["start"].unique()), most))])
    return pd.concat(chosen) if chosen else table


def _intervals(results: Results) -> Iterator[Block]:
    rows = results.table("intervals")
    rows = _worded(_a_few(rows[rows["in_verdict"].astype(bool)], 5), results)
    if rows.empty:
        yield Notes(["No fit in intervals.csv has enough ages and deaths to be shown here."])
        return
    shown = rows[["sex", "view"]].assign(
        years=list(map(labels.years_label, rows["start"], rows["span"])),
        ages=[f"{a:g}–{b:g}" for a, b in zip(rows["age_min"], rows["age_max"], strict=True)],
    )
    for name, (heading, form) in _QUANTITIES.items():
        triples = rows[[name, f"{name}_low", f"{name}_high"]].to_numpy(float).tolist()
        shown[heading] = [_with_limits(triple, form) for triple in triples]
    shown["replicates without a peak"] = rows["peak_age_undefined"]
    caption = (
        "Estimates with 95% intervals that allow for overdispersion, for a few schedules; "
        "intervals.csv has them all. ∞ marks a quantity that does not exist, or an interval that "
        "is open on that side. The plateau and life expectancy extrapolate the law."
    )
    yield Table("intervals", caption, shown, formats={"replicates without a peak": ".1%"})


def _with_limits(values: list[float], form: str) -> str:
    estimate, low, high = (cell_text(value, form) for value in values)
    return estimate if pd.isna(values[1]) else f"{estimate} ({low}, {high})"


def _spline(results: Results) -> Iterator[Block]:
    spline = behind_verdict(results.table("spline"), results.table("verdict"))
    if spline.empty:
        return
    ages = spline.groupby(["sex", "start"], dropna=False)["age"].transform("size")
    spline = _a_few(spline[ages >= 0.8 * ages.groupby(spline["sex"]).transform("max")], 3)
    law = results.table("bands").merge(spline[KEYS].drop_duplicates())
    numbers = pd.concat([spline, law]).drop(columns=["hazard", "hazard_low", "hazard_high"])
    caption = (
        "The aging rate of a penalised spline, which assumes no law, beside that of the fitted "
        "law, with pointwise 95% bands. Where the bands part, the law does not describe the data."
    )
    yield Figure("model_free", caption, numbers, partial(model_free, age_unit=results.age_unit))


def _rivals(results: Results) -> Iterator[Block]:
    rows = results.table("rivals_summary").sort_values(["sex", "view", "delta_qaic"], kind="stable")
    rows = _worded(rows, results).assign(model=rows["model"].map(labels.model_label))
    yield (
        "All models are fitted by the same Poisson likelihood. ΔAIC is the distance from the best "
        "model of each schedule, and ΔQAIC the same after allowing for overdispersion. For the "
        "held-out test, the oldest ages, with a tenth of the deaths, are predicted from the others."
    )
    headings = {
        "delta_aic": "ΔAIC",
        "delta_qaic": "ΔQAIC",
        "held_out_deviance": "held-out deviance",
        "held_out_ratio": "predicted / actual",
        "best_qaic": "best by QAIC",
        "best_held_out": "best held out",
    }
    formats = dict.fromkeys(list(headings)[:3], ".1f") | {"held_out_ratio": ".3f"}
    caption = "Medians over the schedules fitted, and in how many each model is best or ties."
    yield Table("rivals", caption, rows, headings, formats)


def _sensitivity(results: Results) -> Iterator[Block]:
    rows = behind_verdict(results.table("sensitivity"), results.table("verdict"))
    rows = rows[rows["fitted"] > 0]
    if rows.empty:
        return
    choices = {choice: place for place, choice in enumerate(rows["choice"].unique())}
    rows = rows.iloc[
        np.lexsort((pd.to_numeric(rows["value"], errors="coerce"), rows["choice"].map(choices)))
    ]
    words = map(variant_label, rows["choice"], rows["value"])
    numbers = rows.assign(label=[label[0].upper() + label[1:] for label in words])
    caption = (
        f"Medians and quartiles over the {_kind(rows, results)} when one choice is changed. Hollow "
        "points are choices under which the detection does not hold, which with fewer ages may be "
        "for want of power. An arrowhead lies beyond the axis. Variances under different "
        "baselines or frailty laws are not on one scale."
    )
    yield Figure("sensitivity", caption, numbers, partial(sensitivity, age_unit=results.age_unit))


def _artefacts(results: Results) -> Iterator[Block]:
    headings = {
        "sigma2": "σ² found",
        "sigma2_period_decline": "from period change",
        "sigma2_pooling": "from pooling cohorts",
        "pooled_years": "years pooled",
        "overstated_share": "overstating needed",
    }
    rows = _worded(results.table("artefacts"), results).groupby(["sex", "view"], sort=False)
    yield (
        "Three ways to get a σ² without any frailty. Cohorts may live through periods whose own "
        "curves have none, while mortality changes. Cohorts with different curves may be pooled. "
        "Or a share of people, given here as needed to explain the whole estimate, may be ten "
        "years younger than recorded."
    )
    formats = dict.fromkeys(list(headings)[:3], ".3f") | {"overstated_share": ".2%"}
    caption = "Medians over all schedules, significant or not. ∞ means more than 30%."
    medians = rows[list(headings)].agg(quantile).reset_index()
    yield Table("artefacts", caption, medians, headings, formats)


def _joint(results: Results) -> Iterator[Block]:
    rows = _worded(results.table("joint"), results)
    rows = rows.replace({"parameter": {"sigma2": "σ²"}, "alternative": _ALTERNATIVES})
    failed = rows[rows["p"].isna()]
    caption = (
        f"Tests of one value for all {_kind(results.table('joint'), results)}. The change is per "
        "decade of birth, or men's value less women's. Errors and p resample calendar years, "
        "whose shocks all cohorts share; the last column shows what treating cohorts as "
        "independent would claim."
    )
    headings = {
        **dict.fromkeys(("common_se", "change_se"), "SE"),
        "alternative": "against",
        "schedules": "cohorts",
        "lr": "LR",
        "p_independent": "p if independent",
    }
    formats = dict.fromkeys(("common", "common_se", "change", "change_se"), ".4f")
    formats |= {"lr": ".1f", "p": ".2g", "p_independent": ".2g"}
    names = ["sex", "parameter", "alternative", "schedules", *list(formats)[:5], "df", "p"]
    yield Table("joint", caption, rows[[*names, "p_independent"]], headings, formats)
    yield Notes([f"{len(failed)} joint fits failed; joint.csv says why."] if len(failed) else [])
