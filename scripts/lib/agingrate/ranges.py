"""Many years or ages in a few words."""

from collections.abc import Iterable


def runs(numbers: Iterable[float], step: float = 1, most: int = 8) -> str:
    """Numbers with their runs joined, as in `1914-1918, 1940`."""
    spans: list[list[float]] = []
    for number in sorted(set(numbers)):
        if spans and number - spans[-1][1] <= step:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    texts = [f"{first:g}" if first == last else f"{first:g}-{last:g}" for first, last in spans]
    return ", ".join(texts if len(texts) <= most else [*texts[: most - 1], "...", texts[-1]])
