"""The main design against simpler designs, and against itself with other priors."""

from collections.abc import Sequence

from trialsim.present.wording import ABSENT
from trialsim.report.commands import adding_command
from trialsim.report.differences import differences, power_flag, success_difference
from trialsim.report.document import Heading, Notice, Paragraph, Table
from trialsim.report.figures import power_figures, size_figures
from trialsim.report.parts.common import IN_BRACKETS, Blocks, missing, missing_design, pictures
from trialsim.report.runs import Runs
from trialsim.report.subject import Subject
from trialsim.report.variants import changes, describe_changes, simpler_design, wider_prior
from trialsim.study.display import interval_text, with_error

_PAIRED = (
    "In a given trial every design meets the same candidates, so differences are paired by trial "
    "and are usually more precise than separate estimates would be."
)


def comparators_part(subject: Subject) -> Blocks:
    yield Heading("Comparison with simpler designs")
    if subject.comparators:
        yield Paragraph(
            f"{_PAIRED} A design with a higher type I error has more power for that reason alone, "
            "so such a comparison is flagged."
        )
        yield from _against(subject, subject.comparators)
    elif simpler := simpler_design(subject.design, subject.all_designs):
        yield from missing_design(subject, "no simpler design has been simulated", simpler)
    else:
        yield Paragraph("The design has one look and no markers, so there is no simpler one.")


def prior_part(subject: Subject) -> Blocks:
    if not subject.design.analysis.reads("prior") or subject.design.fits_nothing:
        return
    yield Heading("Sensitivity to the prior")
    if subject.prior_variants:
        yield Paragraph(
            "Each design below is the main design with another prior and, where that is said, "
            f"another efficacy threshold. {_PAIRED}"
        )
        yield from _against(subject, subject.prior_variants)
    else:
        cause = "no design has been simulated that differs from this one only in its prior"
        yield from missing_design(subject, cause, wider_prior(subject.design, subject.all_designs))


def _against(subject: Subject, others: Sequence[str]) -> Blocks:
    runs, main = subject.runs, subject.design
    assert runs is not None
    designs = [main.name, *others]
    yield _worst_errors(runs, designs)
    caption = "The chance of success of each design, with exact 95% intervals."
    yield from pictures(caption, power_figures(runs, designs))
    if others is subject.comparators:
        caption = "The distribution of the number of patients that each design randomises."
        yield from pictures(caption, size_figures(runs, designs))
    for name in others:
        other = runs.designs[name]
        yield Heading(name, 2)
        differing = describe_changes(main, other)
        how = f"Against the main design, {differing}." if differing else "Only its name differs."
        yield Paragraph(f"{other.description} {how}".strip())
        if name in subject.prior_variants and "efficacy.probability" in changes(main, other):
            yield Paragraph(
                "Its efficacy threshold differs too, so the prior is not the only cause."
            )
        if not runs.scenarios_of(main.name, name):
            command = adding_command(subject, subject.design_files[name])
            yield from missing("it shares no scenario with the main design", command)
            continue
        if flag := power_flag(runs, name, main.name):
            yield Notice(f"Do not compare this design's power with the main design's: {flag}.")
        yield _difference_table(runs, name, main.name)


def _worst_errors(runs: Runs, designs: Sequence[str]) -> Table:
    rows = []
    for name in designs:
        title = f"{name} (main)" if name == designs[0] else name
        if (null := runs.worst_null(name)) is None:
            rows.append([title, "none simulated", ABSENT, ABSENT])
        else:
            found = runs.success(name, null)
            rows.append(
                [title, null, with_error("success", found), interval_text("success", found)]
            )
    header = ["Design", "Worst null", "Type I error", "95% interval"]
    return Table("Each design's highest one-sided type I error.", header, rows, IN_BRACKETS, 2)


def _difference_table(runs: Runs, other: str, main: str) -> Table:
    scenarios = runs.scenarios_of(main, other)
    gaps = {name: differences(runs, other, main, name) for name in scenarios}
    columns = {"generalized_power": "Generalised power", "overclaim": "Overclaim"}
    columns["sample_size"] = "Randomised"
    if "duration" in gaps[scenarios[0]]:
        columns["duration"] = "Duration"
    else:
        columns["randomised_without_benefit"] = "Randomised who could not benefit"
    rows = []
    for name, found in gaps.items():
        success = success_difference(runs, other, main, name, found)
        row = [runs.label([main, other], name), with_error("success", success, signed=True)]
        row.append(interval_text("success", success, signed=True))
        cells = {metric: with_error(metric, found[metric], signed=True) for metric in columns}
        if runs.is_null(main, name) and runs.is_null(other, name):
            cells["generalized_power"] = cells["overclaim"] = ABSENT
        rows.append([*row, *cells.values()])
    header = ["Scenario", "Success", "95% interval", *columns.values()]
    note = f"{IN_BRACKETS} Success is the one-sided type I error under a null, and else the power."
    if runs.assured(main):
        note += " Where parameters are drawn, it is assurance."
    return Table(f"Paired differences: {other} minus the main design.", header, rows, note)
