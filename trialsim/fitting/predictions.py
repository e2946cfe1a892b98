"""Draws of effects and outcomes for coded patients, on the scales that users read.

Each function returns an array (draws, patients) unless it says otherwise.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from trialsim.checks import check_choice, check_number
from trialsim.errors import InputError, warn
from trialsim.families import all_families
from trialsim.fitting.diagnostics import blocks
from trialsim.fitting.state import State

_BLOCK_VALUES = 2_000_000


def check_scale(state: State, scale: str | None) -> str:
    options = state.family.scales
    if scale is None:
        return options[0]
    if scale not in options and any(scale in other.scales for other in all_families()):
        raise InputError(
            f"scale: {state.family.noun} has no {scale}; choose from {', '.join(options)}"
        )
    return check_choice("scale", scale, options)


def check_times(state: State, times: object, field: str = "times") -> np.ndarray:
    if not state.family.censored:
        raise InputError(
            f"{field}: applies to a survival outcome, and this one is {state.family.name}"
        )
    given = np.ravel(np.asarray(times, dtype=object))
    values = np.array([check_number(field, time) for time in given])
    if (values < 0).any():
        raise InputError(f"{field}: cannot be negative")
    end = state.observations.outcome.max()
    if (values > end).any():
        warn(f"follow-up ends at {end:g}; later times are extrapolated at the average hazard")
    return values


def check_time(state: State, scale: str, time: float | None) -> float | None:
    """The time at which risks are compared, which only a survival risk difference has."""
    needed = state.family.censored and scale == "risk_difference"
    if needed and time is None:
        raise InputError("time: say by what time the risks of an event are to be compared")
    if time is None:
        return None
    if not needed:
        raise InputError("time: applies only to a survival outcome's risk_difference")
    return float(check_times(state, check_number("time", time), "time")[0])


def _exp(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.exp(values)


def linear(state: State, x: np.ndarray, treated: np.ndarray) -> np.ndarray:
    values = state.posterior.control(x)
    if treated.any():
        values[:, treated] += state.posterior.effect(x[treated])
    return values


def expected(state: State, x: np.ndarray, treated: np.ndarray) -> np.ndarray:
    """The mean outcome, the chance of the outcome, or the hazard relative to the baseline."""
    return state.family.expected(state, linear(state, x, treated))


def effect(state: State, x: np.ndarray, scale: str, time: float | None = None) -> np.ndarray:
    gamma = state.posterior.effect(x)
    if scale != "risk_difference":
        return _exp(gamma) if scale == state.family.ratio else gamma
    control = state.posterior.control(x)
    if rate := state.family.rate:
        return rate(control + gamma) - rate(control)
    assert time is not None  # check_time requires it
    return _survival(state, control, time) - _survival(state, control + gamma, time)


def mean_effect(state: State, x: np.ndarray, scale: str, time: float | None = None) -> np.ndarray:
    """The effect averaged over patients, (draws,). Ratios are averaged as logarithms."""
    if scale == "risk_difference":
        total = _sum_over(state, x, lambda rows: effect(state, rows, scale, time))
        return total / len(x)
    mean = state.posterior.mean_effect(x)
    return _exp(mean) if scale == state.family.ratio else mean


def _sum_over(state: State, x: np.ndarray, draw: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    distinct, counts = np.unique(x, axis=0, return_counts=True)
    total = np.zeros(state.size)
    for block in blocks(len(distinct), state.size, _BLOCK_VALUES):
        total += draw(distinct[block]) @ counts[block]
    return total


def level_chances(state: State, x: np.ndarray, treated: np.ndarray) -> np.ndarray:
    """The chance of each level of an ordinal outcome, (draws, patients, levels)."""
    at_most = expit(state.cutpoints[:, None, :] - linear(state, x, treated)[:, :, None])
    return np.diff(at_most, axis=2, prepend=0, append=1)


def survival(state: State, x: np.ndarray, treated: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The chance of no event by each time, (draws, patients, times)."""
    predictor = linear(state, x, treated)
    chances = np.empty((*predictor.shape, len(times)))
    for position, time in enumerate(times):
        chances[:, :, position] = _survival(state, predictor, time)
    return chances


def _survival(state: State, predictor: np.ndarray, time: float) -> np.ndarray:
    times, cumulative = state.baseline
    passed = np.searchsorted(times, time, side="right")
    if not passed:
        return np.ones_like(predictor)
    hazard = cumulative[:, passed - 1] * max(1, time / state.observations.outcome.max())
    with np.errstate(over="ignore", divide="ignore"):
        return np.exp(-np.exp(np.log(hazard)[:, None] + predictor))


def new_outcomes(
    state: State, x: np.ndarray, treated: np.ndarray, rng: np.random.Generator, shared: bool = False
) -> np.ndarray:
    """Predictive draws. With `shared`, patients have the same noise, which keeps curves smooth."""
    predictor = linear(state, x, treated)
    # Patient by patient, so that adding patients leaves the earlier ones' draws alone.
    shape = (1 if shared else len(x), state.size)
    return state.family.predict(state, predictor, rng, shape)


def new_effects(
    state: State, x: np.ndarray, rng: np.random.Generator, shared: bool = False
) -> np.ndarray:
    """A new treated patient's outcome minus that of an independent control like them."""
    arms = np.ones(len(x), dtype=bool)
    first, second = rng.spawn(2)
    return new_outcomes(state, x, arms, first, shared) - new_outcomes(
        state, x, ~arms, second, shared
    )
