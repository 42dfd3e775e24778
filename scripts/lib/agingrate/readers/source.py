"""From the keys of a population entry to counts."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agingrate.counts import as_counts
from agingrate.readers.options import Options
from agingrate.readers.rdata_files import r_objects
from agingrate.readers.reading import Reading

__all__ = ["Reading", "read_groups", "read_source"]


def read_source(**keys: Any) -> Reading:
    """Read one population. The keys are those of `agingrate.config.source.Source`."""
    options = Options.of(**keys)
    options.require_data()
    files = dict(options.named_files())
    if "table" not in files:
        table = _hmd(files["deaths"], "deaths").merge(_hmd(files["exposures"], "exposure"))
    elif files["table"].suffix == ".rda":
        country = r_objects(files["table"])["HMDdata"][options.country]
        parts = {"deaths": country["death"], "exposure": country["exposure"]}
        table = pd.DataFrame(
            {
                name: pd.concat({str(sex): m.to_pandas().stack() for sex, m in part.items()})
                for name, part in parts.items()
            }
        )
        table = _spans(table.reset_index(names=["sex", "age", "year"]).replace({"110": "110+"}))
    else:
        table = _spans(pd.read_csv(files["table"]))
    if options.embedded == "denmark_causes":
        table["exposure"] *= np.where(table["year"] == 1988, 8 / 7, 1)
    return Reading(as_counts(table), age_unit=options.age_unit, third_party=not options.embedded)


def read_groups(**keys: Any) -> dict[str, pd.DataFrame]:
    """The counts of each group of a table with a `group` column."""
    table = _spans(pd.read_csv(keys["table"]))
    return {str(name): as_counts(rows) for name, rows in table.groupby("group", sort=False)}


def _hmd(path: Path, quantity: str) -> pd.DataFrame:
    table = pd.read_csv(path, sep=r"\s+", skiprows=2, na_values=".", dtype={"Year": str})
    table = table.rename(columns=str.lower)
    table = table[~table["year"].str.endswith("-")]
    stubs = [name for name in ("year", "age", "cohort") if name in table]
    return _spans(table.melt(stubs, var_name="sex", value_name=quantity))


def _spans(table: pd.DataFrame) -> pd.DataFrame:
    for name in {"year", "age"} & set(table):
        parts = table[name].astype(str).str.extract(r"(\d+)(?:-(\d+))?(\+)?")
        first, last = parts[0].astype(float), parts[1].astype(float)
        span = (last - first + 1).fillna(1).where(parts[2].isna() | (name == "year"))
        table = table.assign(**{name: first, f"{name}_span": span})
    return table
