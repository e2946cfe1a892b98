"""Screening gives the rule's answer, and leaves the candidates' own cells alone."""

import itertools

import numpy as np
import pandas as pd
import pytest

import trialsim
from tests.interims.trials import design, hold, patients
from trialsim import InputError, TrialsimWarning
from trialsim.interims.result import held_look

pytestmark = pytest.mark.filterwarnings("ignore:.*prob_benefit is a lower bound")


@pytest.fixture
def record(first, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return first.save(tmp_path / "look-1.json")


@pytest.mark.parametrize(
    "lines",
    [
        ["no,sex,age,dose,note", "007,M,50.10,1E5,NA", "010,F,61,-2,é", '011,,70,,"a, b"'],
        ["no;sex;age", "007;M;50,10", "010;F;61", "011;;70,5"],
    ],
)
def test_cells_are_written_as_they_were_typed(record, tmp_path, run_cli, lines):
    (tmp_path / "new.csv").write_text("\n".join(lines), encoding="cp1252")
    outcome = run_cli("screen", record, "new.csv", "--out", "out.csv")
    assert "1 are eligible, 1 are not, and 1 lack a marker" in outcome.out
    assert "1 of 3 candidates cannot be classed, for lack of a marker ('sex')" in outcome.err
    written = (tmp_path / "out.csv").read_text(encoding="utf-8-sig")
    assert [a[: len(b)] for a, b in zip(written.splitlines(), lines, strict=True)] == lines
    table = trialsim.read_data("out.csv")
    assert list(table["eligible"].fillna("")) == ["yes", "no", ""]
    np.testing.assert_allclose(table["prob_benefit"], [1, 0, np.nan], atol=0.01)
    assert run_cli("screen", record, "new.csv").out == written


@pytest.mark.parametrize("kind", ["xlsx", "parquet"])
def test_other_formats_keep_ids_and_formulae_stay_text(record, tmp_path, kind):
    table = pd.DataFrame({"no": ["007", "@x"], "SEX": ["m", "F"], "visits": [2, None]})
    write = table.to_excel if kind == "xlsx" else table.to_parquet
    write(f"new.{kind}", index=False)
    result = trialsim.screen(record, f"new.{kind}", out="out.csv")
    assert list(result["eligible"]) == [True, False]
    rows = (tmp_path / "out.csv").read_text().splitlines()[1:]
    assert [row.rsplit(",", 1)[0] for row in rows] == ["007,m,2,yes", "'@x,F,,no"]


def test_only_the_rules_markers_are_needed(record):
    candidates = patients(30, 9).set_axis(range(100, 130))
    result = trialsim.screen(record, candidates[["sex"]])
    assert result["eligible"].equals((candidates["sex"] == "M").astype("boolean"))
    with pytest.raises(InputError, match="there is no column 'sex'"):
        trialsim.screen(record, candidates[["age"]])
    with pytest.raises(InputError, match="'X' is not one of its levels"):
        trialsim.screen(record, candidates.assign(sex="X"))


def test_bounds_hold_for_every_value_of_an_unknown_marker():
    data = patients(120, 1).assign(Y=np.random.default_rng(3).normal(size=120))
    region = held_look("record", hold(design(analysis={"bma": False}), data, look=1)).regions[-1]
    grid = np.array(list(itertools.product(np.linspace(0, 100, 51), (0, 1))))
    exact = region.probability(grid)
    assert np.ptp(exact) > 0.1
    for unknown in ([0], [1], [0, 1]):
        low, high = (region.bounded(unknown, end).probability(grid) for end in (False, True))
        assert (low <= exact + 1e-6).all() and (exact <= high + 1e-6).all()


def test_without_a_minor_marker_every_answer_given_is_the_one_that_it_would_have_given():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(size=(2300, 3)), columns=["A", "B", "minor"])
    data["trt"] = rng.integers(0, 2, len(data))
    data["Y"] = 4 * (data["A"] + data["B"] - 1) * data["trt"] + rng.normal(size=len(data))
    plan = design(markers={"continuous": ["A", "B", "minor"]}, analysis={"bma": False})
    result = hold(plan, data[:300], look=1)
    assert (result.eligibility.markers, result.eligibility.exact) == (("A", "B"), False)
    full = trialsim.screen(result, data)
    with pytest.warns(TrialsimWarning, match=r"for lack of a marker \('minor'\)"):
        partial = trialsim.screen(result, data.drop(columns="minor"))
    decided = partial["eligible"].notna()
    assert set(partial["eligible"][decided]) == {True, False}
    assert partial["eligible"][decided].equals(full["eligible"][decided])
    assert (partial["prob_benefit"] <= full["prob_benefit"] + 1e-6).all()


def test_a_derived_marker_comes_from_its_raw_column_and_is_missing_with_it():
    plan = design(markers={"binary": ["old"], "derived": {"old": "age > 50"}})
    data = patients(120, 1)
    data["age"] = np.where(data["sex"] == "M", 60, 40)
    result = hold(plan, data, look=1)
    assert "old is age > 50" in str(result)
    with pytest.warns(TrialsimWarning, match="1 of 3 candidates"):
        screened = trialsim.screen(result, pd.DataFrame({"age": [50, 51, None]}))
    assert screened["eligible"].tolist() == [False, True, pd.NA]


def test_a_trial_that_has_stopped_says_so_and_admits_nobody():
    stopped = hold(design(efficacy={"probability": 0.9}), patients(120, 1), look=1)
    with pytest.warns(TrialsimWarning, match=r"the trial ended at look 1 \(efficacy\)"):
        result = trialsim.screen(stopped, patients(20, 9))
    assert not result["eligible"].any()
    assert list(result["in_subspace"]) == list(result["sex"] == "M")


def test_a_design_with_no_markers_admits_everyone():
    result = hold(trialsim.Design(looks=[120, 240]), patients(120, 1, sex=("F",)), look=1)
    screened = trialsim.screen(result, pd.DataFrame({"name": ["a", "b"]}))
    assert screened["eligible"].all()
    assert (screened["prob_benefit"] < 0.01).all()


def test_the_candidates_own_eligible_column_is_kept(record):
    with pytest.warns(TrialsimWarning, match="already has a column 'eligible'"):
        result = trialsim.screen(record, patients(5, 9).assign(eligible="consented"))
    assert set(result["eligible"]) == {"consented"}
    assert "eligible_look_1" in result


@pytest.mark.parametrize("out", ["new.csv", "./new.csv", "notes.csv", "look-1.json"])
def test_no_file_is_overwritten(record, tmp_path, run_cli, out):
    patients(5, 9).to_csv("new.csv", index=False)
    (tmp_path / "notes.csv").write_text("mine")
    before = (tmp_path / out).read_bytes()
    assert run_cli("screen", record, "new.csv", "--out", out).code == 2
    assert (tmp_path / out).read_bytes() == before
