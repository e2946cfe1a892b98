"""Calendar time: when candidates arrive, and when a look falls due."""

import numpy as np

from trialsim.spec import Accrual, Look
from trialsim.trial.roster import Roster


class Arrivals:
    """A Poisson process with a piecewise-constant rate, as a time change of one with rate 1."""

    def __init__(self, accrual: Accrual) -> None:
        self._starts, self._rates = accrual.pieces
        self._totals = np.append(0.0, np.cumsum(np.diff(self._starts) * self._rates[:-1]))

    def expected_by(self, dates: np.ndarray) -> np.ndarray:
        """The cumulative rate."""
        piece = np.searchsorted(self._starts, dates, side="right") - 1
        return self._totals[piece] + self._rates[piece] * (dates - self._starts[piece])

    def date_of(self, expected: np.ndarray) -> np.ndarray:
        """The inverse of `expected_by`. Searching from the right steps over rates of 0."""
        piece = np.searchsorted(self._totals, expected, side="right") - 1
        return self._starts[piece] + (expected - self._totals[piece]) / self._rates[piece]


def date_due(look: Look, roster: Roster) -> float:
    """The date on which these patients meet a look's target: infinite if they never do."""
    if look.time is not None:
        return float(look.time)
    assert roster.due is not None
    if look.patients is not None:
        target, dates = look.patients, roster.due[~roster.outcomes.missing]
    else:
        assert look.events is not None
        target, dates = look.events, roster.due[roster.outcomes.event]
    return float(np.partition(dates, target - 1)[target - 1]) if len(dates) >= target else np.inf


def last_news(roster: Roster) -> float:
    """The date after which nothing more happens to these patients."""
    assert roster.due is not None and roster.entry is not None
    return float(np.where(np.isfinite(roster.due), roster.due, roster.entry).max(initial=0.0))
