"""Grids of small panels that stay legible however many there are, and however long their names."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trialsim.present.figure_style import GREY, PAGE_WIDTH, new_figure, wrap
from trialsim.present.terminal import printable

if TYPE_CHECKING:
    from trialsim.spec import Scenario

# Inches that a figure may take of a page, leaving room for its caption.
PAGE_HEIGHT = 8.0
LETTERS_PER_INCH = 14
LINE_HEIGHT = 0.135
ROUND = [1, 2, 5, 10]
SLANTED: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}

_LEVELS_NAMED = 8
_SHORT_NAME = 12
T = TypeVar("T")


def label(text: str, width: int = 30, lines: int = 2) -> str:
    """A user's text, folded. A letter that no installed font has is spelt out, not lost."""
    return wrap(printable(" ".join(text.split())), width, lines)


def labels(names: Sequence[str], width: int = 30, lines: int = 2) -> list[str]:
    """Folded names that still tell their owners apart."""
    short = [label(name, width, lines) for name in names]
    return [
        label(f"{name} [{at}]", width, lines) if short.count(text) > 1 else text
        for at, (name, text) in enumerate(zip(names, short, strict=True), 1)
    ]


def pages(items: Sequence[T], most: int) -> Iterator[Sequence[T]]:
    """The items in as few pages as will hold them, filled evenly."""
    if items:
        size = math.ceil(len(items) / math.ceil(len(items) / most))
        for start in range(0, len(items), size):
            yield items[start : start + size]


def add_legend(figure: Figure, handles: Sequence[Any], names: Sequence[str]) -> None:
    """A legend under the panels, in as many columns as fit; the figure grows to hold it."""
    longest = max(len(line) for name in names for line in name.split("\n"))
    fitting = max(int(figure.get_figwidth() / (0.55 + longest / 15.5)), 1)
    rows = math.ceil(len(names) / fitting)
    lines = max(name.count("\n") + 1 for name in names)
    figure.set_figheight(figure.get_figheight() + 0.1 + rows * (0.05 + lines * LINE_HEIGHT))
    legend = figure.legend(
        handles, ["-"] * len(names), loc="outside lower center", ncols=math.ceil(len(names) / rows)
    )
    # Set afterwards, since Matplotlib leaves out an entry whose name starts with an underscore.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def row_panels(
    titles: Sequence[str],
    rows: Sequence[str],
    axis_label: str,
    *,
    most_columns: int = 4,
    row_height: float = 0.19,
    below: float = 0.0,
) -> Iterator[tuple[Figure, dict[int, Axes]]]:
    """Pages of panels, one for each title, that share their labelled rows.

    Each page comes with its panels by the position of their titles. `below` is the room, in
    inches, that tall tick labels need under each panel.
    """
    names = labels(rows, 28)
    lines = max(name.count("\n") + 1 for name in names)
    label_width = max(len(line) for name in names for line in name.split("\n")) / LETTERS_PER_INCH
    fitting = min(most_columns, int((PAGE_WIDTH - label_width - 0.2) / 1.1))
    columns = math.ceil(len(titles) / math.ceil(len(titles) / fitting))
    width = PAGE_WIDTH if columns > 1 or most_columns == 1 else min(label_width + 4, PAGE_WIDTH)
    letters = int((width - label_width - 0.3) / columns * (LETTERS_PER_INCH - 1))
    headings = labels(titles, letters, 3)
    above = LINE_HEIGHT * max(title.count("\n") + 1 for title in headings)
    height = len(rows) * max(row_height, 0.03 + lines * LINE_HEIGHT) + above + below + 0.42
    grid_rows = [range(at, min(at + columns, len(titles))) for at in range(0, len(titles), columns)]
    for page in pages(grid_rows, max(int((PAGE_HEIGHT - 0.7) / height), 1)):
        figure, axes = new_figure(len(page), columns, width=width, height=len(page) * height + 0.3)
        panels = dict(zip((at for row in page for at in row), axes.flat, strict=False))
        for unused in axes.flat[len(panels) :]:
            unused.set_visible(False)
        for place, (at, panel) in enumerate(panels.items()):
            panel.set_title(headings[at], fontsize=8)
            panel.set_yticks(range(len(rows)), [] if place % columns else names)
            panel.set_ylim(len(rows) - 0.5, -0.5)
            panel.tick_params(axis="y", length=0, pad=5)
            if place + columns >= len(panels):
                panel.set_xlabel(axis_label, fontsize=8)
        yield figure, panels


def mark_not_run(panel: Axes, row: int) -> None:
    place = panel.get_yaxis_transform()
    panel.text(0.5, row, "not run", transform=place, ha="center", va="center", size=7, color=GREY)


def level_names(scenario: "Scenario", marker: str) -> Sequence[str] | None:
    return ("0", "1") if scenario.is_binary(marker) else scenario.levels(marker)


def name_levels(panel: Axes, levels: Sequence[str], inches: float) -> None:
    step = math.ceil(len(levels) / _LEVELS_NAMED)
    names = labels(levels[::step], 10, 1)
    crowded = (max(map(len, names)) + 1) * len(names) > inches * LETTERS_PER_INCH
    panel.set_xticks(range(0, len(levels), step), names, **(SLANTED if crowded else {}))
    panel.set_xlim(-0.5, len(levels) - 0.5)


def room_for_names(scenarios: Iterable["Scenario"]) -> float:
    """The inches that a row of panels needs beyond the usual, for levels and long names."""
    needs = [
        0.45 if scenario.levels(name) else 0.2 * (len(name) > _SHORT_NAME)
        for scenario in scenarios
        for name in scenario.marker_names
    ]
    return max(needs, default=0.0)
