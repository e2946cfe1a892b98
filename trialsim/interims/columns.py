"""Reading the columns that the analysis does not use, such as each patient's stage."""

import numpy as np
import pandas as pd

from trialsim.data.coding import CodedData
from trialsim.data.columns import Column, place_of
from trialsim.errors import InputError


def has_spare_column(frame: pd.DataFrame, coded: CodedData, name: str | None) -> bool:
    """Whether there is such a column, with no other part in the analysis."""
    coding = coded.coding
    used = (coding.outcome, coding.event, coding.treatment, *(m.name for m in coding.markers))
    taken = {place_of(frame, other) for other in used if other is not None}
    try:
        return name is not None and place_of(frame, name) not in taken
    except InputError:
        return False


def read_stages(frame: pd.DataFrame, coded: CodedData, name: str, look: int) -> np.ndarray:
    column = Column(frame, name, coded.rows)
    values = column.numbers()
    if (wrong := ~np.isin(values, np.arange(1, look + 1))).any():
        found = "a blank" if np.isnan(values[wrong][0]) else f"{values[wrong][0]:g}"
        raise column.error(
            f"{found} is not a stage of the trial at look {look}: patients enrolled "
            "before look 1 are in stage 1, those enrolled after look 1 in stage 2, and so on",
            wrong,
        )
    return values.astype(int)
