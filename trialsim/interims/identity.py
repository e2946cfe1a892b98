"""Which row is which of the earlier patients, and whether their ids can be believed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from trialsim.data.cells import folded, label_of, plain_number, quoted
from trialsim.data.columns import Column, place_of
from trialsim.data.origin import source_of
from trialsim.data.patients import read_ids
from trialsim.data.tables import as_frame
from trialsim.errors import InputError
from trialsim.files import PathLike
from trialsim.interims.columns import has_spare_column
from trialsim.interims.matching import NEW, pair_up, unique_only
from trialsim.interims.past import Past
from trialsim.interims.past_values import PastValues
from trialsim.interims.patterns import FEW, most
from trialsim.interims.record import Record
from trialsim.interims.table import EXAMPLES, Table
from trialsim.interims.without_ids import refuse_reversed

# A column that is only called id or stage is believed when this share of the record bears it out.
CONVINCING = 0.9


@dataclass(frozen=True)
class Identity:
    column: str | None = None
    named: bool = False  # by the user; otherwise the column is only called id
    ids: Sequence[str] | None = None  # of the rows used
    unused: frozenset[str] = frozenset()  # the ids of the other rows
    partner: np.ndarray | None = None  # None unless the ids lead to the record's patients
    warnings: list[str] = field(default_factory=list)

    @property
    def names(self) -> Sequence[str] | None:
        """The ids, if they can be trusted in messages."""
        return self.ids if self.named or self.partner is not None else None


def read_with_ids(
    data: pd.DataFrame | PathLike,
    reading: Mapping[str, Any] | None,
    column: str | None,
    earlier: Record | None,
) -> tuple[pd.DataFrame, str | None]:
    """The table with its ids as text, and their column if this look or an earlier one named it."""
    if column is not None or earlier is None or not earlier.patients.id_named:
        return as_frame(data, reading, id=column or "id"), column
    column = str(earlier.patients.id_column)
    frame = as_frame(data, reading, id=column)
    try:
        place_of(frame, column)
    except InputError as error:
        raise InputError(
            f"{source_of(frame)}: there is no column '{column}', which had the patients' ids at "
            f"look {earlier.look}; give --id (id=) with the column that has them now"
        ) from error
    return frame, column


def identify(table: Table, past: Past | None, column: str | None) -> Identity:
    """Read the ids in `column`, or in one called id, and pair them with the record's."""
    found = _read(table, column)
    if past is None or found.ids is None or past.roster.ids is None:
        return found
    before = past.roster
    partner = _pair_ids(past, found.ids)
    same_column = folded(str(found.column)) == folded(str(before.id_column))
    if not (found.named and (before.id_named or same_column)):
        if _convince(past, partner):
            return replace(found, partner=partner)
        if isinstance(past, PastValues):
            refuse_reversed(past, partner)
        return found
    if 2 * past.intact(partner) < past.size and _values_find_everyone(past):
        if not same_column:
            found.warnings.append(
                f"column '{found.column}' has other ids than column '{before.id_column}' had at "
                f"{past.look}, so that look's patients are recognised by their values"
            )
            return found
        raise _rewritten(past, found, past.by_values())
    return replace(found, partner=_with_respelt(past, found, partner))


def _read(table: Table, column: str | None) -> Identity:
    frame, coded = table.frame, table.coded
    if column is not None:
        every = read_ids(frame, column, coded.rows)
    elif not has_spare_column(frame, coded, "id"):
        return Identity()
    else:
        try:
            every = read_ids(frame, "id", coded.rows)
        except InputError:
            note = (
                "column 'id' has blank or repeated values, so it does not identify the patients; "
                "check that no patient has two rows"
            )
            return Identity(warnings=[note])
    ids = [every[row] for row in coded.rows]
    return Identity(column or "id", column is not None, ids, frozenset(every) - {"", *ids})


def _pair_ids(past: Past, ids: Sequence[str]) -> np.ndarray:
    then = past.roster.ids or ()
    # A column with a gap in it is often written as 7.0 for 7.
    whole = [name.removesuffix(".0") for name in ids], [name.removesuffix(".0") for name in then]
    if past.roster.values is not None:
        return pair_up([(ids, then), whole])
    # Version 1 read ids as numbers where it could, and recorded 1.10 as 1.1.
    numbers = [name if name[0] == "0" and name.isdigit() else _as_number(name) for name in ids]
    sure = (
        list(zip(numbers, past.now.baselines, strict=True)),
        list(zip(then, past.then.baselines, strict=True)),
    )
    return pair_up([sure, (ids, then), (numbers, then)])


def _as_number(name: str) -> str:
    """An id as a spreadsheet leaves it."""
    number = plain_number(name.replace(",", "."))
    return name if number is None else label_of(number)


def _values_find_everyone(past: Past) -> bool:
    return past.distinctive and past.intact(past.by_values()) >= CONVINCING * past.size


def _convince(past: Past, partner: np.ndarray) -> bool:
    """A column called id may be only a row number, which a new export gives out afresh."""
    same = (partner != NEW) & ~past.baseline_changed(partner)
    now, then = Counter(past.now.baselines), Counter(past.then.baselines)
    once = np.array([now[key] == 1 == then[key] for key in past.now.baselines])
    if (once & ~same).any() or same.sum() < CONVINCING * past.size:
        return False
    enough = CONVINCING * past.size
    return past.intact(partner) >= enough or past.intact(past.by_values()) < enough


def _with_respelt(past: Past, found: Identity, partner: np.ndarray) -> np.ndarray:
    """The partners, once those who seem to be missing have been looked for under other ids."""
    missing = past.size - int(np.sum(partner != NEW))
    if not missing:
        return partner
    ids, then = found.ids or (), past.roster.ids or ()
    now_keys, then_keys = (
        [(folded(_as_number(name)), key) for name, key in zip(names, hashes.baselines, strict=True)]
        for names, hashes in ((ids, past.now), (then, past.then))
    )
    respelt = pair_up([(now_keys, then_keys)], partner)
    whole = [unique_only(list(zip(*hashes, strict=True))) for hashes in (past.now, past.then)]
    alike = pair_up([(whole[0], whole[1])], respelt)
    count = int(np.sum(alike != partner))
    if (count >= FEW and 2 * count >= missing) or most(count, past.size):
        raise _rewritten(past, found, np.where(alike != partner, alike, NEW))
    for which, what in (
        (respelt != partner, "have ids that are written otherwise than at"),
        (alike != respelt, "count as new, but have the values of patients missing since"),
    ):
        if which.any():
            examples = _examples(past, ids, np.where(which, alike, NEW))
            found.warnings.append(f"{which.sum():,} patient(s) {what} {past.look} ({examples})")
    return respelt


def _renamed(past: Past, ids: Sequence[str], partner: np.ndarray) -> list[tuple[str, str]]:
    then = past.roster.ids or ()
    pairs = ((then[at], name) for name, at in zip(ids, partner.tolist(), strict=True) if at != NEW)
    return [(old, new) for old, new in pairs if old != new]


def _examples(past: Past, ids: Sequence[str], partner: np.ndarray) -> str:
    pairs = _renamed(past, ids, partner)[:EXAMPLES]
    return ", ".join(f"{quoted([old])} is now {quoted([new])}" for old, new in pairs)


def _rewritten(past: Past, found: Identity, partner: np.ndarray) -> InputError:
    ids = found.ids or ()
    return Column(past.table.frame, str(found.column)).error(
        f"the ids of {len(_renamed(past, ids, partner)):,} of the {past.size:,} patients of "
        f"{past.look} have been rewritten ({_examples(past, ids, partner)}), as a spreadsheet or "
        "a renumbering does. Export the ids as text, as they were then"
    )
