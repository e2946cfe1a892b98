"""Reading the columns that say who each patient is, and in which stage they were enrolled."""

import numpy as np
import pandas as pd

from trialsim.data.cells import MISSING, label_of, quoted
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


def read_ids(frame: pd.DataFrame, coded: CodedData, name: str) -> list[str]:
    """Every row's id, or "" where a row that is not used has none."""
    column = Column(frame, name)
    cells = frame.iloc[:, column.place]
    texts = ("" if gap else label_of(c) for c, gap in zip(cells, cells.isna(), strict=True))
    ids = ["" if text in MISSING else text for text in texts]
    blank = (np.array(ids) == "") & np.isin(column.rows, coded.rows)
    if blank.any():
        raise column.error("the patient has no id", blank)
    repeated = pd.Series(ids).duplicated().to_numpy() & (np.array(ids) != "")
    if repeated.any():
        cause = f"{quoted([ids[repeated.argmax()]])} is also the id of an earlier row"
        raise column.error(f"{cause}; each patient has one row", repeated)
    return ids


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
