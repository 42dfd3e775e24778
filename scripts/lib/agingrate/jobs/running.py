"""The frame around every script: a log, and plain words for errors that are the user's to mend."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from agingrate.errors import AgingrateError
from agingrate.files import PathName, write_text

ERROR_MARK = "ERROR "


@contextmanager
def job(log: Iterable[PathName]) -> Iterator[None]:
    """Send what the library logs, and any warning, to the rule's log file."""
    path = Path(next(iter(log)))
    path.parent.mkdir(parents=True, exist_ok=True)
    logging.basicConfig(
        filename=path, filemode="w", encoding="utf-8", format="%(levelname)s %(message)s"
    )
    logging.captureWarnings(True)
    logger = logging.getLogger("agingrate")
    logger.setLevel(logging.INFO)
    try:
        yield
    except AgingrateError as error:
        logger.error("%s", error)
        sys.exit(f"\nagingrate: {error}\n")
    except Exception:
        logger.exception("A fault in agingrate itself. Please report it with this log.")
        raise
    logger.info("Done in %.1f s of processor time.", time.process_time())


def write_notes(notes: Iterable[str], path: PathName) -> None:
    """What a rule left undone and why, a sentence to a line, for the log and the report."""
    lines = [" ".join(note.split()) for note in dict.fromkeys(notes)]
    for line in lines:
        logging.getLogger(__name__).info("%s", line)
    write_text("".join(f"{line}\n" for line in lines), path)
