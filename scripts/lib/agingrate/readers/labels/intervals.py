"""Ages and years: `85`, `85-89`, `85 to 89 years`, `100+`, `under 1`, `1933-39`."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from agingrate.readers.labels.words import phrases, plain, without_code

FIRST_YEAR, LAST_YEAR = 1500, 2200
OLDEST_AGE = 150
_OLDEST_IN_ANY_UNIT = 100_000

_FILLER = phrases(
    """y, yr, yrs, year, years, old, of, age, ages, aged, at, time, death, from, to, through, and,
    or, x, år, aar, till, til, och, og, eller, jahr, jahre, jahren, jährige, bis, und, an, ans, à,
    de, d, et, ou, año, años, anno, anni, e, o, jaar, tot, en, vuotta, lat, i, let, лет, год, года,
    и, 歳, 세, 岁, olds, oder, ano, anos, ára, ja"""
)
_OPEN = phrases(
    """plus, p, ge, older, above, more, up, upwards, inf, w, äldre, eldre, derover, mehr, älter,
    más, mais, più, oltre, ouder, meer, więcej, старше, более, 以上, 歳以上, 이상, over,
    eldri, vanemad"""
)
_UNDER = phrases(
    """under, less, than, lt, below, unter, moins, menos, menor, menores, meno, di, onder, 未満,
    歳未満"""
)
UNITS = {
    unit: phrases(f"{unit}, {unit[:-1]}, {others}")
    for unit, others in {
        "hours": "hrs",
        "days": "tag, tage, jour, jours, día, días",
        "weeks": "wk, woche, wochen",
        "months": "monat, monate, mois, meses",
    }.items()
}
_TIME_WORDS = frozenset().union(*UNITS.values())
_DATE = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ t]00:00.*)?|(\d\d?)[-/.](\d\d?)[-/.](\d{4})"
)
_DAYS = {(1, 1): "january_1", (12, 31): "december_31", (7, 1): "mid_year", (6, 30): "mid_year"}
_MONTHS = {
    name: month
    for month, names in {
        1: "jan ene gen",
        6: "jun juin giu",
        7: "jul juil lug",
        12: "dec dez dic des",
    }.items()
    for name in names.split()
}
_DAY_AND_MONTH = re.compile(r"(\d\d?)(?:st|er|[.°o])?[ -](?:de )?([a-z]+)[ -](?:de )?(\d{4})")
_MONTH_AND_DAY = re.compile(r"([a-z]+)\.? (\d\d?)(?:st)?,? (\d{4})")
# Provisional, revised or estimated. A partial year is not among them.
_STATUS = r"[pre]|prov(?:isional|isoire)?|prel(?:iminary)?|rev(?:ised)?|final"


@dataclass(frozen=True)
class Interval:
    """`bound` is a bare number, whose width depends on its neighbours. `range` has a last value.

    `above` is `over 85`, which people write both for 85+ and for 86+. `rest` is Eurostat's open
    group, which starts where the others end.
    """

    start: float
    end: float
    kind: Literal["bound", "range", "exact", "above", "rest"] = "exact"
    # The day on which a population was counted; "before" is the HMD's `1959-`.
    day: str | None = None


def _bare(label: str) -> str:
    """Without a spreadsheet's marks of text, and without an exponent."""
    text = plain(without_code(label)).lstrip("'=").strip('"')
    return f"{float(text):f}" if re.fullmatch(r"\d(?:\.\d+)?e[+-]\d\d", text) else text


def _tokens(text: str) -> tuple[list[float], set[str]]:
    decimal = r"\d+(?:[.,]\d+)?" if "[" not in text else r"\d+(?:\.\d+)?"
    numbers = [float(number.replace(",", ".")) for number in re.findall(decimal, text)]
    return numbers, set(re.findall(r"[^\W\d_]+", text))


def parse_age(label: str, filler: frozenset[str] = frozenset()) -> Interval | None:
    text = _bare(label)
    if text == "a 1. ari":  # Icelandic: in the first year
        return Interval(0, 1)
    if text in ("y_open", "open-ended age class"):
        return Interval(math.inf, math.inf, "rest")
    if re.match(r"[(\]].*\]$", text):  # (80,85] is 81-85 of whole ages, and 80-84 of exact ones
        return None
    text = re.sub(r"\b(?:one|un|einem)(?= (?:year|an|ano|anno|jahr)\b)", "1", text)
    numbers, spoken = _tokens(text)
    if spoken - _FILLER - _OPEN - _UNDER - filler or text.startswith("-") or "/" in text:
        return None
    half = len(numbers) // 2
    if half and numbers[:half] == numbers[half:] and not re.fullmatch(r"\d+ ?- ?\d+\D*", text):
        numbers = numbers[half:]  # PX-Web's code and text, as in "100+ 100 years or older"
    under = bool(spoken & _UNDER) or "<" in text or "≤" in text
    if len(numbers) == 1:
        return _one_age(numbers[0], text, spoken, under)
    if len(numbers) != 2 or numbers[0] > numbers[1]:
        return None
    first, last = numbers
    if last == 999:
        return Interval(first, math.inf)
    if under or (text.startswith("[") and text.endswith((")", "["))):
        return Interval(first, last) if last > first else None
    return Interval(first, last + 1, "range")


def _one_age(age: float, text: str, spoken: set[str], under: bool) -> Interval | None:
    if under:
        included = "<=" in text or "≤" in text or bool(spoken & {"and", "or"})
        return Interval(0, age + included) if age + included > 0 else None
    if re.match(r">(?!=)|over|above|more|older", text):
        return Interval(age, math.inf, "above")
    if spoken & _OPEN or re.search(r"[+>≥]|\d ?-\W*(?:years?|ar)?$", text):
        return Interval(age, math.inf)
    return Interval(age, age + 1, "bound")


def parse_ages(labels: Iterable[str], unit: str) -> dict[str, Interval | None]:
    """The age labels of one table, each read in the light of the others."""
    texts = list(dict.fromkeys(labels))
    # A word on most labels is the unit, in a language that is not listed.
    seen = Counter(word for text in texts for word in _tokens(plain(text))[1])
    usual = {word for word, count in seen.items() if count > max(3, len(texts) / 2)}
    filler = frozenset(usual - _TIME_WORDS) | UNITS.get(unit, phrases(unit))
    written = _before_renaming(texts)
    ages = _without_shared_ends({text: parse_age(written[text], filler) for text in texts})
    oldest = OLDEST_AGE + 1 if unit == "years" else _OLDEST_IN_ANY_UNIT
    closed = [age for age in ages.values() if age and age.end < math.inf]
    for text, age in ages.items():
        if age and age.kind == "above":
            taken = any(other.start <= age.start < other.end for other in closed)
            ages[text] = Interval(age.start + taken, math.inf)
        elif age and age.kind != "rest" and (age.end if age.end < math.inf else age.start) > oldest:
            ages[text] = None
    return ages


def _before_renaming(labels: list[str]) -> dict[str, str]:
    """R makes the column names X85.89 and X90. of 85-89 and 90+."""
    matches = (re.fullmatch(r"X(\d+)\.(\d+)", label) for label in labels)
    pairs = sorted((int(match[1]), int(match[2])) for match in matches if match)
    are_ranges = all(last >= first for first, last in pairs) and all(
        following - last in (0, 1) for (_, last), (following, _) in pairwise(pairs)
    )
    ranges = {f"X{first}.{last}": f"{first}-{last}" for first, last in pairs if are_ranges}
    return {label: ranges.get(label, re.sub(r"^X(\d+)\.$", r"\1+", label)) for label in labels}


def parse_year(label: str) -> Interval | None:
    text = _bare(label)
    if dated := _parse_date(text):
        return dated
    text = re.sub(r"^([12])[,. '](\d{3})(?!\d)", r"\1\2", text)
    text = re.sub(r"^(?:x|year|yr|y|mid)[ _-]?|[.,]0+$", "", text)
    text = re.sub(rf" ?(?:年|\(?(?:{_STATUS})\.?(?: data)?\)?)$", "", text)
    match = re.fullmatch(r"(\d{4})(?:([+-])| ?(-|/|to|_) ?(\d\d|\d{4}))?", text)
    if match is None or not FIRST_YEAR <= (first := int(match[1])) <= LAST_YEAR:
        return None
    if match[4] is None:
        return Interval(first, first + 1, day="before" if match[2] == "-" else None)
    last = int(match[4]) if len(match[4]) == 4 else first + (int(match[4]) - first) % 100
    if not first <= last <= LAST_YEAR or (len(match[4]) == 2 and last - first > 25):
        return None
    if match[3] == "/" and last == first + 1:  # a year from summer to summer
        return Interval(first, last)
    return Interval(first, last + 1, "range")


def _parse_date(text: str) -> Interval | None:
    if match := _DATE.fullmatch(text):
        year, month, day = map(int, match.group(1, 2, 3) if match[1] else match.group(6, 5, 4))
    elif match := _DAY_AND_MONTH.fullmatch(text) or _MONTH_AND_DAY.fullmatch(text):
        digits, name = sorted(match.group(1, 2))
        month = _MONTHS.get(name[:3]) or _MONTHS.get(name[:4], 0)
        year, day = int(match[3]), int(digits)
    else:
        return None
    when = _DAYS.get((month, day)) or _DAYS.get((day, month))
    return Interval(year, year + 1, day=when) if when and FIRST_YEAR <= year <= LAST_YEAR else None


def parse_years(labels: Iterable[str]) -> dict[str, Interval | None]:
    """A code that follows every year, as in 2020JJ00 or the 2020K1 of a head count, is dropped."""
    texts = list(labels)
    is_coded = len({text[4:] for text in texts}) == 1 and re.fullmatch(r"[A-Z]+\d+", texts[0][4:])
    return _without_shared_ends({t: parse_year(t[:4] if is_coded else t) for t in texts})


def _without_shared_ends(parsed: dict[str, Interval | None]) -> dict[str, Interval | None]:
    """In `50-55, 55-60, 60-65`, where each range ends as the next starts, the end is excluded."""
    ranges = sorted({(i.start, i.end - 1) for i in parsed.values() if i and i.kind == "range"})
    starts = {first for first, _ in ranges}
    if len(ranges) < 3 or any(last not in starts or last == first for first, last in ranges[:-1]):
        return parsed
    return {
        label: replace(each, end=each.end - 1) if each and each.kind == "range" else each
        for label, each in parsed.items()
    }
