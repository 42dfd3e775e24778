"""Which of a paper's datasets are at hand. The Snakefile imports this, so reading is deferred."""

from pathlib import Path

from agingrate.papers.catalogue import PAPERS
from agingrate.readers import external
from agingrate.resources import embedded

TITLES = {
    "denmark": "Danish deaths by single age",
    "denmark_causes": "Danish deaths by cause",
    "japan": "Japanese cohorts",
    "japan_causes": "Japanese deaths by cause",
    "japan_period": "Japanese period data",
    "medflies": "Carey's medflies",
    "sweden": "Swedish cohorts",
    "sweden_period": "Swedish period data",
    "us_lung_cancer": "US lung cancer deaths",
    "usa_lexis": "US Lexis triangles",
}


def outside_datasets(paper: str) -> list[str]:
    return [name for name in PAPERS[paper].datasets if name in external.DATASETS]


def embedded_datasets(paper: str) -> list[str]:
    return [name for name in PAPERS[paper].datasets if name not in external.DATASETS]


def embedded_files(paper: str) -> list[Path]:
    """The project's own data that the paper may read: its populations, and files in its name."""
    populations = [embedded(f"{name}.csv") for name in embedded_datasets(paper)]
    folder = embedded("")
    named = [
        *folder.glob(f"{paper}*"),
        *folder.glob(f"{paper}/*"),
        *folder.glob(f"published/{paper}*"),
    ]
    return [path for path in [*populations, *named] if path.is_file()]


def inputs(paper: str, external_dir: Path, download: bool) -> list[str]:
    """The outside files that the paper will read, those still to be downloaded included."""
    files: list[Path] = []
    for name in outside_datasets(paper):
        if located := external.locate(name, external_dir):
            files += located.files
        elif download:
            files += [external_dir / file for file in external.pinned_files(name)]
    return sorted({str(file) for file in files})


def absent(paper: str, external_dir: Path | None) -> dict[str, dict[str, str]]:
    """For each dataset that is not at hand, its title and how to get it."""
    return {
        name: {"title": TITLES[name], "cure": external.how_to_get(name)}
        for name in outside_datasets(paper)
        if external_dir is None or external.locate(name, external_dir) is None
    }
