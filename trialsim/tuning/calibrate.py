"""Tuning a design so that its worst type I error over the nulls meets a target."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from trialsim.checks import check_choice, check_seed
from trialsim.errors import InputError
from trialsim.files import PathLike
from trialsim.spec import Design, Scenario, value_at
from trialsim.tuning import thresholds
from trialsim.tuning.alpha import ALPHA
from trialsim.tuning.calibration import (
    Attempt,
    Calibration,
    CalibrationRecord,
    Inputs,
    Result,
    Status,
    calibration_files,
    error_metric,
    tuned_design,
)
from trialsim.tuning.error_curves import AlphaTuner, Bench, Choice, EfficacyTuner
from trialsim.tuning.inputs import Scenarios, load_nulls, one_design, stored_form
from trialsim.tuning.job import run_job
from trialsim.tuning.plan import LEVELS, Plan, make_plan
from trialsim.tuning.runs import Runs, count_true, derive_seed
from trialsim.tuning.thresholds import EFFICACY, SHAPES

if TYPE_CHECKING:
    from distributed import Client


def calibrate(
    design: Design | PathLike,
    nulls: Scenarios,
    *,
    parameter: str = EFFICACY,
    target: float,
    seed: int,
    shape: str | None = None,
    precision: float | None = None,
    criterion: str = "bound",
    trials: int | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    progress: bool | None = None,
) -> Calibration:
    """Tune `parameter` for a type I error of at most `target` under every null, and confirm it.

    `parameter` is "efficacy.probability" or "subspace.alpha". `shape` is "constant" (or "pocock"),
    "obrien-fleming" or "scaled"; by default the design keeps the shape that it has.

    Tuning aims at `target - precision` (by default 0.9 of the target), and the number of trials
    follows from that, unless `trials` sets it. The exact upper bound on fresh trials must then
    meet the target. With `criterion="estimate"` tuning aims at the target itself.

    Check `.met` on the result: a failure is returned with its curve, and has no `.design`. With
    `out`, everything is written there and the same call resumes. The other options are those of
    `simulate`.
    """
    plan = make_plan(target, precision, criterion, trials)
    seed = check_seed(seed)
    design = one_design(design)
    shape = check_shape(design, parameter, shape)
    loaded = load_nulls(design, nulls)
    with Runs(workers, scheduler, client, progress) as runs:
        record = run_calibration(design, loaded, parameter, shape, plan, seed, out, runs)
    return Calibration(record, None if out is None else Path(out), design)


def load_calibration(path: PathLike) -> Calibration:
    """Open the folder that `calibrate` wrote."""
    return Calibration(CalibrationRecord.read_finished(Path(path)), Path(path))


def check_shape(design: Design, parameter: str, shape: str | None) -> str:
    """The shape in which `parameter` of this design is to be tuned."""
    check_choice("parameter", parameter, (EFFICACY, ALPHA))
    if shape is not None:
        check_choice("shape", shape, SHAPES)
    if parameter == EFFICACY:
        shape = thresholds.resolve_shape(design, shape)
        thresholds.rungs(design, shape)
        return shape
    if design.subspace is None:
        raise design.fault("subspace", f"is null, so there is no alpha to tune; tune {EFFICACY}")
    if shape not in (None, "constant", "scaled"):
        raise InputError(f"shape: {shape} is a shape of {EFFICACY}, not of {ALPHA}")
    return shape or ("scaled" if isinstance(value_at(design, ALPHA), tuple) else "constant")


def run_calibration(
    design: Design,
    nulls: Sequence[Scenario],
    parameter: str,
    shape: str,
    plan: Plan,
    seed: int,
    out: PathLike | None,
    runs: Runs,
) -> CalibrationRecord:
    """`calibrate`, for inputs that have been checked."""
    inputs = Inputs.model_validate(
        vars(plan)
        | {"parameter": parameter, "shape": shape, "seed": seed, "design": stored_form(design)}
        | {"nulls": {null.name: stored_form(null) for null in nulls}}
    )

    def work(folder: Path) -> Result:
        kind = AlphaTuner if parameter == ALPHA else EfficacyTuner
        tuning_seed = derive_seed(seed, "tuning")
        tuner = kind(design, nulls, shape, plan, tuning_seed, runs, folder / "tuning")
        return _tune_and_confirm(tuner, parameter, seed)

    return run_job(
        CalibrationRecord.new(inputs),
        out,
        work,
        lambda record, path: calibration_files(Calibration(record, path, design)),
    )


def _tune_and_confirm(tuner: AlphaTuner | EfficacyTuner, parameter: str, seed: int) -> Result:
    plan = tuner.plan
    attempts: list[Attempt] = []
    status: Status = "out_of_reach"
    aim: float | None = plan.aim
    for number in range(1, len(LEVELS) + 1):
        if aim is None or (choice := tuner.choose(aim)) is None:
            break
        attempt = _confirm(tuner, parameter, choice, aim, number, seed)
        attempts.append(attempt)
        if all(attempt.passed.values()):
            # An error moves in steps of one trial.
            reaches = attempts[0].tuning_error >= plan.floor - 1 / plan.trials
            status = "met" if reaches else "conservative"
            break
        status = "not_confirmed"
        aim = plan.second_aim(choice.error, max(attempt.errors.values()) / plan.trials)
    remedy = None if status == "met" else tuner.remedy()
    return Result(
        status=status,
        aim=plan.aim,
        limit=plan.limit,
        tuning_seed=tuner.seed,
        attempts=attempts,
        remedy=None if remedy is None else remedy.setting,
        curve=tuner.points(),
    )


def _confirm(
    bench: Bench, parameter: str, choice: Choice, aim: float, number: int, seed: int
) -> Attempt:
    """Simulate the tuned design itself, exactly as it will be written, on fresh trials."""
    design = tuned_design(bench.design, parameter, choice.setting)
    plan, level, name = bench.plan, LEVELS[number - 1], f"confirmation-{number}"
    fresh_seed = derive_seed(seed, name)
    results = bench.runs.simulate(
        f"Confirmation {number}",
        bench.folder.with_name(name),
        [design],
        bench.nulls,
        plan.trials,
        fresh_seed,
    )
    errors = {
        null.name: count_true(results, design.name, null.name, error_metric(design), plan.trials)
        for null in bench.nulls
    }
    return Attempt(
        seed=fresh_seed,
        aim=aim,
        setting=choice.setting,
        tuning_error=choice.error,
        level=level,
        errors=errors,
        passed={null: plan.passes(count, level) for null, count in errors.items()},
    )
