"""Two faults of the embedded Danish tables. The evidence is in data/README.md."""

import pandas as pd

from agingrate.readers.log import Log

_LAST_CLOSED_AGE = 98
_SHORT_PERIOD, _YEARS_OF_DEATHS, _YEARS_OF_EXPOSURE = 1988, 4, 3.5


def corrected(counts: pd.DataFrame, name: str, log: Log) -> pd.DataFrame:
    exposure = counts["exposure"]
    if name == "denmark":
        log.note(
            "Exposure at age 98 is set to unknown: the source has about a sixth too much, "
            "which would imitate deceleration."
        )
        return counts.assign(exposure=exposure.mask(counts["age"] == _LAST_CLOSED_AGE))
    log.note("Exposure in 1988-91 is multiplied by 8/7: the source has only 3.5 years of it.")
    whole = exposure * _YEARS_OF_DEATHS / _YEARS_OF_EXPOSURE
    return counts.assign(exposure=exposure.mask(counts["year"] == _SHORT_PERIOD, whole))
