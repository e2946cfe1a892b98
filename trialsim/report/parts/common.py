"""What the parts of a report share."""

from collections.abc import Iterator, Mapping, Sequence

from matplotlib.figure import Figure

from trialsim.present import wording
from trialsim.present.figure_style import figure_bytes
from trialsim.report import spec_files
from trialsim.report.commands import adding_command, with_report
from trialsim.report.document import Block, Code, Notice, Picture, Table
from trialsim.report.runs import Runs
from trialsim.report.subject import Subject
from trialsim.spec import Design, Outcome
from trialsim.study.display import with_error

Blocks = Iterator[Block]

IN_BRACKETS = "Monte Carlo standard errors are in brackets."

_DPI = 170


def missing(cause: str, command: str, *files: Code) -> Blocks:
    """Say what is missing, and the command that supplies it with any new file that it reads."""
    saving = "save the file below and run" if files else "run"
    yield Notice(
        f"Missing: {cause}. To supply it, {saving} what follows beside the run's folder, then "
        "write the report again. The specs are in the appendix; your own copies do as well.",
        missing=True,
    )
    yield from files
    yield Code(command)


def missing_design(subject: Subject, cause: str, design: Design) -> Blocks:
    file = spec_files.suggested_file(design)
    yield from missing(cause, adding_command(subject, file), spec_files.spec_listing(design, file))


def missing_runs(subject: Subject) -> Blocks:
    command = adding_command(subject, subject.design_files[subject.design.name])
    cause = "the design has not been simulated outside its calibration"
    if subject.search and subject.search.met:
        cause = (
            "a run of the design under its nulls and alternatives together (the search's fresh "
            "trials, under Search above, cover only the alternatives)"
        )
    yield from missing(cause, with_report(subject, command))


def pictures(caption: str, figures: Sequence[Figure]) -> Blocks:
    for page, figure in enumerate(figures, 1):
        part = f" Part {page} of {len(figures)}." if len(figures) > 1 else ""
        yield Picture(caption + part, figure_bytes(figure, dpi=_DPI), figure.get_figwidth())


def metric_table(
    runs: Runs, design: str, caption: str, columns: Mapping[str, str], note: str = ""
) -> Table:
    """A row for each scenario, and a column for each metric that the design has."""
    scenarios = runs.scenarios_of(design)
    metrics = [m for m in columns if any(m in runs.metrics(design, s) for s in scenarios)]
    rows = [
        [
            runs.label([design], scenario),
            *(with_error(m, runs.estimate(design, scenario, m)) for m in metrics),
        ]
        for scenario in scenarios
    ]
    header = ["Scenario", *(columns[metric] for metric in metrics)]
    return Table(caption, header, rows, f"{IN_BRACKETS} {note}".strip())


def ratio_of(outcome: Outcome, benefit: float) -> str:
    """A benefit as an odds ratio or a hazard ratio."""
    return wording.rounded(float(outcome.family.as_reported(outcome.sign * benefit)))


def margin_text(outcome: Outcome, margin: float) -> str:
    """A margin, with the odds ratio or hazard ratio that it stands for."""
    if not outcome.family.ratio or margin == 0:
        return wording.exact(margin)
    return f"{wording.exact(margin)} ({outcome.family.words.effect} {ratio_of(outcome, margin)})"
