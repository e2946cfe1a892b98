"""A folder written in format version 1 must open for ever. Nothing here runs the sampler."""

import shutil
from pathlib import Path

import pandas as pd

from trialsim import load_results
from trialsim.store.batches import Checkpoints
from trialsim.store.manifest import Manifest

STORED = Path(__file__).parent.parent / "stored" / "results" / "v1"


def test_version_1_opens_from_its_parquet_files_and_gives_its_summary(tmp_path):
    left_out = shutil.ignore_patterns("batches", "summary.csv")
    results = load_results(shutil.copytree(STORED, tmp_path / "copy", ignore=left_out))
    assert results.pairs == {("enrich", "slope"): 6, ("all-comers", "slope"): 6}
    assert results.designs["enrich"].markers.names == ("X", "Z")
    assert results.scenarios["slope"].marker_names == ("X", "Z")
    assert len(results.looks()) == results.trials()["stop_look"].sum()
    assert set(results.profile()["marker"]) == {"X", "Z"}
    written = pd.read_csv(STORED / "summary.csv")
    keys = ["design", "scenario", "metric"]
    pd.testing.assert_frame_equal(written[keys].merge(results.summary(), how="left"), written)


def test_version_1_checkpoints_hold_the_same_trials():
    manifest = Manifest.read(STORED)
    store = Checkpoints(STORED, manifest.stamp(manifest.pairs[0]))
    (tables,) = store.chunks(trials=6, size=6)
    stored = load_results(STORED).trials("enrich").drop(columns=["design", "scenario"])
    pd.testing.assert_frame_equal(pd.DataFrame(tables["trials"]), stored)
