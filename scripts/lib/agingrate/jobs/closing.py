"""What a run says last."""

from pathlib import Path

from agingrate.config.model import Config
from agingrate.jobs import paper_data
from agingrate.papers.catalogue import PAPERS

REPORT = Path("results/report.html")


def closing_words(config: Config) -> str:
    """Which papers lacked data, how to get them, and where the report is."""
    lines: list[str] = []
    cures: dict[str, str] = {}
    for paper in config.papers:
        absent = paper_data.absent(paper, config.external_dir).values()
        if absent:
            titles = ", ".join(each["title"] for each in absent)
            lines.append(f"  {paper}, {PAPERS[paper].authors}: needs {titles}")
            cures |= {each["title"]: each["cure"] for each in absent}
    if lines:
        lines.insert(0, "Not run, or run only in part, for want of outside data:")
        lines.append(f"To get the data (external_dir is {config.external_dir}):")
        lines += [f"  {title}: {cure}" for title, cure in cures.items()]
    if REPORT.exists():
        lines += ["", f"The report is at {REPORT.resolve()}"]
    return "\n".join(["", *lines])
