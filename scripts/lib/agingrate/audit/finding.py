"""What one check found."""

from dataclasses import dataclass
from typing import Literal, Self

# Checks look at hundreds of cells, so a fault must lie this many standard errors out.
SIGNIFICANT = 4.0
POOLED_YEARS = 10


@dataclass(frozen=True)
class Finding:
    """A `warning` can bias the results. A `note` is a true feature of the data worth knowing."""

    level: Literal["ok", "note", "warning", "not_checked"]
    text: str

    @classmethod
    def skipped(cls, needs: str) -> Self:
        return cls("not_checked", f"This check needs {needs}.")
