"""Pairing the rows of a table with the patients of an earlier record."""

import hashlib
from collections import Counter, defaultdict, deque
from collections.abc import Hashable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from trialsim.interims.rounding import Rounding

NEW = -1
# Fewer digits than any export keeps, so that a pass through a spreadsheet changes no hash.
_DIGITS = 9
_MOST_CANDIDATES = 100
_Key = TypeVar("_Key", bound=Hashable)


class Hashes(NamedTuple):
    """As a record of version 1 holds them, so the recipe cannot change."""

    baselines: Sequence[str]  # of the markers and the arm
    outcomes: Sequence[str]  # or "" while there is no outcome


def pair_up(
    keys: Sequence[tuple[Sequence[Hashable], Sequence[Hashable]]], start: np.ndarray | None = None
) -> np.ndarray:
    """Each row's place in the earlier roster, or NEW.

    `keys` holds pairs of (the rows' keys, the roster's), which are tried in turn on those still
    unpaired. Equal keys pair off in order, and None pairs with nothing. `start` has pairs to keep.
    """
    partner = np.full(len(keys[0][0]), NEW) if start is None else start.copy()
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


def unique_only(keys: Sequence[_Key]) -> list[_Key | None]:
    copies = Counter(keys)
    return [key if copies[key] == 1 else None for key in keys]


def pair_near(
    now: np.ndarray,
    then: np.ndarray,
    rounding: Sequence[Rounding | None],
    partner: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray:
    """`partner`, with as many more of the `wanted` patients as rounding alone can account for."""
    places = np.setdiff1d(np.flatnonzero(wanted), partner)
    rows = np.flatnonzero((partner == NEW) & ~np.isnan(now).any(axis=1))
    numbers = {at: each for at, each in enumerate(rounding) if each is not None}
    if not (len(places) and len(rows) and numbers):
        return partner
    # The candidates are the nearest rows in the column that tells most of them apart.
    key = max(numbers, key=lambda at: min(len(np.unique(part[:, at])) for part in (now, then)))
    rows = rows[np.argsort(now[rows, key], kind="stable")]
    centres = then[places, key]
    reach = numbers[key].reach(centres) * (1 + 1e-9)
    low = np.searchsorted(now[rows, key], centres - reach)
    high = np.searchsorted(now[rows, key], centres + reach, side="right")
    counts = np.minimum(high - low, max(_MOST_CANDIDATES, 2_000_000 // len(places)))
    left = np.repeat(np.arange(len(places)), counts)
    right = np.arange(len(left)) + np.repeat(low - (np.cumsum(counts) - counts), counts)
    for at in sorted(range(len(rounding)), key=numbers.__contains__):
        a, b = then[places[left], at], now[rows[right], at]
        near = numbers[at].explains(a, b) if at in numbers else a == b
        left, right = left[near], right[near]
    graph = csr_array((np.ones(len(left)), (left, right)), shape=(len(places), len(rows)))
    chosen = maximum_bipartite_matching(graph, perm_type="column")
    partner = partner.copy()
    partner[rows[chosen[chosen >= 0]]] = places[chosen >= 0]
    return partner


def hashes_of(values: np.ndarray, baseline: int) -> Hashes:
    """The first `baseline` columns are the markers and the arm, and the rest are the outcome."""
    outcomes = zip(row_hashes(values[:, baseline:]), np.isnan(values[:, baseline]), strict=True)
    return Hashes(row_hashes(values[:, :baseline]), ["" if gap else key for key, gap in outcomes])


def row_hashes(values: np.ndarray) -> list[str]:
    texts = (" ".join(f"{value + 0.0:.{_DIGITS}g}" for value in row) for row in values.tolist())
    return [hashlib.sha256(text.encode()).hexdigest()[:16] for text in texts]


def pair_by_values(
    rows: Hashes,
    before: Hashes,
    recorded_stages: Sequence[int],
    stages: np.ndarray | None,
    last_look: int,
) -> np.ndarray:
    """Pair rows by the hashes of their markers and arm, and by `stages` if there are any.

    Among identical rows, those with the same outcome pair first, and then those that have one.
    """
    (now, outcomes), then = rows, before.baselines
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
                list(zip(b, recorded_stages, strict=True)),
            )
            for a, b in (same, (now, then))
        ]
        # A row of a later stage may be a new patient who is like one who has gone.
        earlier = [key if s <= last_look else None for key, s in zip(now, stages, strict=True)]
        earlier_whole = list(zip(earlier, outcomes, strict=True))
        keys = [staged[0], (earlier_whole, same[1]), staged[1], (earlier, then)]
        keys.append((now, unique_only(then)))
    return pair_up(keys)
