"""Hannerz's five- and eight-parameter laws."""

from collections.abc import Iterator

from agingrate.plots.relational import laws
from agingrate.report.blocks import Block, Figure, Notes, Section
from agingrate.report.choosing import evenly_spaced, main_sexes
from agingrate.report.relational import laws_table
from agingrate.report.results import Results

ORDER = 78
_YEARS_SHOWN = 3


def sections(results: Results) -> Iterator[Section]:
    notes = results.notes("relational")
    blocks: list[Block] = []
    if results.has("hannerz_fits"):
        fits, curves = results.table("hannerz_fits"), main_sexes(results.table("hannerz_curves"))
        starts = evenly_spaced(sorted(curves["start"].unique()), _YEARS_SHOWN)
        blocks = [
            "Hannerz's law describes the whole of life through the log odds of having died by age "
            "x: a₀ − a₁/x + a₂x²/2 + a₃exp(cx)/c. With eight parameters, a share 1 − α of births "
            "follows a second such curve, which makes the accident hump.",
            Figure(
                "hannerz_laws",
                "Observed death rates and the fitted laws.",
                curves[curves["start"].isin(starts)],
                laws,
            ),
            laws_table(fits, "hannerz_laws", "The laws, fitted by Poisson likelihood."),
        ]
        if failed := int(fits["a0"].isna().sum()):
            notes.append(
                f"{failed} of the {len(fits)} fits reached no maximum among the valid laws, and "
                "have no estimates. The eight-parameter law fails where there is no clear hump."
            )
    if blocks or notes:
        yield Section("Hannerz's laws", [*blocks, Notes(notes)])
