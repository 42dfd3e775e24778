"""What was read, and what may be wrong with it."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from agingrate.audit.ages import LOWEST_RATES
from agingrate.plots.audit import evidence
from agingrate.plots.labels import year_axis_label
from agingrate.readers.summary import coverage
from agingrate.report.blocks import Block, Figure, Notes, Section, Table
from agingrate.report.choosing import evenly_spaced
from agingrate.report.results import Results

ORDER = 90
_NAMES = {
    "reading": "how the files fit together",
    "releases": "mismatched releases",
    "smooth_rates": "smoothed rates",
    "last_age": "a break at the last age",
}
_IMITATE_DECELERATION = (
    "age_heaping",
    "falling_rates",
    "low_rates",
    "rough_rates",
    "smooth_rates",
    "last_age",
    "reading",
)
_LEVELS = {"warning": "Warning", "note": "Note", "ok": "Passed", "not_checked": "Not checked"}
_LEAST_DEATHS_DRAWN = 10
_HMD = (
    "From age 80 the HMD rebuilds exposure from later deaths, and where its source has an open age "
    "group it spreads those deaths by a logistic curve. Either can shape the rates at the top ages."
)


def sections(results: Results) -> Iterator[Section]:
    findings = results.table("audit")
    names = findings["check"].map(lambda check: _NAMES.get(check, check.replace("_", " ")))
    warned = list(dict.fromkeys(names[findings["level"] == "warning"]))
    grave = names[(findings["level"] == "warning") & findings["check"].isin(_IMITATE_DECELERATION)]
    rows = findings.assign(check=names.str.capitalize(), level=findings["level"].map(_LEVELS))
    rows = rows.sort_values(
        "level", key=lambda level: level.map(list(_LEVELS.values()).index), kind="stable"
    )
    facts = coverage(results.table("counts"), results.age_unit)
    if revisions := results.source.get("revisions"):
        facts["ICD revisions"] = ", ".join(f"{r['label']} from {r['year']}" for r in revisions)
    notes = [
        *results.source.get("notes", ()),
        *([_HMD] if results.source.get("database") == "HMD" else []),
    ]
    headings = {"check": "Check", "level": "Result", "finding": "Finding"}
    blocks: list[Block] = [
        " ".join(f"{name[0].upper()}{name[1:]}: {fact}." for name, fact in facts.items()),
        Notes(notes),
        "Bad data at old ages imitate deceleration, so they are checked for the usual faults.",
        Table("audit", "The data audit.", rows, headings),
        *_figure(results),
    ]
    yield Section(
        "The data and their audit",
        blocks,
        findings=[f"The data audit warns of {', '.join(grave.unique())}: see where before citing."]
        if len(grave)
        else [],
        audit=f"Warnings: {', '.join(warned)}." if warned else "No warnings.",
    )


def _figure(results: Results) -> Iterator[Figure]:
    top, heaping, shocks = (results.table(f"audit_{n}") for n in ("top_ages", "heaping", "shocks"))
    top = top[(top["sex"] == top["sex"].min()) & (top["deaths"] >= _LEAST_DEATHS_DRAWN)]
    top = top[top["first_year"].isin(evenly_spaced(list(top["first_year"].unique()), 4))]
    top = top.assign(lowest_plausible=top["age"].clip(upper=max(LOWEST_RATES)).map(LOWEST_RATES))
    parts = {
        "top_ages": (
            top,
            f"Rates from age 80 in groups with at least {_LEAST_DEATHS_DRAWN} deaths.",
        ),
        "heaping": (
            heaping.dropna(subset="first_year"),
            "Deaths and rates at ages 50, 60, ..., 90 over those of their neighbours, by decade, "
            "with 95% error bars.",
        ),
        "shocks": (
            shocks[shocks["ages"] == shocks["ages"].max()],
            "Each year's age-standardised mortality over the median of the four years on either "
            "side, with shock years in colour.",
        ),
    }
    parts = {name: part for name, part in parts.items() if len(part[0]) > 1}
    if parts:
        numbers = pd.concat(rows.assign(panel=name) for name, (rows, _) in parts.items())
        view = "cohort" if results.source["layout"] == "cohort" else "period"
        caption = " ".join(caption for _, caption in parts.values())
        yield Figure("audit", caption, numbers, partial(evidence, time_label=year_axis_label(view)))
