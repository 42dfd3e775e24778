"""What titles, headers and footnotes say about the numbers."""

import re
from collections.abc import Iterable

from agingrate.readers.labels.words import plain

_DAYS = {
    "mid_year": (
        r"mid[ -]?(?:year|\d{4})|\b(?:july? ?1(?!\d)|1(?:st|\.)? ?(?:of )?jul|30\.? jun|june 30)"
        r"|(?:mean|average) (?:\w+ )?pop|medelfolk|middelfolk|keskivaki|durchschnitt|moyenne"
        r"|gemiddelde"
    ),
    "january_1": (
        r"\b(?:jan(?:uary)? ?1(?!\d)|1(?:st|er|[.°o])? ?(?:of |de )?(?:jan|enero|gennaio))"
        r"|(?:start|beginning) of (?:the )?year|jahresanfang"
    ),
    "december_31": (
        r"\b(?:dec(?:ember)? ?31|31(?:st|\.)? ?(?:of |de )?(?:de[cz]|dic|12\b))"
        r"|(?<!age at )(?<!age at the )end of (?:the )?year|year[ -]end|jahresende"
    ),
}
_THOUSANDS = re.compile(
    r"(?<!per )\b(?:thousands?|tusental|tausend|milliers)\b|[('’]000s?\b"
    r"|(?:\bin |\bx ?|\()1[ ,.]?000s?\b(?![ ,.]?\d)"
)
_DASH_IS_NONE = re.compile(
    r"(?:^|\W)-\W{1,6}(?:means |is |magnitude )?(?:nil|zero|none|nichts|noll|no deaths)"
)
_NOT_ABOUT_DATA = re.compile(r"updated|modified|accessed|query date|extracted|released?\b|created")


def population_dates(texts: Iterable[str]) -> set[str]:
    """The days of the year on which these lines say that a population was counted."""
    lines = [_NOT_ABOUT_DATA.split(plain(text).replace("_", " "))[0] for text in texts]
    return {day for day, said in _DAYS.items() if any(re.search(said, line) for line in lines)}


def counted_in(text: str) -> float | None:
    said = plain(text).replace("_", " ")
    if re.search(r"(?:^|\(|\bin )millions\b", said):
        return 1e6
    return 1000.0 if _THOUSANDS.search(said) else None


def rates_per(text: str) -> float | None:
    said = re.sub(r"‰|\bper (?:thousand|mille)\b", " per 1000", plain(text).replace("_", " "))
    match = re.search(r"\bper:? ?(1(?:[ ,.]?0)+)(k)?", said)
    return float(re.sub(r"\D", "", match[1])) * (1000 if match[2] else 1) if match else None


def by_year_of_birth(text: str) -> bool:
    """Whether age is that reached by the end of the year, not completed years."""
    said = (
        r"by year of birth|efter fodelsear|age (?:at|by) (?:the )?end of|age reached|age atteint"
        r"|\b(?:age|leeftijd) \(?(?:at|on|op) (?:31 dec|december 31)"
    )
    return re.search(said, plain(text)) is not None


def dash_means_none(texts: Iterable[str]) -> bool:
    return any(_DASH_IS_NONE.search(plain(text)) for text in texts)
