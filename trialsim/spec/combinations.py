"""Looks and rules that are each sound, and make no sense together, as keys and causes."""

from collections.abc import Iterator, Sequence

from trialsim.spec.base import Key
from trialsim.spec.conduct import Accrual, Look, Outcome
from trialsim.spec.thresholds import Efficacy, Futility

Faults = Iterator[tuple[tuple[Key, ...], str]]


def schedule_faults(schedule: Sequence[Look], accrual: Accrual | None) -> Faults:
    last = schedule[-1]
    if last.enrolled:
        yield (
            ("looks", len(schedule) - 1, "enrolled"),
            f"the last look waits for outcomes: write {{patients: {last.enrolled}}}, and "
            f"accrual.max_patients: {last.enrolled} if dropouts are not to be replaced",
        )
    for at, look in enumerate(schedule):
        if look.enrolled and last.patients and look.enrolled > last.patients:
            cause = f"is more than the {last.patients} patients at which enrolment halts"
            yield ("looks", at, "enrolled"), cause
    if accrual and last.time and last.wait_for != "both" and (accrual.until or 0) > last.time:
        yield ("accrual", "until"), f"is after the last look, at time {last.time:g}"


def dated_test_faults(schedule: Sequence[Look], accrual: Accrual | None) -> Faults:
    """For a design that has a test and enriches."""
    cause = (
        "with enrichment, a date lets the interim results decide how many patients are tested, "
        "and efficacy.test might not hold its alpha; end by a count alone, or give "
        "efficacy.probability and calibrate it"
    )
    if accrual and accrual.until:
        yield ("accrual", "until"), cause
    if schedule[-1].wait_for:
        yield ("looks", len(schedule) - 1, "wait_for"), cause
    elif schedule[-1].time:
        yield ("looks", len(schedule) - 1, "time"), cause


def predictive_faults(
    schedule: Sequence[Look],
    outcome: Outcome,
    accrual: Accrual | None,
    efficacy: Efficacy,
    futility: Futility | None,
    has_markers: bool,
) -> Faults:
    for name, section in (("efficacy", efficacy), ("futility", futility)):
        if section is None or section.predictive is None:
            continue
        key = (name, "predictive")
        if len(schedule) == 1:
            yield key, "applies at interim looks, and the design has none"
        if schedule[-1].time:
            yield (
                key,
                "needs to know how much is still to come, so the last look cannot have a time",
            )
        if isinstance(efficacy.margin, tuple):
            yield (
                ("efficacy", "margin"),
                f"{name}.predictive foresees one claim, so give one margin",
            )
    if efficacy.predictive is not None:
        yield from _closing_faults(outcome, accrual, efficacy)
    if futility and futility.predictive is not None and efficacy.test and has_markers:
        yield (
            ("futility", "predictive"),
            "cannot foresee a test whose patients and weights the markers may yet change; give "
            "futility.probability",
        )


def _closing_faults(outcome: Outcome, accrual: Accrual | None, efficacy: Efficacy) -> Faults:
    key = ("efficacy", "predictive")
    if efficacy.test:
        yield (
            key,
            "lets the interim results decide how many patients are tested, and efficacy.test would "
            "not hold its alpha; give efficacy.probability and calibrate it",
        )
    if isinstance(efficacy.probability, tuple):
        yield (
            ("efficacy", "probability"),
            "with efficacy.predictive, success is judged once, after follow-up, so give one value",
        )
    if not can_be_waiting(outcome, accrual):
        why = "accrual.pause is true" if accrual and accrual.pause else "outcome.delay is 0"
        yield (
            key,
            f"foresees the outcomes still to come, and no patient is waiting for one, as {why}; "
            "stop early by efficacy.probability alone",
        )


def can_be_waiting(outcome: Outcome, accrual: Accrual | None) -> bool:
    """Whether an interim look can find patients whose outcome is still to come."""
    return bool(accrual and not accrual.pause and (outcome.delay or outcome.family.censored))
