import gc
import json
import warnings

import numpy as np
import pandas as pd
import pytest

import trialsim.trial
from tests.study import specs
from trialsim import InputError, TrialsimWarning, load_results
from trialsim.engine import backlog, progress, runner
from trialsim.engine.backlog import Batch
from trialsim.spec import Scenario, save_spec
from trialsim.store import parquet
from trialsim.study import results


@pytest.fixture(autouse=True)
def narrow_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def test_stored_trials_equal_one_direct_batch(unbroken):
    direct = trialsim.trial.run_batch(specs.design(), specs.scenario(), 7, 0, 40)
    for name, table in direct.items():
        stored = getattr(unbroken, name)().drop(columns=["design", "scenario"])
        pd.testing.assert_frame_equal(stored, pd.DataFrame(table), check_exact=True)


def test_every_derived_file_is_identical_for_any_batch_size(run, monkeypatch):
    monkeypatch.setattr(parquet, "CHUNK_TRIALS", 16)
    monkeypatch.setattr(results, "CHUNK_TRIALS", 16)
    checksums = []
    for size in (3, 40):
        monkeypatch.setattr(backlog.Backlog, "_size", lambda *_, size=size: size)
        checksums.append(run().manifest["checksums"])
    assert checksums[0] == checksums[1]
    assert len(checksums[0]) == 4


def test_summary_agrees_with_the_trials_table_and_the_csv(unbroken):
    summary, trials = unbroken.summary(), unbroken.trials()
    assert list(summary) == [
        "design",
        "scenario",
        "metric",
        "estimate",
        "mcse",
        "lower",
        "upper",
        "trials",
    ]
    estimates = summary.set_index("metric")["estimate"]
    for metric in (
        *("success", "false_claim", "correct_markers", "generalized_power", "accuracy"),
        *("sample_size", "screened", "screen_failures", "randomised_without_benefit"),
        *("sensitivity", "specificity", "selected:X", "selected:Z"),
    ):
        assert estimates[metric] == pytest.approx(trials[metric].mean())
    written = pd.read_csv(unbroken.path / "summary.csv", engine="pyarrow")
    pd.testing.assert_frame_equal(written, summary, check_exact=True)


def test_pairs_keep_their_own_columns_and_metrics(run, unbroken):
    timed = specs.all_comers(accrual={"rate": 10}, futility={"probability": 0.8, "binding": False})
    null = specs.scenario("null", effect=0, dropout=0.1)
    both = run(designs=[specs.design(), timed], scenarios=[specs.scenario(), null])
    assert list(both.pairs) == [(d, s) for d in ("enrich", "all-comers") for s in ("slope", "null")]
    pd.testing.assert_frame_equal(both.trials("enrich", "slope"), unbroken.trials())
    metrics = both.summary().groupby(["design", "scenario"])["metric"].agg(set)
    added = {"duration", "dropouts", "success_ignoring_futility"}
    assert added <= metrics["all-comers", "null"]
    assert not added & metrics["enrich", "slope"]
    selected = both.trials(columns=["selected:X"])
    assert list(selected) == ["design", "scenario", "trial", "selected:X"]
    assert (selected["selected:X"].isna() == (selected["design"] == "all-comers")).all()
    assert max(map(len, str(both).splitlines())) <= 80


def test_unknown_names_get_the_nearest_one(unbroken):
    with pytest.raises(InputError, match="no design 'enrch'; did you mean 'enrich'"):
        unbroken.trials("enrch")
    with pytest.raises(InputError, match="no column 'rhta'; did you mean 'rhat'"):
        unbroken.looks(columns=["rhta"])


def test_names_stay_text_and_never_become_paths(run, tmp_path):
    name = "=../<b>é</b> " + "long " * 30 + "end"
    found = run(tmp_path / "out", specs.design(name), specs.scenario("NA"), trials=2)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert all(path.name.isalnum() for path in (found.path / "batches").iterdir())
    assert "<b>" not in found._repr_html_() and "&lt;b&gt;" in found._repr_html_()
    assert (found.path / "summary.csv").read_text("utf-8").splitlines()[1].startswith("'=")
    summary = load_results(found.path).summary()
    assert (set(summary["design"]), set(summary["scenario"])) == ({name}, {"NA"})
    assert max(map(len, str(found).splitlines())) <= 80


def test_the_manifest_holds_the_specs_and_no_path_of_this_machine(run, tmp_path):
    rng = np.random.default_rng(0)
    pd.DataFrame({"X": rng.random(50), "Z": np.arange(50) % 2}).to_csv(tmp_path / "rows.csv")
    resample = {"file": str(tmp_path / "rows.csv"), "columns": ["X", "Z"]}
    scenario = Scenario(name="real", resample=resample, control=0, effect="X")
    for trials in (2, 3):
        found = run(tmp_path / "out", scenarios=scenario, trials=trials)
    text = (found.path / "manifest.json").read_text()
    assert tmp_path.name not in text
    assert json.loads(text)["software"]["numpy"] == np.__version__
    assert found.designs == {"enrich": specs.design()}
    assert found.scenarios["real"].resample.rows == scenario.resample.rows


def test_a_temporary_folder_lives_as_long_as_its_results(run):
    found = run(trials=1)
    path = found.path
    assert len(found.trials()) == 1
    del found
    gc.collect()
    assert not path.exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trials": 0}, "trials: must be a whole number from 1"),
        ({"trials": 10**8}, "trials: must be"),
        ({"trials": 2.5}, "trials: must be"),
        ({"seed": -1}, "seed: must be"),
        ({"seed": None}, "seed: must be"),
        ({"workers": 2}, "workers and client each choose"),
        ({"workers": 0, "client": None}, "workers: must be"),
        ({"scheduler": "", "client": None}, "not an address"),
        ({"scheduler": "tcp://127.0.0.1:port", "client": None}, "not an address"),
        ({"client": "a client"}, "must be a distributed.Client"),
        ({"designs": []}, "give at least one"),
        ({"designs": specs.scenario()}, "a design or its path"),
        ({"designs": [specs.design(), specs.design(looks=[50])]}, "two designs are named"),
        ({"designs": [specs.design(), specs.design("b", markers={"binary": ["W"]})]}, "'W'"),
    ],
)
def test_bad_input_is_refused_before_any_work(run, tmp_path, simulated, options, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path / "out", **options)
    assert not simulated and not (tmp_path / "out").exists()


def test_a_scenario_in_two_folders_runs_once(run, tmp_path):
    folders = [tmp_path / "all", tmp_path / "nulls"]
    for folder in folders:
        folder.mkdir()
        save_spec(specs.scenario(), folder / "same.yaml")
    assert len(run(scenarios=folders, trials=3).trials()) == 3


def test_many_poor_rhats_give_one_warning(run, monkeypatch):
    run_batch = trialsim.trial.run_batch

    def with_rhat(value):
        def patched(*arguments):
            tables = run_batch(*arguments)
            tables["looks"]["rhat"][:] = value
            return tables

        return patched

    monkeypatch.setattr(trialsim.trial, "run_batch", with_rhat(1.3))
    with pytest.warns(TrialsimWarning, match="R-hat .* 100% of the looks .* analysis.mcmc.iter"):
        run(trials=10)
    monkeypatch.setattr(trialsim.trial, "run_batch", with_rhat(1.02))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "R-hat", TrialsimWarning)
        run(trials=10)


def test_a_million_trials_never_put_more_than_a_few_tasks_on_the_scheduler(client, monkeypatch):
    from trialsim.engine import tasks

    monkeypatch.setattr(tasks, "run", lambda *_: {"checkpoint": b"", "seconds": 1e-3})
    scheduler, graph_sizes, done = client.cluster.scheduler, [], []

    def keep(batch: Batch, checkpoint):
        graph_sizes.append(len(scheduler.tasks))
        done.append(batch.span)

    pair = ("d", "s")
    runner.Runner(client, {pair: b""}, progress.ProgressMeter(False)).run(
        {pair: [range(10**6)]}, keep
    )
    assert sum(map(len, done)) == 10**6
    # The scheduler forgets a finished task a moment after the client does.
    assert max(graph_sizes) <= 5 * runner.IN_FLIGHT_PER_THREAD < len(done) / 10


def test_tasks_hold_blas_to_one_thread_and_then_let_go(run, monkeypatch):
    from threadpoolctl import threadpool_info, threadpool_limits

    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen, run_batch = [], trialsim.trial.run_batch
    monkeypatch.setattr(
        trialsim.trial, "run_batch", lambda *a: seen.append(threads()) or run_batch(*a)
    )
    with threadpool_limits(2):
        before = threads()
        run(trials=1)
        assert seen == [{1}] and threads() == before


def test_progress_is_a_bar_on_a_terminal_and_sparse_lines_in_a_log(run, capsys, monkeypatch):
    run(progress=True, trials=20)
    logged = capsys.readouterr()
    assert logged.out == "" and "\r" not in logged.err
    assert logged.err.splitlines()[-1].startswith("20/20 trials (100%)")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    run(progress=None, trials=20)
    assert "20/20 trials" in (bar := capsys.readouterr().err) and "\r" in bar and "left" in bar
    run(progress=False, trials=2)
    assert capsys.readouterr().err == ""


def test_the_command_prints_the_table_and_refuses_another_run(run_cli, client, tmp_path):
    save_spec(specs.design(), tmp_path / "design.yaml")
    for name in ("a", "b"):
        save_spec(specs.scenario(name), tmp_path / "scenarios" / f"{name}.yaml")
    command = ["simulate", tmp_path / "design.yaml", "--scenario", tmp_path / "scenarios"]
    command += ["--trials", 5, "--out", tmp_path / "out", "--scheduler", client.scheduler.address]
    first = run_cli(*command)
    assert first.code == 0 and first.out == f"{load_results(tmp_path / 'out')}\n"
    assert "10/10 trials" in first.err
    refused = run_cli(*command, "--seed", 2)
    assert refused.code == 2 and refused.out == "" and len(refused.err.splitlines()) == 1
