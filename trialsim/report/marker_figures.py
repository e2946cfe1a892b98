"""Figures along the markers: selection, the subspace and the true effect."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from trialsim import style
from trialsim.errors import InputError
from trialsim.report.panels import (
    LETTERS_PER_INCH,
    add_legend,
    finished,
    label,
    labels,
    mark_not_run,
    pages,
    row_panels,
)
from trialsim.report.runs import Runs
from trialsim.report.truth import EFFECT_NAMES, as_reported
from trialsim.spec import Outcome, Scenario

MOST_SELECTED = 12
MOST_PROFILED = 6
MOST_CURVES = 4

_SHADE = "#D9D9D9"
_ROUND = [1, 2, 5, 10]
_SLANTED: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
_LEVELS_NAMED = 8
_CURVE_POINTS = 201
_CURVE_PATIENTS = 500


def _is_true(runs: Runs, design: str, scenario: str, marker: str) -> bool:
    inputs = runs.designs[design].markers.inputs_of(marker)
    return not runs.scenarios[scenario].effect_markers.isdisjoint(inputs)


def _most_selected(runs: Runs, design: str) -> list[str]:
    """In the design's order: the true markers, then those most often selected."""

    def rank(marker: str) -> tuple[bool, float]:
        scenarios = runs.scenarios_of(design)
        return (
            any(_is_true(runs, design, scenario, marker) for scenario in scenarios),
            max(runs.estimate(design, s, f"selected:{marker}").estimate for s in scenarios),
        )

    names = runs.designs[design].markers.predictive_names
    kept = sorted(names, key=rank, reverse=True)[:MOST_SELECTED]
    return [name for name in names if name in kept]


@style.styled
def selection_figures(runs: Runs, designs: Sequence[str]) -> list[Figure]:
    designs = [name for name in designs if runs.designs[name].markers.predictive_names]
    if not designs:
        return []
    scenarios = runs.scenarios_of_any(designs)
    shown = [_most_selected(runs, design) for design in designs]
    widest = max(map(len, shown))
    across = 2 if widest <= 6 and len(designs) > 1 else 1
    longest = min(max(len(name) for names in shown for name in names), 18)
    room = LETTERS_PER_INCH * 4.0 / across / widest
    titles = [
        design if len(names) == total else f"{design} ({len(names)} of {total} markers)"
        for design, names in zip(designs, shown, strict=True)
        for total in [len(runs.designs[design].markers.predictive_names)]
    ]
    rows = [runs.label(designs, scenario) for scenario in scenarios]
    figures = []
    for figure, panels in row_panels(
        titles, rows, "", most_columns=across, below=0.045 * longest if longest > room else 0
    ):
        for at, panel in panels.items():
            _draw_selection(panel, runs, designs[at], scenarios, shown[at])
            slant = _SLANTED if max(map(len, shown[at])) > room else {}
            panel.set_xticks(range(len(shown[at])), labels(shown[at], 18, 1), **slant)
        keys = [Patch(color=colormaps["Blues"](0.6)), Patch(fill=False, edgecolor=style.VERMILION)]
        add_legend(figure, keys, ["share of trials that select it", "truly changes the effect"])
        figures.append(finished(figure))
    return figures


def _draw_selection(
    panel: Axes, runs: Runs, design: str, scenarios: Sequence[str], markers: Sequence[str]
) -> None:
    panel.set_xlim(-0.5, len(markers) - 0.5)
    panel.spines[:].set_visible(False)
    panel.tick_params(length=0)
    for row, scenario in enumerate(scenarios):
        if (design, scenario) not in runs.pairs:
            mark_not_run(panel, row)
            continue
        for column, marker in enumerate(markers):
            rate = runs.estimate(design, scenario, f"selected:{marker}").estimate
            edge = style.VERMILION if _is_true(runs, design, scenario, marker) else "none"
            fill, ink = colormaps["Blues"](0.03 + 0.8 * rate), "white" if rate > 0.7 else "black"
            corner = column - 0.47, row - 0.44
            panel.add_artist(Rectangle(corner, 0.94, 0.88, facecolor=fill, edgecolor=edge, lw=1.3))
            text = panel.text(column, row + 0.04, f"{rate:.2f}", ha="center", va="center")
            text.set(size=7, color=ink, in_layout=False)


def _level_names(scenario: Scenario, marker: str) -> Sequence[str] | None:
    return ("0", "1") if scenario.is_binary(marker) else scenario.levels(marker)


def _name_levels(panel: Axes, levels: Sequence[str], inches: float) -> None:
    step = math.ceil(len(levels) / _LEVELS_NAMED)
    names = labels(levels[::step], 10, 1)
    crowded = (max(map(len, names)) + 1) * len(names) > inches * LETTERS_PER_INCH
    panel.set_xticks(range(0, len(levels), step), names, rotation=90 if crowded else 0)
    panel.set_xlim(-0.5, len(levels) - 0.5)


def _most_telling(scenario: Scenario, profiles: Sequence[pd.DataFrame]) -> list[str]:
    """The true markers, then those along which the subspace varies most."""
    spread = pd.concat([p.groupby("marker")["inside"].std() for p in profiles], axis=1).max(axis=1)
    ranked = sorted(
        scenario.marker_names,
        key=lambda name: (name in scenario.effect_markers, np.nan_to_num(spread[name])),
        reverse=True,
    )
    return [name for name in scenario.marker_names if name in ranked[:MOST_PROFILED]]


@style.styled
def subspace_figures(runs: Runs, designs: Sequence[str]) -> list[Figure]:
    designs = [name for name in designs if runs.designs[name].subspace is not None]
    scenarios = [s for s in runs.scenarios_of_any(designs) if runs.scenarios[s].marker_names]
    figures = []
    for page in pages(scenarios, 6 if len(designs) < 5 else 5):
        columns = min(max(len(runs.scenarios[name].marker_names) for name in page), MOST_PROFILED)
        width = style.PAGE_WIDTH if columns > 1 else 4.5
        each = 1.15 if len(page) > 3 else 1.45
        figure, axes = style.new_figure(len(page), columns, width=width, height=each * len(page))
        ratios = [1.0] * columns
        titles = labels([runs.label(designs, name) for name in page], 14, 4)
        for row, name, title in zip(axes, page, titles, strict=True):
            scenario = runs.scenarios[name]
            profiles = {
                at: runs.profile(design, name)
                for at, design in enumerate(designs)
                if (design, name) in runs.pairs
            }
            markers = _most_telling(scenario, list(profiles.values()))
            inches = (width - 1) / columns
            for panel, marker in zip(row, markers, strict=False):
                _draw_profile(panel, scenario, marker, profiles, len(designs), inches)
                panel.set_xlabel(label(marker, int(inches * 13)), fontsize=8, labelpad=1)
                panel.set_yticks([0, 0.5, 1], ["0", "0.5", "1"] if panel is row[0] else [])
            for at, marker in enumerate(markers):
                if not scenario.is_binary(marker):
                    ratios[at] = 2.0
            for unused in row[len(markers) :]:
                unused.set_visible(False)
            row[0].set_ylabel(title, fontsize=8)
        axes[0, 0].get_gridspec().set_width_ratios(ratios)
        heading = "Chance of ending inside the subspace"
        if any(len(runs.scenarios[name].marker_names) > MOST_PROFILED for name in page):
            heading += f" (at most {MOST_PROFILED} markers a scenario)"
        figure.suptitle(heading, fontsize=9)
        figure.set_figheight(figure.get_figheight() + 0.25)
        keys = [Line2D([], [], markersize=3.5, **_series(at)) for at in range(len(designs))]
        names = [*labels(designs, 36), "share who truly benefit"]
        add_legend(figure, [*keys, Patch(color=_SHADE)], names)
        figures.append(finished(figure))
    return figures


def _series(index: int) -> dict[str, Any]:
    symbol = style.SYMBOLS[index % len(style.SYMBOLS)]
    return style.line_style(index) | {"marker": symbol, "linewidth": 1.1}


def _draw_profile(
    panel: Axes,
    scenario: Scenario,
    marker: str,
    profiles: dict[int, pd.DataFrame],
    designs: int,
    inches: float,
) -> None:
    levels = _level_names(scenario, marker)
    along = {at: profile[profile["marker"] == marker] for at, profile in profiles.items()}
    for at, rows in along.items():
        if levels:
            beside = 0.7 * ((at + 0.5) / designs - 0.5)
            look: dict[str, Any] = _series(at) | {"linestyle": ""}
            panel.plot(rows["value"] + beside, rows["inside"], markersize=3, **look)
        else:
            look = _series(at) | {"markevery": (at % 7, 7) if len(rows) > 7 else 1}
            panel.plot(rows["value"], rows["inside"], markersize=2.5, **look)
    truth = next(iter(along.values()))
    values = truth["value"].to_numpy()
    half = (values[-1] - values[0]) / (2 * len(values) - 2) if len(values) > 1 else 0.5
    edges = [values[0] - half, *(values[1:] + values[:-1]) / 2, values[-1] + half]
    panel.stairs(truth["benefit"].fillna(0), edges, fill=True, color=_SHADE, zorder=0)
    panel.set_ylim(-0.05, 1.05)
    if levels:
        _name_levels(panel, levels, inches)
    else:
        panel.xaxis.set_major_locator(MaxNLocator(3 if inches < 1.5 else 5, steps=_ROUND))
        panel.xaxis.set_major_formatter("{x:g}")


@style.styled
def effect_figures(outcome: Outcome, scenarios: dict[str, Scenario]) -> list[Figure]:
    """The true effect along each marker that changes it. `scenarios` are keyed by their titles."""
    curves = [
        (title, scenario, marker)
        for title, scenario in scenarios.items()
        for marker in sorted(scenario.effect_markers)[:MOST_CURVES] or [""]
    ]
    figures = []
    for page in pages(curves, 20):
        rows = math.ceil(len(page) / 4)
        columns = math.ceil(len(page) / rows)
        width = min(1.0 + 2.4 * columns, style.PAGE_WIDTH)
        height = rows * (1.45 if rows > 1 else 2.0)
        figure, axes = style.new_figure(rows, columns, width=width, height=height, sharey=True)
        inches = (width - 0.7) / columns
        banded = False
        for panel, (title, scenario, marker) in zip(axes.flat, page, strict=False):
            banded |= _draw_effect(panel, outcome, scenario, marker, inches)
            panel.set_title(label(title, int(inches * 13), 2), fontsize=8)
        for unused in axes.flat[len(page) :]:
            unused.set_visible(False)
        figure.supylabel(f"true {EFFECT_NAMES[outcome.type]}")
        keys: dict[str, Any] = {
            "true effect": Line2D([], [], color=style.BLUE),
            "no effect": Line2D([], [], color=style.GREY, linestyle=":", linewidth=1),
        }
        if banded:
            keys["range over the other markers"] = Patch(color=style.SKY, alpha=0.35, linewidth=0)
        add_legend(figure, list(keys.values()), list(keys))
        figures.append(finished(figure))
    return figures


def _draw_effect(
    panel: Axes, outcome: Outcome, scenario: Scenario, marker: str, inches: float
) -> bool:
    """Draw one curve, and say whether other markers spread it into a band."""
    if outcome.type != "continuous":
        panel.set_yscale("log")
    panel.axhline(float(as_reported(outcome, 0.0)), color=style.GREY, linestyle=":", linewidth=1)
    values, effects = _effect_along(scenario, marker)
    low, middle, high = (
        as_reported(outcome, summarise(effects, axis=1)) for summarise in (np.min, np.mean, np.max)
    )
    levels = _level_names(scenario, marker) if marker else None
    if levels:
        panel.bar(values, high - low, 0.5, bottom=low, color=style.SKY, alpha=0.35)
        panel.hlines(middle, values - 0.25, values + 0.25, color=style.BLUE)
        panel.use_sticky_edges = False
        _name_levels(panel, levels, inches)
    else:
        panel.fill_between(values, low, high, color=style.SKY, alpha=0.35, linewidth=0)
        panel.plot(values, middle, color=style.BLUE)
        panel.xaxis.set_major_locator(MaxNLocator(3, steps=_ROUND))
        panel.xaxis.set_major_formatter("{x:g}")
    if not marker:
        panel.set_xticks([])
    panel.set_xlabel(label(marker or "every patient", int(inches * 13)), fontsize=8, labelpad=1)
    return len(scenario.effect_markers) > 1


def _effect_along(scenario: Scenario, marker: str) -> tuple[np.ndarray, np.ndarray]:
    """The marker's values, and at each the effects of patients who are given that value."""
    patients = scenario.draw_markers(np.random.default_rng(0), _CURVE_PATIENTS)
    if not marker:
        return np.array([0.0, 1.0]), np.tile(scenario.effect_at(patients, _CURVE_PATIENTS), (2, 1))
    if levels := _level_names(scenario, marker):
        values = np.arange(len(levels), dtype=np.float64)
    else:
        values = np.linspace(patients[marker].min(), patients[marker].max(), _CURVE_POINTS)
    effects = np.full((len(values), _CURVE_PATIENTS), np.nan)
    for at, value in enumerate(values):
        try:
            given = patients | {marker: np.full(_CURVE_PATIENTS, value)}
            effects[at] = scenario.effect_at(given, _CURVE_PATIENTS)
        except InputError:
            # The effect need only be defined for markers that occur together: leave a gap.
            continue
    return values, effects
