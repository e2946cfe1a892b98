"""The decision at a look of a real trial, made by the code that decides simulated ones."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trialsim.checks import check_whole_number
from trialsim.data.cells import quoted
from trialsim.data.coding import CodedData
from trialsim.data.columns import Column
from trialsim.data.tables import as_frame
from trialsim.data.text import read_bytes
from trialsim.errors import InputError, warn
from trialsim.files import PathLike
from trialsim.interims.coding import Request, code_patients
from trialsim.interims.record import Counts, Record, Source
from trialsim.interims.result import Interim, held_look
from trialsim.interims.sequence import check_sequence, sequence_warnings
from trialsim.interims.stages import attribute_stages, name_patients
from trialsim.interims.summary import (
    chain_warnings,
    check_chains,
    data_warnings,
    summarise,
)
from trialsim.methods.permission import own_method_digest, with_allowed_methods
from trialsim.software import MODEL_LIBRARIES, software_versions
from trialsim.spec import Design, load_design, with_values
from trialsim.trial import Decision, Eligibility, LookData, decide
from trialsim.version import NUMERICS, __version__

_MOST_REPEATS = 1_000


@with_allowed_methods
def interim(
    design: Design | PathLike,
    data: pd.DataFrame | PathLike,
    *,
    look: int,
    outcome: str = "Y",
    treatment: str = "trt",
    event: str | None = None,
    previous: Interim | PathLike | None = None,
    first: bool = False,
    seed: int = 1,
    id: str | None = None,
    stage: str | None = None,
    control: Any = None,
    treated: Any = None,
    levels: Mapping[str, Sequence[Any]] | None = None,
    complete_cases: bool = False,
    pending: bool = False,
    mcmc: Mapping[str, Any] | None = None,
    repeats: int = 10,
    reading: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    allow_methods: Iterable[str] = (),
) -> Interim:
    """Hold look number `look` (from 1) on everyone enrolled so far, and save its record to `out`.

    `previous` is the last look's record; `first` says that the earlier looks were not held. `id`
    and `stage` name columns that say who was enrolled when. `pending` admits blank outcomes.
    `mcmc` changes the design's chains, `repeats` other seeds measure their Monte Carlo error, and
    `reading` holds `read_data`'s options for a file.
    """
    design = design if isinstance(design, Design) else load_design(design)
    look = check_whole_number("--look (look=)", look, 1, len(design.schedule))
    seed = check_whole_number("--seed (seed=)", seed, 0)
    repeats = check_whole_number("--repeats (repeats=)", repeats, 0, _MOST_REPEATS)
    running = _with_chains(design, mcmc)
    before = None if previous is None else held_look("previous", previous)
    check_sequence(design, look, before, first)
    earlier = None if before is None else before.record
    # A look that was not held changed nothing, so its stage has the rule of the one before.
    history = [Eligibility()] if before is None else before.history
    history += history[-1:] * (look - len(history))

    frame = as_frame(data, reading)
    request = Request(outcome, treatment, event, control, treated, levels, complete_cases, pending)
    coded, markers = code_patients(design, frame, request, earlier.coding if earlier else None)
    new_arm = earlier is not None and coded.other_arms and not earlier.counts.other_arms
    if new_arm and (control is None or treated is None):
        raise Column(frame, treatment).error(
            f"{coded.other_arms:,} row(s) are in neither of the previous look's arms, "
            f"{quoted(coded.coding.arms)}; mend their labels, or give --control and --treated "
            "(control=, treated=) to leave them out"
        )
    found = attribute_stages(
        frame,
        coded,
        look,
        earlier,
        id_column=id,
        stage_column=stage,
        restricted=not all(rule.everyone for rule in history),
    )
    known, stages = ~np.isnan(coded.outcome), np.array(found.roster.stages) - 1
    seen = LookData(markers, coded.treated, coded.outcome, coded.event, known, stages)

    decision = decide(running, look - 1, seen, history, seed)

    counts = _counts(design, coded, known)
    summary = summarise(design, coded.coding, seen, decision)
    checks = check_chains(running, look - 1, seen, history, seed, decision, repeats)
    notes = [*sequence_warnings(look, earlier), *found.warnings]
    if (outside := ~np.array(decision.admitted)[stages, np.arange(len(stages))]).any():
        notes.append(
            f"{outside.sum():,} patient(s) were not eligible in the stage in which they were "
            f"enrolled ({name_patients(frame, coded.rows, found.names, outside)}). They are kept, "
            "and weighted as any patient with their markers; if they were enrolled before the new "
            "rule took effect, give their stage with --stage (stage=)"
        )
    notes += data_warnings(design, look - 1, seen, counts)
    notes += chain_warnings(checks, summary, decision)
    stage_regions, regions = _regions(design, history, decision)
    record = Record(
        design=design,
        look=look,
        seed=seed,
        mcmc=running.analysis.mcmc,
        software=_software() | own_method_digest(design),
        previous_look=None if before is None else before.record.look,
        previous_checksum=None if before is None else before.checksum,
        data=_source(data, seen),
        coding=coded.coding,
        counts=counts,
        decision=summary,
        checks=checks,
        warnings=tuple(notes),
        patients=found.roster,
        stages=stage_regions,
        regions=regions,
    )
    result = Interim(record)
    if out is not None:
        result.save(out)
    for note in notes:
        warn(note)
    return result


def _with_chains(design: Design, mcmc: Mapping[str, Any] | None) -> Design:
    if mcmc is not None and not isinstance(mcmc, Mapping):
        raise InputError("mcmc: should be a mapping, as in {'iter': 4000, 'chains': 4}")
    if not mcmc:
        return design
    try:
        return with_values(design, {f"analysis.mcmc.{key}": value for key, value in mcmc.items()})
    except InputError as error:
        # The fault is in the options, not in the design's file.
        raise InputError(str(error).removeprefix(f"{design.source}: analysis.")) from error


def _counts(design: Design, coded: CodedData, known: np.ndarray) -> Counts:
    events = coded.outcome == 1 if coded.event is None else coded.event
    return Counts(
        enrolled=len(known),
        analysed=int(known.sum()),
        pending=int((~known).sum()),
        dropped=coded.dropped,
        other_arms=coded.other_arms,
        treated=int(coded.treated[known].sum()),
        events=int(events[known].sum()) if design.outcome.family.has_events else None,
        missing=coded.missing,
    )


def _regions(
    design: Design, history: Sequence[Eligibility], decision: Decision
) -> tuple[tuple[tuple[int, ...], ...], tuple[dict[str, Any], ...]]:
    """Each stage's regions by place, and every region once, with this look's last."""
    # With no subspace in the design, a region is still what gives a candidate's chance of benefit.
    latest = decision.region or decision.evidence.region(0.0, 0.5)
    rules = (*history, decision.eligibility)
    used = {id(region): region for rule in history for region in rule.regions}
    used[id(latest)] = latest
    places = {key: place for place, key in enumerate(used)}
    stages = tuple(tuple(places[id(region)] for region in rule.regions) for rule in rules)
    return stages, tuple(region.to_dict() for region in used.values())


def _source(data: pd.DataFrame | PathLike, seen: LookData) -> Source:
    columns = [seen.markers, seen.treated, np.where(seen.known, seen.outcome, 0), seen.known]
    columns += [seen.stage + 1] + ([] if seen.event is None else [seen.event])
    values = np.ascontiguousarray(np.column_stack(columns) + 0.0, dtype="<f8")
    path = None if isinstance(data, pd.DataFrame) else Path(data)
    return Source(
        file=None if path is None else path.name.encode(errors="replace").decode(),
        file_sha256=None if path is None else hashlib.sha256(read_bytes(path)).hexdigest(),
        values_sha256=hashlib.sha256(values.tobytes()).hexdigest(),
    )


def _software() -> dict[str, str]:
    own = {"trialsim": __version__, "numerics": str(NUMERICS)}
    return own | software_versions(MODEL_LIBRARIES)
