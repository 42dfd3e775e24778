"""Readers of the papers' outside data, which `external` names."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agingrate.counts import as_counts
from agingrate.readers.combining.joining import joined
from agingrate.readers.log import Log
from agingrate.readers.opening.r_data import r_objects
from agingrate.readers.options import Options
from agingrate.readers.reading import Reading
from agingrate.readers.source import read_parts, read_source

__all__ = ["japan_causes", "medflies", "read_source", "triangles_at_risk", "us_lung_cancer"]

_USA = "2450"
_JAPANESE_REVISIONS = {1958: "ICD-7", 1968: "ICD-8", 1979: "ICD-9", 1995: "ICD-10"}


def triangles_at_risk(deaths: Path, exposures: Path, population: Path) -> Reading:
    """Lexis triangles, with the population on 1 January at risk in each upper one."""
    reading = read_source(deaths=deaths, exposures=exposures)
    alive = read_parts(Options.of(population=population), Log())["population"].table
    alive = alive[alive["age_span"] == 1].astype({"sex": "str"})
    alive = alive.assign(cohort=alive["year"] - alive["age"] - 1, at_risk=alive["value"])
    keys = ["sex", "year", "age", "cohort"]
    counts = reading.counts.drop(columns="at_risk").merge(alive[[*keys, "at_risk"]], "left", keys)
    return replace(reading, counts=as_counts(counts))


def medflies(path: Path) -> Reading:
    """Carey's counts, summed over cages. The file gives the middle of the day of death."""
    flies = r_objects(path)["flies"]
    flies = flies.assign(age=np.floor(flies["age"]))
    deaths = flies.pivot_table("num", "age", "female", aggfunc="sum")
    deaths = deaths.reindex(np.arange(flies["age"].max() + 1)).fillna(0.0)
    deaths = deaths.set_axis(["male", "female"], axis=1).assign(total=deaths.sum(axis=1))
    table = deaths.reset_index(names="age").melt("age", var_name="sex", value_name="deaths")
    table["at_risk"] = table[::-1].groupby("sex")["deaths"].cumsum()
    table["exposure"] = table["at_risk"] - table["deaths"] / 2
    return Reading(as_counts(table[table["at_risk"] > 0]), age_unit="days")


def us_lung_cancer(path: Path) -> Reading:
    """One matrix per country and age, named by both. The years are its row names."""
    matrices = r_objects(path)["chp.11.8.1"]["data"]
    by_age = {int(name[4:]): m.to_pandas() for name, m in matrices.items() if name[:4] == _USA}
    table = pd.concat(by_age, names=["age", "year"]).reset_index().dropna(subset="lung2")
    table = table.rename(columns={"lung2": "deaths", "popu2": "exposure"})
    age_span = np.where(table["age"] < max(by_age), 5.0, np.nan)
    counts = as_counts(table.assign(sex="male", cause="lung_cancer", age_span=age_span))
    return Reading(counts, notes=("Men of all races. The last age group is taken to be 80+.",))


def japan_causes(path: Path, exposure: dict[str, Any]) -> Reading:
    """The panel's deaths with the HMD's exposure: its own rates mix age groups at 90 and over."""
    columns = {"cause": "disease_id", "age": "age_low"}
    options, log = Options.of(deaths=path, columns=columns, last_age_open=True), Log()
    deaths = read_parts(options, log)["deaths"]
    hmd = read_parts(Options.of(**exposure), log)["exposure"]
    table = joined({"deaths": deaths, "exposure": hmd}, options, log)
    table = table[table["year"] <= hmd.table["year"].max()].replace({"age_span": {np.inf: np.nan}})
    notes = ("Deaths are those of the Vital Statistics of Japan, and exposure is the HMD's.",)
    return Reading(as_counts(table), notes, releases=log.releases, revisions=_JAPANESE_REVISIONS)
