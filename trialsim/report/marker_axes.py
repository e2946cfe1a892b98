"""An axis along a marker."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes

from trialsim.report.panels import LETTERS_PER_INCH, labels
from trialsim.spec import Scenario

ROUND = [1, 2, 5, 10]
SLANTED: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}

_LEVELS_NAMED = 8
_SHORT_NAME = 12


def level_names(scenario: Scenario, marker: str) -> Sequence[str] | None:
    return ("0", "1") if scenario.is_binary(marker) else scenario.levels(marker)


def name_levels(panel: Axes, levels: Sequence[str], inches: float) -> None:
    step = math.ceil(len(levels) / _LEVELS_NAMED)
    names = labels(levels[::step], 10, 1)
    crowded = (max(map(len, names)) + 1) * len(names) > inches * LETTERS_PER_INCH
    panel.set_xticks(range(0, len(levels), step), names, **(SLANTED if crowded else {}))
    panel.set_xlim(-0.5, len(levels) - 0.5)


def room_for_names(scenarios: Iterable[Scenario]) -> float:
    """The inches that a row of panels needs beyond the usual, for levels and long names."""
    needs = [
        0.45 if scenario.levels(name) else 0.2 * (len(name) > _SHORT_NAME)
        for scenario in scenarios
        for name in scenario.marker_names
    ]
    return max(needs, default=0.0)
