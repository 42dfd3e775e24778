"""The front page: findings, the scorecard, the way to every other page, methods and provenance."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from agingrate.files import PathName, read_json
from agingrate.report.blocks import Table
from agingrate.report.page import render, write_block
from agingrate.report.scorecard import scorecard_table, tally

# Under results/, for the front page's own tables.
FOLDER = "report"


def write_front_page(
    path: PathName,
    *,
    populations: Iterable[PathName],
    papers: Iterable[PathName],
    others: Iterable[PathName],
    scores: pd.DataFrame,
    provenance: Mapping[str, Any] | None,
    failures: Sequence[str] = (),
) -> None:
    """The pages are given by their summary.json. `failures` mark the report as incomplete."""
    root = Path(path).parent
    (root / FOLDER).mkdir(exist_ok=True)

    def cards(summaries: Iterable[PathName]) -> list[dict[str, Any]]:
        return [
            read_json(file) | {"folder": Path(file).parent.relative_to(root).as_posix()}
            for file in summaries
        ]

    def shown(table: Table) -> dict[str, Any] | None:
        return None if table.rows.empty else write_block(table, root / FOLDER)

    paper_cards = cards(papers)
    caption = "Where a computed value differs from the printed one, and why."
    render(
        "front.html",
        path,
        title="Does the rise of mortality with age slow down?",
        root="",
        folder=f"{FOLDER}/",
        failures=failures,
        populations=cards(populations),
        papers=paper_cards,
        others=cards(others),
        tally=tally(scores),
        by_paper=shown(_by_paper(scores, paper_cards)),
        differences=shown(
            scorecard_table(scores[scores["verdict"] == "differs"], "differences", caption)
        ),
        scorecard=shown(scorecard_table(scores)),
        provenance=provenance,
        inputs=provenance and shown(_inputs(provenance)),
    )


def _by_paper(scores: pd.DataFrame, cards: list[dict[str, Any]]) -> Table:
    titles = {Path(card["folder"]).name: card["title"] for card in cards}
    kinds = {
        kind: scores["verdict"] == kind for kind in ("agrees", "differs", "unpublished", "not_run")
    }
    kinds["on_stand_in_data"] = (scores["data"] == "stand_in") & ~kinds["not_run"]
    rows = pd.DataFrame(kinds).groupby(scores["paper"].replace(titles), sort=False).sum()
    return Table(
        "by_paper",
        "The number of quantities with each verdict.",
        rows.reset_index(),
        {"on_stand_in_data": "on stand-in data"},
    )


def _inputs(provenance: Mapping[str, Any]) -> Table:
    rows = pd.DataFrame(provenance["inputs"], columns=["name", "release", "used_by", "sha256"])
    rows["used_by"] = rows["used_by"].map(", ".join)
    return Table("inputs", "Every file that was read.", rows, {"sha256": "SHA-256"})
