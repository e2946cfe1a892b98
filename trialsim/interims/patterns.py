"""When differences from a record are too many or too regular to be corrections, and their name."""

import numpy as np

from trialsim.errors import InputError
from trialsim.interims.rounding import Rounding
from trialsim.interims.table import Field, Table

# Fewer changes than this can be chance, whatever they have in common.
FEW = 5
NEARLY_ALL = 0.9
_SIZEABLE = 0.1
_SHARED = 0.8
_TOLERANCE = 0.02
# Days since 1900 (spreadsheets), 1960 (SAS, Stata) or 1970 (R).
_DAY_NUMBERS = (10_000, 60_000)

HOLD_AGAIN = "If the earlier look's data were the wrong ones, hold that look again"


def most(count: int, total: int) -> bool:
    return 2 * count > total and (count >= FEW or count == total >= 3)


def sizeable(count: int, total: int) -> bool:
    return count >= max(FEW, _SIZEABLE * total)


def conversion(then: np.ndarray, now: np.ndarray) -> str | None:
    """The change of units or of origin that turns most of `then` into `now`, if there is one."""
    if len(then) < 2 or not then.any():
        return None
    own = Rounding(then, then).reach(then), Rounding(now, now).reach(now)
    factor = float(np.median(now[then != 0] / then[then != 0]))
    near = np.abs(now - factor * then) <= _TOLERANCE * np.abs(now) + abs(factor) * own[0] + own[1]
    shift = float(np.median(now - then))
    exact = np.abs(now - then - shift) <= _TOLERANCE * min(abs(shift), float(np.std(then)))
    if shift and exact.mean() >= _SHARED:
        return f"they are shifted by {shift:.4g}, as if measured from another origin"
    if factor and abs(factor - 1) > 2 * _TOLERANCE and near.mean() >= _SHARED:
        if abs(factor + 1) < _TOLERANCE:
            return "their sign is reversed"
        return f"they are {factor:.4g} times what they were, as if in other units"
    return None


def number_pattern(then: np.ndarray, now: np.ndarray, column: np.ndarray) -> str | None:
    """What has happened to a column of numbers, as far as its changed values show it."""
    if np.isnan(now).mean() > 0.5:
        return "they are blank now"
    then, now = then[~np.isnan(now)], now[~np.isnan(now)]
    if np.ptp(now) == 0:
        return f"they are all {now[0]:g} now"
    if found := conversion(then, now):
        return found
    if (now == np.round(now)).all() and (np.abs(now - then) < 1).all():
        return "they are cut to whole numbers now"
    low, high = _DAY_NUMBERS
    if low < now.min() and now.max() < high and np.median(then) < low / 2:
        return "they look like dates now"
    ranks = np.argsort(np.argsort([then, now]))
    if len(now) >= FEW and np.abs(np.corrcoef(ranks)).min() > 0.98:
        return "they are on another scale now"
    if np.isin(then, column).mean() > _SHARED and 2 * len(np.unique(then)) > len(then):
        return "they belong to other patients now, as if this column had been sorted alone"
    return None


def label_pattern(field: Field, then: np.ndarray, now: np.ndarray) -> str:
    """The commonest moves between labels."""
    moves, counts = np.unique(np.c_[then, np.nan_to_num(now, nan=-1)], axis=0, return_counts=True)
    return " and ".join(
        f"{counts[at]:,} who had {_meaning(field, moves[at, 0])} now have "
        f"{_meaning(field, moves[at, 1]) if moves[at, 1] >= 0 else 'a blank'}"
        for at in np.argsort(-counts, kind="stable")[:2]
    )


def _meaning(field: Field, code: float) -> str:
    if field.role == "arm":
        return ("the control arm", "the treated arm")[int(code)]
    if field.role == "event":
        return ("a censored time", "an event")[int(code)]
    return repr(field.show(code))


def refusal(table: Table, field: Field, finding: str) -> InputError:
    return table.column(field).error(f"{finding}. {_remedy(field)}. {HOLD_AGAIN}")


def _remedy(field: Field) -> str:
    """What to do about a systematic change. Whatever it advises is checked in the same way."""
    if field.labels is None:
        return "Export the column as it was then"
    first, second = (field.show(code) for code in (0, 1))
    if field.role == "arm":
        return (
            f"The column is read as control = {first} and treated = {second}, and the arms cannot "
            "be swapped; if their labels have changed, state the new ones with --control and "
            "--treated (control=, treated=)"
        )
    if field.role == "event":
        return (
            f"The column is read as censored = {first} and event = {second}; name an event flag "
            "with --event (event=) and a censoring flag with --censor (censor=)"
        )
    return (
        f"The column is read as {', '.join(field.show(code) for code in range(len(field.labels)))}"
        ", and the order cannot change; if the labels have, list the new ones in the order of the "
        "old with --levels (levels=)"
    )
