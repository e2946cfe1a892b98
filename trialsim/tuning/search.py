"""Choosing the best of many designs, all held to the same type I error."""

from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trialsim import limits
from trialsim.checks import check_between, check_choice, check_seed, check_whole_number
from trialsim.errors import InputError
from trialsim.files import PathLike
from trialsim.spec import LABEL_KEYS, Design, Scenario, check_pair, with_values
from trialsim.tuning.calibrate import check_shape, run_calibration
from trialsim.tuning.calibration import Calibration
from trialsim.tuning.error_curves import EfficacyCurve
from trialsim.tuning.inputs import (
    Scenarios,
    load_alternatives,
    load_nulls,
    one_design,
    stored_form,
)
from trialsim.tuning.job import run_job
from trialsim.tuning.plan import Plan, make_plan
from trialsim.tuning.ranges import read_ranges
from trialsim.tuning.runs import Runs, derive_seed
from trialsim.tuning.search_result import (
    Candidate,
    Inputs,
    Result,
    Search,
    SearchRecord,
    ranked,
    search_files,
)
from trialsim.tuning.stored_summary import Row
from trialsim.tuning.thresholds import EFFICACY, SHAPES, never_stopping, rungs

if TYPE_CHECKING:
    from distributed import Client


def search(
    design: Design | PathLike,
    nulls: Scenarios,
    alternatives: Scenarios,
    *,
    vary: Mapping[str, Any],
    target: float,
    seed: int,
    objective: str = "power",
    across: str = "worst",
    power: float | None = None,
    size: str = "maximum",
    trials: int = 4000,
    shape: str | None = None,
    precision: float | None = None,
    criterion: str = "bound",
    final_trials: int | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    progress: bool | None = None,
) -> Search:
    """Try every combination of the values in `vary`, and calibrate the best design.

    `vary` maps dotted design keys to lists, or to text such as "0.1,0.2" or "0.1:0.4:4". Each
    candidate's efficacy threshold is tuned on `trials` trials under each null, and it is scored on
    as many under each alternative. `objective` is "power", "generalized_power", or "size": the
    smallest "maximum" or "expected" `size` that reaches `power`. `across` says how the
    alternatives are combined: "worst" or "mean".

    The winner goes through `calibrate`, with `final_trials` as its `trials`, and its power is
    estimated afresh. Check `.met` on the result. The other options are those of `calibrate`.
    """
    plan = make_plan(target, precision, criterion, final_trials, "final_trials")
    _check_goal(objective, across, power, size)
    if shape is not None:
        check_choice("shape", shape, SHAPES)
    design = one_design(design)
    ranges = _read_ranges(vary)
    candidates, designs = _make_candidates(design, ranges, shape)
    # Whether a scenario is a null depends on the margin and the subspace, which may be varied.
    first = next(iter(designs.values()))
    loaded_nulls, loaded = load_nulls(first, nulls), load_alternatives(first, alternatives)
    _drop_unfit(candidates, designs, loaded_nulls, loaded)
    inputs = Inputs.model_validate(
        {"vary": ranges, "order": list(ranges), "objective": objective, "across": across}
        | {"power": power, "size": size, "target": plan.target, "shape": shape}
        | {"precision": plan.precision, "criterion": criterion, "final_trials": plan.trials}
        | {"trials": check_whole_number("trials", trials, 1, limits.TRIALS)}
        | {"seed": check_seed(seed), "design": stored_form(design)}
        | {"nulls": {spec.name: stored_form(spec) for spec in loaded_nulls}}
        | {"alternatives": {spec.name: stored_form(spec) for spec in loaded}}
    )
    with Runs(workers, scheduler, client, progress) as runs:
        contest = _Contest(inputs, plan, candidates, designs, loaded_nulls, loaded, runs)
        record = run_job(
            SearchRecord.new(inputs),
            out,
            contest.hold,
            lambda record, path: search_files(Search(record, path, designs)),
        )
    return Search(record, None if out is None else Path(out), designs)


def load_search(path: PathLike) -> Search:
    """Open the folder that `search` wrote."""
    return Search(SearchRecord.read_finished(Path(path)), Path(path))


def _check_goal(objective: str, across: str, power: float | None, size: str) -> None:
    check_choice("objective", objective, ("power", "generalized_power", "size"))
    check_choice("across", across, ("worst", "mean"))
    check_choice("size", size, ("maximum", "expected"))
    if objective == "size":
        if power is None:
            raise InputError("power: is required with the objective size, as in 0.9")
        check_between("power", power, 0, 1)
    elif power is not None or size != "maximum":
        option = "size" if power is None else "power"
        raise InputError(f"{option}: applies only with the objective size, not {objective}")


def _read_ranges(vary: Mapping[str, Any]) -> dict[str, list[Any]]:
    ranges = read_ranges(vary)
    for key, values in ranges.items():
        if key in LABEL_KEYS:
            raise InputError(f"vary: {key}: makes no difference to a trial")
        if key == EFFICACY and not any(isinstance(value, list) for value in values):
            raise InputError(
                f"vary: {key}: is tuned for every candidate; to compare shapes, give lists with "
                "one value for each look"
            )
    return ranges


def _make_candidates(
    design: Design, ranges: Mapping[str, list[Any]], shape: str | None
) -> tuple[list[Candidate], dict[int, Design]]:
    """Every combination, and by number the designs of those that are valid."""
    candidates, designs = [], {}
    for number, values in enumerate(product(*ranges.values()), 1):
        candidate = Candidate(number=number, values=dict(zip(ranges, values, strict=True)))
        candidates.append(candidate)
        try:
            changed = with_values(design, candidate.values)
            check_shape(changed, EFFICACY, shape)
            changed._doubts = None  # A setting that is idle in some candidates is no mistake.
            designs[number] = changed
        except InputError as error:
            _mark_invalid(candidate, design, error)
    if not designs:
        raise InputError(f"{design.source}: no candidate is valid: {candidates[0].problem}")
    return candidates, designs


def _drop_unfit(
    candidates: list[Candidate],
    designs: dict[int, Design],
    nulls: Sequence[Scenario],
    alternatives: Sequence[Scenario],
) -> None:
    for number, design in list(designs.items()):
        try:
            for scenario in (*nulls, *alternatives):
                check_pair(design, scenario)
        except InputError as error:
            _mark_invalid(candidates[number - 1], designs.pop(number), error)


def _mark_invalid(candidate: Candidate, design: Design, error: InputError) -> None:
    candidate.status = "invalid"
    candidate.problem = str(error).removeprefix(f"{design.source}: ")


class _Contest:
    def __init__(
        self,
        inputs: Inputs,
        plan: Plan,
        candidates: list[Candidate],
        designs: Mapping[int, Design],
        nulls: Sequence[Scenario],
        alternatives: Sequence[Scenario],
        runs: Runs,
    ) -> None:
        self._inputs, self._plan, self._runs = inputs, plan, runs
        self._candidates, self._designs = candidates, designs
        self._nulls, self._alternatives = nulls, alternatives

    def hold(self, folder: Path) -> Result:
        inputs, result = self._inputs, Result(candidates=self._candidates)
        if tuned := self._tune(folder / "screening" / "nulls"):
            self._score(folder / "screening" / "alternatives", tuned)
        best = next(iter(ranked(self._candidates, inputs)), None)
        if best is None or best.scores["power"] < (inputs.power or 0):
            return result
        best.status = "winner"
        design = self._designs[best.number]
        result.calibration = run_calibration(
            design,
            self._nulls,
            EFFICACY,
            check_shape(design, EFFICACY, inputs.shape),
            self._plan,
            inputs.seed,
            folder / "calibration",
            self._runs,
        )
        if (winner := Calibration(result.calibration, None, design).design) is not None:
            result.fresh_seed = seed = derive_seed(inputs.seed, "winner")
            results = self._runs.simulate(
                "The winner", folder / "winner", [winner], self._alternatives, inputs.trials, seed
            )
            result.fresh = Row.read(results)
        return result

    def _tune(self, folder: Path) -> dict[int, Design]:
        """Give each candidate the threshold at which its estimated error is the aim."""
        inputs = self._inputs
        running_on = {
            number: with_values(never_stopping(design), {"name": f"candidate-{number}"})
            for number, design in self._designs.items()
        }
        results = self._runs.simulate(
            "Candidates under the nulls",
            folder,
            list(running_on.values()),
            self._nulls,
            inputs.trials,
            derive_seed(inputs.seed, "screening-nulls"),
        )
        tuned = {}
        for number, design in self._designs.items():
            candidate, run = self._candidates[number - 1], running_on[number]
            ladder = rungs(design, check_shape(design, EFFICACY, inputs.shape))
            choice = EfficacyCurve.read(results, run, ladder, inputs.trials).choose(self._plan.aim)
            if choice is None:
                candidate.status = "out_of_reach"
                candidate.problem = "no efficacy threshold brings its type I error to the target"
            else:
                candidate.threshold = choice.setting
                candidate.scores = {"type_1_error": choice.error}
                tuned[number] = with_values(design, {"name": run.name, EFFICACY: choice.setting})
        return tuned

    def _score(self, folder: Path, tuned: Mapping[int, Design]) -> None:
        inputs = self._inputs
        results = self._runs.simulate(
            "Candidates under the alternatives",
            folder,
            list(tuned.values()),
            self._alternatives,
            inputs.trials,
            derive_seed(inputs.seed, "screening-alternatives"),
        )
        estimates = results.summary().groupby(["design", "metric"])["estimate"]
        if inputs.across == "worst":
            powers, sizes = estimates.min(), estimates.max()
        else:
            powers = sizes = estimates.mean()
        for number, design in tuned.items():
            self._candidates[number - 1].scores |= {
                "power": float(powers[design.name, "success"]),
                "generalized_power": float(powers[design.name, "generalized_power"]),
                "expected_size": float(sizes[design.name, "sample_size"]),
                "maximum_size": float(design.max_patients),
            }
