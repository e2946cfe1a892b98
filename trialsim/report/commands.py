"""The commands that a report quotes. They name only the files that it prints."""

import shlex
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, groupby
from operator import itemgetter

from trialsim.report import spec_files
from trialsim.report.calibrations import CALIBRATION_FILE
from trialsim.report.subject import Subject
from trialsim.spec import Design
from trialsim.tuning.calibrate import Calibration
from trialsim.tuning.search import search_words

_USUAL_TRIALS = 1_000
_USUAL_TARGET = 0.025


def command(*words: object) -> str:
    """Quoted for a POSIX shell on every system, so that the page is the same on all."""
    return shlex.join(["trialsim", *map(str, words)])


def allowing(designs: Iterable[Design]) -> list[str]:
    """The flags that let these designs' own methods run."""
    own = dict.fromkeys(design.analysis.method for design in designs if design.analysis.is_own)
    return repeated("--allow-method", own)


def repeated(option: str, values: Iterable[str]) -> list[str]:
    return [word for value in values for word in (option, value)]


def _as_argument(folder: str) -> str:
    return f"./{folder}" if folder.startswith("-") else folder


def results_folder(subject: Subject) -> str:
    """Where the results are, or for a calibration folder where they would go."""
    return _as_argument(subject.folder if subject.runs else f"{subject.folder}-results")


def with_report(subject: Subject, simulation: str) -> str:
    """A command that adds results, with the one that reports on them if they lie elsewhere."""
    if subject.runs:
        return simulation
    is_own = subject.search or (subject.path / CALIBRATION_FILE).exists()
    inner = "" if is_own else "/calibration"
    options = "--calibration", _as_argument(subject.folder) + inner, "--out", "report.html"
    return f"{simulation}\n{command('report', results_folder(subject), *options)}"


def calibration_files(calibration: Calibration) -> tuple[str, dict[str, str]]:
    """The files of the design before tuning, and of the nulls."""
    nulls = spec_files.file_names(f"{spec_files.CALIBRATION}/nulls", calibration.nulls)
    return f"{spec_files.CALIBRATION}/design.yaml", nulls


def calibrating_commands(subject: Subject, nulls: Sequence[str]) -> list[str]:
    """Calibrate the main design into a new folder, and add the tuned design to the results."""
    names = chain(["calibration"], (f"calibration-{number}" for number in count(2)))
    free = next(name for name in names if not (subject.path / name).exists())
    out = f"{results_folder(subject)}/{free}"
    design = subject.design_files[subject.design.name]
    options = "--target", _USUAL_TARGET, "--seed", subject.seed, "--out", out

    new_nulls = [null for null in nulls if null not in subject.scenario_files.values()]
    return [
        command(
            "calibrate", design, *repeated("--null", nulls), *options, *allowing([subject.design])
        ),
        adding_command(subject, f"{out}/design.yaml", *new_nulls),
    ]


def reproducing_commands(subject: Subject, report_file: str, title: str | None) -> list[str]:
    folder = _as_argument(subject.folder)
    commands = _reproducing_simulations(subject)
    if search := subject.search:
        inputs = spec_files.SEARCH
        words = search_words(
            search, f"{inputs}/design.yaml", [f"{inputs}/nulls"], [f"{inputs}/alternatives"]
        )
        words += allowing([subject.design])
        commands.append(command(*words, "--out", f"{folder}/search" if subject.runs else folder))
    elif calibration := subject.calibration:
        design, _ = calibration_files(calibration)
        words = ["calibrate", design, "--null", f"{spec_files.CALIBRATION}/nulls"]
        for option in ("parameter", "shape", "target", "precision", "criterion", "trials", "seed"):
            words += [f"--{option}", getattr(calibration, option)]
        out = f"{folder}/calibration" if subject.runs else folder
        commands.append(command(*words, *allowing([calibration.original]), "--out", out))
    words = ["report", folder, f"--design={subject.design.name}", "--out", report_file]
    if title is not None:
        words.append(f"--title={title}")
    return [*commands, command(*words)]


def scenario_paths(subject: Subject, names: Sequence[str]) -> list[str]:
    if list(names) == list(subject.scenario_files):
        return [spec_files.SCENARIOS]
    return [subject.scenario_files[name] for name in names]


def simulate_command(
    subject: Subject, designs: Sequence[str], scenarios: Sequence[str], trials: int
) -> str:
    options = "--trials", trials, "--seed", subject.seed, "--out", results_folder(subject)
    return command(
        "simulate",
        *designs,
        *repeated("--scenario", scenarios),
        *options,
        *allowing(subject.all_designs.values()),
    )


def adding_command(subject: Subject, design: str, *new_scenarios: str) -> str:
    """Simulate a design's file as the main design was, and under any new scenario files."""
    trials = _USUAL_TRIALS
    if subject.runs:
        trials = max(subject.runs.pairs[subject.design.name, name] for name in subject.scenarios)
    scenarios = [*scenario_paths(subject, list(subject.scenarios)), *new_scenarios]
    return simulate_command(subject, [design], scenarios, trials)


def _reproducing_simulations(subject: Subject) -> list[str]:
    """Begin every pair, in the folder's own order, and then extend those with more trials."""
    if subject.runs is None:
        return []
    counts = subject.runs.pairs
    fewest, *larger = sorted(set(counts.values()))
    commands = list(_simulations(subject, list(counts), fewest))
    for trials in larger:
        commands += _simulations(subject, [p for p in counts if counts[p] == trials], trials)
    return commands


def _simulations(subject: Subject, pairs: Sequence[tuple[str, str]], trials: int) -> Iterator[str]:
    by_design = [
        (subject.design_files[design], [scenario for _, scenario in own])
        for design, own in groupby(pairs, key=itemgetter(0))
    ]
    for scenarios, alike in groupby(by_design, key=itemgetter(1)):
        files = [file for file, _ in alike]
        if files == list(subject.design_files.values()):
            files = [spec_files.DESIGNS]
        yield simulate_command(subject, files, scenario_paths(subject, scenarios), trials)
