import errno
import json
import os
import shutil

import numpy as np
import pytest

import trialsim.trial
from tests.study import specs
from tests.study.specs import assert_same_results, snapshot
from trialsim import InputError, TrialsimError, TrialsimWarning, load_results
from trialsim.engine import backlog
from trialsim.folders import LOCK
from trialsim.spec import save_spec
from trialsim.store import batches
from trialsim.store.run_folder import claim
from trialsim.study import simulate

DERIVED = ["trials.parquet", "looks.parquet", "profile.parquet", "summary.csv"]


@pytest.fixture(autouse=True)
def batches_of_ten(monkeypatch):
    monkeypatch.setattr(backlog.Backlog, "_size", lambda *_: 10)


@pytest.fixture
def folder(run, tmp_path):
    """A finished run of 20 trials, in two batches."""
    return run(tmp_path / "out", trials=20).path


def checkpoints(folder):
    return sorted(folder.glob("batches/*/*.npz"))


def fail_at_write(monkeypatch, count, error):
    """Make the `count`th file fail just before it would be whole."""
    calls, fsync = iter(range(1, 10**6)), os.fsync

    def failing(descriptor):
        if next(calls) == count:
            raise error
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", failing)


def edit_manifest(folder, **changes):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_more_trials_simulate_only_the_new_ones_and_a_canary(run, unbroken, folder, simulated):
    assert_same_results(run(folder), unbroken)
    assert sorted(simulated) == [0, *range(20, 40)]


def test_a_finished_folder_opens_and_extends_without_its_batches(run, unbroken, folder, simulated):
    shutil.rmtree(folder / "batches")
    earlier = load_results(folder)
    assert_same_results(run(folder), unbroken)
    assert sorted(simulated) == [0, *range(20, 40)]
    assert len(earlier.trials()) == 20 and earlier.summary()["trials"].max() == 20


def test_a_new_design_joins_those_whose_batches_were_deleted(run, tmp_path):
    designs = [specs.all_comers(accrual={"rate": 5}), specs.design()]
    run(tmp_path, designs[0], trials=10)
    shutil.rmtree(tmp_path / "batches")
    assert_same_results(run(tmp_path, designs[1], trials=10), run(None, designs, trials=10))


@pytest.mark.parametrize("trials", [20, 5])
def test_with_no_work_left_nothing_starts_and_nothing_changes(run, folder, monkeypatch, trials):
    monkeypatch.setattr(simulate, "connect", None)
    shutil.rmtree(folder / "batches")
    before = snapshot(folder)
    assert run(folder, trials=trials, client=None).pairs == {("enrich", "slope"): 20}
    assert {k: v for k, v in snapshot(folder).items() if k.name != LOCK} == {
        k: v for k, v in before.items() if k.name != LOCK
    }


@pytest.mark.parametrize(
    ("options", "manifest", "message"),
    [
        ({"seed": 8}, {}, "seed 7, not 8"),
        ({"designs": specs.design(subspace={"alpha": 0.2})}, {}, r"subspace\.alpha differs"),
        ({"scenarios": specs.scenario(effect=0)}, {}, "different scenario named 'slope'"),
        ({}, {"numerics": 0}, "numerics"),
        ({}, {"format_version": 2}, "upgrade trialsim"),
        ({}, {"format": "other"}, "not a trialsim-results file"),
        ({}, {"designs": {}}, "damaged"),
        ({}, {"pairs": [{"design": "enrich"}]}, "pairs.0.scenario: is damaged"),
    ],
)
def test_another_run_is_refused_and_the_folder_untouched(run, folder, options, manifest, message):
    (folder / LOCK).unlink(missing_ok=True)
    edit_manifest(folder, **manifest)
    before = snapshot(folder)
    with pytest.raises(InputError, match=message):
        run(folder, **options)
    assert snapshot(folder) == before


def test_a_foreign_folder_or_a_file_is_refused_untouched(run, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    before = snapshot(tmp_path)
    for out, message in {
        "": "not empty",
        "summary.csv": "is a file",
        "summary.csv/a": "is a file",
    }.items():
        with pytest.raises(InputError, match=message):
            run(tmp_path / out)
    assert snapshot(tmp_path) == before


def test_other_commands_files_are_left_alone(run, tmp_path):
    (tmp_path / "calibration").mkdir()
    run(tmp_path, trials=2)
    (tmp_path / "report.html").write_text("kept")
    assert len(run(tmp_path, trials=3).trials()) == 3
    assert (tmp_path / "report.html").read_text() == "kept"


def test_two_runs_cannot_write_one_folder(run, folder):
    with (
        claim(folder, {}, {}, 1, seed=7),
        pytest.raises(InputError, match="another run is writing"),
    ):
        run(folder)
    assert len(run(folder, trials=21).trials()) == 21


@pytest.mark.parametrize(("factor", "accepted"), [(1 + 1e-13, True), (1.001, False)])
def test_the_canary_allows_rounding_and_refuses_other_numbers(
    run, folder, monkeypatch, factor, accepted
):
    run_batch = trialsim.trial.run_batch

    def drifted(*arguments):
        tables = run_batch(*arguments)
        tables["looks"]["prevalence"] = tables["looks"]["prevalence"] * factor + (factor - 1)
        return tables

    monkeypatch.setattr(trialsim.trial, "run_batch", drifted)
    if accepted:
        assert len(run(folder).trials()) == 40
        return
    manifest = (folder / "manifest.json").read_bytes()
    with pytest.raises(InputError, match=r"numerics: trial 0 .* another prevalence"):
        run(folder)
    assert (folder / "manifest.json").read_bytes() == manifest and len(checkpoints(folder)) == 2


def flip_a_byte(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [flip_a_byte, lambda content: content[:-40], lambda _: b""])
def test_a_damaged_batch_is_simulated_again(run, unbroken, folder, simulated, damage):
    path = checkpoints(folder)[1]
    path.write_bytes(damage(path.read_bytes()))
    (folder / "trials.parquet").unlink()
    assert_same_results(run(folder), unbroken)
    assert sorted(simulated) == [0, *range(10, 40)]


def test_a_damaged_batch_is_rebuilt_from_intact_tables(run, folder, simulated):
    path = checkpoints(folder)[0]
    before = batches.decode(path.read_bytes())
    path.write_bytes(flip_a_byte(path.read_bytes()))
    run(folder, trials=20)
    assert batches.difference(before, batches.decode(path.read_bytes())) is None
    assert not simulated


def test_a_batch_from_another_seed_or_range_is_never_mixed_in(run, unbroken, folder, tmp_path):
    other = run(tmp_path / "other", trials=20, seed=8).path
    first, second = checkpoints(folder)
    shutil.copy(first, second)
    shutil.copy(checkpoints(other)[0], first)
    (folder / "looks.parquet").unlink()
    assert_same_results(run(folder), unbroken)


def test_checkpoints_open_in_numpy_without_pickle(folder):
    with np.load(checkpoints(folder)[1], allow_pickle=False) as archive:
        assert json.loads(archive["header.json"])["start"] == 10
        assert len(archive["trials"]) == 10


@pytest.mark.parametrize("name", DERIVED)
def test_a_damaged_derived_file_is_rebuilt_without_simulating(run, folder, simulated, name):
    before = (folder / name).read_bytes()
    (folder / name).write_bytes(flip_a_byte(before))
    if name.endswith(".parquet"):
        with pytest.raises(InputError, match="damaged; to rebuild it"):
            load_results(folder)
    run(folder, trials=20)
    assert (folder / name).read_bytes() == before and not simulated


# Extending writes a recovered batch, the manifest, two batches, four derived files, the manifest.
@pytest.mark.parametrize("write", range(1, 10))
def test_a_full_disk_at_any_write_loses_nothing(
    run, unbroken, folder, monkeypatch, simulated, write
):
    shutil.rmtree(folder / "batches")
    fail_at_write(monkeypatch, write, OSError(errno.ENOSPC, "No space left on device"))
    with pytest.raises(TrialsimError, match=r"disk is full.*the same command resumes"):
        run(folder)
    assert not list(folder.rglob("*.partial"))
    assert_same_results(run(folder), unbroken)
    assert not set(simulated) & set(range(1, 20))


def test_ctrl_c_says_how_to_resume_and_so_does_the_folder(
    run, run_cli, client, unbroken, tmp_path, monkeypatch
):
    save_spec(specs.design(), tmp_path / "d.yaml")
    save_spec(specs.scenario(), tmp_path / "s.yaml")
    fail_at_write(monkeypatch, 4, KeyboardInterrupt())
    stopped = run_cli(
        *("simulate", tmp_path / "d.yaml", "--scenario", tmp_path / "s.yaml", "--trials", 40),
        *("--seed", 7, "--out", tmp_path / "out", "--scheduler", client.scheduler.address),
    )
    assert stopped.code == 130 and stopped.err.endswith("the same command resumes.\n")
    with pytest.raises(InputError, match=r"unfinished .* --trials 40 --seed 7"):
        load_results(tmp_path / "out")
    assert_same_results(run(tmp_path / "out"), unbroken)


def test_an_interrupted_extension_opens_with_a_warning_and_can_settle_for_fewer(
    run, unbroken, folder, monkeypatch, simulated
):
    fail_at_write(monkeypatch, 5, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        run(folder, trials=10**6)
    with pytest.warns(TrialsimWarning, match="unfinished"):
        assert len(load_results(folder).trials()) == 20
    assert len(run(folder, trials=25).trials()) == 25
    assert len(checkpoints(folder)) == 5
    assert_same_results(run(folder), unbroken)
    assert simulated.count(25) == 1
