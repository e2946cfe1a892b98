"""A few of the simulated trials, look by look."""

import math
from collections.abc import Iterator
from typing import Any

from trialsim.fitting.scales import EFFECT_NAMES
from trialsim.present.wording import ABSENT, fixed, listed, rounded
from trialsim.report.commands import command, results_folder
from trialsim.report.document import Code, Heading, Paragraph, Table
from trialsim.report.figures import STOP_NAMES
from trialsim.report.parts.common import Blocks, missing_runs, ratio_of
from trialsim.report.runs import Runs
from trialsim.report.subject import Subject
from trialsim.spec import Design, Outcome

_LOOK_COLUMNS = (
    "decision",
    "analysed",
    "enrolled",
    "screened",
    "prevalence",
    "prob_efficacy",
    "prob_futility",
    "delta_mean",
    "delta_lower",
    "delta_upper",
)
_LOOKS_ACROSS = 4
_MARKERS_NAMED = 6


def examples_part(subject: Subject) -> Blocks:
    yield Heading("Example trials")
    if (runs := subject.runs) is None:
        yield from missing_runs(subject)
        return
    design = subject.design
    yield Paragraph(
        "The examples are chosen by a rule, not by eye. From the first scenario in which the "
        "effect varies and someone benefits (or else the first in which anyone does) come the "
        "lowest-numbered trial that succeeds at the first look, the lowest that succeeds later, "
        "and the lowest that does not succeed. From the null with the highest type I error comes "
        "its first trial. A kind that never occurred is left out."
    )
    chosen = list(choose_examples(runs, design.name))
    for scenario, trial, kind in chosen:
        yield from _example(runs, design, scenario, trial, kind)
    scenario, trial, _ = chosen[0]
    yield Paragraph("Any trial can be run again, with its patients:")
    options = f"--design={design.name}", f"--scenario={scenario}", "--trial", trial
    yield Code(command("replay", results_folder(subject), *options))


def choose_examples(runs: Runs, design: str) -> Iterator[tuple[str, int, str]]:
    """The scenario, number and kind of each example."""
    others = [name for name in runs.scenarios_of(design) if not runs.is_null(design, name)]
    varying = [name for name in others if runs.scenarios[name].effect_markers]
    for scenario in (varying or others)[:1]:
        trials = runs.columns(design, scenario, ["success", "stop_look"])
        success, first = trials["success"].astype(bool), trials["stop_look"] == 1
        kinds = {
            "a success at the first look": success & first,
            "a success at a later look": success & ~first,
            "no success": ~success,
        }
        for kind, matches in kinds.items():
            if matches.any():
                yield scenario, int(matches.idxmax()), kind
    if (null := runs.worst_null(design)) is not None:
        yield null, 0, "a null"


def _example(runs: Runs, design: Design, scenario: str, trial: int, kind: str) -> Blocks:
    stored = runs.metrics(design.name, scenario)
    names = [*_LOOK_COLUMNS, *(f"pip:{name}:trt" for name in design.markers.predictive_names)]
    names += ["time"] * ("duration" in stored) + ["events"] * ("events" in stored)
    looks = runs.results.looks(design.name, scenario, names)
    held = looks[looks["trial"] == trial].to_dict("records")
    end = runs.columns(design.name, scenario, ["stop_reason", "true_delta"]).loc[trial]
    caption = f"Trial {trial} under {scenario}: {kind}."
    if not held:
        yield Paragraph(f"{caption} It reached the screening limit before any look.")
    note = ""
    if end["stop_reason"] == "screening_limit":
        note = "The trial then reached the screening limit. "
    if not math.isnan(end["true_delta"]):
        group = "population" if design.subspace is None else "final subspace"
        note += f"In the {group}, the true {_true_effect(design.outcome, end['true_delta'])}."
    for start in range(0, len(held), _LOOKS_ACROSS):
        shown = held[start : start + _LOOKS_ACROSS]
        columns = [dict(_facts(design, look)) for look in shown]
        rows = [[fact, *(column[fact] for column in columns)] for fact in columns[0]]
        header = ["", *(f"Look {look['look']}" for look in shown)]
        last = start + _LOOKS_ACROSS >= len(held)
        title = f"{caption} Continued." if start else caption
        yield Table(title, header, rows, note if last else "", len(header))


def _true_effect(outcome: Outcome, delta: float) -> str:
    if outcome.type == "continuous":
        return f"Delta is {rounded(delta)}"
    return f"{EFFECT_NAMES[outcome.type]} is {ratio_of(outcome, delta)}"


def _facts(design: Design, look: dict[str, Any]) -> Iterator[tuple[str, str]]:
    outcome, rules = design.outcome, design.rules(look["look"] - 1)
    if "time" in look:
        yield "Time", rounded(look["time"])
    counts = (f"{int(look[name]):,}" for name in ("screened", "enrolled", "analysed"))
    yield "Screened / randomised / analysed", " / ".join(counts)
    if "events" in look:
        yield "Events", f"{int(look['events']):,}"
    if design.markers.predictive_names:
        yield "Selected markers (probability)", _selected(design, look)
    if design.subspace is not None:
        yield "Subspace's share of the population", fixed(look["prevalence"], 2)
    mean, *limits = (look[f"delta_{name}"] for name in ("mean", "lower", "upper"))
    estimated = not math.isnan(mean)
    text = f"{rounded(mean)} ({rounded(limits[0])} to {rounded(limits[1])})"
    yield "Delta (95% interval)", text if estimated else ABSENT
    if outcome.type != "continuous":
        low, high = (ratio_of(outcome, limit) for limit in limits[:: outcome.sign])
        text = f"{ratio_of(outcome, mean)} ({low} to {high})"
        name = EFFECT_NAMES[outcome.type].capitalize()
        yield f"{name} (95% interval)", text if estimated else ABSENT
    yield "Probability of efficacy", _against(look["prob_efficacy"], rules.efficacy_probability)
    if rules.futility_probability is not None:
        text = _against(look["prob_futility"], rules.futility_probability)
        yield "Probability of futility", ABSENT if rules.final else text
    decision = look["decision"]
    verb = "end" if rules.final else "stop"
    yield "Decision", decision if decision == "continue" else f"{verb}: {STOP_NAMES[decision]}"


def _selected(design: Design, look: dict[str, Any]) -> str:
    chances = {name: look[f"pip:{name}:trt"] for name in design.markers.predictive_names}
    names = [f"{n} ({p:.2f})" for n, p in chances.items() if p > design.analysis.pip_cutoff]
    if len(names) > _MARKERS_NAMED:
        names[_MARKERS_NAMED - 1 :] = [f"{len(names) - _MARKERS_NAMED + 1} more"]
    return listed(names) or "none"


def _against(probability: float, threshold: float) -> str:
    """With enough digits to show on which side of its threshold the probability lies."""
    if threshold >= 1:
        return fixed(probability, 4)
    places = next((d for d in range(4, 16) if abs(probability - threshold) > 10**-d), 4)
    return fixed(probability, places)
