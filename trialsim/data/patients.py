"""One row for each patient: reading ids, and noticing patients who have several rows."""

import re

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from trialsim.data.cells import folded, plain_number, quoted
from trialsim.data.columns import Column
from trialsim.data.origin import row_name, row_names

# Best first: a subject's number may repeat from site to site, where USUBJID does not.
_ID_NAMES = (
    r"usubjid|uniquesubjectid(entifier)?",
    r"(subj(ect)?|pat(ient)?|participant|pt|person|record)(id|no|nr|num|number|code|key)|pid",
    r"subj(ect)?|patient|participant",
    r"id",
)
_REPEAT_NAMES = re.compile(
    r"paramcd|a?visit|(redcap)?eventname|param|atpt|timepoint|week|month|day|period"
)
_FEWEST_ROWS = 10
_BY_CHANCE = 0.001


def read_ids(frame: pd.DataFrame, name: str, rows: np.ndarray) -> list[str]:
    """Every row's id as text. None may repeat, and only one outside `rows` may be blank ("")."""
    column = Column(frame, name)
    ids = np.where(column.missing(), "", column.texts())
    if (blank := (ids == "") & np.isin(column.rows, rows)).any():
        raise column.error("the patient has no id", blank)
    if (repeated := _repeats(ids)).any():
        again = ids[repeated.argmax()]
        advice = _how_to_choose(frame, column.rows, ids)
        if column.is_numeric and "." in again:
            advice += "; ids such as 1.1 and 1.10 stay apart if read_data is given id="
        raise column.error(
            f"{quoted([again])} is also the id of an earlier row "
            f"({row_name(frame, int((ids == again).argmax()))}); each patient has one row{advice}",
            repeated,
        )
    return ids.tolist()


def repeated_patients(frame: pd.DataFrame, rows: np.ndarray) -> list[str]:
    """Where no id was named, a sentence on any sign that `rows` has some patients twice."""
    if name := _likely_id(frame):
        column = Column(frame, name, rows)
        ids = np.where(column.missing(), "", column.texts())
        # As numbers, 1.1 and 1.10 cannot be told apart.
        dotted = column.is_numeric and any("." in text for text in ids)
        if not dotted and (repeated := _repeats(ids)).any():
            return [
                column.note(
                    f"{quoted([ids[repeated.argmax()]])} repeats: {len(rows):,} rows have "
                    f"{len(rows) - repeated.sum():,} different ids, yet every row is counted as a "
                    f"patient{_how_to_choose(frame, rows, ids)}. If another column tells patients "
                    "apart, name it with --id (id=)",
                    repeated,
                )
            ]
    if len(copies := _copied_rows(frame, rows)):
        return [
            f"{row_names(frame, copies)}: the same in every column as an earlier row, yet every "
            "row is counted as a patient; remove any copies, and name the patients' ids with "
            "--id (id=)"
        ]
    return []


def _repeats(ids: np.ndarray) -> np.ndarray:
    return pd.Series(ids, dtype=object).duplicated().to_numpy() & (ids != "")


def _bare_names(frame: pd.DataFrame) -> dict[str, str]:
    """The names that only one column has, each without its case and its word breaks."""
    names = [str(name) for name in frame.columns]
    return {name: re.sub(r"[\W_]", "", folded(name)) for name in names if names.count(name) == 1}


def _likely_id(frame: pd.DataFrame) -> str | None:
    names = _bare_names(frame)
    found = (name for like in _ID_NAMES for name in names if re.fullmatch(like, names[name]))
    return next(found, None)


def _how_to_choose(frame: pd.DataFrame, rows: np.ndarray, ids: np.ndarray) -> str:
    """Advice that names the columns in which a patient's rows differ."""
    patients = pd.factorize(ids)[0]
    differing = {}
    for name, bare in _bare_names(frame).items():
        if _REPEAT_NAMES.fullmatch(bare):
            texts = Column(frame, name, rows).texts()
            if len(set(zip(patients, texts, strict=True))) > len(set(patients)):
                differing[name] = [text for text in pd.unique(texts) if text]
    if not differing:
        return "; remove the extra rows, or leave them out with --where (where=)"
    name, values = next(iter(differing.items()))
    value = values[-1] if plain_number(values[-1]) is not None else f'"{values[-1]}"'
    example = f"{name if name.isidentifier() else f'`{name}`'} == {value}"
    listed = " and ".join(f"{name} ({quoted(values, 4)})" for name, values in differing.items())
    return (
        f"; a patient's rows differ in {listed}, so choose with --where (where=), as in {example}"
    )


def _copied_rows(frame: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    """The rows that equal an earlier one, if there is too much detail for that to be chance."""
    table = frame.iloc[rows].set_axis(range(frame.shape[1]), axis=1)
    try:
        copied = table.duplicated().to_numpy()
    except (TypeError, NotImplementedError):  # Cells that hold lists.
        return rows[:0]
    distinct = table[~copied]
    if not copied.any() or len(distinct) < _FEWEST_ROWS:
        return rows[:0]
    if distinct.nunique().max() < len(distinct) / 2:
        return rows[:0]
    # A label's code, or a measurement in other units, adds no detail.
    chances: dict[bytes, float] = {}
    for _, cells in distinct.items():
        chance = _chance_of_a_match(cells)
        measured = cells.dtype.kind in "iuf" and cells.nunique() > _FEWEST_ROWS
        groups = pd.factorize(cells, sort=measured)[0].tobytes()
        chances[groups] = min(chance, chances.get(groups, 1.0))
    expected = len(rows) * (len(rows) - 1) / 2 * np.prod(list(chances.values()))
    return rows[copied] if pdtrc(copied.sum() - 1, expected) < _BY_CHANCE else rows[:0]


def _chance_of_a_match(cells: pd.Series) -> float:
    """The chance that two different patients have the same value."""
    counts = cells.value_counts(dropna=False).to_numpy()
    seen = float((counts * (counts - 1)).sum() / (len(cells) * (len(cells) - 1)))
    if cells.dtype.kind not in "iuf":
        return seen
    values = np.unique(cells.to_numpy(dtype=np.float64, na_value=np.nan))
    values = values[np.abs(values) < 1e100]
    if len(values) < 2:
        return seen
    # Rounded numbers match now and then, even if none here does.
    return max(seen, float(np.diff(values).min() / np.ptp(values)))
