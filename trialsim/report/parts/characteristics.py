"""The main design's operating characteristics."""

from trialsim.present.look import STOP_NAMES
from trialsim.present.wording import exact, fixed
from trialsim.report import spec_files
from trialsim.report.commands import adding_command
from trialsim.report.document import Heading, Notice, Table
from trialsim.report.figures import (
    power_figures,
    size_figures,
    stop_figures,
    stop_shares,
)
from trialsim.report.marker_figures import selection_figures, subspace_figures
from trialsim.report.parts.common import (
    IN_BRACKETS,
    Blocks,
    metric_table,
    missing,
    missing_runs,
    pictures,
)
from trialsim.report.parts.further import follow_up_tables
from trialsim.report.parts.truths import assurance_table
from trialsim.report.runs import Runs
from trialsim.report.subject import Subject
from trialsim.report.variants import null_scenario
from trialsim.spec import Design
from trialsim.study import intervals
from trialsim.study.display import decimals, interval_text, with_error
from trialsim.study.intervals import Estimate
from trialsim.study.nulls import null_margin
from trialsim.trial.scoring import PROFILED_TRIALS


def characteristics_part(subject: Subject) -> Blocks:
    yield Heading("Operating characteristics")
    if (runs := subject.runs) is None:
        yield from missing_runs(subject)
        return
    design = subject.design
    yield Heading("Type I error and power", 2)
    yield from _type_i_error(subject, runs)
    yield from _power(runs, design.name)
    yield from assurance_table(runs, design.name)
    caption = "The chance of success in each scenario, with exact 95% intervals."
    yield from pictures(caption, power_figures(runs, [design.name]))
    yield Heading("What a success claims", 2)
    yield _claims(runs, design)
    if design.analysis.populations:
        columns = {f"rejected:{name}": name for name in design.populations.names}
        note = "A trial may reject several, and claims them all."
        caption = "The chance of rejecting each population's null hypothesis."
        yield metric_table(runs, design.name, caption, columns, note)
    yield Heading("Size and stopping", 2)
    yield from _size(runs, design)
    yield from _stopping(runs, design)
    yield from follow_up_tables(runs, design)
    if design.subspace is not None or design.markers.predictive_names:
        yield Heading("Finding the patients who benefit", 2)
        yield from _finding(runs, design)


def upper_bound(found: Estimate) -> str:
    bound = intervals.upper_bound(round(found.estimate * found.trials), found.trials)
    return fixed(bound, decimals("success", found))


def _type_i_error(subject: Subject, runs: Runs) -> Blocks:
    design = subject.design
    if not (nulls := runs.nulls(design.name)):
        null = null_scenario(design, next(iter(subject.scenarios.values())), null_margin(design))
        file = spec_files.suggested_file(null)
        yield from missing(
            "the type I error, since these results have no null scenario",
            adding_command(subject, subject.design_files[design.name], file),
            spec_files.spec_listing(null, file),
        )
        return
    header = ["Null scenario", "Trials", "Type I error", "95% interval", "Upper 95% bound"]
    note = f"{IN_BRACKETS} Intervals and the one-sided bound are exact (Clopper-Pearson)."
    non_binding = runs.success_metric(design.name, nulls[0]) != "success"
    if non_binding:
        header.append("If futility is followed")
        note += " The type I error ignores the non-binding stops for futility"
        note += "." if design.subspace is None else " and for too small a subspace."
    rows = []
    for name in nulls:
        found = runs.success(design.name, name)
        row = [
            name,
            f"{found.trials:,}",
            with_error("success", found),
            interval_text("success", found),
        ]
        row.append(upper_bound(found))
        if non_binding:
            row.append(with_error("success", runs.estimate(design.name, name, "success")))
        rows.append(row)
    yield Table("One-sided type I error.", header, rows, note)


def _power(runs: Runs, design: str) -> Blocks:
    rows = []
    for name in runs.scenarios_of(design):
        if not runs.is_null(design, name) and not runs.is_assured(design, name):
            found = runs.metrics(design, name)
            power = found["success"]
            row = [name, f"{power.trials:,}", with_error("success", power)]
            others = (with_error(m, found[m]) for m in ("generalized_power", "false_claim"))
            rows.append([*row, interval_text("success", power), *others])
    if not rows:
        if not runs.assured(design):
            yield Notice("These scenarios are all nulls, so they say nothing about power.")
        return
    header = ["Scenario", "Trials", "Power", "95% interval", "Generalised power", "False claim"]
    note = (
        f"{IN_BRACKETS} Generalised power is the chance of success with exactly the right markers "
        "selected. A false claim is a success although the true mean benefit in the final subspace "
        "is not above the efficacy margin."
    )
    yield Table("Power.", header, rows, note)


def _claims(runs: Runs, design: Design) -> Table:
    columns = {"success": "Success"}
    claimed, margin = "the whole population", 0.0
    if design.seeks_subgroup:
        columns |= {"claims_everyone": "Claims everyone", "claims_subgroup": "Claims a subgroup"}
        claimed, margin = "its final subspace", design.rules(len(design.looks) - 1).subspace_margin
    columns["overclaim"] = "Overclaim"
    note = (
        f"Each is a share of all trials. A success claims {claimed}. It is an overclaim if more "
        f"than a tenth of those patients have a true benefit that is not above {exact(margin)}."
    )
    if design.enrichment.rule != "none":
        columns["enriched"] = "Enriched"
        note += " A trial is enriched if its narrowed eligibility turned a candidate away."
    return metric_table(runs, design.name, "The population that is claimed.", columns, note)


def _size(runs: Runs, design: Design) -> Blocks:
    columns = {"sample_size": "Randomised"}
    if any(design.rules(look).enrich for look in range(len(design.schedule) - 1)):
        columns |= {"screened": "Screened", "screen_failures": "Screen failures"}
    columns["randomised_without_benefit"] = "Randomised who could not benefit"
    note = "Those who could not benefit are counted in both arms."
    yield metric_table(runs, design.name, "Mean numbers of patients.", columns, note)
    columns = {"duration": "Duration", "events": "Events", "dropouts": "Dropouts"}
    course = metric_table(runs, design.name, "The mean course of a trial, at its end.", columns)
    if len(course.header) > 1:
        yield course
    caption = "The distribution of the number of patients randomised."
    yield from pictures(caption, size_figures(runs, [design.name]))


def _stopping(runs: Runs, design: Design) -> Blocks:
    scenarios = runs.scenarios_of(design.name)
    shares = {name: stop_shares(runs, design.name, name) for name in scenarios}
    seen = {reason for stops in shares.values() for _, reason in stops}
    reasons = [reason for reason in STOP_NAMES if reason in seen]
    rows = []
    for name, stops in shares.items():
        never = intervals.proportion(0, runs.pairs[design.name, name])
        for at, look in enumerate(sorted({look for look, _ in stops})):
            cells = (with_error("stop", stops.get((look, why), never)) for why in reasons)
            title = "" if at else runs.label([design.name], name)
            rows.append([title, str(look) if look else "before any", *cells])
    header = ["Scenario", "Look", *(STOP_NAMES[reason].capitalize() for reason in reasons)]
    note = f"{IN_BRACKETS} Looks and reasons at which no trial ended are left out."
    yield Table("The chance of ending at each look, for each reason.", header, rows, note, 2)
    yield from pictures("When and why trials end.", stop_figures(runs, [design.name]))


def _finding(runs: Runs, design: Design) -> Blocks:
    columns = {
        "correct_markers": "Right markers",
        "accuracy": "Accuracy",
        "sensitivity": "Sensitivity",
        "specificity": "Specificity",
    }
    note = (
        "Each trial's final subspace is judged on new patients from the whole population. "
        "Accuracy is the share whom it places rightly, sensitivity the share inside it of those "
        "who benefit, and specificity the share outside it of those who do not. A dash means that "
        "there are no such patients."
    )
    yield metric_table(runs, design.name, "The selected markers and the subspace.", columns, note)
    caption = "How often each marker is selected as changing the treatment effect."
    yield from pictures(caption, selection_figures(runs, [design.name]))
    caption = (
        "The chance that a new patient is inside the final subspace, against each marker, over the "
        f"first {PROFILED_TRIALS} trials at most. The shading is the true region: its height is "
        "the share of such patients who benefit."
    )
    yield from pictures(caption, subspace_figures(runs, [design.name]))
