"""A record's values beside the rows that they were paired with, and what has changed."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from trialsim.interims.matching import NEW
from trialsim.interims.patterns import (
    FEW,
    NEARLY_ALL,
    conversion,
    label_pattern,
    most,
    number_pattern,
    refusal,
    sizeable,
)
from trialsim.interims.rounding import Rounding, same_number
from trialsim.interims.table import Table


class Pairs:
    """Each array has the shape of the table's values. A new patient's `then` is NaN."""

    def __init__(
        self,
        table: Table,
        recorded: np.ndarray,
        rounding: Sequence[Rounding | None],
        partner: np.ndarray,
        look: str,
    ) -> None:
        self.table, self.now, self._rounding, self._look = table, table.values, rounding, look
        self.then = np.where((partner != NEW)[:, None], recorded[partner], np.nan)
        self.compared = ~np.isnan(self.then)
        if table.has_times:
            # Follow-up goes on after a censored time, which can only be found to have gone.
            self.compared[(self.then[:, -1] == 0) & table.known, -2:] = False
        differs = self.compared & ~same_number(self.then, self.now)
        rounded = np.zeros_like(differs)
        for at, digits in enumerate(rounding):
            if digits is not None and (rows := differs[:, at]).any():
                rounded[rows, at] = digits.explains(self.then[rows, at], self.now[rows, at])
        # Among larger changes, a small one is not rounding.
        self.rounded = rounded & (2 * rounded.sum(axis=0) >= differs.sum(axis=0))
        self.changed = differs & ~self.rounded

    @cached_property
    def shortened(self) -> np.ndarray:
        """The rows that are censored at an earlier time than they were."""
        then, now = self.then[:, -2], self.now[:, -2]
        rows = (self.then[:, -1] == 0) & (self.now[:, -1] == 0) & (now < then)
        if digits := self._rounding[-2]:
            rows[rows] = ~digits.explains(then[rows], now[rows])
        return rows

    def describe(self, row: int, at: int) -> str:
        field = self.table.fields[at]
        then, now = field.show(self.then[row, at]), field.show(self.now[row, at])
        return f"{field.name} was {then} and is {now}"

    def refuse_field(self, at: int) -> None:
        field, changed = self.table.fields[at], self.changed[:, at]
        if (scope := self._systematic(at)) is None:
            return
        then, now = self.then[changed, at], self.now[changed, at]
        whose, what = "patients", field.role.replace("marker", "value")
        if self.table.has_times and at >= self.table.baseline:
            whose, what = "events", "time"
        if field.labels:
            pattern = label_pattern(field, then, now)
        else:
            example = f"for example, {self.describe(int(changed.argmax()), at)}"
            pattern = "; ".join(filter(None, [number_pattern(then, now, self.now[:, at]), example]))
        verb = "are no longer events" if field.role == "event" else f"have another {what} now"
        counts = f"{changed.sum():,} of {self.compared[:, at].sum():,} {whose} of {self._look}"
        raise refusal(self.table, field, f"{counts} {verb}{scope}: {pattern}")

    def _systematic(self, at: int) -> str | None:
        """None for mere corrections, and otherwise any words that say whom the change affects."""
        field, changed, compared = self.table.fields[at], self.changed[:, at], self.compared[:, at]
        count, total = int(changed.sum()), int(compared.sum())
        if not count:
            return None
        many = sizeable(count, total)
        for place, code, scope in self.table.groups():
            group = compared & (self.then[:, place] == code)
            hit, size = int(np.sum(changed & group)), int(group.sum())
            if place == at and (many or field.role != "marker") and most(hit, size):
                return ""
            if many and size < total and hit >= NEARLY_ALL * max(size, count):
                return scope
        filled = changed & ~np.isnan(self.now[:, at])
        converted = not field.labels and conversion(self.then[filled, at], self.now[filled, at])
        return "" if most(count, total) or (many and (converted or field.role == "arm")) else None

    def refuse_censoring(self) -> None:
        censored = self.then[:, -1] == 0
        time, flag = self.table.fields[-2:]
        turned = censored & (self.now[:, -1] == 1) & same_number(self.then[:, -2], self.now[:, -2])
        for field, which, what in (
            (flag, turned, "are events at those same times now"),
            (time, self.shortened, "are censored earlier now"),
        ):
            if which.sum() >= FEW and most(int(which.sum()), int(censored.sum())):
                counts = f"{which.sum():,} of {censored.sum():,} patients"
                raise refusal(self.table, field, f"{counts} censored at {self._look} {what}")
