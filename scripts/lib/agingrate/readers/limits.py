"""How much is read. Each limit is several times the largest file of the HMD or the WHO."""

from agingrate.errors import InputError

MEGABYTE = 1_000_000
MAX_FILE_BYTES = 500 * MEGABYTE
MAX_UNPACKED_BYTES = 500 * MEGABYTE
# Only the wanted members of an archive are unpacked, so it may be far larger than a file.
MAX_ARCHIVE_BYTES = 5_000 * MEGABYTE
MAX_CELLS = 200_000_000
# A cell costs far more in a workbook or in the counts table than in a text file.
MAX_WORKBOOK_BYTES = 200 * MEGABYTE
MAX_SHEET_CELLS = 20_000_000
MAX_COUNTS = 10_000_000
MAX_COLUMNS = 5_000
MAX_LINES = 10_000_000


def refuse_over(limit: int, amount: int, name: str, what: str) -> None:
    if amount > limit:
        raise InputError(
            name,
            f"it is too large: the limit is {limit:,} {what}",
            "Check that it is the right file, or save only the population that you need.",
        )
