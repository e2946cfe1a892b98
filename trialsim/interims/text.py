"""An interim's record in words and tables."""

import math
import textwrap
from collections import Counter

from trialsim.interims.record import Estimate, Record, Wording
from trialsim.present.sections import LINE_WIDTH, Section, labelled

_LABEL_WIDTH = 13


def interim_sections(record: Record, checksum: str) -> list[Section]:
    decision, design = record.decision, record.design
    title = f"Look {record.look} of {len(design.schedule)}, design {design.name}"
    sections = [Section(title, notes=[verdict(record)]), _rules(record), _effect(record)]
    if decision.eligibility != decision.subspace and decision.subspace is not None:
        sections.append(_region("Effective subspace", decision.subspace, record))
    if decision.eligibility is not None:
        same = record.stages[-1] == record.stages[-2]
        title = "Eligible from now on" + (" (unchanged)" if same else "")
        sections.append(_region(title, decision.eligibility, record))
    coding = Section("Coding", lines=record.coding.describe().splitlines())
    sections += [_markers(record), _patients(record), coding, _chains(record)]
    sections += [_provenance(record, checksum)]
    sections += [Section("Warnings", lines=_bullets(record.warnings))]
    return [section for section in sections if section.lines or section.table or section.notes]


def verdict(record: Record) -> str:
    """The decision and its reason, in a sentence."""
    decision, rules = record.decision, record.rules
    efficacy = f"P(Delta > {rules.efficacy_margin:g}) is " + _beside(
        decision.prob_efficacy, rules.efficacy_probability
    )
    if decision.reason == "efficacy":
        return f"Decision: stop for efficacy, because {efficacy}."
    if decision.reason == "futility":
        chance = _beside(decision.prob_futility, rules.futility_probability or 1)
        text = f"Decision: stop for futility, because P(Delta < {rules.futility_margin:g}) is "
        leave = " The rule is non-binding, so the trial may go on." * record.may_be_overruled
        return f"{text}{chance}.{leave}"
    if decision.reason == "no_subspace":
        share = _beside(decision.prevalence, rules.min_prevalence)
        return f"Decision: stop (no_subspace), because the subspace's prevalence is {share}."
    if decision.prevalence is None or (record.coding.event and not record.counts.events):
        why = f"there is no {'event' if record.coding.event else 'outcome'} to analyse"
    elif rules.final:
        why = f"this is the last look and {efficacy}"
    elif not rules.stop:
        why = "the design allows no stop at this look"
    else:
        why = "no stopping rule is met"
    if decision.reason == "inconclusive":
        return f"Decision: the trial ends inconclusive, because {why}."
    if record.stages[-1] == record.stages[-2]:
        return f"Decision: continue with eligibility unchanged, because {why}."
    return f"Decision: continue with the eligibility below, because {why}."


def _beside(value: float | None, threshold: float) -> str:
    side = "above" if value is not None and value > threshold else "not above"
    return f"{_against(value, threshold)}, {side} {threshold:.10g}"


def _against(value: float | None, threshold: float) -> str:
    """With enough digits to show on which side of its threshold a value lies."""
    if value is None:
        return "-"
    digits = next((d for d in range(4, 16) if abs(value - threshold) > 10**-d), 4)
    digits = digits if threshold < 1 else 4
    if 0 < value < 1 and round(value, digits) in (0, 1):
        # Nearly 0 or 1 must not be rounded to a certainty.
        return f"<{10**-digits:.{digits}f}" if value < 0.5 else f">{1 - 10**-digits:.{digits}f}"
    return f"{value:.{digits}f}"


def _rules(record: Record) -> Section:
    decision, rules, mcse = record.decision, record.rules, record.checks.mcse
    table = [["", "value", "MC error", "rule", "stop"]]

    def add(label: str, name: str, threshold: float, rule: str, when_above: bool) -> None:
        value = getattr(decision, name)
        error = f"{round(mcse[name], 10):.2g}" if name in mcse and value is not None else "-"
        met = "-" if value is None else "yes" if (value > threshold) == when_above else "no"
        if name == "prevalence" and rules.stop and value is not None:
            met = "yes" if decision.reason == "no_subspace" else "no"
        if not rules.stop or threshold >= 1:
            rule, met = "no stop at this look", "-"
        table.append([label, _against(value, threshold), error, rule, met])

    if rules.alpha is not None:
        least = rules.min_prevalence
        add("Prevalence", "prevalence", least, f"stop unless above {least:.10g}", False)
    tests = [(">", "efficacy", rules.efficacy_margin, rules.efficacy_probability)]
    if rules.futility_probability is not None and not rules.final:
        tests.append(("<", "futility", rules.futility_margin, rules.futility_probability))
    for side, name, margin, threshold in tests:
        rule = f"{name} if above {threshold:.10g}"
        add(f"P(Delta {side} {margin:g})", f"prob_{name}", threshold, rule, True)
    return Section("Stopping rules", table=table)


def _effect(record: Record) -> Section:
    decision, coding = record.decision, record.coding
    whom = "all patients" if record.rules.alpha is None else "the subspace"
    if decision.delta is None:
        return Section("")
    rows = {"Delta": decision.delta}
    for name, estimate in decision.effects.items():
        if estimate != decision.delta:
            rows[name.replace("_", " ").capitalize()] = estimate
    table = [["", "estimate", "95% interval"]]
    table += [[label, *_interval(estimate)] for label, estimate in rows.items()]
    outcome = record.design.outcome
    words = outcome.family.words
    units = words.units or f"the units of {coding.outcome}"
    measure = words.measure_in_column.format(outcome=coding.outcome)
    note = f"Delta is the mean benefit, in {units}. Benefit is a {outcome.better} {measure}."
    others = " The other rows compare treated with control." * (len(rows) > 1)
    return Section(f"Effect in {whom}", table=table, notes=[note + others])


def _interval(estimate: Estimate) -> tuple[str, str]:
    width = estimate.upper - estimate.lower
    digits = max(2 - math.floor(math.log10(width)), 0) if width > 0 else 0
    values = (estimate.estimate, estimate.lower, estimate.upper)
    plain = digits <= 9 and all(v == 0 or abs(v) < 1e9 for v in values) and digits > 0
    middle, low, high = (f"{v:.{digits}f}" if plain else f"{v:.6g}" for v in values)
    return middle, f"{low} to {high}"


def _region(title: str, rule: Wording, record: Record) -> Section:
    derived = record.design.markers.derived
    notes = [f"{name} is {derived[name]}." for name in rule.markers if name in derived]
    if rule.markers or not rule.exact:
        notes.append(rule.note)
        if rule == record.decision.eligibility:
            notes.append("To check candidates, give this record to trialsim screen.")
    return Section(title, lines=rule.lines, notes=[" ".join(notes)] if notes else [])


def _markers(record: Record) -> Section:
    decision = record.decision
    if not decision.inclusion:
        return Section("")
    table = [["", "main", "interaction", "selected"]]
    for name in record.design.markers.names:
        shares = (decision.inclusion.get(term) for term in (name, f"{name}:trt"))
        cells = ["-" if share is None else f"{share:.3f}" for share in shares]
        table.append([name, *cells, "yes" if name in decision.selected else ""])
    note = (
        f"Selected markers (interaction above {record.design.analysis.pip_cutoff:g}): "
        f"{', '.join(decision.selected) or 'none'}."
    )
    return Section("Inclusion probabilities", table=table, notes=[note])


def _patients(record: Record) -> Section:
    counts, roster = record.counts, record.patients
    events = "" if counts.events is None else f"; {counts.events:,} events"
    arms = f"{counts.analysed - counts.treated:,} control, {counts.treated:,} treated"
    pending = " with no outcome, to come or lost" if counts.pending else ""
    gaps = ", ".join(f"{name} {count:,}" for name, count in counts.missing.items())
    sizes = sorted(Counter(roster.stages).items())
    stages = ", ".join(f"{count:,} in stage {stage}" for stage, count in sizes)
    facts = {
        "Enrolled": f"{counts.enrolled:,}",
        "Analysed": f"{counts.analysed:,} ({arms}){events}",
        "Pending": f"{counts.pending:,}{pending}",
        "Dropped": f"{counts.dropped:,}" + f" more rows, with missing values ({gaps})" * bool(gaps),
        "Other arms": f"{counts.other_arms:,} more rows" if counts.other_arms else "",
        "Stages": stages + (f" ({roster.attribution})" if record.look > 1 else ""),
    }
    return Section("Patients", lines=labelled(facts, _LABEL_WIDTH))


def _chains(record: Record) -> Section:
    checks, mcmc = record.checks, record.mcmc
    settings = ", ".join(f"{k}={v}" for k, v in mcmc.model_dump(exclude={"sigma_v"}).items())
    own = mcmc.model_dump() == record.design.analysis.mcmc.model_dump()
    repeated = f"{checks.reasons.get(record.decision.reason, 0)} of {checks.repeats} agree"
    if checks.reclassified is not None:
        repeated += f"; on average {checks.reclassified:.1%} of patients cross the subspace's edge"
    facts = {
        "Chains": f"{settings}, seed={record.seed}" + ("" if own else " (not the design's chains)"),
        "Delta": _convergence("R-hat", checks.delta_rhat, "ESS", checks.delta_ess),
        "Effects": _convergence(
            "worst R-hat", checks.effects_rhat, "least ESS", checks.effects_ess
        ),
        "Other seeds": repeated if checks.repeats else "",
    }
    return Section("Diagnostics", lines=labelled(facts, _LABEL_WIDTH))


def _convergence(first: str, rhat: float | None, second: str, ess: float | None) -> str:
    return "" if rhat is None or ess is None else f"{first} {rhat:.3f}, {second} {ess:,.0f}"


def _provenance(record: Record, checksum: str) -> Section:
    facts = {
        "Data file": record.data.file_sha256,
        "Values": record.data.values_sha256,
        "Previous": record.previous_checksum,
        "Record": checksum,
    }
    known = {label: text for label, text in facts.items() if text}
    return Section("SHA-256", lines=labelled(known, _LABEL_WIDTH))


def _bullets(notes: tuple[str, ...]) -> list[str]:
    return [
        line
        for note in notes
        for line in textwrap.wrap(
            note, LINE_WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
        )
    ]
