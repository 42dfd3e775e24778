"""The GMP period model."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from agingrate.plots.line_panels import line_panels
from agingrate.report import gmp_blocks
from agingrate.report.blocks import Block, Figure, Notes, Section
from agingrate.report.choosing import main_sexes
from agingrate.report.results import Results

ORDER = 50
_TEXT = (
    "Horiuchi and Wilmoth's GMP model gives an individual the hazard A(t) + z B(t) exp(θx). "
    "Background mortality A and senescent mortality B change with the period. Frailty z is fixed "
    "for life and has variance 1/α, so an infinite α means that no heterogeneity is found."
)
_LIMITS = (
    "Errors allow for overdispersion, but not for residuals that run along cohorts or ages, so "
    "they are too small where the residual map shows a pattern.",
    "Five-year age groups alone give an α of about 50 where there is no frailty at all.",
)


def sections(results: Results) -> Iterator[Section]:
    def tables(name: str) -> pd.DataFrame:
        return main_sexes(results.table(name))

    blocks: list[Block] = []
    if results.has("gmp_cells"):
        has_peaks = tables("peaks").query("source == 'gmp'")["age_min"].notna().any()
        parts = ("levels", "peaks", "residuals") if has_peaks else ("levels", "residuals")
        blocks += [
            _TEXT,
            gmp_blocks.over_time_figure("gmp_over_time", tables, parts),
            gmp_blocks.phases_table(tables("gmp_phases")),
            _aging_rates(tables("gmp_lar")),
        ]
    if results.has("gmp"):
        caption = (
            "The main fit of each sex, then fits that differ from it in one choice. ε is a "
            "weighted root mean squared error. The status boundary means that a variance, some "
            "A(t) or an earlier B is on its limit."
        )
        without = ("explained_log_rate", "explained_lar")
        blocks.append(gmp_blocks.fits_table("gmp_fits", caption, tables("gmp"), without))
    if notes := [*results.notes("gmp"), *(_LIMITS if blocks else ())]:
        yield Section("Background and senescent mortality over time", [*blocks, Notes(notes)])


def _aging_rates(lar: pd.DataFrame) -> Figure:
    periods = gmp_blocks.spaced(lar[lar["view"] == "period"], 4)
    pieces = []
    for name, rows in periods.groupby(gmp_blocks.who(periods), sort=False):
        pieces += [
            gmp_blocks.lines(rows, f"{name}, observed", "observed", bars=True),
            gmp_blocks.lines(rows, f"{name}, fitted"),
            gmp_blocks.lines(rows, f"{name}, fitted without selection", "aging"),
        ]
    caption = (
        "Period LARs, observed with bars of two standard errors, and fitted. The last column is "
        "the first term of eq. D1, which rises as the background loses its share. What the fitted "
        "LAR lacks of it is the effect of selection."
    )
    return Figure("gmp_aging_rate", caption, pd.concat(pieces), partial(line_panels, columns=3))
