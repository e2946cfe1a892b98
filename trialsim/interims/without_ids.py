"""Naming a systematic change when there are no ids to say which row is which patient."""

from collections.abc import Sequence

import numpy as np

from trialsim.interims.matching import NEW, pair_up, row_hashes, unique_only
from trialsim.interims.past_values import PastValues
from trialsim.interims.patterns import FEW, NEARLY_ALL, refusal, sizeable

# So many agreements in a row do not happen by chance.
_PROOF = 20


def refuse_without_ids(past: PastValues, partner: np.ndarray) -> None:
    """Look for the one column without which the earlier patients are found."""
    if not past.distinctive:
        in_order = np.arange(len(partner))
        refuse_reversed(past, np.where(in_order < past.size, in_order, NEW))
    if past.size - past.intact(partner) < min(FEW, past.size):
        return
    trials = [(*_pair_without(past, at), at) for at in range(len(past.table.fields))]
    for found, certain, at in sorted(trials, key=lambda trial: -trial[0]):
        if found >= NEARLY_ALL * past.size:
            past.pairs(certain).refuse_field(at)
    _refuse_replaced_numbers(past, partner)


def refuse_reversed(past: PastValues, partner: np.ndarray) -> None:
    """A mere guess at the partners is proved if just one column is reversed for all of them."""
    pairs = past.pairs(partner)
    differing = np.flatnonzero(pairs.changed.any(axis=0)).tolist()
    if len(differing) == 1 and past.table.fields[at := differing[0]].labels:
        compared = pairs.compared[:, at]
        then = pairs.then[compared, at]
        # Sorted or alternating rows can mirror each other by design.
        mixed = FEW <= np.count_nonzero(np.diff(then)) <= len(then) - FEW
        if len(then) >= _PROOF and mixed and pairs.changed[compared, at].all():
            pairs.refuse_field(at)


def _pair_without(past: PastValues, left_out: int) -> tuple[int, np.ndarray]:
    """How many patients the other columns find, and the partners that they leave in no doubt."""
    table = past.table
    keys: list[tuple[Sequence[str | None], Sequence[str | None]]] = []
    for width, who in ((len(table.fields), past.settled), (table.baseline, ~past.settled)):
        kept = [at for at in range(width) if at != left_out]
        then = zip(row_hashes(past.values[:, kept]), who, strict=True)
        keys.append((row_hashes(table.values[:, kept]), [k if used else None for k, used in then]))
    certain = pair_up([(unique_only(now), unique_only(then)) for now, then in keys])
    return int(np.sum(pair_up(keys) != NEW)), certain


def _refuse_replaced_numbers(past: PastValues, partner: np.ndarray) -> None:
    """A marker's earlier values are gone, for everyone or a whole group, but not its rows."""
    table, gone, new = past.table, past.gone(partner), partner == NEW
    groups = [("", np.ones(past.size, dtype=bool), new)]
    for at, code, scope in table.groups():
        groups.append((scope, past.values[:, at] == code, new & (table.values[:, at] == code)))
    for scope, group, others in groups:
        lost = int(np.sum(gone & group))
        if not (sizeable(lost, past.size) and NEARLY_ALL * group.sum() <= lost <= others.sum()):
            continue
        for at, field in enumerate(table.fields[: table.baseline]):
            then, now = past.values[group, at], table.values[:, at]
            if field.labels is None and np.isin(then, now).mean() < 0.5:
                raise refusal(
                    table,
                    field,
                    f"{lost:,} of the {past.size:,} patients of {past.look} are not found{scope}. "
                    f"Their median was {np.median(then):.4g}, and that of the rows in their place "
                    f"is {np.median(now[others]):.4g}, as if in other units or on another scale; "
                    "or else the file lacks them, and it must hold everyone enrolled so far",
                )
