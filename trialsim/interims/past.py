"""Comparing the patients of an earlier look with the rows that they are now."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from trialsim.interims.matching import NEW, Hashes, pair_by_values
from trialsim.interims.record import Record
from trialsim.interims.table import Table


class Past(ABC):
    """What a record can show about a table.

    A `partner` gives each row's place among the record's patients, or NEW. Masks are over rows.
    """

    then: Hashes  # of the record's patients
    now: Hashes  # of the rows

    def __init__(self, table: Table, earlier: Record) -> None:
        self.table, self.earlier, self.roster = table, earlier, earlier.patients
        self.size = len(self.roster.stages)
        self.look = f"look {earlier.look}"

    @abstractmethod
    def baseline_changed(self, partner: np.ndarray) -> np.ndarray:
        """Who has other markers or another arm."""

    @abstractmethod
    def outcome_changed(self, partner: np.ndarray) -> np.ndarray:
        """Who has an outcome that time alone could not have made of the recorded one."""

    @abstractmethod
    def refuse_systematic(self, partner: np.ndarray, by_id: bool) -> None:
        """Raise an InputError that names the change, if it is more than a few corrections."""

    @abstractmethod
    def details(self, partner: np.ndarray, which: np.ndarray) -> str:
        """The end of a warning about these patients: what their values were, if that is known."""

    @abstractmethod
    def other_findings(self, partner: np.ndarray, ids: Sequence[str] | None) -> Iterator[str]:
        """Warnings beyond who has changed."""

    def by_values(self, stages: np.ndarray | None = None) -> np.ndarray:
        """The partners, as far as values alone show them."""
        return pair_by_values(self.now, self.then, self.roster.stages, stages, self.earlier.look)

    def intact(self, partner: np.ndarray) -> int:
        """How many of the record's patients are there, and unchanged."""
        changed = self.baseline_changed(partner) | self.outcome_changed(partner)
        return int(np.sum((partner != NEW) & ~changed))

    @property
    def distinctive(self) -> bool:
        """Whether most patients can be recognised by their values."""
        copies = Counter(zip(*self.then, strict=True))
        return 2 * sum(count == 1 for count in copies.values()) >= self.size

    def gone(self, partner: np.ndarray) -> np.ndarray:
        """Which of the record's patients have no row."""
        return ~np.isin(np.arange(self.size), partner)
