"""The design in plain sentences, and its schedule of looks."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from trialsim.present.wording import ABSENT, counted, exact, listed, look_names, with_article
from trialsim.report.document import Bullets, Heading, Paragraph, Table
from trialsim.report.parts.common import Blocks, date, length_of_time, margin_text, time_unit
from trialsim.report.parts.further import follow_up_paragraphs, further_formula, further_words
from trialsim.report.parts.testing import boundaries_table, describe_test
from trialsim.report.subject import Subject
from trialsim.rules.choice import PRICE
from trialsim.rules.short import cut_in_words
from trialsim.spec import Design, Look, LookRules
from trialsim.spec.thresholds import Subspace

Numbered = Sequence[tuple[int, LookRules]]


def design_part(subject: Subject) -> Blocks:
    yield Heading("The design")
    yield from describe_design(subject.design)


def describe_design(design: Design) -> Blocks:
    if design.description:
        yield Paragraph(design.description)
    yield Heading("Outcome, markers and conduct", 2)
    for sentences in (outcome_sentences, _markers, _conduct):
        yield Paragraph(" ".join(sentences(design)))
    yield Heading("Looks and decisions", 2)
    looks = len(design.schedule)
    interims = f"{counted(looks - 1, 'interim look')} and a final look"
    analysed = "the arms are compared in" if design.fits_nothing else "the model is fitted to"
    yield Paragraph(
        f"The trial has {interims if looks > 1 else 'one look, with no interim analysis'}. At a "
        f"look, {analysed} every patient whose outcome is known, and these steps are taken in "
        "order."
    )
    yield Bullets(list(_steps(design)))
    if design.accrual:
        yield Paragraph(
            "A look sees only what is known on its date. If a look's target can never be met, the "
            "final look is held once the last outcome is known; an interim look that is still "
            "to come when the final look falls due is skipped."
        )
    yield from map(Paragraph, follow_up_paragraphs(design))
    yield Paragraph(" ".join(_enrichment(design)))
    yield _schedule(design)
    if design.efficacy.test:
        yield Heading("The test", 2)
        yield from describe_test(design)
        yield boundaries_table(design)


def outcome_sentences(design: Design) -> Iterator[str]:
    outcome = design.outcome
    order = "treatment minus control" if outcome.sign > 0 else "control minus treatment"
    family, words = outcome.family, outcome.family.words
    yield f"The primary outcome is {words.primary.format(better=outcome.better)}."
    if count := outcome.level_count:
        labels = outcome.level_labels
        yield (
            f"From the lowest, its levels are {listed(labels)}."
            if labels
            else f"It has {count} levels, taken from the lowest."
        )
    if outcome.utilities:
        yield f"In that order, their utilities are {listed(map(exact, outcome.utilities))}."
    benefit = f"A patient's benefit is the difference in {words.units or 'mean outcome'}, {order}"
    if family.ratio:
        side = "above" if outcome.sign > 0 else "below"
        benefit += f", so a positive benefit is {with_article(words.effect)} {side} 1"
    yield f"{benefit}."
    if outcome.delay:
        yield f"The outcome is known {length_of_time(design, outcome.delay)} after enrolment."
    elif outcome.follow_up:
        yield f"Each patient is followed for at most {length_of_time(design, outcome.follow_up)}."
    elif family.censored:
        yield "Patients are followed until their event or the end of the trial."
    else:
        yield "The outcome is known at once."


def _markers(design: Design) -> Iterator[str]:
    markers = design.markers
    if not markers.names:
        yield "The analysis uses no markers."
        return
    kinds = {
        "continuous": markers.continuous,
        "binary": markers.binary,
        "categorical": [f"{n} with levels {listed(v)}" for n, v in markers.categorical.items()],
    }
    groups = "; ".join(f"{listed(names)} ({kind})" for kind, names in kinds.items() if names)
    yield f"The analysis uses {counted(len(markers.names), 'baseline marker')}: {groups}."
    for name, formula in markers.derived.items():
        if name in markers.names:
            yield f"{name} is computed as {formula}."
    predictive = markers.predictive_names
    if len(predictive) == len(markers.names):
        yield f"{'Any of them' if len(predictive) > 1 else 'It'} may change the treatment effect."
    elif predictive:
        yield f"Only {listed(predictive)} may change the treatment effect; the rest are prognostic."
    else:
        yield "No marker may change the treatment effect: the model only adjusts for prognosis."


def _conduct(design: Design) -> Iterator[str]:
    scheme, accrual = design.randomisation, design.accrual
    method = "by simple randomisation"
    if scheme.method != "simple":
        method = f"in permuted blocks of {scheme.block:,}"
    if scheme.strata:
        method += f", stratified by {listed(scheme.strata)}"
    ratio = "{}:{}".format(*scheme.ratio)
    yield f"Patients are allocated to treatment and control in the ratio {ratio}, {method}."
    yield size_sentence(design)
    if accrual is None:
        return
    starts, rates = (values.tolist() for values in accrual.pieces)
    pace = exact(rates[0])
    if len(rates) > 1:
        pace = listed(
            f"{exact(r)} from {date(design, s)}" for s, r in zip(starts, rates, strict=True)
        )
    unit = time_unit(design, 1)
    yield f"Candidates arrive as a Poisson process, whose rate per {unit} is {pace}."
    if accrual.until:
        yield f"Enrolment closes at {date(design, accrual.until)}, even if places remain."
    if len(design.schedule) > 1:
        if accrual.pause:
            yield (
                "Enrolment pauses once enough patients are in for the next look, and resumes "
                "after that look."
            )
        elif all(look.enrolled for look in design.schedule[:-1]):
            yield "Enrolment does not pause for an interim look."
        else:
            yield "Enrolment goes on while an interim look waits for its outcomes."


def size_sentence(design: Design) -> str:
    """A last look by patients ends enrolment, however much larger accrual.max_patients is."""
    needed, cap = design.schedule[-1].patients, design.accrual and design.accrual.max_patients
    if needed is None or needed == cap or design.outcome.family.censored:
        return f"At most {needed or cap:,} patients are randomised."
    replaced = f"replaced until {cap:,} have been randomised" if cap else "replaced"
    return f"At most {needed:,} patients are analysed, and a patient who drops out is {replaced}."


def _numbered(design: Design) -> Numbered:
    return [(at + 1, design.rules(at)) for at in range(len(design.schedule))]


def _tests_efficacy(rules: LookRules) -> bool:
    return rules.tests or (rules.stop and rules.efficacy_probability < 1)


def _tests_futility(rules: LookRules) -> bool:
    return rules.stop and not rules.final and (rules.futility_probability or 1) < 1


def _gives_up_without_subspace(rules: LookRules) -> bool:
    return rules.stop and not rules.final and rules.alpha is not None


def _binding(design: Design) -> str:
    if design.futility and not design.futility.binding:
        return "non-binding: the one-sided type I error is computed as if it were ignored"
    if design.efficacy.test:
        return "followed in every simulated trial, though the test's proof does not count on that"
    return "binding: the one-sided type I error counts on its being followed"


def _by_look(looks: Numbered, text: Callable[[LookRules], str]) -> str:
    """One value if it is the same at all of these looks, and otherwise each with its looks."""
    where = defaultdict(list)
    for number, rules in looks:
        where[text(rules)].append(number)
    if len(where) == 1:
        return next(iter(where))
    return listed(f"{value} at {look_names(numbers)}" for value, numbers in where.items())


def _at(design: Design, looks: Numbered) -> str:
    if len(looks) == len(design.schedule):
        return "At any look, the" if len(looks) > 1 else "The"
    return f"At {look_names(number for number, _ in looks)}, the"


def _steps(design: Design) -> Iterator[str]:
    looks = _numbered(design)

    def margin(among: Numbered, key: str) -> str:
        text = _by_look(among, lambda rules: margin_text(design.outcome, getattr(rules, key)))
        return f"a margin of {text}," if " at look" in text else text

    def threshold(among: Numbered, key: str) -> str:
        return _by_look(among, lambda rules: exact(getattr(rules, key)))

    if design.analysis.populations:
        yield (
            "Each population that is still kept is tested. At first they are "
            f"{listed(map(design.populations.in_words, design.populations.names))}."
        )
        yield (
            "The subspace is the populations that are rejected, or else those that the look keeps. "
            "Delta is the mean benefit of its analysed patients."
        )
    elif design.subspace is None:
        yield "Delta is the mean benefit of all the analysed patients. No subgroup is sought."
    else:
        chance = (
            "the posterior probability that the benefit exceeds "
            f"{margin(looks, 'subspace_margin')} is above {_by_look(looks, _certainty)}"
        )
        if design.subspace.form == "rule":
            yield " ".join(_short_rule(design, design.subspace, chance))
        else:
            yield f"The effective subspace is found. It holds the patients for whom {chance}."
        stopping = [look for look in looks if look[1].stop]
        yield (
            f"{_at(design, stopping)} trial stops without success if the subspace's share of the "
            f"population is not above {threshold(stopping, 'min_prevalence')}."
        )
        yield "Delta is the mean benefit of the analysed patients in the subspace."
    testing = [look for look in looks if _tests_efficacy(look[1])]
    if design.efficacy.test:
        yield (
            f"{_at(design, testing)} trial stops for efficacy if the z of its one-sided test for a "
            f"benefit above {margin(testing, 'efficacy_margin')} is above the look's boundary"
            f"{further_words(design, 'efficacy')}. This is a success."
        )
    elif testing:
        yield (
            f"{_at(design, testing)} trial stops for efficacy if the posterior probability that "
            f"Delta exceeds {margin(testing, 'efficacy_margin')} is above "
            f"{threshold(testing, 'efficacy_probability')}"
            f"{further_words(design, 'efficacy')}. This is a success."
        )
    else:
        yield "The trial never stops for efficacy."
    if closing := [look for look in looks if look[1].stop and look[1].closes_above]:
        yield (
            f"{_at(design, closing)} trial stops enrolling if the predictive probability of "
            "success, once those already enrolled have been followed up, is above "
            f"{threshold(closing, 'closes_above')}. The final look is then held on them."
        )
    other = any(_gives_up_without_subspace(rules) for _, rules in looks)
    if testing := [look for look in looks if _tests_futility(look[1])]:
        chance = "probability" if design.fits_nothing else "posterior probability"
        yield (
            f"{_at(design, testing)} trial stops for futility if the {chance} that "
            f"Delta is below {margin(testing, 'futility_margin')} is above "
            f"{threshold(testing, 'futility_probability')}"
            f"{further_words(design, 'futility')}. This rule is {_binding(design)}."
            + " So is the stop for too small a subspace."
            * other
        )
    elif hopeless := [look for look in looks if look[1].stop and look[1].futile_below]:
        yield (
            f"{_at(design, hopeless)} trial stops for futility if the predictive probability of "
            f"success at its maximum size is below {threshold(hopeless, 'futile_below')}. This "
            f"rule is {_binding(design)}." + " So is the stop for too small a subspace." * other
        )
    elif other:
        yield (
            "The trial has no stop for futility but that for too small a subspace, which is "
            f"{_binding(design)}."
        )
    else:
        yield "The trial has no stop for futility."
    if closed := [number for number, rules in looks if not rules.stop]:
        yield f"At {look_names(closed)}, the trial does not stop for any reason."
    yield "A trial that has not stopped by the end of the final look is inconclusive."


def _certainty(rules: LookRules) -> str:
    return exact(1 - (rules.alpha or 0))


def _enrichment(design: Design) -> Iterator[str]:
    interims = _numbered(design)[:-1]
    enriching = [number for number, rules in interims if rules.enrich]
    if not enriching or design.analysis.select == "all":
        yield "Eligibility never changes: every candidate is enrolled."
        return
    yield f"After {look_names(enriching)}, candidates are screened."
    if design.analysis.populations:
        yield _selection(design)
    elif design.enrichment.rule == "nested":
        yield (
            "Only those inside every subspace that has been used for screening are enrolled, so "
            "eligibility never widens. The subspace that a look tests is still its own."
        )
    else:
        widening = ", which may be wider than the one before" if len(enriching) > 1 else ""
        yield f"Only those inside that look's subspace are enrolled{widening}."
    if design.first_counted:
        yield f"The subspace is then fixed: looks after look {design.first_counted} test that one."
    if fixed := [number for number, rules in interims if not rules.enrich]:
        yield f"Eligibility does not change at {look_names(fixed)}."
    if design.subspace and any(rules.enrich and not rules.stop for _, rules in interims):
        yield "A subspace that is too small, at a look that cannot stop, leaves it unchanged."
    if design.analysis.populations:
        yield "A population that is dropped is not tested again."
    elif design.enrichment.weights:
        yield (
            "Later looks weight the patients to undo this enrichment, so that the subspace's share "
            "and Delta refer to the original population."
        )
    else:
        yield (
            "Patients are not weighted, so at later looks the subspace's share and Delta refer to "
            "the enriched sample."
        )
    yield (
        f"A trial that would need to screen more than {design.max_screened:,} candidates stops "
        "without success."
    )


def _selection(design: Design) -> str:
    analysis, merit = design.analysis, "z over all the stages so far"
    if analysis.select_by == "probability":
        merit = "posterior probability of a benefit above the margin, under a flat prior"
    near = f", and any within {exact(analysis.within)} of it" if analysis.within else ""
    return (
        f"The look keeps the population with the highest {merit}{near}. Only patients in a kept "
        "population are enrolled."
    )


def _when(design: Design, look: Look) -> str:
    if look.wait_for is None:
        return _target(design, look)
    which = "later" if look.wait_for == "both" else "first"
    return f"{_target(design, look)} or {date(design, look.time or 0)}, whichever is {which}"


def _target(design: Design, look: Look) -> str:
    if look.enrolled is not None:
        return f"{counted(look.enrolled, 'patient')} randomised"
    if look.patients is not None:
        known = "fully followed up" if design.outcome.family.censored else "with an outcome"
        return f"{counted(look.patients, 'patient')} {known}"
    return (
        counted(look.events, "event") if look.events else date(design, look.time or 0).capitalize()
    )


def _short_rule(design: Design, subspace: Subspace, chance: str) -> Iterator[str]:
    yield (
        "The effective subspace is found as a short rule: a threshold, an interval or its outside, "
        'or a set of levels, for each of at most two markers, joined by "and" or by "or". The rule '
        f"is the one that best matches the patients for whom {chance}."
    )
    yield (
        "Each patient whom it admits adds the difference between their probability and that limit. "
        f"Each condition costs {PRICE:.0%} of the total of all the patients' absolute differences, "
        "and half as much again if it has two limits."
    )
    markers = design.markers
    for name, cuts in subspace.grid.items():
        yield f"Limits on {name} are chosen from {listed(map(cut_in_words, cuts))}."
    ungridded = set(markers.continuous) - set(subspace.grid)
    if free := [name for name in markers.predictive_names if name in ungridded]:
        yield f"Limits on {listed(free)} are round numbers near each twentieth of the patients."
    for name, direction in markers.direction.items():
        side = "high" if direction == "increasing" else "low"
        yield f"A condition on {name} may admit only its {side} values."


def _schedule(design: Design) -> Table:
    rows = []
    for (number, rules), look in zip(_numbered(design), design.schedule, strict=True):
        row = {"Look": f"{number} (final)" if rules.final else str(number)}
        row["Held at"] = _when(design, look)
        if design.subspace is not None:
            row["Subspace"] = f"P(benefit > {exact(rules.subspace_margin)}) > {_certainty(rules)}"
            row["Subspace"] += ", as a short rule" * (design.subspace.form == "rule")
        row["Efficacy"] = ABSENT
        if rules.tests:
            row["Efficacy"] = "z > boundary"
        elif _tests_efficacy(rules):
            margin, least = exact(rules.efficacy_margin), exact(rules.efficacy_probability)
            row["Efficacy"] = f"P(Delta > {margin}) > {least}"
        if _tests_efficacy(rules):
            row["Efficacy"] += further_formula(rules, "efficacy")
        if design.efficacy.predictive is not None:
            row["Stop enrolling"] = ABSENT
            if rules.stop and rules.closes_above:
                row["Stop enrolling"] = f"P(success as enrolled) > {exact(rules.closes_above)}"
        stops = []
        if _gives_up_without_subspace(rules):
            stops.append(f"subspace's share not above {exact(rules.min_prevalence)}")
        if _tests_futility(rules):
            margin, least = exact(rules.futility_margin), exact(rules.futility_probability or 1)
            stops.append(f"P(Delta < {margin}) > {least}{further_formula(rules, 'futility')}")
        if rules.stop and rules.futile_below:
            stops.append(f"P(success at full size) < {exact(rules.futile_below)}")
        row["Futility"] = ", or ".join(stops) or ABSENT
        if design.seeks_subgroup and design.analysis.select != "all":
            row["Enrich"] = ABSENT if rules.final else "yes" if rules.enrich else "no"
        rows.append(row)
    cells = [list(row.values()) for row in rows]
    note = "A dash marks a rule that does not apply at that look."
    return Table("Schedule of looks.", list(rows[0]), cells, note, len(rows[0]))
