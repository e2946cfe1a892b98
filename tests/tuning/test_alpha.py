"""The search for alpha, on curves whose truth is known."""

import numpy as np
import pytest

from trialsim.tuning.alpha import GRID, AlphaSearch
from trialsim.tuning.plan import make_plan, standard_error

PLAN = make_plan(0.05, None, "bound", None)
NOISE = standard_error(PLAN.aim, PLAN.trials)


def searching(curve, own=0.3, seed=0):
    uniforms = np.random.default_rng(seed).random(PLAN.trials)
    return AlphaSearch(lambda alpha, n: float(np.mean(uniforms[:n] < curve(alpha))), PLAN, own)


def hump(alpha):
    return 0.02 + 0.05 * np.exp(-(np.log(alpha / 0.08) ** 2))


@pytest.mark.parametrize("curve", [lambda a: 0.2 * a, lambda a: 0.08 - 0.1 * a, hump])
def test_rising_falling_and_humped_curves_end_at_the_aim_within_monte_carlo_error(curve):
    for seed in range(20):
        search = searching(curve, seed=seed)
        alpha = search.find(PLAN.aim)
        assert abs(curve(alpha) - PLAN.aim) < 4.5 * NOISE
        assert search.trials[alpha] == PLAN.trials
        assert search.errors[alpha] <= PLAN.aim


def test_of_two_crossings_the_one_nearer_the_designs_own_alpha_is_taken():
    assert searching(hump, own=0.3).find(PLAN.aim) > 0.08
    assert searching(hump, own=0.02).find(PLAN.aim) < 0.08


def test_alphas_far_from_the_aim_get_a_sixteenth_of_the_trials():
    search = searching(lambda alpha: 0.2 * alpha)
    search.find(PLAN.aim)
    assert {search.trials[alpha] for alpha in (0.005, 0.05, 0.5)} == {PLAN.trials // 16}
    assert sum(search.trials.values()) < 5 * PLAN.trials


def test_a_curve_that_is_always_above_gives_nothing_and_costs_only_the_pilot():
    search = searching(lambda alpha: 0.09)
    assert search.find(PLAN.aim) is None
    assert sum(search.trials.values()) == len(GRID) * (PLAN.trials // 16)


def test_a_curve_that_is_always_far_below_leaves_alpha_alone():
    assert searching(lambda alpha: 0.02 * alpha, own=0.25).find(PLAN.aim) == 0.25


@pytest.mark.parametrize(("depth", "taken"), [(0.5, False), (8, True)])
def test_a_lone_dip_is_taken_only_if_noise_cannot_explain_it(depth, taken):
    def measure(alpha, trials):
        return PLAN.aim + NOISE * (-depth if alpha == 0.1 else 1)

    assert AlphaSearch(measure, PLAN, 0.3).find(PLAN.aim) == (0.1 if taken else None)
