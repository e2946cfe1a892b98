"""The comparison with a record of version 1, which holds only hashes of its patients' values."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from trialsim.data.origin import source_of
from trialsim.errors import InputError
from trialsim.interims.matching import NEW, Hashes, hashes_of
from trialsim.interims.past import Past
from trialsim.interims.patterns import FEW, HOLD_AGAIN, most, refusal, sizeable
from trialsim.interims.record import Record
from trialsim.interims.table import Field, Table

_FACTORS = (10, 100, 1000, 7, 12, 30.4375, 365.25)


class PastHashes(Past):
    def __init__(self, table: Table, earlier: Record) -> None:
        super().__init__(table, earlier)
        self.then = Hashes(self.roster.baselines or (), self.roster.outcomes or ())
        self.now = table.hashes

    def baseline_changed(self, partner: np.ndarray) -> np.ndarray:
        then = np.array(self.then.baselines)[partner]
        return (partner != NEW) & (then != np.array(self.now.baselines))

    def outcome_changed(self, partner: np.ndarray) -> np.ndarray:
        then, table = np.array([*self.then.outcomes, ""])[partner], self.table
        differs = (then != "") & (then != np.array(self.now.outcomes))
        if not table.has_times:
            return differs
        # Follow-up lengthens a time, so a hash shows only an outcome or an event that has gone.
        as_events = table.values.copy()
        as_events[:, -1] = 1
        undone = then == np.array(hashes_of(as_events, table.baseline).outcomes)
        return differs & (~table.known | undone)

    def details(self, partner: np.ndarray, which: np.ndarray) -> str:
        return ""

    def other_findings(self, partner: np.ndarray, ids: Sequence[str] | None) -> Iterator[str]:
        listed = int(self.outcome_changed(partner).sum())
        if self.table.has_times and (lost := self._lost_events(partner)) > listed:
            yield (
                f"{lost:,} event(s) of {self.look} are missing now, or have another time. Its "
                "record, of version 1, cannot show whose they are"
            )

    def _lost_events(self, partner: np.ndarray) -> int:
        then = np.array([*self.then.outcomes, ""])[partner]
        kept = (then == np.array(self.now.outcomes)) & (self.table.values[:, -1] == 1)
        return (self.earlier.counts.events or 0) - int(kept.sum())

    def refuse_systematic(self, partner: np.ndarray, by_id: bool) -> None:
        table, paired = self.table, int(np.sum(partner != NEW))
        moved = int(self.baseline_changed(partner).sum()) if by_id else self.size - paired
        changed, events = int(self.outcome_changed(partner).sum()), self.earlier.counts.events
        lost = self._lost_events(partner) if events else 0
        if max(moved, changed, lost) < min(FEW, 3):
            return
        gain, field, cause = self._best_explanation(partner if by_id else None)
        finding = None
        if 2 * paired < self.size:
            pass  # That too few are there is said elsewhere, unless a recoding explains it.
        elif most(moved, self.size):
            finding = f"{moved:,} of {self.size:,} patients of %s have other markers or another arm"
        elif most(changed, analysed := self.earlier.counts.analysed):
            finding = f"{changed:,} of {analysed:,} patients of %s have another outcome, or none"
        elif events and most(lost, events):
            finding = f"{lost:,} of {events:,} events of %s are no longer there as they were"
        # Any changed flag is explained by a reversal, so that alone shows nothing.
        telling = field.role == "arm" or not field.labels or most(gain, self.size)
        if (finding and gain >= 3) or (telling and sizeable(gain, self.size)):
            raise refusal(table, field, f"{gain:,} patients are as at {self.look} only if {cause}")
        if finding:
            raise InputError(
                f"{source_of(table.frame)}: {finding % self.look}. That record, of version 1, "
                "cannot tell other units or rounding from other values: export the earlier "
                f"patients with the units and the digits that they had. {HOLD_AGAIN}"
            )

    def _best_explanation(self, partner: np.ndarray | None) -> tuple[int, Field, str]:
        """The recoding that makes the most further patients agree with their hashes."""
        table = self.table
        plain, best = self._agreeing(table.values, partner), (0, table.fields[0], "")
        for at, field in enumerate(table.fields):
            part = int(at >= table.baseline)
            for column, cause in _recodings(field, table.values[:, at]):
                values = table.values.copy()
                values[:, at] = column
                found = self._agreeing(values, partner)
                gain = max(found[1] - plain[1], found[part] - plain[part])
                best = max(best, (gain, field, cause), key=lambda each: each[0])
        return best

    def _agreeing(self, values: np.ndarray, partner: np.ndarray | None) -> tuple[int, int]:
        """How many patients agree in their markers and arm, and how many in everything."""
        who = (None,) * len(values) if partner is None else partner.tolist()
        whom = (None,) * self.size if partner is None else range(self.size)
        now = hashes_of(values, self.table.baseline)
        first, second = (
            Counter(zip(who, *now[:parts], strict=True))
            & Counter(zip(whom, *self.then[:parts], strict=True))
            for parts in (1, 2)
        )
        return first.total(), second.total()


def _recodings(field: Field, values: np.ndarray) -> Iterator[tuple[np.ndarray, str]]:
    """The column with a likely change undone, and that undoing in words."""
    if field.labels is None:
        yield -values, "its sign is reversed"
        for factor in _FACTORS:
            yield values * factor, f"it is multiplied by {factor:g}, as if it were in other units"
            yield values / factor, f"it is divided by {factor:g}, as if it were in other units"
        return
    for a, b in combinations(range(len(field.labels)), 2):
        swapped = np.where(values == a, b, np.where(values == b, a, values))
        yield swapped, f"{field.show(a)!r} and {field.show(b)!r} change places"
