"""A trial's table as its design sees it, coded as it was at the look before."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trialsim.data.cells import label_of, quoted
from trialsim.data.coding import CodedData, Coding, code_data
from trialsim.data.columns import Column, place_of
from trialsim.data.levels import UNSEEN, find_label, merge_spellings
from trialsim.data.origin import source_of
from trialsim.errors import InputError
from trialsim.spec import Design


@dataclass(frozen=True)
class Request:
    """What the user said about the columns."""

    outcome: str
    treatment: str
    event: str | None
    control: Any
    treated: Any
    levels: Mapping[str, Sequence[Any]] | None
    complete_cases: bool
    pending: bool


def code_patients(
    design: Design, frame: pd.DataFrame, request: Request, earlier: Coding | None
) -> tuple[CodedData, np.ndarray]:
    """The coded measured columns, and the design's marker matrix with derived markers in it."""
    markers = design.markers
    given = _given_levels(frame, request, markers.inputs)
    settled = _settled_levels(design, request, earlier)
    levels = {name: list(labels) for name, labels in given.items()}
    for name, labels in settled.items():
        if name in given:
            _check_same_codes(Column(frame, name), given[name], labels)
        else:
            levels[name] = _levels_in_force(Column(frame, name), labels)
    control, treated = _arms(frame, request, levels.pop(request.treatment, None), earlier)

    binary = [name for name in markers.inputs if name in markers.binary]
    # A column that only feeds a derived marker is a number, unless it has been given levels.
    labelled = [
        n for n in markers.inputs if n in levels and n not in (*binary, *markers.continuous)
    ]
    with warnings.catch_warnings():
        # A design's binary marker cannot become categorical: that is refused below.
        warnings.filterwarnings("ignore", ".*is listed as binary but has")
        coded = code_data(
            frame,
            outcome=request.outcome,
            treatment=request.treatment,
            continuous=[name for name in markers.inputs if name not in (*binary, *labelled)],
            binary=binary,
            categorical=labelled,
            family=design.outcome.type,
            event=request.event,
            control=control,
            treated=treated,
            levels=levels,
            complete_cases=request.complete_cases,
            pending_outcomes=True,
            allow_degenerate=True,
        )
    for marker in coded.coding.markers:
        if marker.name in binary and marker.levels and len(marker.levels) > 2:
            raise Column(frame, marker.name).error(
                f"is a binary marker of the design, but has the levels {quoted(marker.levels)}"
            )
    blank = np.isnan(coded.outcome)
    if blank.any() and not (request.pending or request.complete_cases or design.outcome.delay):
        raise Column(frame, request.outcome, coded.rows).error(
            f"{blank.sum():,} of {len(blank):,} patients have no outcome; if they are still to "
            "come or were lost, give --pending (pending=True)",
            blank,
        )
    columns = {m.name: coded.markers[:, place] for place, m in enumerate(coded.coding.markers)}
    try:
        return coded, markers.matrix(columns, len(coded.rows))
    except InputError as error:
        raise InputError(f"{source_of(frame)}: {error}") from error


def with_second_level(column: Column, levels: Sequence[str]) -> list[str]:
    """A binary marker that had shown one label keeps it as 0, and its other label becomes 1."""
    if UNSEEN not in levels:
        return list(levels)
    labels = merge_spellings(column.labels()).names
    others = [label for label in labels if find_label(label, levels[:1]) is None]
    return [levels[0], others[0] if others else UNSEEN]


def _given_levels(
    frame: pd.DataFrame, request: Request, inputs: Sequence[str]
) -> dict[str, list[str]]:
    """The user's levels, under the names by which the analysis knows their columns."""
    if request.levels is None:
        return {}
    if not isinstance(request.levels, Mapping):
        raise InputError("levels= should map each column to its labels, as in {'sex': ['F', 'M']}")
    used = (request.treatment, request.outcome, request.event, *inputs)
    names = {place_of(frame, name): name for name in used if name is not None}
    given = {}
    for name, labels in request.levels.items():
        if isinstance(labels, str | set | frozenset) or not np.iterable(labels):
            raise Column(frame, name).error("levels= should be a list of its labels, in code order")
        given[names.get(place_of(frame, name), name)] = [label_of(label) for label in labels]
    return given


def _settled_levels(
    design: Design, request: Request, earlier: Coding | None
) -> dict[str, Sequence[str]]:
    """The levels that the design or an earlier look has fixed."""
    markers = design.markers
    settled: dict[str, Sequence[str]] = dict(markers.categorical)
    if earlier is not None:
        settled |= {marker.name: marker.levels for marker in earlier.markers if marker.levels}
        flag = request.event if design.outcome.family.censored else request.outcome
        if earlier.outcome_levels and flag is not None:
            settled[flag] = earlier.outcome_levels
    return settled


def _levels_in_force(column: Column, settled: Sequence[str]) -> list[str]:
    levels = with_second_level(column, settled)
    labels = column.labels()
    if labels.names and all(find_label(name, levels) is None for name in labels.names):
        raise column.error(
            f"has the labels {quoted(labels.names)}, and the design or the previous look has "
            f"{quoted(levels)}; list the new labels in that order with --levels (levels=)"
        )
    return levels


def _check_same_codes(column: Column, given: Sequence[str], settled: Sequence[str]) -> None:
    """Labels may be renamed, but a rule that was stored by code must keep its meaning."""
    moved = any(find_label(label, settled) not in (None, code) for code, label in enumerate(given))
    if moved or len(given) != len(settled):
        raise column.error(
            f"is given the coding {quoted(given)}, but the design or the previous look has "
            f"{quoted(settled)}; the number and the order cannot change"
        )


def _arms(
    frame: pd.DataFrame, request: Request, listed: Sequence[str] | None, earlier: Coding | None
) -> tuple[Any, Any]:
    """The control and the treated label, or None for one that is left to the data."""
    column, arms = Column(frame, request.treatment), [request.control, request.treated]
    if listed is not None:
        if len(listed) != 2 or any(arm is not None for arm in arms):
            raise column.error(
                "name the two arms with --control and --treated (control=, treated=) or with "
                "--levels (levels=), not both"
            )
        arms = list(listed)
    if earlier is None:
        return arms[0], arms[1]
    labels = merge_spellings(column.labels()).names
    for code, before in enumerate(earlier.arms):
        if arms[code] is None and find_label(before, labels) is not None:
            arms[code] = before
        if arms[code] is not None and find_label(label_of(arms[code]), earlier.arms) == 1 - code:
            raise column.error(
                f"the previous look had control = {earlier.arms[0]} and treated = "
                f"{earlier.arms[1]}, and the arms cannot be swapped"
            )
    if all(arm is None for arm in arms):
        raise column.error(
            f"has the arms {quoted(labels)}, and the previous look had {quoted(earlier.arms)}; "
            "name the control with --control (control=)"
        )
    return arms[0], arms[1]
