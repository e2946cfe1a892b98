"""One simulated trial in words and numbers, look by look."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from trialsim.present.terminal import WIDTH
from trialsim.spec import Design, Scenario
from trialsim.trial import HeldLook, Trial

_DECISIONS = {
    "continue": "continue",
    "efficacy": "stop for efficacy",
    "futility": "stop for futility",
    "no_subspace": "stop: the effective subspace is too small",
    "inconclusive": "end: inconclusive",
}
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


def _look_lines(look: HeldLook) -> Iterator[tuple[str, str]]:
    decision, rules = look.decision, look.decision.rules
    counts = f"{look.data.known.sum():,} analysed, {len(look.rows):,} enrolled"
    events = "" if look.events is None else f", {look.events:,} events"
    yield "patients", f"{counts}, {look.screened:,} screened{events}"
    if decision.region is not None:
        yield "prevalence", f"{decision.prevalence:.3f} (must be above {rules.min_prevalence:g})"
    if decision.delta is not None:
        lower, upper = decision.delta.interval()
        yield "Delta", f"{decision.delta.mean:.4g} (95% interval {lower:.4g} to {upper:.4g})"
        yield (
            f"P(Delta > {rules.efficacy_margin:g})",
            _against(decision.prob_efficacy, "efficacy", rules.efficacy_probability, rules.stop),
        )
        if rules.futility_probability is not None and not rules.final:
            chance, threshold = decision.prob_futility, rules.futility_probability
            label = f"P(Delta < {rules.futility_margin:g})"
            yield label, _against(chance, "futility", threshold, rules.stop)
    if decision.inclusion:
        chosen = (f"{name} ({decision.inclusion[f'{name}:trt']:.2f})" for name in decision.selected)
        yield "selected markers", ", ".join(chosen) or "none"
    yield "decision", _DECISIONS[decision.reason]


def _against(probability: float, rule: str, threshold: float, may_stop: bool) -> str:
    if not may_stop or threshold >= 1:
        return f"{probability:.4f} (no stop for {rule} at this look)"
    # Enough digits to show on which side of its threshold the probability lies.
    digits = next((d for d in range(4, 16) if abs(probability - threshold) > 10**-d), 4)
    return f"{probability:.{digits}f} ({rule} if above {threshold:.10g})"


def _result_lines(row: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "patients", f"{row['sample_size']:,} randomised, {row['screened']:,} screened"
    if not math.isnan(row["true_delta"]):
        claim = " (so the claim is false)" if row["false_claim"] else ""
        yield "true Delta", f"{row['true_delta']:.4g}{claim}"
    if not math.isnan(row["accuracy"]):
        yield "accuracy", f"{row['accuracy']:.3f}"
    yield "correct markers", "yes" if row["correct_markers"] else "no"
