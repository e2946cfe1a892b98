"""Finding the stage in which each patient was enrolled, on which the weights depend."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trialsim.data.columns import Column
from trialsim.errors import InputError
from trialsim.interims.changes import check_past, open_past
from trialsim.interims.columns import has_spare_column, read_stages
from trialsim.interims.identity import CONVINCING, Identity, identify
from trialsim.interims.matching import NEW
from trialsim.interims.past import Past
from trialsim.interims.record import Record, Register
from trialsim.interims.table import Table


@dataclass(frozen=True)
class Attribution:
    """Each array has an entry for each row that is used, as has the roster."""

    roster: Register
    partner: np.ndarray  # the patient's place in the previous record's roster, or NEW
    names: Sequence[str] | None  # ids that can be trusted in messages
    warnings: list[str]


def attribute_stages(
    table: Table,
    look: int,
    earlier: Record | None,
    *,
    id_column: str | None,
    stage_column: str | None,
    recoded: Sequence[str],
    restricted: bool,
) -> Attribution:
    """Find the earlier patients, check that they have not changed, and give everyone a stage.

    The record must confirm the new coding of the `recoded` columns. `restricted` says that some
    stage so far did not admit everyone, so that stages matter.
    """
    past = None if earlier is None else open_past(table, earlier)
    who = identify(table, past, id_column)
    given = None
    if stage_column is not None:
        given = read_stages(table.frame, table.coded, stage_column, look)
    notes, newest = list(who.warnings), 1
    stage_of: dict[str, int] = {}
    if past is None:
        partner = np.full(len(table), NEW)
        stages = np.ones(len(table), dtype=int) if given is None else given
        how = f"from column '{stage_column}'" if stage_column else "no earlier look was read"
    else:
        search = _StageSearch(past, who, look, stage_column, given)
        partner = search.partner
        changes = check_past(past, who, partner, recoded, restricted and search.given is None)
        stages, how, newest = search.stages(restricted), search.how, search.newest
        notes += search.warnings + changes
        stage_of = dict(zip(past.roster.ids or (), past.roster.stages, strict=False))
        stage_of |= past.roster.left_out
    roster = Register(
        id_column=who.column,
        id_named=who.named,
        ids=None if who.ids is None else tuple(who.ids),
        values=table.to_store(),
        stages=tuple(stages.tolist()),
        left_out={name: stage_of.get(name, newest) for name in sorted(who.unused)},
        attribution=how,
    )
    return Attribution(roster, partner, who.names, notes)


class _StageSearch:
    """The partners and the stages in a trial that has an earlier record."""

    def __init__(
        self, past: Past, who: Identity, look: int, column: str | None, given: np.ndarray | None
    ) -> None:
        self.past, self.table, self.before, self.who = past, past.table, past.roster, who
        self.column, self.given = column, given
        # The overrun of a stop was enrolled in the stage that the stop closed.
        self.newest = min(past.earlier.look + 1, look)
        self.warnings: list[str] = []

        by_id = who.partner
        offered = self._unnamed_stages(look) if given is None else given
        self.partner = past.by_values(offered) if by_id is None else by_id
        self.how = f"matched to the record of {past.look} " + (
            "by markers and arm" if by_id is None else f"by column '{who.column}'"
        )
        if given is None and offered is not None and self._stages_agree(offered):
            self.given, self.column = offered, "stage"
        elif given is None and has_spare_column(self.table.frame, self.table.coded, "stage"):
            self.how += "; column 'stage' does not agree with the record and is not used"
            self.partner = past.by_values() if by_id is None else by_id
        if self.given is not None:
            self.how = f"from column '{self.column}', checked against the record of {past.look}"

    def stages(self, restricted: bool) -> np.ndarray:
        found = np.array([*self.before.stages, self.newest])[self.partner]
        if self.who.partner is not None:
            for row in np.flatnonzero(self.partner == NEW).tolist():
                found[row] = self.before.left_out.get((self.who.ids or [])[row], self.newest)
        if self.given is not None:
            self._check_given(self.given, found)
            return self.given
        if self.who.partner is None and restricted:
            self._report_doubts(found)
        return found

    def _unnamed_stages(self, look: int) -> np.ndarray | None:
        if not has_spare_column(self.table.frame, self.table.coded, "stage"):
            return None
        try:
            return read_stages(self.table.frame, self.table.coded, "stage", look)
        except InputError:
            return None

    def _stages_agree(self, offered: np.ndarray) -> bool:
        paired, before = self.partner != NEW, self.before
        same = offered[paired] == np.array(before.stages)[self.partner[paired]]
        if same.sum() < CONVINCING * len(before.stages):
            return False
        surplus = Counter(offered[offered < self.newest].tolist()) - Counter(before.stages)
        if same.all() and not surplus:
            return True
        if surplus.total() <= (1 - CONVINCING) * len(offered):
            self.warnings.append(
                "column 'stage' nearly agrees with the previous record, but not for every patient, "
                "so it is not used; if it is the stage of the trial, name it with --stage (stage=)"
            )
        return False

    def _check_given(self, given: np.ndarray, found: np.ndarray) -> None:
        column = Column(self.table.frame, str(self.column), self.table.coded.rows)
        recorded, look = (self.partner != NEW) | (found < self.newest), self.past.earlier.look
        if self.who.partner is not None and (later := recorded & (given > look)).any():
            raise column.error(
                f"stage {given[later][0]} began after look {look}, whose record already has this "
                "patient",
                later,
            )
        moved = recorded & (given != found)
        if 2 * moved.sum() > self.past.size:
            raise column.error(
                f"{moved.sum():,} of the {self.past.size:,} patients of look {look} have another "
                "stage in its record, so this is not the stage of the trial",
                moved,
            )
        for which, what in (
            (moved, "have another stage in the previous record"),
            (~recorded & (given < self.newest), "of earlier stages are not in the previous record"),
        ):
            self._warn(which, f"{what} (%s); column '{self.column}' is followed")

    def _report_doubts(self, stages: np.ndarray) -> None:
        """Identical rows can swap stages without harm, unless only some have an outcome."""
        groups, earlier = defaultdict(list), self.past.earlier
        pairs = zip(self.past.now.baselines, self.partner.tolist(), strict=True)
        for row, (key, at) in enumerate(pairs):
            if at == NEW or not self.past.then.outcomes[at]:
                groups[key].append(row)
        doubtful = np.zeros(len(stages), dtype=bool)
        for rows in groups.values():
            doubtful[rows] = np.ptp(stages[rows]) > 0 and len(set(self.table.known[rows])) > 1
        advice = "name a column of stages with --stage (stage=)"
        self._warn(
            doubtful,
            "cannot be told apart by markers and arm, and only some have an outcome (%s). Those "
            f"with an outcome are taken to be the earlier ones; to be sure, {advice}",
        )
        if earlier.counts.dropped:
            self.warnings.append(
                f"look {earlier.look} left out {earlier.counts.dropped:,} incomplete row(s). Any "
                f"that are now complete count as new patients, unless you {advice}"
            )

    def _warn(self, which: np.ndarray, text: str) -> None:
        if which.any():
            who = self.table.name(which, self.who.names)
            self.warnings.append(f"{which.sum():,} patient(s) " + text.replace("%s", who, 1))
