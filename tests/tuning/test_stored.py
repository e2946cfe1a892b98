"""Folders written in version 1 of each format still open."""

from pathlib import Path

import pytest

from trialsim import InputError
from trialsim.present.figure_style import figure_bytes
from trialsim.tuning.calibrate import load_calibration
from trialsim.tuning.search import load_search
from trialsim.tuning.sweep import load_sweep

STORED = Path(__file__).parents[1] / "stored"


def test_a_version_1_calibration_opens():
    found = load_calibration(STORED / "calibration")
    assert found.design.efficacy.probability == (0.99758, 0.9768)
    assert found.confirmation["upper_95"].tolist() == pytest.approx([1 - 0.05 ** (1 / 40)])
    assert found.nulls["flat"].effect == "0"
    assert "O'Brien-Fleming" in found.method
    assert figure_bytes(found.figure(), dpi=30).startswith(b"\x89PNG")


def test_a_version_1_search_opens():
    found = load_search(STORED / "search")
    assert (found.winner, found.design.efficacy.probability) == ({"looks": [80]}, 0.9827)
    assert found.candidates["status"].tolist() == ["scored", "winner", "invalid"]
    assert found.fresh.set_index("metric")["estimate"]["success"] == 0.6


def test_a_version_1_sweep_opens():
    found = load_sweep(STORED / "sweep")
    power = found.table.query("metric == 'success'")
    assert dict(zip(power["value"], power["estimate"], strict=True)) == {0.5: 0.25, 1: 0.75}
    assert (list(found.designs), found.scenario.name) == (["plain"], "moderate")


def test_a_folder_of_another_kind_is_named():
    with pytest.raises(InputError, match="is not a calibration folder"):
        load_calibration(STORED / "sweep")
