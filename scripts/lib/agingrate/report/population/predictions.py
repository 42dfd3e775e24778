"""Causes of death, and the three predictions of the heterogeneity hypothesis."""

from collections.abc import Iterator

import pandas as pd

from agingrate.counts import ALL_CAUSES
from agingrate.report import gmp_blocks
from agingrate.report.blocks import Block, Notes, Section, Table
from agingrate.report.choosing import evenly_spaced, main_sexes
from agingrate.report.results import Results

ORDER = 55
_TEXT = (
    "If the frail dying first is what slows the rise of mortality, then most causes of death "
    "should decelerate; those to which people differ most in risk should do so first; and the "
    "peak of the LAR should move to older ages as senescent mortality falls."
)
_SOURCES = {"observed": "Observed", "gmp": "GMP model", "gamma_makeham": "Gamma-Makeham"}
_MOST_ROWS = 6


def sections(results: Results) -> Iterator[Section]:
    def tables(name: str) -> pd.DataFrame:
        return main_sexes(results.table(name))

    notes = Notes(results.notes("predictions"))
    if not results.has("predictions"):
        if notes.lines:
            yield Section("The three predictions", [notes])
        return
    if results.has("cause_curves"):
        yield Section("Causes of death", _causes(results, tables))
    verdicts = tables("predictions")
    blocks: list[Block] = [_TEXT, gmp_blocks.verdicts_table("predictions", verdicts)]
    if results.has("peaks"):
        blocks += [" ".join(gmp_blocks.latest_peaks(tables("peaks"))), *_peaks(tables("peaks"))]
    yield Section("The three predictions", [*filter(None, blocks), notes], _findings(verdicts))


def _causes(results: Results, tables: gmp_blocks.Tables) -> list[Block]:
    # Single cohorts are drawn for men, as in the paper.
    sex = max(tables("cause_curves")["sex"])
    blocks: list[Block] = [gmp_blocks.cause_curves_figure("cause_aging_rate", tables, sex)]
    if (tables("causes")["status"] != "imprecise").any():
        blocks.append(gmp_blocks.cause_peaks_figure("cause_peaks", tables, results.source))
    return [*blocks, gmp_blocks.causes_table("causes", tables)]


def _peaks(peaks: pd.DataFrame) -> list[Table]:
    peaks = peaks[peaks["cause"] == ALL_CAUSES]
    peaks = peaks.assign(
        who=gmp_blocks.who(peaks),
        when=gmp_blocks.spans(peaks),
        words=[gmp_blocks.peak_words(row) for row in peaks.to_dict("records")],
    )
    rows = []
    for (name, view), own in peaks.groupby(["who", "view"], sort=False):
        whole = own[own["age_max"] - own["age_min"] >= 0.7 * (own.age_max - own.age_min).max()]
        for when in evenly_spaced(list(whole["when"].unique()), _MOST_ROWS):
            chosen = own[own["when"] == when]
            years = when if view == "period" or not when else f"born {when}"
            years += " (approximated)" if chosen["approximated"].any() else ""
            rows.append({"who": name, "when": years, **dict(chosen[["source", "words"]].values)})
    caption = (
        "The age of peak LAR for all causes, with 95% intervals, in some periods and cohorts. "
        "peaks.csv has them all, and each cause."
    )
    headings = {"who": "", "when": "Years", **_SOURCES}
    return [Table("peak_ages", caption, pd.DataFrame(rows), headings)] if rows else []


def _findings(verdicts: pd.DataFrame) -> list[str]:
    tested = verdicts[verdicts["verdict"] != "not_testable"]
    sentences = []
    for number, claim in gmp_blocks.CLAIMS.items():
        rows = tested[tested["prediction"] == number]
        outcomes = rows["verdict"] + " for " + gmp_blocks.who(rows).astype(str).str.lower()
        if len(rows):
            sentences.append(f"{claim}: {', '.join(outcomes)}.")
    return [" ".join(sentences)] if sentences else []
