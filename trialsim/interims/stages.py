"""Finding the stage in which each patient was enrolled, on which the weights depend."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from trialsim.data.cells import quoted
from trialsim.data.coding import CodedData
from trialsim.data.columns import Column
from trialsim.data.origin import row_name, source_of
from trialsim.errors import InputError
from trialsim.interims.columns import has_spare_column, read_ids, read_stages
from trialsim.interims.matching import NEW, pair_by_values, pair_up, row_hashes
from trialsim.interims.record import Record, Roster

# A column that is only called id or stage is believed when this share of the record bears it out.
_CONVINCING = 0.9
_EXAMPLES = 5


@dataclass(frozen=True)
class Attribution:
    roster: Roster
    names: Sequence[str] | None  # ids that can be trusted in messages
    warnings: list[str]


def attribute_stages(
    frame: pd.DataFrame,
    coded: CodedData,
    look: int,
    earlier: Record | None,
    *,
    id_column: str | None,
    stage_column: str | None,
    restricted: bool,
) -> Attribution:
    """`restricted` says that some stage so far did not admit everyone, so that stages matter."""
    return _Search(frame, coded, look, earlier, restricted).run(id_column, stage_column)


def name_patients(
    frame: pd.DataFrame, rows: np.ndarray, ids: Sequence[str] | None, which: np.ndarray
) -> str:
    """A few of the patients marked in `which`, by id or by row."""
    places = np.flatnonzero(which).tolist()
    if ids is not None:
        return "id " + quoted([ids[place] for place in places], _EXAMPLES)
    shown = ", ".join(row_name(frame, rows[place]) for place in places[:_EXAMPLES])
    return shown + (f" and {len(places) - _EXAMPLES:,} more" if len(places) > _EXAMPLES else "")


class _Search:
    def __init__(
        self,
        frame: pd.DataFrame,
        coded: CodedData,
        look: int,
        earlier: Record | None,
        restricted: bool,
    ) -> None:
        self.frame, self.coded, self.look = frame, coded, look
        self.earlier, self.restricted = earlier, restricted
        self.baselines = row_hashes(coded.markers, coded.treated)
        self.known = ~np.isnan(coded.outcome)
        hashes = row_hashes(coded.outcome, *([] if coded.event is None else [coded.event]))
        self.outcomes = [
            text if seen else "" for text, seen in zip(hashes, self.known, strict=True)
        ]
        self.newest = 1 if earlier is None else earlier.look + 1
        self.warnings: list[str] = []
        self.names: Sequence[str] | None = None

    def run(self, id_column: str | None, stage_column: str | None) -> Attribution:
        before = None if self.earlier is None else self.earlier.patients
        if id_column is None and before is not None and before.id_named:
            id_column = (
                before.id_column
                if has_spare_column(self.frame, self.coded, before.id_column)
                else None
            )
        named = id_column is not None
        all_ids = (
            read_ids(self.frame, self.coded, id_column)
            if id_column is not None
            else self._unnamed_ids()
        )
        ids = None if all_ids is None else [all_ids[row] for row in self.coded.rows]
        self.names = ids if named else None
        given = (
            None
            if stage_column is None
            else read_stages(self.frame, self.coded, stage_column, self.look)
        )
        id_column = None if ids is None else id_column or "id"

        if before is None:
            stages = np.ones(len(self.baselines), dtype=int) if given is None else given
            how = f"from column '{stage_column}'" if stage_column else "no earlier look was read"
        else:
            stages, how = self._against(before, ids, id_column, named, given, stage_column)
        unused = set(all_ids or ()) - set(ids or ()) - {""}
        stage_of = {} if before is None else _stage_by_id(before)
        roster = Roster(
            id_column=id_column,
            id_named=named,
            ids=None if ids is None else tuple(ids),
            baselines=tuple(self.baselines),
            outcomes=tuple(self.outcomes),
            stages=tuple(stages.tolist()),
            left_out={name: stage_of.get(name, self.newest) for name in sorted(unused)},
            attribution=how,
        )
        return Attribution(roster, self.names, self.warnings)

    def _against(
        self,
        before: Roster,
        ids: list[str] | None,
        id_column: str | None,
        named: bool,
        given: np.ndarray | None,
        stage_column: str | None,
    ) -> tuple[np.ndarray, str]:
        """The stages of a trial that has an earlier record, and how they were found."""
        record = f"the record of look {self.newest - 1}"
        offered = self._unnamed_stages() if given is None else given
        by_id = None
        if ids is not None and before.ids is not None:
            by_id = pair_up([(ids, before.ids)])
            vouched = named and (before.id_named or str(id_column).casefold() == "id")
            if not vouched and not self._ids_convince(before, by_id):
                by_id = None
        self.names = self.names if by_id is None else ids
        partner = self._by_values(before, offered) if by_id is None else by_id

        how = "by markers and arm" if by_id is None else f"by column '{id_column}'"
        how = f"matched to {record} {how}"
        if given is None and offered is not None and self._stages_agree(before, partner, offered):
            given, stage_column = offered, "stage"
        elif given is None and has_spare_column(self.frame, self.coded, "stage"):
            how += "; column 'stage' does not agree with the record and is not used"
            partner = self._by_values(before, None) if by_id is None else by_id

        stages = np.array([*before.stages, self.newest])[partner]
        if by_id is not None:
            for row in np.flatnonzero(partner == NEW).tolist():
                stages[row] = before.left_out.get((ids or [])[row], self.newest)
        changed = self._changed(before, partner)
        if given is None:
            self._require_most(before, int(np.sum((partner != NEW) & ~changed)))
            if by_id is None and self.restricted:
                self._report_doubts(before, partner, stages)
        else:
            self._require_most(before, int(np.sum(given < self.newest)))
            self._check_given(str(stage_column), given, stages, by_id is not None)
            stages, how = given, f"from column '{stage_column}', checked against {record}"
        self._report_changes(before, partner, changed, by_id is not None, given is not None)
        return stages, how

    def _unnamed_ids(self) -> list[str] | None:
        if not has_spare_column(self.frame, self.coded, "id"):
            return None
        try:
            return read_ids(self.frame, self.coded, "id")
        except InputError:
            self.warnings.append(
                "column 'id' has blank or repeated values, so it does not identify the patients; "
                "check that no patient has two rows"
            )
            return None

    def _unnamed_stages(self) -> np.ndarray | None:
        try:
            return (
                read_stages(self.frame, self.coded, "stage", self.look)
                if has_spare_column(self.frame, self.coded, "stage")
                else None
            )
        except InputError:
            return None

    def _by_values(self, before: Roster, stages: np.ndarray | None) -> np.ndarray:
        return pair_by_values(self.baselines, self.outcomes, before, stages, self.newest)

    def _changed(self, before: Roster, partner: np.ndarray) -> np.ndarray:
        pairs = zip(self.baselines, partner.tolist(), strict=True)
        return np.array([at != NEW and key != before.baselines[at] for key, at in pairs])

    def _ids_convince(self, before: Roster, partner: np.ndarray) -> bool:
        """A column called id may be only a row number, which a new export gives out afresh."""
        same = int(np.sum((partner != NEW) & ~self._changed(before, partner)))
        now, then = Counter(self.baselines), Counter(before.baselines)
        moved = any(
            now[key] == 1 == then[key] and (at == NEW or before.baselines[at] != key)
            for key, at in zip(self.baselines, partner.tolist(), strict=True)
        )
        return not moved and same >= _CONVINCING * len(before.stages)

    def _stages_agree(self, before: Roster, partner: np.ndarray, offered: np.ndarray) -> bool:
        paired = partner != NEW
        same = offered[paired] == np.array(before.stages)[partner[paired]]
        if same.sum() < _CONVINCING * len(before.stages):
            return False
        surplus = Counter(offered[offered < self.newest].tolist()) - Counter(before.stages)
        if same.all() and not surplus:
            return True
        if surplus.total() <= (1 - _CONVINCING) * len(offered):
            self.warnings.append(
                "column 'stage' nearly agrees with the previous record, but not for every patient, "
                "so it is not used; if it is the stage of the trial, name it with --stage (stage=)"
            )
        return False

    def _require_most(self, before: Roster, found: int) -> None:
        if 2 * found < len(before.stages):
            raise InputError(
                f"{source_of(self.frame)}: only {found:,} of the {len(before.stages):,} patients "
                f"of look {self.newest - 1} are found as they were. The data must hold everyone "
                "enrolled so far; if they do, and values have been recoded or rounded, name a "
                "column that gives each patient's stage with --stage (stage=)"
            )

    def _check_given(self, name: str, given: np.ndarray, found: np.ndarray, by_id: bool) -> None:
        recorded = found < self.newest
        if by_id and (later := recorded & (given >= self.newest)).any():
            raise Column(self.frame, name, self.coded.rows).error(
                f"stage {given[later][0]} began after look {self.newest - 1}, whose record already "
                "has this patient",
                later,
            )
        for which, what in (
            (recorded & (given != found), "have another stage in the previous record"),
            (~recorded & (given < self.newest), "of earlier stages are not in the previous record"),
        ):
            self._warn(which, f"{what} (%s); column '{name}' is followed")

    def _report_doubts(self, before: Roster, partner: np.ndarray, stages: np.ndarray) -> None:
        """Identical rows can swap stages without harm, unless only some have an outcome."""
        groups = defaultdict(list)
        for row, (key, at) in enumerate(zip(self.baselines, partner.tolist(), strict=True)):
            if at == NEW or not before.outcomes[at]:
                groups[key].append(row)
        doubtful = np.zeros(len(partner), dtype=bool)
        for rows in groups.values():
            doubtful[rows] = np.ptp(stages[rows]) > 0 and len(set(self.known[rows])) > 1
        advice = "name a column of stages with --stage (stage=)"
        self._warn(
            doubtful,
            "cannot be told apart by markers and arm, and only some have an outcome (%s). Those "
            f"with an outcome are taken to be the earlier ones; to be sure, {advice}",
        )
        if self.earlier is not None and self.earlier.counts.dropped:
            self.warnings.append(
                f"look {self.earlier.look} left out {self.earlier.counts.dropped:,} incomplete "
                f"row(s). Any that are now complete count as new patients, unless you {advice}"
            )

    def _report_changes(
        self, before: Roster, partner: np.ndarray, changed: np.ndarray, by_id: bool, staged: bool
    ) -> None:
        look = f"look {self.newest - 1}"
        gone = np.setdiff1d(np.arange(len(before.stages)), partner).tolist()
        if gone and by_id:
            ids = quoted([(before.ids or ())[place] for place in gone], _EXAMPLES)
            self.warnings.append(f"{len(gone):,} patient(s) of {look} are missing now (id {ids})")
        elif gone:
            text = (
                f"{len(gone):,} patient(s) of {look} are missing now, or have other markers or arm"
            )
            if self.restricted and not staged:
                text += (
                    ". A changed row counts as a new patient; to prevent that, name a column of "
                    "stages with --stage (stage=)"
                )
            self.warnings.append(text)
        self._warn(changed, f"have other markers or another arm than at {look} (%s)")
        then = np.array([*before.outcomes, ""])[partner]
        differs = (then != "") & (then != np.array(self.outcomes))
        # Follow-up lengthens a survival time, so only an outcome that has gone is news there.
        differs &= self.coded.event is None or ~self.known
        self._warn(differs, f"have another outcome than at {look}, or none (%s)")

    def _warn(self, which: np.ndarray, text: str) -> None:
        if which.any():
            who = name_patients(self.frame, self.coded.rows, self.names, which)
            self.warnings.append(f"{which.sum():,} patient(s) " + text.replace("%s", who, 1))


def _stage_by_id(roster: Roster) -> dict[str, int]:
    return dict(zip(roster.ids or (), roster.stages, strict=False)) | roster.left_out
