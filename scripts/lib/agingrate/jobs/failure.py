"""What a failed run says last, and the report of the parts that succeeded."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from agingrate.jobs.closing import REPORT
from agingrate.jobs.running import ERROR_MARK


def failures(logs: Collection[str], since: float) -> list[str]:
    """The error in each of these logs that was written during this run."""
    found = []
    for log in sorted(map(Path, logs)):
        if log.is_file() and log.stat().st_mtime >= since:
            _, mark, error = f"\n{log.read_text(encoding='utf-8')}".partition(f"\n{ERROR_MARK}")
            if mark:
                found.append(f"{error.partition('Traceback (')[0].strip()} [{log}]")
    return found


def write_partial_report(
    pages: Mapping[str, Sequence[str]], unfinished: Collection[str], errors: Sequence[str]
) -> None:
    """`pages` lists the summary.json files under `populations`, `papers` and `others`."""
    # Slow to import, and the Snakefile needs them only here.
    from agingrate.files import read_table
    from agingrate.papers.scorecard import combined
    from agingrate.report.front import write_front_page

    done = {
        kind: [f for f in files if f not in unfinished and Path(f).is_file()]
        for kind, files in pages.items()
    }
    lost = [Path(f).parent for kind, files in pages.items() for f in files if f not in done[kind]]
    names = ", ".join(folder.relative_to(REPORT.parent).as_posix() for folder in lost)
    write_front_page(
        REPORT,
        populations=done["populations"],
        papers=done["papers"],
        others=done["others"],
        scores=combined(read_table(Path(f).with_name("scorecard.csv")) for f in done["papers"]),
        provenance=None,
        failures=[f"Not made: {names or 'the provenance'}.", *errors],
    )
