"""The patients of a look, in the form in which they are recorded and compared."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from trialsim.data.cells import quoted
from trialsim.data.coding import CodedData
from trialsim.data.columns import Column
from trialsim.data.origin import row_name
from trialsim.interims.matching import Hashes, hashes_of
from trialsim.interims.record import Values

EXAMPLES = 5


@dataclass(frozen=True)
class Field:
    """A column of the analysis. `labels` are in code order, and None for a number."""

    role: Literal["marker", "arm", "outcome", "event"]
    name: str
    labels: Sequence[str] | None

    def show(self, value: float) -> str:
        if np.isnan(value):
            return "blank"
        return f"{value:.8g}" if self.labels is None else self.labels[int(value)] or "blank"


class Table:
    """`values` has a row for each patient used, and a column for each of `fields`.

    Its first `baseline` columns, the markers and the arm, are fixed at enrolment. The others are
    NaN while the outcome is pending.
    """

    def __init__(self, frame: pd.DataFrame, coded: CodedData) -> None:
        self.frame, self.coded = frame, coded
        coding = coded.coding
        self.known = ~np.isnan(coded.outcome)
        self.fields = [Field("marker", marker.name, marker.levels) for marker in coding.markers]
        self.fields.append(Field("arm", coding.treatment, coding.arms))
        self.baseline = len(self.fields)
        columns = [coded.markers, coded.treated, coded.outcome]
        if coding.event is None or coded.event is None:
            self.fields.append(Field("outcome", coding.outcome, coding.outcome_levels))
        else:
            self.fields.append(Field("outcome", coding.outcome, None))
            self.fields.append(Field("event", coding.event, coding.outcome_levels))
            columns.append(np.where(self.known, coded.event, np.nan))
        self.values = np.column_stack(columns).astype(np.float64)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def has_times(self) -> bool:
        return self.fields[-1].role == "event"

    @cached_property
    def hashes(self) -> Hashes:
        return hashes_of(self.values, self.baseline)

    def groups(self) -> Iterator[tuple[int, int, str]]:
        """Each label's column and code, and a clause for the patients who have it."""
        for at, field in enumerate(self.fields):
            for code in range(len(field.labels or ())):
                yield at, code, f", where {field.name} is {field.show(code)}"

    def column(self, field: Field) -> Column:
        return Column(self.frame, field.name, self.coded.rows)

    def name(self, which: np.ndarray, ids: Sequence[str] | None) -> str:
        """A few of the patients marked in `which`, by id or by row."""
        places = np.flatnonzero(which).tolist()
        if ids is not None:
            return "id " + quoted([ids[place] for place in places], EXAMPLES)
        shown = ", ".join(row_name(self.frame, self.coded.rows[at]) for at in places[:EXAMPLES])
        return shown + (f" and {len(places) - EXAMPLES:,} more" if len(places) > EXAMPLES else "")

    def to_store(self) -> Values:
        columns = [
            tuple(None if np.isnan(value) else value for value in column)
            for column in self.values.T.tolist()
        ]
        markers = zip(self.fields[: self.baseline - 1], columns, strict=False)
        return Values.model_validate(
            {
                "markers": {field.name: column for field, column in markers},
                "treated": columns[self.baseline - 1],
                "outcome": columns[self.baseline],
                "event": columns[-1] if self.has_times else None,
            }
        )

    def laid_out(self, stored: Values) -> np.ndarray:
        """A record's values, in the columns of `values`."""
        markers = [stored.markers[field.name] for field in self.fields[: self.baseline - 1]]
        event = [stored.event] if self.has_times else []
        return np.array([*markers, stored.treated, stored.outcome, *event], dtype=np.float64).T
