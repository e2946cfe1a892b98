"""Whether a look may follow the record that was given as the one before it."""

from collections.abc import Iterator

from trialsim.errors import InputError
from trialsim.interims.record import Record
from trialsim.interims.result import HeldLook
from trialsim.spec import LABEL_KEYS, Design, differing_keys


def check_sequence(design: Design, look: int, before: HeldLook | None, first: bool) -> None:
    if before is None:
        if not first and any(design.rules(each).enrich for each in range(look - 1)):
            raise InputError(
                f"look {look} of {design.source} needs the record of the look before it, to undo "
                "the enrichment: give it with --previous (previous=). If no earlier look was held, "
                "give --first (first=True)"
            )
        return
    source, earlier = before.source, before.record
    if first:
        raise InputError("--first (first=True) says that there is no --previous (previous=) look")
    now, then = (
        each.model_dump(mode="json", exclude=set(LABEL_KEYS)) for each in (design, earlier.design)
    )
    if difference := next(differing_keys(now, then), None):
        key, new, old = ("not set" if part is None else part for part in difference)
        raise InputError(
            f"{source}: design: this is a record of another design: {key} is {old} there and {new} "
            f"in {design.source}"
        )
    if earlier.look >= look:
        raise InputError(
            f"{source}: look: is the record of look {earlier.look}, and --previous (previous=) "
            f"must be from before look {look}"
        )
    if earlier.ended:
        raise InputError(
            f"{source}: decision: the trial stopped at look {earlier.look} "
            f"({earlier.decision.reason}), so there is no look {look}"
        )


def sequence_warnings(look: int, earlier: Record | None) -> Iterator[str]:
    if earlier is None:
        return
    if earlier.may_be_overruled:
        yield f"the trial has gone on past the non-binding futility stop of look {earlier.look}"
    if skipped := [str(number) for number in range(earlier.look + 1, look)]:
        yield (
            f"look {', '.join(skipped)} is taken as not held, so that the eligibility set at look "
            f"{earlier.look} has applied since; if it was held, give the latest record as "
            "--previous (previous=)"
        )
