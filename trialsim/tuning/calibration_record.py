"""What a calibration stores, and how it reads in sentences."""

import textwrap
from collections.abc import Iterable
from typing import Any, ClassVar, Literal

from pydantic import BaseModel, Field

from trialsim.present.sections import Section
from trialsim.present.terminal import WIDTH, align, printable
from trialsim.study.intervals import upper_bound
from trialsim.tuning.alpha import ALPHA
from trialsim.tuning.error_curves import Point
from trialsim.tuning.job import JobRecord
from trialsim.tuning.thresholds import EFFICACY, Setting, show_setting

Status = Literal["met", "conservative", "out_of_reach", "not_confirmed"]


_SHAPES = {
    "constant": "as one value for all looks",
    "obrien-fleming": "with an O'Brien-Fleming shape over the looks",
    "scaled": "keeping the design's shape over the looks",
}


class CalibrationInputs(BaseModel):
    parameter: Literal["efficacy.probability", "subspace.alpha"]
    shape: Literal["constant", "obrien-fleming", "scaled"]
    target: float
    precision: float
    criterion: Literal["bound", "estimate"]
    trials: int = Field(ge=1)
    seed: int
    design: dict[str, Any]
    nulls: dict[str, dict[str, Any]]


class Attempt(BaseModel):
    """One tuned value, and its confirmation on fresh trials."""

    seed: int
    aim: float
    setting: Setting
    tuning_error: float
    level: float
    errors: dict[str, int] = Field(min_length=1)
    passed: dict[str, bool]


class CalibrationResult(BaseModel):
    status: Status
    aim: float
    limit: float
    tuning_seed: int
    attempts: list[Attempt]
    # The efficacy threshold that reaches a target which alpha cannot.
    remedy: Setting | None
    curve: list[Point] = Field(min_length=1)


class CalibrationRecord(JobRecord):
    kind: ClassVar[str] = "calibration"

    inputs: CalibrationInputs
    result: CalibrationResult | None = None


def paragraphs(texts: Iterable[str]) -> list[str]:
    """Lines for a terminal, with a blank one before each paragraph."""
    lines = []
    for text in texts:
        lines += ["", *textwrap.wrap(printable(text), WIDTH, break_on_hyphens=False)]
    return lines


def method(inputs: CalibrationInputs, result: CalibrationResult, ignores_futility: bool) -> str:
    count = len(inputs.nulls)
    nulls = "the null scenario" if count == 1 else f"each of {count} null scenarios"
    error = "one-sided type I error" if count == 1 else "highest one-sided type I error"
    trials = f"{inputs.trials:,} trials"
    how = "simulated without efficacy stops, whose stored looks give the error at every threshold"
    if inputs.parameter == ALPHA:
        trials, how = f"up to {trials}", "with the same random numbers at every value tried"
    sentences = [
        f"The setting {inputs.parameter} was tuned, {_SHAPES[inputs.shape]}, on {trials} under "
        f"{nulls}, {how}.",
        f"Tuning aimed the {error} at {result.aim:.3g}, for a target of {inputs.target:g}.",
    ]
    if ignores_futility:
        sentences.append("Futility is non-binding, so the error is that of trials which ignore it.")
    if result.attempts:
        sentences.append(
            f"The tuned design was then simulated on {inputs.trials:,} fresh trials under {nulls}."
        )
        if inputs.criterion == "bound":
            sentences.append(
                "It passes if the one-sided exact upper bound of the error is at most the target "
                "under every null. Two attempts are allowed, with bounds at 96% and then 99%, so "
                "the chance of passing a design that misses the target is at most 5%."
            )
        else:
            sentences.append(f"It passes if no estimate is above {result.limit:.3g}.")
    return " ".join(sentences)


def verdict(inputs: CalibrationInputs, result: CalibrationResult) -> str:
    if not result.attempts:
        lowest = min(result.curve, key=lambda point: point.worst)
        return (
            f"The target of {inputs.target:g} is out of the reach of {inputs.parameter}: no value "
            f"keeps the one-sided type I error reliably at the {result.aim:.3g} that tuning aims "
            f"for. The lowest found is {lowest.worst:.4f}, at {show_setting(lowest.value)}."
        )
    attempt = result.attempts[-1]
    errors = max(attempt.errors.values())
    found = (
        f"with {inputs.parameter} {show_setting(attempt.setting)}, the "
        f"{'worst ' if len(inputs.nulls) > 1 else ''}one-sided type I error on fresh trials is "
        f"{errors / inputs.trials:.4f} (one-sided 95% upper bound "
        f"{upper_bound(errors, inputs.trials):.4f})"
    )
    if result.status == "not_confirmed":
        return (
            f"The target of {inputs.target:g} was not confirmed: {found}, and the pass rule is "
            f"{_rule(inputs, result, attempt.level)}."
        )
    by = "" if inputs.criterion == "bound" else " by the estimate, to within Monte Carlo error"
    return f"The target of {inputs.target:g} is met{by}: {found}."


def notes(inputs: CalibrationInputs, result: CalibrationResult) -> tuple[str, ...]:
    found = []
    if result.status == "conservative":
        found.append(
            f"Part of the target is out of the reach of {inputs.parameter}: no value was found "
            f"that brings the one-sided type I error up to the {result.aim:.3g} that tuning aims "
            "for. The design holds the target, but what it leaves unused costs power."
        )
    if result.remedy is not None:
        found.append(
            f"At the design's own {ALPHA}, an {EFFICACY} of {show_setting(result.remedy)} reaches "
            f"the target. To confirm that, calibrate with --parameter {EFFICACY}."
        )
    if result.aim < inputs.target - 1.5 * inputs.precision:
        found.append(
            f"With only {inputs.trials:,} trials, tuning has to aim at {result.aim:.2g} for the "
            "bound to meet the target, which costs power. Use more trials for a protocol."
        )
    if inputs.criterion == "estimate":
        found.append(
            "Tuning aimed at the target itself, so the true error is as likely to be a little "
            "above it as below. For a guarantee, use --criterion bound."
        )
    if result.status == "not_confirmed":
        found.append(
            "Trying other seeds until one passes would void the bound. Ask for more trials or a "
            "lower target, and report this failure too."
        )
    return tuple(found)


def as_text(inputs: CalibrationInputs, result: CalibrationResult) -> str:
    heading, *tables = as_sections(inputs, result)
    lines = [printable(heading.title)]
    for section in tables:
        lines += [*paragraphs([section.title]), *section.notes, *align(section.table)]
    return "\n".join(lines + paragraphs(heading.notes))


def as_sections(inputs: CalibrationInputs, result: CalibrationResult) -> list[Section]:
    title = f"Calibration of '{inputs.design['name']}' (seed {inputs.seed})"
    found = [Section(title, notes=[verdict(inputs, result), *notes(inputs, result)])]
    if result.status != "met":
        found.append(
            Section("Worst one-sided type I error in tuning", table=_curve_table(inputs, result))
        )
    for number, attempt in enumerate(result.attempts, 1):
        heading = f"Attempt {number}: {inputs.parameter} {show_setting(attempt.setting)}"
        rule = f"{inputs.trials:,} fresh trials a null; to pass, "
        rule += _rule(inputs, result, attempt.level)
        rows = [["null", "errors", "estimate", "95% bound", f"{attempt.level:.0%} bound", "passed"]]
        for null, errors in attempt.errors.items():
            bounds = (upper_bound(errors, inputs.trials, level) for level in (0.95, attempt.level))
            rates = (f"{rate:.4f}" for rate in (errors / inputs.trials, *bounds))
            rows.append([null, f"{errors:,}", *rates, "yes" if attempt.passed[null] else "no"])
        found.append(Section(heading, table=rows, notes=[rule]))
    return found


def _rule(inputs: CalibrationInputs, result: CalibrationResult, level: float) -> str:
    what = f"a {level:.0%} bound" if inputs.criterion == "bound" else "an estimate"
    return f"{what} of at most {result.limit:.4g}"


def _curve_table(inputs: CalibrationInputs, result: CalibrationResult) -> list[list[str]]:
    step = 1 if inputs.parameter == ALPHA else max(len(result.curve) // 10, 1)
    rows = [[inputs.parameter, "error", "trials"]]
    for point in result.curve[::step]:
        rows.append([show_setting(point.value), f"{point.worst:.4f}", f"{point.trials:,}"])
    return rows
