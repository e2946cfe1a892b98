"""The comparison with a record that holds its patients' values."""

from collections.abc import Iterator, Sequence

import numpy as np

from trialsim.interims.matching import NEW, Hashes, hashes_of, pair_near, pair_up
from trialsim.interims.pairs import Pairs
from trialsim.interims.past import Past
from trialsim.interims.patterns import FEW, NEARLY_ALL, most
from trialsim.interims.record import Record, Values
from trialsim.interims.rounding import Rounding
from trialsim.interims.table import EXAMPLES, Table

_ENOUGH_FOR_A_RANGE = 20


class PastValues(Past):
    def __init__(self, table: Table, earlier: Record, stored: Values) -> None:
        super().__init__(table, earlier)
        self.values = table.laid_out(stored)
        self.then = hashes_of(self.values, table.baseline)
        self.rounding = [
            Rounding(self.values[:, at], table.values[:, at]) if field.labels is None else None
            for at, field in enumerate(table.fields)
        ]
        # A pending outcome may become anything, and a censored time may still become an event.
        self.settled = self.values[:, -1] == 1 if table.has_times else ~np.isnan(self.values[:, -1])
        self.now = self._hashes_despite_rounding()

    def _hashes_despite_rounding(self) -> Hashes:
        """The rows' hashes, but a row that is a patient rounded otherwise has that patient's."""
        table, own = self.table, self.table.hashes
        baselines, outcomes = list(own.baselines), list(own.outcomes)
        whole = list(zip(*self.then, strict=True))
        settled = [key if fixed else None for key, fixed in zip(whole, self.settled, strict=True)]
        partner = pair_up([(list(zip(*own, strict=True)), settled)])
        partner = pair_near(table.values, self.values, self.rounding, partner, self.settled)
        for row in np.flatnonzero(partner != NEW).tolist():
            outcomes[row] = self.then.outcomes[partner[row]]
        fixed = slice(table.baseline)
        partner = pair_up([(own.baselines, self.then.baselines)], partner)
        everyone = np.ones(self.size, dtype=bool)
        partner = pair_near(
            table.values[:, fixed], self.values[:, fixed], self.rounding[fixed], partner, everyone
        )
        for row in np.flatnonzero(partner != NEW).tolist():
            baselines[row] = self.then.baselines[partner[row]]
        return Hashes(baselines, outcomes)

    def pairs(self, partner: np.ndarray) -> Pairs:
        return Pairs(self.table, self.values, self.rounding, partner, self.look)

    def baseline_changed(self, partner: np.ndarray) -> np.ndarray:
        return self.pairs(partner).changed[:, : self.table.baseline].any(axis=1)

    def outcome_changed(self, partner: np.ndarray) -> np.ndarray:
        return self.pairs(partner).changed[:, self.table.baseline :].any(axis=1)

    def details(self, partner: np.ndarray, which: np.ndarray) -> str:
        pairs = self.pairs(partner)
        cells = np.argwhere(pairs.changed & which[:, None])[:EXAMPLES].tolist()
        return ": " + "; ".join(pairs.describe(row, at) for row, at in cells)

    def other_findings(self, partner: np.ndarray, ids: Sequence[str] | None) -> Iterator[str]:
        pairs, table = self.pairs(partner), self.table
        for at in np.flatnonzero(pairs.rounded.any(axis=0)).tolist():
            which = pairs.rounded[:, at]
            yield (
                f"column '{table.fields[at].name}' is rounded otherwise than at {self.look} for "
                f"{which.sum():,} patient(s), as in {pairs.describe(int(which.argmax()), at)}"
            )
        yield from self._unlike_newcomers(partner == NEW)
        if not table.has_times:
            return
        if ids is not None and (shorter := pairs.shortened).any():
            yield (
                f"{shorter.sum():,} patient(s) are censored at an earlier time than at {self.look} "
                f"({table.name(shorter, ids)})"
            )
        censored = int(np.sum(self.values[:, -1] == 0))
        if censored >= FEW and not (table.values[:, -1] == 0).any():
            yield (
                f"column '{table.fields[-1].name}' gives every patient an event, though "
                f"{censored:,} were censored at {self.look}"
            )

    def _unlike_newcomers(self, new: np.ndarray) -> Iterator[str]:
        """A change of units may have been made for the new patients alone."""
        table = self.table
        for at, field in enumerate(table.fields[: table.baseline if table.has_times else None]):
            then, now = (v[~np.isnan(v)] for v in (self.values[:, at], table.values[new, at]))
            if field.labels or len(then) < _ENOUGH_FOR_A_RANGE:
                continue
            outside = int(np.sum((now < then.min()) | (now > then.max())))
            if outside >= FEW and most(outside, len(now)):
                yield (
                    f"column '{field.name}': {outside:,} of the {len(now):,} new patients are "
                    f"outside the range of {self.look}, {then.min():g} to {then.max():g}; "
                    "check the units"
                )

    def refuse_systematic(self, partner: np.ndarray, by_id: bool) -> None:
        enough = 2 * np.sum(partner != NEW) >= self.size
        pairs, fields = self.pairs(partner), self.table.fields
        # The arm and the event flag first, since other columns can seem to change with them.
        first = [at for at, field in enumerate(fields) if field.role in ("arm", "event")]
        for at in dict.fromkeys([*first, *range(len(fields))]) if by_id or enough else ():
            pairs.refuse_field(at)
        if by_id and self.table.has_times:
            pairs.refuse_censoring()
        if enough:
            self._refuse_missing_group(self.gone(partner))

    def _refuse_missing_group(self, gone: np.ndarray) -> None:
        """A whole site may be left out for good reason, but not an arm or an outcome."""
        for at, code, _ in self.table.groups():
            field, group = self.table.fields[at], self.values[:, at] == code
            count = int(np.sum(gone & group))
            if field.role != "marker" and count >= max(FEW, NEARLY_ALL * group.sum()):
                raise self.table.column(field).error(
                    f"{count:,} of the {group.sum():,} patients who had {field.show(code)!r} at "
                    f"{self.look} are missing now. The data must hold everyone enrolled so far"
                )
