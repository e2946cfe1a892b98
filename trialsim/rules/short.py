"""A rule that is the subspace itself, so that its words are exact."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import inf, isinf
from typing import Any

import numpy as np

from trialsim.rules.clauses import Clause, Ranges, RuleMarker, admitted, levels_in_words


class CutClause(Clause):
    """A range holds its lower limit and not its upper one, so a cut leaves nobody on both sides."""

    below = np.less


@dataclass(frozen=True)
class ShortRule:
    """Admits whoever meets any one of its clauses."""

    clauses: tuple[Clause, ...]

    @classmethod
    def for_all(cls, inside: bool) -> "ShortRule":
        return cls((CutClause({}, {}),) if inside else ())

    @property
    def markers(self) -> tuple[int, ...]:
        return tuple(sorted({index for clause in self.clauses for index in _markers_of(clause)}))

    def contains(self, x: np.ndarray) -> np.ndarray:
        return admitted(self.clauses, x)

    def __and__(self, other: "ShortRule") -> "ShortRule":
        found = [_both(*pair) for pair in product(self.clauses, other.clauses)]
        kept: list[Clause] = []
        for clause in found:
            possible = all(clause.levels.values()) and all(clause.ranges.values())
            if possible and not any(_both(clause, wider) == clause for wider in kept):
                kept = [each for each in kept if _both(each, clause) != each] + [clause]
        return ShortRule(tuple(kept))

    def bounded(self, unknown: Collection[int], favourable: bool) -> "ShortRule":
        """With every condition on an unknown marker taken as met, or as failed."""
        return ShortRule(
            tuple(
                CutClause(
                    {at: codes for at, codes in clause.levels.items() if at not in unknown},
                    {at: spans for at, spans in clause.ranges.items() if at not in unknown},
                )
                for clause in self.clauses
                if favourable or _markers_of(clause).isdisjoint(unknown)
            )
        )

    def admitting(self, new: Mapping[int, Sequence[int]]) -> "ShortRule":
        """With these levels, by marker, meeting every condition on their marker."""
        return ShortRule(
            tuple(
                CutClause(
                    {at: (*codes, *new.get(at, ())) for at, codes in clause.levels.items()},
                    clause.ranges,
                )
                for clause in self.clauses
            )
        )

    def in_words(self, markers: Sequence[RuleMarker]) -> tuple[str, ...]:
        return tuple(_line(clause, markers) for clause in self.clauses) or ("Nobody",)

    def to_list(self) -> list[dict[str, Any]]:
        """JSON, in which a range with no limit has null."""
        return [
            {
                "levels": {str(at): list(codes) for at, codes in clause.levels.items()},
                "ranges": {
                    str(at): [[None if isinf(end) else end for end in span] for span in spans]
                    for at, spans in clause.ranges.items()
                },
            }
            for clause in self.clauses
        ]

    @classmethod
    def from_list(cls, stored: Sequence[Mapping[str, Any]]) -> "ShortRule":
        def span(low: float | None, high: float | None) -> tuple[float, float]:
            return -inf if low is None else float(low), inf if high is None else float(high)

        return cls(
            tuple(
                CutClause(
                    {int(at): tuple(map(int, each)) for at, each in dict(line["levels"]).items()},
                    {
                        int(at): tuple(span(*ends) for ends in spans)
                        for at, spans in dict(line["ranges"]).items()
                    },
                )
                for line in stored
            )
        )


def _markers_of(clause: Clause) -> set[int]:
    return {*clause.levels, *clause.ranges}


def _both(first: Clause, second: Clause) -> Clause:
    levels, ranges = first.levels | second.levels, first.ranges | second.ranges
    for at in first.levels.keys() & second.levels.keys():
        levels[at] = tuple(code for code in first.levels[at] if code in second.levels[at])
    for at in first.ranges.keys() & second.ranges.keys():
        pairs = product(first.ranges[at], second.ranges[at])
        overlaps = ((max(one[0], other[0]), min(one[1], other[1])) for one, other in pairs)
        ranges[at] = tuple((low, high) for low, high in overlaps if low < high)
    return CutClause(levels, ranges)


def _line(clause: Clause, markers: Sequence[RuleMarker]) -> str:
    parts = [
        levels_in_words(markers[at].name, markers[at].levels or (), codes)
        for at, codes in sorted(clause.levels.items())
    ]
    for at, spans in sorted(clause.ranges.items()):
        words = _ranges_in_words(markers[at].name, spans)
        parts.append(f"({words})" if len(spans) > 1 and len(_markers_of(clause)) > 1 else words)
    return " and ".join(parts) or "Everyone"


def _ranges_in_words(name: str, spans: Ranges) -> str:
    def one(low: float, high: float) -> str:
        if isinf(high):
            return f"{name} >= {cut_in_words(low)}"
        upper = f"{name} < {cut_in_words(high)}"
        return upper if isinf(low) else f"{cut_in_words(low)} <= {upper}"

    return " or ".join(one(*span) for span in spans)


def cut_in_words(cut: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(cut) + 0.0).removesuffix(".0")
