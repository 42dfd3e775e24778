"""Write data/denmark.csv and data/denmark_causes.csv from the data folder of the R package Epi.

apt-get download r-cran-epi && dpkg -x r-cran-epi_*.deb epi
python tools/make_danish_data.py epi/usr/lib/R/site-library/Epi/data
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd
import rdata

from agingrate.files import write_table
from agingrate.resources import embedded

SEXES = {1: "male", 2: "female"}
# In the order of mortDK's columns r1 to r15.
CAUSES = (
    "infections",
    "cancer",
    "benign_tumors",
    "endocrine_metabolic",
    "blood",
    "nervous_psychiatric",
    "cerebrovascular",
    "cardiac",
    "respiratory",
    "liver",
    "other_digestive",
    "genitourinary",
    "ill_defined",
    "other_natural",
    "violent",
)
# mortDK labels its last period 1988-92, but its deaths are those of four years: see data/README.md.
LAST_YEAR_OF_CAUSES = 1991


def load(folder: Path, name: str) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore"):  # the files declare no text encoding
        return pd.DataFrame(rdata.read_rda(folder / f"{name}.rda")[name])


def age_labels(ages: "pd.Series[float]") -> "pd.Series[str]":
    """The highest age of both tables is an open group."""
    labels = ages.astype(int).astype(str)
    return labels.where(ages < ages.max(), labels + "+")


def all_causes(folder: Path) -> pd.DataFrame:
    source = load(folder, "M.dk").sort_values(["P", "sex", "A"])
    return pd.DataFrame(
        {
            "year": source["P"],
            "age": age_labels(source["A"]),
            "sex": source["sex"].map(SEXES),
            "deaths": source["D"],
            "exposure": source["Y"].round(4),
        }
    )


def by_cause(folder: Path) -> pd.DataFrame:
    source = load(folder, "mortDK").sort_values(["per", "sex", "age"])
    # Rates per 1,000 have three decimals, which is enough to give back whole deaths.
    deaths = {
        cause: (source[f"r{number}"] * source["risk"] / 1000).round()
        for number, cause in enumerate(CAUSES, start=1)
    }
    if not pd.DataFrame(deaths).sum(axis=1).eq(source["dt"]).all():
        raise SystemExit("The deaths by cause do not add up to mortDK's total.")
    first = 1900 + source["per"].astype(int)
    last = (first + 4).clip(upper=LAST_YEAR_OF_CAUSES)
    cells = pd.DataFrame(
        {
            "year": first.astype(str) + "-" + last.astype(str),
            "age": age_labels(source["age"]),
            "sex": source["sex"].map(SEXES),
        }
    )
    tables = [
        cells.assign(cause=cause, deaths=values, exposure=source["risk"])
        for cause, values in {"all": source["dt"], **deaths}.items()
    ]
    return pd.concat(tables)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder with M.dk.rda and mortDK.rda")
    folder = parser.parse_args().folder
    write_table(all_causes(folder), embedded("denmark.csv"))
    write_table(by_cause(folder), embedded("denmark_causes.csv"))


if __name__ == "__main__":
    main()
