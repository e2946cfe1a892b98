"""Numbers and lists as a reader sees them."""

import math
from collections.abc import Iterable

ABSENT = "-"


def exact(value: float) -> str:
    """A number from a spec, with every digit that it was given."""
    return f"{value:,}" if isinstance(value, int) else f"{value:.12g}"


def rounded(value: float, digits: int = 3) -> str:
    """Significant digits, for a quantity whose size is not known in advance."""
    if not math.isfinite(value):
        return ABSENT
    if value == 0:
        return "0"
    if not 1e-5 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def fixed(value: float, decimals: int, signed: bool = False) -> str:
    if math.isnan(value):
        return ABSENT
    value = round(value, decimals) + 0.0  # Never "-0.000".
    return f"{value:{'+' if signed and value else ''},.{decimals}f}"


def span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def listed(items: Iterable[object]) -> str:
    words = [str(item) for item in items]
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_article(noun: str) -> str:
    return f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"


def look_names(numbers: Iterable[int]) -> str:
    numbers = list(numbers)
    return f"look{'s' if len(numbers) > 1 else ''} {listed(numbers)}"
