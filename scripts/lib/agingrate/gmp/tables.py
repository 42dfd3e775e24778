"""The model's result tables."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from agingrate.counts import SEXES
from agingrate.errors import TooLittleData
from agingrate.gmp import decomposition, phases
from agingrate.gmp.study import Choices, Study, Variant, study

_VARIANT = ["sex", *Variant._fields]
COLUMNS = {
    "gmp": [
        *_VARIANT,
        *("first_year", "last_year", "age_min", "age_max", "status", "alpha", "theta"),
        *("rmse_log_rate", "rmse_lar", "alpha_se", "theta_se"),
        *("alpha_a", "alpha_a_se", "alpha_theta", "alpha_theta_se"),
        *("explained_log_rate", "explained_lar", "deviance", "df", "dispersion"),
    ],
    "gmp_periods": [
        *_VARIANT,
        *("start", "span", "background", "background_se", "senescent", "senescent_se"),
        *("rmse_log_rate", "rmse_lar"),
    ],
    "gmp_cells": [
        *("sex", "start", "span", "age", "age_span", "deaths", "observed", "fitted"),
        *("residual_log", "residual", "mean_frailty"),
    ],
    "gmp_lar": decomposition.COLUMNS,
    "gmp_phases": phases.COLUMNS,
}


def studies(
    counts: pd.DataFrame, choices: Choices, age_unit: str = "years"
) -> dict[str, Study | str]:
    """For each sex its fits, or the reason why there are none."""
    found: dict[str, Study | str] = {}
    for sex in (sex for sex in SEXES if (counts["sex"] == sex).any()):
        try:
            if age_unit != "years":
                raise TooLittleData(f"The model is for ages in years, and these are in {age_unit}.")
            found[sex] = study(counts, sex, choices)
        except TooLittleData as reason:
            found[sex] = str(reason)
    return found


def gmp_tables(by_sex: Mapping[str, Study | str]) -> dict[str, pd.DataFrame]:
    """The tables of `COLUMNS`. The main fit of every sex comes before any other fit."""
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in COLUMNS}
    for sex, result in by_sex.items():
        if isinstance(result, str):
            continue
        parts["gmp"].append(_summaries(result))
        for variant, each in result.fits.items():
            if each.ok:
                parts["gmp_periods"].append(each.periods().assign(sex=sex, **variant._asdict()))
        if result.main.ok:
            parts["gmp_cells"].append(result.main.cells())
            parts["gmp_lar"].append(decomposition.decomposition(result.main))
            parts["gmp_phases"].append(phases.phases(result.main))
    summaries = parts["gmp"]
    parts["gmp"] = [*(each[:1] for each in summaries), *(each[1:] for each in summaries)]
    return {name: stacked(parts[name], columns) for name, columns in COLUMNS.items()}


def gmp_notes(by_sex: Mapping[str, Study | str]) -> list[str]:
    return notes_by_sex(
        {
            sex: [f"No GMP fit. {result}"] if isinstance(result, str) else result.notes
            for sex, result in by_sex.items()
        }
    )


def notes_by_sex(notes: Mapping[str, Sequence[str]]) -> list[str]:
    """Each note once, naming the sexes unless it holds for all of them."""
    lines = []
    for note in dict.fromkeys(note for own in notes.values() for note in own):
        sexes = [sex for sex, own in notes.items() if note in own]
        lines.append(note if len(sexes) == len(notes) else f"({', '.join(sexes)}) {note}")
    return lines


def stacked(tables: Iterable[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    """One table with exactly these columns, and only its header if there are no rows."""
    filled = [table for table in tables if len(table)]
    return pd.concat(filled or [pd.DataFrame()], ignore_index=True).reindex(columns=[*columns])


def _summaries(result: Study) -> pd.DataFrame:
    data = result.main.observed
    first, last = data.age_range()
    rows = [variant._asdict() | each.summary() for variant, each in result.fits.items()]
    return pd.DataFrame(rows).assign(
        sex=data.sex,
        first_year=data.start[0],
        last_year=data.start[-1] + data.span[-1] - 1,
        age_min=first.min(),
        age_max=last.max(),
    )
