"""A finished calibration: what is stored, and the object that users get."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import pandas as pd
from pydantic import BaseModel, Field

from trialsim.files import write_csv
from trialsim.present.terminal import command_line
from trialsim.spec import Design, Scenario, parse, save_spec, with_values
from trialsim.study import intervals
from trialsim.tuning import sentences
from trialsim.tuning.error_curves import Point
from trialsim.tuning.inputs import tuned_name
from trialsim.tuning.job import Record, Writers
from trialsim.tuning.thresholds import Setting, ignores_futility, last_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Status = Literal["met", "conservative", "out_of_reach", "not_confirmed"]

_CURVE = ["value", "scenario", "errors", "trials", "estimate", "lower", "upper"]
_CONFIRMATION = ["attempt", "seed", "value", "scenario", "errors", "trials", "estimate"]
_CONFIRMATION += ["upper_95", "level", "upper", "passed"]


class Inputs(BaseModel):
    parameter: Literal["efficacy.probability", "subspace.alpha"]
    shape: Literal["constant", "obrien-fleming", "scaled"]
    target: float
    precision: float
    criterion: Literal["bound", "estimate"]
    trials: int = Field(ge=1)
    seed: int
    design: dict[str, Any]
    nulls: dict[str, dict[str, Any]]


class Attempt(BaseModel):
    """One tuned value, and its confirmation on fresh trials."""

    seed: int
    aim: float
    setting: Setting
    tuning_error: float
    level: float
    errors: dict[str, int] = Field(min_length=1)
    passed: dict[str, bool]


class Result(BaseModel):
    status: Status
    aim: float
    limit: float
    tuning_seed: int
    attempts: list[Attempt]
    # The efficacy threshold that reaches a target which alpha cannot.
    remedy: Setting | None
    curve: list[Point] = Field(min_length=1)


class CalibrationRecord(Record):
    kind: ClassVar[str] = "calibration"

    inputs: Inputs
    result: Result | None = None


class Calibration:
    """A tuned design, the error curve behind it, and its confirmation on fresh trials."""

    def __init__(
        self, record: CalibrationRecord, path: Path | None, original: Design | None = None
    ) -> None:
        assert record.result is not None
        self._inputs, self._result = inputs, result = record.inputs, record.result
        self.path = path
        self.software = record.software
        self.original = original or parse(Design, inputs.design, "calibration.json")
        self.parameter, self.shape = inputs.parameter, inputs.shape
        self.target, self.precision = inputs.target, inputs.precision
        self.criterion, self.trials = inputs.criterion, inputs.trials
        self.seed, self.tuning_seed = inputs.seed, result.tuning_seed
        self.status, self.aim = result.status, result.aim
        self.met = result.status in ("met", "conservative")
        self.value = result.attempts[-1].setting if self.met else None
        self.metric = error_metric(self.original)

    @cached_property
    def design(self) -> Design | None:
        """The design that was confirmed; None if the target was not met."""
        if self.value is None:
            return None
        return tuned_design(self.original, self.parameter, self.value)

    @cached_property
    def nulls(self) -> dict[str, Scenario]:
        stored = self._inputs.nulls
        return {name: parse(Scenario, stored[name], "calibration.json") for name in stored}

    @property
    def curve(self) -> pd.DataFrame:
        """Each null's error in tuning, with its exact 95% interval, by the last look's value."""
        rows = []
        for point in self._result.curve:
            for null, errors in point.errors.items():
                rate, _, lower, upper, trials = intervals.proportion(errors, point.trials)
                rows.append((point.value, null, errors, trials, rate, lower, upper))
        return pd.DataFrame(rows, columns=_CURVE)

    @property
    def confirmation(self) -> pd.DataFrame:
        """Every attempt under every null. `upper` is the bound at the attempt's `level`."""
        n = self.trials
        rows = [
            (
                *(number, attempt.seed, last_of(attempt.setting), null, errors, n, errors / n),
                intervals.upper_bound(errors, n),
                attempt.level,
                intervals.upper_bound(errors, n, attempt.level),
                attempt.passed[null],
            )
            for number, attempt in enumerate(self._result.attempts, 1)
            for null, errors in attempt.errors.items()
        ]
        return pd.DataFrame(rows, columns=_CONFIRMATION)

    @property
    def method(self) -> str:
        """How the design was tuned and confirmed, in sentences for a protocol."""
        return sentences.method(self._inputs, self._result, ignores_futility(self.original))

    @property
    def verdict(self) -> str:
        return sentences.verdict(self._inputs, self._result)

    @property
    def notes(self) -> tuple[str, ...]:
        return sentences.notes(self._inputs, self._result)

    @property
    def command(self) -> str:
        """The command that repeats this calibration, with each spec in a file of its name."""
        words: list[object] = ["calibrate", f"{self.original.name}.yaml"]
        for null in self._inputs.nulls:
            words += ["--null", f"{null}.yaml"]
        for option in ("parameter", "shape", "target", "precision", "criterion", "trials", "seed"):
            words += [f"--{option}", getattr(self, option)]
        return command_line(*words, "--out", "calibration")

    def figure(self) -> "Figure":
        """The error curve, with the target and the confirmed value."""
        from trialsim.tuning.figures import curve_figure

        return curve_figure(self.curve, self.confirmation, self.parameter, self.shape, self.target)

    def __str__(self) -> str:
        return sentences.as_text(self._inputs, self._result)

    def __repr__(self) -> str:
        return f"<Calibration of {self.parameter} to {self.target:g}: {self.status}>"


def error_metric(design: Design) -> str:
    return "success_ignoring_futility" if ignores_futility(design) else "success"


def tuned_design(design: Design, parameter: str, setting: Setting) -> Design:
    return with_values(design, {"name": tuned_name(design), parameter: setting})


def calibration_files(calibration: Calibration) -> Writers:
    from trialsim.present.figure_style import save_figure

    files = {
        "curve.csv": lambda path: write_csv(path, calibration.curve),
        "curve.png": lambda path: save_figure(calibration.figure(), path),
        "confirmation.csv": lambda path: write_csv(path, calibration.confirmation),
    }
    if (design := calibration.design) is not None:
        files["design.yaml"] = lambda path: save_spec(design, path)
    return files
