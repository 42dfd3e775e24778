"""The outside data that the papers use: which files can supply each set, best first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agingrate.readers import hmd_index
from agingrate.readers.hmd_index import COHORT, LEXIS, PERIOD, FileSet
from agingrate.readers.pinned import FLIES, HMD_DATA, JAPANESE_CAUSES, LUNG_CANCER, Pinned

if TYPE_CHECKING:
    from agingrate.readers.reading import Reading

# The papers need single ages and years.
_TRIANGLES = ("HMD Lexis triangles", LEXIS)
_COHORTS = ("HMD cohort files", COHORT[:1])
_PERIODS = ("HMD period files", PERIOD[:2])
_WITH_POPULATION = (
    "HMD Lexis triangles and 1 January population",
    [{**LEXIS[0], "population": "population"}],
)


@dataclass(frozen=True)
class Located:
    """The files found for a data set. `reader` names a function of `readers.datasets`."""

    files: tuple[Path, ...]
    description: str
    reader: str
    arguments: dict[str, Any] = field(default_factory=dict)

    def read(self) -> "Reading":
        from agingrate.readers import datasets  # needs pandas, which the Snakefile does not

        reader: Callable[..., Reading] = getattr(datasets, self.reader)
        return reader(**self.arguments)


@dataclass(frozen=True)
class _HmdCountry:
    code: str
    sources: Sequence[tuple[str, list[FileSet]]]
    name_in_pinned: str | None = None
    reader: str = "read_source"

    @property
    def pinned(self) -> Pinned | None:
        return HMD_DATA if self.name_in_pinned else None

    def candidates(self, folder: Path) -> Iterator[Located]:
        places = [folder / "hmd", *sorted(folder.glob("hmd/*.zip"), reverse=True)]
        indexes = [hmd_index.index(place).get(self.code, {}) for place in places if place.exists()]
        for description, file_sets in self.sources:
            for place, files in zip(places, indexes, strict=False):
                if found := hmd_index.first_present(files, file_sets):
                    inputs = tuple(found.values()) if place.is_dir() else (place,)
                    yield Located(inputs, description, self.reader, dict(found))
        if self.pinned and (file := folder / self.pinned.name).is_file():
            keys = {"table": file, "country": self.name_in_pinned}
            yield Located((file,), "HMD period data of 2011 (HMDdata.rda)", self.reader, keys)


@dataclass(frozen=True)
class _PinnedTable:
    pinned: Pinned
    description: str
    reader: str
    exposure_from: str | None = None

    def candidates(self, folder: Path) -> Iterator[Located]:
        file = folder / self.pinned.name
        if not file.is_file():
            return
        if self.exposure_from is None:
            yield Located((file,), self.description, self.reader, {"path": file})
        elif other := locate(self.exposure_from, folder):
            description = f"{self.description}, with exposure from {other.description}"
            arguments = {"path": file, "exposure": other.arguments}
            yield Located((file, *other.files), description, self.reader, arguments)


DATASETS: dict[str, _HmdCountry | _PinnedTable] = {
    "sweden": _HmdCountry("SWE", [_TRIANGLES, _COHORTS, _PERIODS], "Sweden"),
    "japan": _HmdCountry("JPN", [_TRIANGLES, _COHORTS, _PERIODS], "Japan"),
    "sweden_period": _HmdCountry("SWE", [_PERIODS, _TRIANGLES], "Sweden"),
    "japan_period": _HmdCountry("JPN", [_PERIODS, _TRIANGLES], "Japan"),
    "usa_lexis": _HmdCountry("USA", [_WITH_POPULATION], reader="triangles_at_risk"),
    "medflies": _PinnedTable(FLIES, "Carey's medfly counts", "medflies"),
    "us_lung_cancer": _PinnedTable(LUNG_CANCER, "WHO data for US men", "us_lung_cancer"),
    "japan_causes": _PinnedTable(
        JAPANESE_CAUSES, "Vital Statistics of Japan", "japan_causes", "japan_period"
    ),
}


def locate(dataset: str, external_dir: Path | str) -> Located | None:
    """The best source of `dataset` that is present, with absolute paths."""
    return next(DATASETS[dataset].candidates(Path(external_dir).absolute()), None)


def pinned_file(dataset: str) -> str | None:
    """The name of the file that can be downloaded for `dataset`."""
    pinned = DATASETS[dataset].pinned
    return pinned.name if pinned else None


def pinned_files(dataset: str) -> list[str]:
    """Every download that `dataset` needs when nothing is present."""
    entry = DATASETS[dataset]
    other = entry.exposure_from if isinstance(entry, _PinnedTable) else None
    return [*([entry.pinned.name] if entry.pinned else []), *(pinned_files(other) if other else [])]


def how_to_get(dataset: str) -> str:
    entry = DATASETS[dataset]
    ways = []
    if names := pinned_files(dataset):
        ways.append(f"run with --config download=true, which fetches {' and '.join(names)}")
    if isinstance(entry, _HmdCountry):
        kinds = entry.sources[0][1][0].values()
        files = " and ".join(f"{entry.code}.{_spelled(kind)}.txt" for kind in kinds)
        ways.append(f"save {files} from www.mortality.org in the hmd folder of external_dir")
    advice = ", or ".join(ways)
    return f"{advice[0].upper()}{advice[1:]}."


def _spelled(kind: str) -> str:
    return kind.capitalize()
