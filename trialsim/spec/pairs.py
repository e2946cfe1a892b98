"""Checking that a design can be simulated under a scenario, before any work starts."""

import numpy as np
from scipy.special import expit

from trialsim.errors import InputError, suggest
from trialsim.spec.chance import Noise
from trialsim.spec.design import Design
from trialsim.spec.expressions import Columns
from trialsim.spec.scenario import Scenario
from trialsim.spec.values import is_number

_SAMPLE = 20_000


def check_pair(design: Design, scenario: Scenario) -> None:
    """Raise an InputError if the two do not fit together, or an expression is not finite."""
    _check_markers(design, scenario)
    _check_outcome(design, scenario)
    _check_sample(design, scenario)
    control = scenario.control
    if design.outcome.type == "binary" and is_number(control) and 0 < float(control) < 1:
        scenario._doubt(
            "control",
            f"{control} is log odds, a response rate of {expit(float(control)):.2f}; for a rate "
            f"of {control}, write logit({control})",
        )


def design_columns(design: Design, scenario: Scenario, columns: Columns) -> dict[str, np.ndarray]:
    """The same columns with categorical markers in the design's codes, matched by label."""
    recoded = dict(columns)
    for name, wanted in design.markers.categorical.items():
        labels = _labels(scenario, name)
        if labels and labels != wanted[: len(labels)]:
            codes = np.array([wanted.index(label) for label in labels], dtype=np.float64)
            recoded[name] = codes[np.asarray(columns[name]).astype(np.intp)]
    return recoded


def _labels(scenario: Scenario, name: str) -> tuple[str, ...] | None:
    if scenario.resample and name in scenario.resample.levels:
        return scenario.resample.levels[name]
    return scenario.levels(name)


def _check_markers(design: Design, scenario: Scenario) -> None:
    markers, user = design.markers, design.source
    for name in markers.inputs:
        if name not in scenario.marker_names:
            spare = [other for other in scenario.marker_names if other not in markers.inputs]
            nearest = suggest(name, spare)
            hint = f"; {nearest}" if nearest.endswith("?") else ""
            raise scenario.fault("population", f"has no marker '{name}', which {user} needs{hint}")
        key = f"population.{name}" if name in scenario.population else f"resample.levels.{name}"
        if name in markers.categorical:
            wanted, labels = markers.categorical[name], _labels(scenario, name)
            if labels is None or set(labels) != set(wanted):
                found = f"the levels {', '.join(labels)}" if labels else "no levels"
                raise scenario.fault(key, f"has {found}, and {user} lists {', '.join(wanted)}")
        elif scenario.levels(name):
            cause = f"is categorical, and {user} does not list it under markers.categorical"
            raise scenario.fault(key, cause)
        elif name in markers.binary and not scenario.is_binary(name):
            cause = f"takes values other than 0 and 1, and {user} lists it under markers.binary"
            raise scenario.fault(key if name in scenario.population else f"resample: {name}", cause)


def _check_outcome(design: Design, scenario: Scenario) -> None:
    family, dropout = design.outcome.type, scenario.dropout
    because = f"{design.source} has a {family} outcome"
    if family != "continuous" and scenario.noise != Noise():
        raise scenario.fault("noise", f"applies only to a continuous outcome, and {because}")
    if family == "survival":
        if scenario.hazard is None:
            raise scenario.fault("hazard", f"is required, as in {{median: 12}}: {because}")
        if (dropout.control or dropout.treated) and dropout.by is None:
            raise scenario.fault(
                "dropout.by", f"is required, to say by when that share is lost: {because}"
            )
    else:
        for key, value in {"hazard": scenario.hazard, "dropout.by": dropout.by}.items():
            if value is not None:
                raise scenario.fault(key, f"applies only to a survival outcome, and {because}")
    if scenario.drift is not None and design.accrual is None:
        raise scenario.fault("drift", f"needs calendar time, and {design.source} has no accrual")


def _check_sample(design: Design, scenario: Scenario) -> None:
    rng = np.random.default_rng(0)
    n = max(_SAMPLE, len(scenario.resample.rows) if scenario.resample else 0)
    columns = scenario.draw_markers(rng, n)
    if scenario.resample:
        columns |= {name: np.resize(values, n) for name, values in scenario.resample.values.items()}
    for name, values in columns.items():
        if not np.isfinite(values).all():
            raise scenario.fault(f"population.{name}", "gives values too large to compute with")
    scenario.control_at(columns, n)
    scenario.effect_at(columns, n)
    for arm in (0.0, 1.0):
        scenario.noise_sd_at(columns, np.full(n, arm))
    if design.accrual:
        scenario.drift_at(_entry_dates(design))
    for name, size in scenario.measurement_error.items():
        if not scenario.is_binary(name):
            columns[name] = columns[name] + size * rng.standard_normal(n)
    try:
        design.markers.matrix(design_columns(design, scenario, columns), n)
    except InputError as error:
        raise InputError(f"{design.source}: {error} (under {scenario.source})") from None


def _entry_dates(design: Design) -> np.ndarray:
    """Dates over the time that enrolment takes when nobody is screened out."""
    assert design.accrual is not None
    starts, rates = design.accrual.pieces
    arrived = np.append(0.0, np.cumsum(np.diff(starts) * rates[:-1]))
    piece = arrived.searchsorted(design.max_patients, side="right") - 1
    end = starts[piece] + (design.max_patients - arrived[piece]) / rates[piece]
    return np.linspace(0, end, 1001)[1:]
