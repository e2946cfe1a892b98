"""A few of the simulated trials, look by look."""

import math
from collections.abc import Iterator
from typing import Any

from trialsim.methods.base import TEST_COLUMNS
from trialsim.methods.registry import method_for
from trialsim.present.look import (
    criteria_of,
    decision_words,
    estimate_name,
    estimate_text,
    p_value_text,
    population_findings,
)
from trialsim.present.wording import ABSENT, fixed, listed, rounded, with_limits
from trialsim.report.commands import allowing, command, results_folder
from trialsim.report.document import Code, Heading, Paragraph, Table
from trialsim.report.parts.common import Blocks, missing_runs, ratio_of
from trialsim.report.runs import Runs
from trialsim.report.subject import Subject
from trialsim.spec import Design, Outcome
from trialsim.spec.truth import true_markers
from trialsim.trial.criteria import FurtherCriteria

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
        "and the lowest that does not succeed. From the null with the highest one-sided type I "
        "error comes its first trial. A kind that never occurred is left out."
    )
    chosen = list(choose_examples(runs, design.name))
    for scenario, trial, kind in chosen:
        yield from _example(runs, design, scenario, trial, kind)
    scenario, trial, _ = chosen[0]
    yield Paragraph("Any trial can be run again, with its patients:")
    options = f"--design={design.name}", f"--scenario={scenario}", "--trial", trial
    yield Code(command("replay", results_folder(subject), *options, *allowing([design])))


def choose_examples(runs: Runs, design: str) -> Iterator[tuple[str, int, str]]:
    """The scenario, number and kind of each example."""
    others = [name for name in runs.scenarios_of(design) if not runs.is_null(design, name)]
    outcome = runs.designs[design].outcome
    varying = [name for name in others if true_markers(outcome, runs.scenarios[name])]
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
    names = [*_LOOK_COLUMNS, *(f"pip:{name}:trt" for name in _selectable(design))]
    names += ["time"] * ("duration" in stored) + ["events"] * ("events" in stored)
    names += TEST_COLUMNS * bool(design.efficacy.test)
    names += FurtherCriteria(design).blank
    names += method_for(design).columns if design.analysis.populations else ()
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
        group = "final subspace" if design.seeks_subgroup else "population"
        note += f"In the {group}, the true {_true_effect(design.outcome, end['true_delta'])}."
    for start in range(0, len(held), _LOOKS_ACROSS):
        shown = held[start : start + _LOOKS_ACROSS]
        columns = [dict(_facts(design, look)) for look in shown]
        facts = max(columns, key=len)  # The last look has no rule for futility.
        rows = [[fact, *(column.get(fact, ABSENT) for column in columns)] for fact in facts]
        header = ["", *(f"Look {look['look']}" for look in shown)]
        last = start + _LOOKS_ACROSS >= len(held)
        title = f"{caption} Continued." if start else caption
        yield Table(title, header, rows, note if last else "", len(header))


def _true_effect(outcome: Outcome, delta: float) -> str:
    if not outcome.family.ratio:
        return f"Delta is {rounded(delta)}"
    return f"{outcome.family.words.effect} is {ratio_of(outcome, delta)}"


def _facts(design: Design, look: dict[str, Any]) -> Iterator[tuple[str, str]]:
    outcome, rules = design.outcome, design.rules(look["look"] - 1)
    if "time" in look:
        yield "Time", rounded(look["time"])
    counts = (f"{int(look[name]):,}" for name in ("screened", "enrolled", "analysed"))
    yield "Screened / randomised / analysed", " / ".join(counts)
    if "events" in look:
        yield "Events", f"{int(look['events']):,}"
    if _selectable(design):
        yield "Selected markers (probability)", _selected(design, look)
    mean, *limits = (look[f"delta_{name}"] for name in ("mean", "lower", "upper"))
    estimated = not math.isnan(mean)
    yield (
        "Delta (95% interval)",
        "{} ({})".format(*with_limits(mean, *limits)) if estimated else ABSENT,
    )
    if outcome.family.ratio:
        low, high = (ratio_of(outcome, limit) for limit in limits[:: outcome.sign])
        text = f"{ratio_of(outcome, mean)} ({low} to {high})"
        name = outcome.family.words.effect.capitalize()
        yield f"{name} (95% interval)", text if estimated else ABSENT
    for criterion in criteria_of(rules, look):
        yield criterion.title, criterion.shown
        if criterion.key == "z":
            yield "Boundary", fixed(criterion.threshold, 4) if criterion.in_force else ABSENT
            yield "One-sided p-value", p_value_text(look["p_value"])
            yield f"Test's {estimate_name(outcome)} (interval)", estimate_text(look)
    for name, found in population_findings(look).items():
        yield f"Population {name}", found
    yield "Decision", decision_words(look["decision"])


def _selectable(design: Design) -> tuple[str, ...]:
    """The markers whose inclusion probabilities the looks hold."""
    return design.markers.predictive_names if design.analysis.reads("pip_cutoff") else ()


def _selected(design: Design, look: dict[str, Any]) -> str:
    chances = {name: look[f"pip:{name}:trt"] for name in design.markers.predictive_names}
    names = [f"{n} ({p:.2f})" for n, p in chances.items() if p > design.analysis.pip_cutoff]
    if len(names) > _MARKERS_NAMED:
        names[_MARKERS_NAMED - 1 :] = [f"{len(names) - _MARKERS_NAMED + 1} more"]
    return listed(names) or "none"
