"""The enrolled patients, and what can be seen of them on a given date."""

from dataclasses import dataclass

import numpy as np

from trialsim.families.base import Endpoint, Outcomes
from trialsim.spec import Scenario
from trialsim.trial.candidates import Candidates
from trialsim.trial.decision import LookData
from trialsim.trial.randomisation import Allocator


@dataclass(frozen=True, eq=False)
class Roster:
    """Enrolled patients in order of entry, their futures included. Looks get `visible` only."""

    rows: np.ndarray  # positions in the queue of candidates
    entry: np.ndarray | None  # None without accrual
    markers: np.ndarray
    treated: np.ndarray
    outcomes: Outcomes
    due: np.ndarray | None  # the date on which each outcome, or dropout, becomes known

    def settled(self, date: float | None) -> np.ndarray:
        """Whose follow-up has ended and been reported."""
        if self.due is None or date is None:
            return np.ones(len(self.rows), dtype=bool)
        return self.due <= date


class Clinic:
    """Randomises and follows the candidates who are enrolled."""

    def __init__(self, scenario: Scenario, endpoint: Endpoint, allocator: Allocator) -> None:
        self._scenario = scenario
        self._endpoint = endpoint
        self._allocator = allocator

    def enrol(self, candidates: Candidates, rows: np.ndarray, entry: np.ndarray | None) -> Roster:
        """The roster of a trial that enrols these candidates on these dates.

        No patient's row depends on a later patient's, so a roster can be extended or cut short
        by building it again.
        """
        markers = candidates.markers.take(rows, axis=0)
        treated = self._allocator.allocate(candidates.allocation[rows], markers)
        predictor = candidates.control[rows] + treated * candidates.effect[rows]
        if entry is not None and self._scenario.drift is not None:
            predictor += self._scenario.drift_at(entry)
        luck = candidates.luck[rows, treated.astype(np.intp)]
        dropout_draw = None if candidates.dropout_draw is None else candidates.dropout_draw[rows]
        outcomes = self._endpoint.outcomes(predictor, luck, treated, dropout_draw)
        due = None if entry is None else entry + outcomes.wait
        return Roster(rows, entry, markers, treated, outcomes, due)

    def visible(self, roster: Roster, stage: np.ndarray, date: float | None) -> LookData:
        """The data as they stand on a date. Outcomes that are not yet known are NaN."""
        followed = None if roster.entry is None or date is None else date - roster.entry
        outcome, event, known = self._endpoint.visible(
            roster.outcomes, roster.settled(date), followed
        )
        return LookData(roster.markers, roster.treated, outcome, event, known, stage)
