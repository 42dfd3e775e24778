"""Which quantities a table holds, and whether they are those that it is given for."""

from collections.abc import Collection

from agingrate.readers.labels.headers import quantities_named_in
from agingrate.readers.labels.remarks import rates_per
from agingrate.readers.tables.finding import Table

# The quantities that are taken from a file under each key, the expected one first.
TAKEN = {
    "table": ("deaths", "exposure", "population", "rate", "at_risk", "censored"),
    "deaths": ("deaths", "at_risk", "censored"),
    "rates": ("rate",),
    "exposures": ("exposure", "population"),
    "population": ("population", "exposure"),
}
KEY_OF = {"deaths": "deaths", "rate": "rates", "exposure": "exposures", "population": "population"}
_IN_WORDS = {"deaths": "death counts", "rate": "death rates", "population": "a population"}


def stated_quantity(table: Table, key: str) -> str | None:
    """What the last header, the name of the sheet or the title says that unnamed numbers are."""
    header = table.header(len(table.headers) - 1)
    for text in (table.subject, header, table.origin.sheet or "", " ".join(table.title[:4])):
        named = quantities_named_in(text)
        if "deaths" in named and rates_per(text):
            named = {"rate"}
        fitting = [quantity for quantity in TAKEN[key] if quantity in named]
        if len(named) == 1 or (fitting and key != "table"):
            return (fitting or list(named))[0]
    return None


def chosen_quantities(held: Collection[str], key: str, table: Table) -> list[str]:
    """Those of `held` that are needed, of a file given under `key`."""
    taken = [quantity for quantity in TAKEN[key] if quantity in held]
    if key != "table" and not set(taken) & set(KEY_OF):
        quantity = next(iter(held))
        raise table.origin.error(
            f"it is given as {key}, but holds {_IN_WORDS.get(quantity, quantity)}",
            f"Give it as {KEY_OF.get(quantity, 'table')}; the files may be swapped.",
            int(table.above.index[0]) if len(table.above) else table.header_line,
        )
    if key in ("exposures", "population"):
        return taken[:1]
    spare = {"rate"} if "deaths" in taken else set()
    spare |= {"population"} if "exposure" in taken else set()
    return [quantity for quantity in taken if quantity not in spare]
