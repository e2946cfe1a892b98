"""Pairing the rows of a table with the patients of an earlier record."""

import hashlib
from collections import Counter, defaultdict, deque
from collections.abc import Hashable, Sequence

import numpy as np

from trialsim.interims.record import Roster

NEW = -1
# Fewer digits than any export keeps, so that a pass through a spreadsheet changes no hash.
_DIGITS = 9


def pair_up(keys: Sequence[tuple[Sequence[Hashable], Sequence[Hashable]]]) -> np.ndarray:
    """Each row's place in the earlier roster, or NEW.

    `keys` holds pairs of (the rows' keys, the roster's), which are tried in turn on those still
    unpaired. Equal keys pair off in order, and None pairs with nothing.
    """
    partner = np.full(len(keys[0][0]), NEW)
    for now, before in keys:
        taken = set(partner.tolist())
        waiting: dict[Hashable, deque[int]] = defaultdict(deque)
        for place, key in enumerate(before):
            if key is not None and place not in taken:
                waiting[key].append(place)
        for row in np.flatnonzero(partner == NEW).tolist():
            if waiting.get(now[row]):
                partner[row] = waiting[now[row]].popleft()
    return partner


def row_hashes(*columns: np.ndarray) -> list[str]:
    texts = (
        " ".join(f"{value + 0.0:.{_DIGITS}g}" for value in row)
        for row in np.column_stack(columns).astype(np.float64).tolist()
    )
    return [hashlib.sha256(text.encode()).hexdigest()[:16] for text in texts]


def pair_by_values(
    now: Sequence[str],
    outcomes: Sequence[str],
    before: Roster,
    stages: np.ndarray | None,
    newest: int,
) -> np.ndarray:
    """Pair rows by the hashes of their markers and arm, and by `stages` if there are any.

    Among identical rows, those with the same outcome pair first, and then those that have one.
    """
    then = before.baselines
    with_outcome = [key if seen else None for key, seen in zip(now, outcomes, strict=True)]
    had_outcome = [k if seen else None for k, seen in zip(then, before.outcomes, strict=True)]
    same = (
        list(zip(with_outcome, outcomes, strict=True)),
        list(zip(then, before.outcomes, strict=True)),
    )
    keys: list[tuple[Sequence[Hashable], Sequence[Hashable]]]
    keys = [same, (with_outcome, had_outcome), (with_outcome, then), (now, then)]
    if stages is not None:
        staged = [
            (
                list(zip(a, stages.tolist(), strict=True)),
                list(zip(b, before.stages, strict=True)),
            )
            for a, b in (same, (now, then))
        ]
        # A row of a later stage may be a new patient who is like one who has gone.
        earlier = [key if s < newest else None for key, s in zip(now, stages, strict=True)]
        once = Counter(then)
        unique = [key if once[key] == 1 else None for key in then]
        keys = [*staged, (earlier, then), (now, unique)]
    return pair_up(keys)
