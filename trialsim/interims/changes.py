"""Between looks the past does not change: a few differences are listed, and more are refused."""

from collections.abc import Iterator, Sequence

import numpy as np

from trialsim.data.cells import quoted
from trialsim.data.origin import source_of
from trialsim.errors import InputError
from trialsim.interims.identity import Identity
from trialsim.interims.matching import NEW
from trialsim.interims.past import Past
from trialsim.interims.past_hashes import PastHashes
from trialsim.interims.past_values import PastValues
from trialsim.interims.record import Record
from trialsim.interims.table import EXAMPLES, Table
from trialsim.interims.without_ids import refuse_without_ids

NO_IDS = (
    "no column of ids is named, so a later look cannot tell a corrected patient from a new one, or "
    "say whose values have changed; give --id (id=)"
)


def open_past(table: Table, earlier: Record) -> Past:
    values = earlier.patients.values
    return PastHashes(table, earlier) if values is None else PastValues(table, earlier, values)


def check_past(
    past: Past, who: Identity, partner: np.ndarray, recoded: Sequence[str], stages_matter: bool
) -> list[str]:
    """The warnings about the earlier patients, unless so much has changed that it is an error."""
    by_id, found = who.partner is not None, int(np.sum(partner != NEW))
    if not by_id and isinstance(past, PastValues):
        refuse_without_ids(past, partner)
    past.refuse_systematic(partner, by_id)
    if 2 * found < past.size:
        advice = f"under the ids that they had, such as {quoted((past.roster.ids or ())[:1])}"
        raise InputError(
            f"{source_of(past.table.frame)}: only {found:,} of the {past.size:,} patients of "
            f"{past.look} are found as they were. The data must hold everyone enrolled so far, "
            + (advice if by_id else "with the coding, the units and the digits that they had")
        )
    for field in past.table.fields:
        if field.name in recoded and not (by_id or past.distinctive):
            raise past.table.column(field).error(
                f"is coded otherwise than at {past.look}, and without ids the record cannot "
                "confirm that the codes mean the same; export the column with the labels it had"
            )
    return list(_differences(past, who, partner, stages_matter))


def _differences(
    past: Past, who: Identity, partner: np.ndarray, stages_matter: bool
) -> Iterator[str]:
    look, by_id = past.look, who.partner is not None
    gone = np.flatnonzero(past.gone(partner)).tolist()
    if gone and by_id:
        ids = quoted([(past.roster.ids or ())[place] for place in gone], EXAMPLES)
        yield f"{len(gone):,} patient(s) of {look} are missing now (id {ids})"
    elif gone:
        text = f"{len(gone):,} patient(s) of {look} are missing now, or have other markers or arm"
        yield text + stages_matter * (
            ". A changed row counts as a new patient; to prevent that, name a column of stages "
            "with --stage (stage=)"
        )
    for which, what in (
        (past.baseline_changed(partner), f"other markers or another arm than at {look}"),
        (past.outcome_changed(partner), f"another outcome than at {look}, or none"),
    ):
        if which.any():
            names, details = past.table.name(which, who.names), past.details(partner, which)
            yield f"{which.sum():,} patient(s) have {what} ({names}){details}"
    yield from past.other_findings(partner, who.ids if by_id else None)
    if not by_id:
        yield _unchecked(past, who)


def _unchecked(past: Past, who: Identity) -> str:
    cannot = ["a corrected row cannot be told from a new patient"]
    if past.table.has_times:
        cannot.append("censored times are not compared")
    if not past.distinctive:
        cannot.append("with so many identical rows even swapped arms or outcomes can go unnoticed")
    advice = "; give --id (id=)" * (not who.named)
    return (
        f"without ids that both looks share, the patients of {past.look} are recognised by their "
        f"values alone: {', and '.join(cannot)}{advice}"
    )
