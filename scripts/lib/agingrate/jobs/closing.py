"""What a run says last."""

from pathlib import Path

from agingrate.config.model import Config
from agingrate.jobs import paper_data
from agingrate.readers.external import pinned_files

REPORT = Path("results/report.html")


def closing_words(config: Config) -> str:
    """Which papers lacked data, how to get them, and where the report is."""
    absent = {paper: paper_data.absent(paper, config.external_dir) for paper in config.papers}
    datasets = {name: each for lacking in absent.values() for name, each in lacking.items()}
    lines = ["Not run in full, for want of outside data:"] if datasets else []
    for paper, lacking in absent.items():
        if lacking:
            lines.append(f"  {paper}: needs {', '.join(d['title'] for d in lacking.values())}")
    by_hand = [each for name, each in datasets.items() if not pinned_files(name)]
    if len(by_hand) < len(datasets):
        lines.append(f"To fetch them into {config.external_dir}, run with: --config download=true")
    lines += [f"{each['title']} cannot be fetched. {each['cure']}" for each in by_hand]
    return "\n".join(["", *lines, f"The report is at {REPORT.resolve()}", ""])
