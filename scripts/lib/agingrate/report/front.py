"""The front page: findings first, then the scorecard and the way to every other page."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from agingrate.files import PathName, read_json
from agingrate.report.page import render


def write_front_page(
    path: PathName,
    populations: Iterable[PathName],
    papers: Iterable[PathName],
    others: Iterable[PathName],
    scores: pd.DataFrame,
) -> None:
    root = Path(path).parent

    def cards(summaries: Iterable[PathName]) -> list[dict[str, Any]]:
        return [
            read_json(file) | {"folder": Path(file).parent.relative_to(root).as_posix()}
            for file in summaries
        ]

    render(
        "front.html",
        path,
        title="Does the rise of mortality with age slow down?",
        root="",
        populations=cards(populations),
        papers=cards(papers),
        others=cards(others),
    )
