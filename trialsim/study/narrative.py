"""One simulated trial in words and numbers, look by look."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from trialsim.present.look import criteria_of, decision_words
from trialsim.present.terminal import WIDTH
from trialsim.present.wording import with_limits
from trialsim.spec import Design, Scenario
from trialsim.trial import SimulatedLook, Trial

_LABEL_WIDTH = 22


def narrate(
    design: Design, scenario: Scenario, seed: int, trial: Trial, row: Mapping[str, Any]
) -> str:
    """`row` is the trial's row of the trials table."""
    title = f"Trial {trial.index} of design {design.name} under scenario {scenario.name}"
    blocks = [textwrap.fill(f"{title}, seed {seed}", WIDTH)]
    for look in trial.looks:
        when = "" if look.time is None else f", at time {look.time:.4g}"
        heading = f"Look {look.index + 1} of {len(design.schedule)}{when}"
        blocks.append(_block(heading, _look_lines(look)))
    blocks.append(_block(f"Result: {trial.stop_reason}", _result_lines(row)))
    return "\n\n".join(blocks)


def _block(heading: str, lines: Iterator[tuple[str, str]]) -> str:
    wrapped = (
        textwrap.fill(
            text,
            WIDTH,
            initial_indent=f"  {label} ".ljust(_LABEL_WIDTH),
            subsequent_indent=" " * _LABEL_WIDTH,
        )
        for label, text in lines
    )
    return "\n".join([heading, *wrapped])


def _look_lines(look: SimulatedLook) -> Iterator[tuple[str, str]]:
    decision = look.decision
    counts = f"{look.data.known.sum():,} analysed, {len(look.rows):,} enrolled"
    events = "" if look.events is None else f", {look.events:,} events"
    yield "Patients", f"{counts}, {look.screened:,} screened{events}"
    if decision.delta is not None:
        middle, limits = with_limits(decision.delta.mean, *decision.delta.interval())
        yield "Delta", f"{middle} (95% interval {limits})"
    for criterion in criteria_of(decision.rules, vars(decision)):
        if not math.isnan(criterion.value):
            yield criterion.label, f"{criterion.shown} ({criterion.rule})"
    if decision.inclusion or decision.selected:
        chances = {name: decision.inclusion.get(f"{name}:trt") for name in decision.selected}
        chosen = (name if p is None else f"{name} ({p:.2f})" for name, p in chances.items())
        yield "Selected markers", ", ".join(chosen) or "none"
    yield "Decision", decision_words(decision.reason)


def _result_lines(row: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Patients", f"{row['sample_size']:,} randomised, {row['screened']:,} screened"
    if not math.isnan(row["true_delta"]):
        claim = " (so the claim is false)" if row["false_claim"] else ""
        yield "True Delta", f"{row['true_delta']:.4g}{claim}"
    if not math.isnan(row["accuracy"]):
        yield "Accuracy", f"{row['accuracy']:.3f}"
    yield "Correct markers", "yes" if row["correct_markers"] else "no"
