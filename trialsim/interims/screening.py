"""Screening candidates against the eligibility that a look decided."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trialsim.data.cells import folded, quoted
from trialsim.data.columns import Column, place_of
from trialsim.data.levels import code_by, find_label
from trialsim.data.origin import row_names, source_of
from trialsim.data.tables import as_frame
from trialsim.errors import InputError, warn
from trialsim.files import PathLike
from trialsim.interims.coding import with_second_level
from trialsim.interims.record import Record
from trialsim.interims.result import Interim, held_look
from trialsim.interims.screening_table import check_destination, save_table, table_text
from trialsim.methods.base import Region
from trialsim.methods.permission import with_allowed_methods


@with_allowed_methods
def screen(
    record: Interim | PathLike,
    candidates: pd.DataFrame | PathLike,
    *,
    reading: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    allow_methods: Iterable[str] = (),
) -> pd.DataFrame:
    """The candidates, with `eligible` and `prob_benefit` added; also written to `out` as CSV.

    `eligible` is missing where a missing marker leaves it open. If the trial has stopped nobody is
    eligible, and `in_subspace` is added. `reading` holds `read_data`'s options for a file.

    >>> screened = trialsim.screen("look-1.json", "candidates.csv")
    >>> screened["eligible"]
    """
    if out is not None:
        check_destination(Path(out), candidates)
    frame, verdicts = screen_candidates(record, candidates, reading)
    if out is not None:
        save_table(Path(out), table_text(candidates, reading, frame, verdicts, Path(out)))
    return frame.assign(**{name: values.array for name, values in verdicts.items()})


def screen_candidates(
    record: Interim | PathLike,
    candidates: pd.DataFrame | PathLike,
    reading: Mapping[str, Any] | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The candidates as they were read, and the columns to add, with eligibility first."""
    look = held_look("record", record)
    stored, frame = look.record, as_frame(candidates, reading)
    latest, names = look.regions[-1], stored.design.markers.names
    regions: tuple[Region, ...]
    if stored.ended:
        wording = stored.decision.subspace
        regions = () if wording is None else (latest,)
    else:
        wording, regions = stored.decision.eligibility, look.history[-1].regions
    required = [names.index(name) for name in (wording.markers if wording else ())]
    wanted = {marker for region in (*regions, latest) for marker in region.markers}
    x = _markers(stored, frame, required, sorted(wanted))

    inside, chance = np.full(len(x), np.nan), np.full(len(x), np.nan)
    for rows, unknown in _by_missing(x):
        if set(unknown) & set(required):
            continue
        filled = np.where(np.isnan(x[rows]), 0.0, x[rows])
        chance[rows] = latest.bounded(unknown, favourable=False).probability(filled)
        # An exact rule shows that the markers which it leaves out change nobody's answer.
        inside[rows] = _admitted(regions, [] if wording and wording.exact else unknown, filled)

    _warn_of_limits(stored, frame, x, sorted(wanted), inside, chance)
    flags = pd.array(inside == 1, dtype="boolean")
    flags[np.isnan(inside)] = pd.NA
    added = {"eligible": flags, "prob_benefit": chance}
    if stored.ended:
        added |= {"eligible": pd.array([False] * len(x), dtype="boolean"), "in_subspace": flags}
    named = {_free_name(frame, name, stored.look): values for name, values in added.items()}
    return frame, pd.DataFrame(named)


def _markers(
    record: Record, frame: pd.DataFrame, required: Sequence[int], wanted: Sequence[int]
) -> np.ndarray:
    """The design's marker matrix, with NaN for what is missing or was not read."""
    markers = record.design.markers
    levels = {marker.name: marker.levels for marker in record.coding.markers}
    # Once for each column, so that it is warned of once.
    read = cache(lambda name: _read(record, Column(frame, name), levels[name]))
    x = np.full((len(frame), len(markers.names)), np.nan)
    for place in sorted({*required, *wanted}):
        name = markers.names[place]
        inputs = markers.inputs_of(name)
        if place not in required and not all(_has_column(frame, each) for each in inputs):
            continue
        columns = {each: read(each) for each in inputs}
        values = markers.formulae[name](columns, len(frame)) if name in markers.derived else None
        complete = ~np.isnan(list(columns.values())).any(axis=0)
        x[complete, place] = (columns[name] if values is None else values)[complete]
        sound = np.isin(x[:, place], (0, 1)) if name in markers.binary else np.isfinite(x[:, place])
        if (wrong := complete & ~sound).any():
            cause = f"gives the derived marker '{name}' the value {x[wrong, place][0]:g}"
            raise Column(frame, inputs[0]).error(cause, wrong)
    # A new site is named whether or not this chain happened to use the marker.
    for name in markers.categorical:
        with suppress(InputError):
            read(name)
    return x


def _has_column(frame: pd.DataFrame, name: str) -> bool:
    try:
        place_of(frame, name)
    except InputError:
        # A name that is there twice is an error, which reading the column reports.
        return name in frame.columns
    return True


def _read(record: Record, column: Column, levels: Sequence[str] | None) -> np.ndarray:
    if levels is None:
        values = column.numbers()
        _warn_if_far(record, column, values)
        return values
    levels, labels = with_second_level(column, levels), column.labels(levels)
    new = [place for place, name in enumerate(labels.names) if find_label(name, levels) is None]
    if not new or (
        len(new) == len(labels.names) and column.name not in record.design.markers.categorical
    ):
        return code_by(column, labels, levels)
    unknown = np.isin(labels.codes, new)
    column.warn(
        f"{quoted(labels.names[place] for place in new)} is not one of its levels, "
        f"{quoted(levels)}, so it is taken as missing for {unknown.sum():,} candidate(s)",
        unknown,
    )
    others = Column(column.frame, column.name, column.rows[~unknown])
    values = np.full(len(unknown), np.nan)
    values[~unknown] = code_by(others, others.labels(), levels)
    return values


def _warn_if_far(record: Record, column: Column, values: np.ndarray) -> None:
    """Far is further from the trial's values than they are from each other."""
    if (seen := record.range_of(column.name)) is None:
        return
    low, high = seen
    if low < high and (far := (values < 2 * low - high) | (values > 2 * high - low)).any():
        warn(
            f"{source_of(column.frame)}: column '{column.name}', "
            f"{row_names(column.frame, column.rows[far])}: {values[far][0]:g} is far outside the "
            f"trial's range, {low:g} to {high:g}, so the answer does not rest on patients like "
            "this one; check the units, and for a code that means missing"
        )


def _by_missing(x: np.ndarray) -> Iterator[tuple[np.ndarray, list[int]]]:
    """The rows that lack the same markers, and those markers."""
    groups: dict[bytes, list[int]] = {}
    for row, gaps in enumerate(np.isnan(x)):
        groups.setdefault(gaps.tobytes(), []).append(row)
    for rows in groups.values():
        yield np.array(rows), np.flatnonzero(np.isnan(x[rows[0]])).tolist()


def _admitted(regions: Sequence[Region], unknown: Sequence[int], x: np.ndarray) -> np.ndarray:
    """1 or 0 where every value of the unknown markers gives that answer, and otherwise NaN."""
    surely, possibly = np.ones((2, len(x)), dtype=bool)
    for region in regions:
        surely &= region.bounded(unknown, favourable=False).contains(x)
        possibly &= region.bounded(unknown, favourable=True).contains(x)
    return np.where(surely == possibly, surely, np.nan)


def _warn_of_limits(
    record: Record,
    frame: pd.DataFrame,
    x: np.ndarray,
    wanted: Sequence[int],
    inside: np.ndarray,
    chance: np.ndarray,
) -> None:
    names, source, notes = record.design.markers.names, source_of(frame), []
    if record.ended:
        what = "enrolment" if record.awaits_follow_up else "the trial"
        notes.append(
            f"{what} ended at look {record.look} ({record.stop_reason}), so nobody is "
            "eligible; in_subspace says who is in its last effective subspace"
        )
    elif record.may_be_overruled:
        notes.append(
            f"look {record.look} advised a stop ({record.stop_reason}); this eligibility applies "
            "only if that non-binding rule is overruled"
        )

    def lacking(rows: np.ndarray) -> str:
        return quoted(names[place] for place in wanted if np.isnan(x[rows, place]).any())

    if (open_ := np.isnan(inside)).any():
        notes.append(
            f"{source}: {open_.sum():,} of {len(x):,} candidates cannot be classed, for lack of "
            f"a marker ({lacking(open_)})"
        )
    if (bounded := ~np.isnan(chance) & np.isnan(x[:, list(wanted)]).any(axis=1)).any():
        notes.append(
            f"{source}: prob_benefit is a lower bound for {bounded.sum():,} candidates, who lack "
            f"a marker that the model uses ({lacking(bounded)})"
        )
    for note in notes:
        warn(note)


def _free_name(frame: pd.DataFrame, name: str, look: int) -> str:
    """The candidates' own columns keep their names, so one of ours gives way."""
    taken = {folded(str(column)) for column in frame.columns}
    free = name
    while free in taken:
        free = f"{name}_look_{look}" if free == name else free + "_"
    if free != name:
        note = f"{source_of(frame)}: already has a column '{name}', so the new one is '{free}'"
        warn(note)
    return free
