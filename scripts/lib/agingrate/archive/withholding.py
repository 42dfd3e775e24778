"""Which results would pass third-party data on, and pages that do without them."""

import csv
import posixpath
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

# A LAR is a ratio of rates, and its error gives the deaths. A residual gives the observed value
# to anyone who has the estimates.
_REVEALING = re.compile(r"(deaths|exposure|at_risk|lar|observed.*|residual.*)")
_LINK = re.compile(r'<a href="([^"#]+)">([^<]*)</a>')
_TABLE = re.compile(r'<div class="scroll[^>]* data-source="([^"]+)">.*?</div>', re.DOTALL)


def gives_data_back(table: Path) -> bool:
    with table.open(encoding="utf-8", newline="") as file:
        return any(map(_REVEALING.fullmatch, next(csv.reader(file), [])))


def inputs_behind(name: str, inputs: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """The third-party inputs of a file under results/. What spans populations has them all."""
    own = [
        each for each in inputs if any(name.startswith(f"results/{f}/") for f in each["used_by"])
    ]
    return [each for each in own or inputs if each["third_party"]]


def withheld(results: Mapping[str, Path], inputs: Sequence[Mapping[str, Any]]) -> list[str]:
    """Those tables, with their LaTeX and their vector figures, from which points can be read."""
    stems = {
        name.removesuffix(".csv")
        for name, path in results.items()
        if name.endswith(".csv") and inputs_behind(name, inputs) and gives_data_back(path)
    }
    suffixes = (".csv", ".tex", ".pdf")
    return [name for name in results if name.endswith(suffixes) and name[:-4] in stems]


def page_without(html: str, page: str, absent: Collection[str]) -> str:
    """The page with neither the rows of the absent tables nor links to absent files."""

    def is_absent(address: str) -> bool:
        target = posixpath.join(posixpath.dirname(page), unquote(address))
        return posixpath.normpath(target) in absent

    notice = "<p>Left out of this archive: it would pass on third-party data.</p>"
    html = _TABLE.sub(lambda found: notice if is_absent(found[1]) else found[0], html)
    return _LINK.sub(
        lambda found: f'<s title="Left out">{found[2]}</s>' if is_absent(found[1]) else found[0],
        html,
    )
