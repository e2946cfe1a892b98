"""Seeds, versions and commands, and the appendix of specs that the commands read."""

from trialsim.methods.permission import method_file
from trialsim.present.wording import ABSENT, counted, listed, span
from trialsim.report import spec_files
from trialsim.report.commands import calibration_files, reproducing_commands
from trialsim.report.document import Bullets, Code, Heading, Paragraph, Table
from trialsim.report.parts.common import Blocks
from trialsim.report.spec_files import spec_listing
from trialsim.report.subject import Subject
from trialsim.spec import Scenario
from trialsim.version import __version__


def reproduction_part(subject: Subject, report_file: str, title: str | None) -> Blocks:
    yield Heading("Seeds, versions and commands")
    facts, software = [], {}
    if runs := subject.runs:
        counts = runs.pairs.values()
        each = span(f"{min(counts):,}", f"{max(counts):,}")
        facts.append(
            f"The simulations have seed {runs.results.seed}. They hold {sum(counts):,} trials: "
            f"{counted(len(counts), 'pair')} of a design and a scenario, with {each} trials a pair."
        )
        manifest = runs.results.manifest
        software["Simulations"] = manifest["software"]
        for number, later in enumerate(manifest["later_software"], 1):
            software[f"Later addition {number}"] = later
    if subject.search:
        facts.append(f"The search has seed {subject.search.seed}, from which it derives the rest.")
    if calibration := subject.calibration:
        fresh = list(dict.fromkeys(calibration.confirmation["seed"]))
        confirming = f", and {listed(fresh)} for confirmation" if fresh else ""
        facts.append(
            f"The calibration has seed {calibration.seed}, from which it derives seed "
            f"{calibration.tuning_seed} for tuning{confirming}."
        )
        software["Calibration"] = calibration.software
    facts.append("No result depends on the number of workers, or on how a run was divided.")
    facts.append(f"This report was written by trialsim {__version__}.")
    yield Bullets(facts)
    packages = dict.fromkeys(name for versions in software.values() for name in versions)
    rows = [[name, *(used.get(name, ABSENT) for used in software.values())] for name in packages]
    yield Table("Software versions.", ["Package", *software], rows, "", len(software) + 1)
    yield Paragraph(
        "To reproduce this report, install those versions, save the appendix's files under their "
        "names in an empty folder, and run these commands there."
    )
    for line in reproducing_commands(subject, report_file, title):
        yield Code(line)


def appendix_part(subject: Subject) -> Blocks:
    yield Heading("Appendix: the specs in full")
    yield Paragraph("Each file is in YAML, with its defaults spelt out.")
    yield Heading("Designs", 2)
    for name, file in subject.design_files.items():
        yield spec_listing(subject.all_designs[name], file)
    sources = subject.runs.results.manifest.get("methods", {}) if subject.runs else {}
    if sources:
        yield Heading("Methods that are not part of trialsim", 2)
    for file, source in {method_file(name): text for name, text in sources.items()}.items():
        yield Code(source, file)
    yield Heading("Scenarios", 2)
    for name, file in subject.scenario_files.items():
        yield from _scenario(subject.all_scenarios[name], file)
    if (search := subject.search) and search.calibration:
        yield Heading("The search's inputs", 2)
        yield spec_listing(search.original, f"{spec_files.SEARCH}/design.yaml")
        given = {"nulls": search.calibration.nulls, "alternatives": search.alternatives}
        for kind, scenarios in given.items():
            files = spec_files.file_names(f"{spec_files.SEARCH}/{kind}", scenarios)
            for name, file in files.items():
                yield from _scenario(scenarios[name], file)
    elif calibration := subject.calibration:
        yield Heading("The calibration's inputs", 2)
        design_file, null_files = calibration_files(calibration)
        yield spec_listing(calibration.original, design_file)
        for name, file in null_files.items():
            yield from _scenario(calibration.nulls[name], file)


def _scenario(scenario: Scenario, file: str) -> Blocks:
    if spec_files.has_printed_rows(scenario):
        yield Paragraph("The next file holds the coded rows of the data file that it resamples.")
    elif scenario.resample:
        yield Paragraph(
            "The next file resamples a data file whose rows are too many to print. Put that data "
            "file beside it, or copy resample.rows from the run's manifest.json."
        )
    yield spec_listing(scenario, file)
