"""The simulation report of a protocol."""

from pathlib import Path

from trialsim.errors import InputError
from trialsim.files import PathLike, atomic_path
from trialsim.report.document import Block, Heading, Notice, Report
from trialsim.report.html import render_html
from trialsim.report.parts.calibration import calibration_part
from trialsim.report.parts.characteristics import characteristics_part
from trialsim.report.parts.comparators import comparators_part, prior_part
from trialsim.report.parts.convergence import convergence_part
from trialsim.report.parts.design import design_part
from trialsim.report.parts.estimation import estimation_part
from trialsim.report.parts.examples import examples_part
from trialsim.report.parts.model import model_part
from trialsim.report.parts.reproduction import appendix_part, reproduction_part
from trialsim.report.parts.scenarios import scenarios_part
from trialsim.report.parts.search import search_part
from trialsim.report.parts.summary import summary_part
from trialsim.report.subject import Subject, find_subject
from trialsim.report.word import render_word
from trialsim.study.results import Results
from trialsim.tuning.calibrate import Calibration

_RENDERERS = {".html": render_html, ".htm": render_html, ".docx": render_word}

_PARTS = (
    design_part,
    model_part,
    scenarios_part,
    search_part,
    calibration_part,
    characteristics_part,
    estimation_part,
    comparators_part,
    prior_part,
    examples_part,
    convergence_part,
)


def write_report(
    results_or_path: Results | PathLike,
    out: PathLike,
    *,
    design: str | None = None,
    calibration: Calibration | PathLike | None = None,
    title: str | None = None,
) -> Path:
    """Write a report on one design as a self-contained .html page or a .docx document.

    `results_or_path` is a results, calibration or search folder. `design` names the main design:
    by default the calibrated one, or else the first. `calibration` may be a search's folder too;
    without it, one is sought in the folder and its subfolders. A part whose runs are missing says
    which command supplies it.

    >>> trialsim.write_report("runs/final", "report.docx", title="Simulation report")
    """
    path = Path(out)
    suffix = path.suffix.lower()
    if suffix not in _RENDERERS:
        raise InputError(f"{path}: out: the report's name must end in .html or .docx")
    if path.is_dir():
        raise InputError(f"{path}: out: is a folder, and a file's name is needed")
    subject = find_subject(results_or_path, design, calibration)
    content = _RENDERERS[suffix](build_document(subject, f"report{suffix}", title))
    with atomic_path(path) as partial:
        partial.write_bytes(content)
    return path


def build_document(subject: Subject, report_file: str, title: str | None) -> Report:
    body: list[Block] = []
    incomplete = []
    for part in _PARTS:
        if not (content := list(part(subject))):
            continue
        heading, *blocks = content
        assert isinstance(heading, Heading)
        body += [heading, *blocks]
        if any(isinstance(block, Notice) and block.missing for block in blocks):
            incomplete.append(heading.text)
    blocks = [
        *summary_part(subject, incomplete),
        *body,
        *reproduction_part(subject, report_file, title),
        *appendix_part(subject),
    ]
    name = subject.design.name
    subtitle = f"Operating characteristics of the design {name}, by simulation"
    return Report(title or "Simulation report", subtitle, blocks)
