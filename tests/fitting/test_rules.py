import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trialsim.rules import RuleMarker, describe_region

BITS = ("0", "1")
MARKERS = [
    RuleMarker("X_1"),
    RuleMarker("X_2"),
    RuleMarker("Z_1", BITS),
    RuleMarker("smoker", ("No", "Yes")),
    RuleMarker("site", ("east", "north", "west")),
]


def patients(n=1000, seed=0):
    rng = np.random.default_rng(seed)
    return np.column_stack([rng.random((n, 2)), rng.integers(0, [2, 2, 3], (n, 3))])


def u_shape(x):
    return np.cos(2 * np.pi * x[:, 0]) + 2 * x[:, 2] > 0.125


@pytest.mark.parametrize(
    ("region", "words"),
    [
        (u_shape, "Z_1 = 0: X_1 in [0, 0.23] or [0.77, 1]\nZ_1 = 1: X_1 in [0, 1]"),
        (lambda x: x[:, 0] > -1, "Everyone"),
        (lambda x: x[:, 0] < -1, "Nobody"),
        (lambda x: x[:, 1] > 0.404, "X_2 in [0.4, 1]"),
        (lambda x: x[:, 2] + x[:, 3] > 0, "smoker = Yes\nZ_1 = 1"),
        (lambda x: (x[:, 3] == 0) & (x[:, 4] != 1), "smoker = No and site in {east, west}"),
        (lambda x: (x[:, 4] == 2) & (x[:, 0] < 0.5), "site = west: X_1 in [0, 0.5]"),
        (lambda x: x[:, 0] + 0.002 * x[:, 1] + 0.003 * x[:, 2] > 0.6, "X_1 in [0.6, 1]"),
    ],
)
def test_known_regions_are_put_into_their_exact_words(region, words):
    rule = describe_region(region, MARKERS, patients())
    assert (str(rule), rule.exact) == (words, True)


def test_a_marker_that_moves_a_limit_by_two_digits_is_kept_though_no_patient_shows_it():
    x = patients(60)
    x = x[np.abs(x[:, 0] - 0.5) > 0.05]
    rule = describe_region(lambda x: x[:, 0] > 0.49 + 0.02 * x[:, 2], MARKERS, x)
    assert rule.markers == ("X_1", "Z_1")


def test_no_markers():
    for answer, words in ((True, "Everyone"), (False, "Nobody")):
        rule = describe_region(lambda x, a=answer: np.full(len(x), a), [], np.empty((5, 0)))
        assert (str(rule), rule.exact, rule.agreement) == (words, True, 1)


def test_whole_number_markers_get_limits_that_misclass_nobody():
    age = np.random.default_rng(1).integers(18, 81, (500, 1))
    rule = describe_region(lambda x: (x[:, 0] > 34.2) & (x[:, 0] < 60.9), [RuleMarker("age")], age)
    assert (str(rule), rule.agreement) == ("age in [35, 60]", 1)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_skewed_marker_gets_enough_digits_in_any_units(scale):
    x = scale * np.random.default_rng(2).lognormal(0, 2, (1000, 1))
    rule = describe_region(lambda x: x[:, 0] > 0.1234 * scale, [RuleMarker("crp")], x)
    assert rule.exact
    assert rule.clauses[0].ranges[0][0][0] == pytest.approx(0.1234 * scale, rel=0.04)


@pytest.mark.parametrize(
    ("region", "words"),
    [
        (lambda x: x[:, 0] > 0.004, "x in [0.004, 1]"),
        (lambda x: x[:, 0] < 0.004, "x in [0, 0.004]"),
        (lambda x: x[:, 0] < 0.996, "x in [0, 0.996]"),
        (lambda x: x[:, 0] > 0.9997, "x in [0.9997, 1]"),
        (lambda x: np.abs(x[:, 0] - 0.5) > 0.003, "x in [0, 0.497] or [0.503, 1]"),
    ],
)
def test_a_limit_beside_an_edge_or_another_limit_gets_the_digits_to_stay_apart(region, words):
    x = np.linspace(0, 1, 997)[:, None]
    rule = describe_region(region, [RuleMarker("x")], x)
    assert (str(rule), rule.exact, rule.agreement) == (words, True, 1)


@pytest.mark.parametrize("offset", [1e6, 1e12, -1e12, 1e14])
def test_the_printed_limits_of_a_marker_far_from_zero_are_the_rule(offset):
    x = offset + np.random.default_rng(4).uniform(0, 10, (500, 1))
    rule = describe_region(lambda x: x[:, 0] > offset + 5.3, [RuleMarker("x")], x)
    low, high = map(float, str(rule).removeprefix("x in [").removesuffix("]").split(","))
    assert rule.exact
    assert (low - offset, high - offset) == pytest.approx((5.3, 10), abs=0.06)
    assert np.array_equal((low <= x[:, 0]) & (x[:, 0] <= high), rule.contains(x))


def test_a_diagonal_gets_a_staircase_near_the_best_possible():
    x = patients(2000)
    rule = describe_region(lambda x: x[:, 0] + x[:, 1] > 1, MARKERS, x)
    assert not rule.exact
    assert rule.markers == ("X_1", "X_2")
    # Four equal steps leave nine triangles of side 1/9: an error of 1/18.
    assert rule.agreement > 1 - 1 / 18 - 3 * np.sqrt(0.055 / 2000)
    assert rule.agreement == pytest.approx(np.mean(rule.contains(x) == (x[:, 0] + x[:, 1] > 1)))
    assert "No short rule is exact" in rule.note


@pytest.mark.parametrize(
    "region",
    [
        lambda x: (x[:, 0] > 0.8) & (x[:, 1] < 0.2),
        lambda x: (x[:, 0] < 0.8) | (x[:, 1] > 0.2),
        lambda x: (x[:, 0] > 0.5) ^ (x[:, 1] > 0.5),
        lambda x: (np.abs(x[:, 0] - 0.5) > 0.3) & (x[:, 1] > 0.4) & (x[:, 4] > 0),
    ],
)
def test_regions_made_of_boxes_are_recovered(region):
    rule = describe_region(region, MARKERS, patients())
    fresh = patients(seed=1)
    assert rule.agreement > 0.995
    assert np.mean(rule.contains(fresh) == region(fresh)) > 0.99


def test_weights_decide_which_patients_the_short_rule_serves():
    x = patients()

    def region(x):
        return np.where(x[:, 2] == 1, x[:, 0] > 0.5, x[:, 0] + x[:, 1] > 1)

    rule = describe_region(region, MARKERS, x, weights=x[:, 2])
    assert (str(rule), rule.agreement) == ("X_1 in [0.5, 1]", 1)


def test_sixty_markers_cost_few_more_evaluations_than_five():
    def evaluations(extra):
        x = np.hstack([patients(), np.random.default_rng(3).random((1000, extra))])
        markers = MARKERS + [RuleMarker(f"noise {index}") for index in range(extra)]
        counts = []
        rule = describe_region(lambda x: counts.append(len(x)) or u_shape(x), markers, x)
        assert (rule.exact, rule.markers) == (True, ("X_1", "Z_1"))
        return sum(counts)

    assert evaluations(55) < 1.2 * evaluations(0)


@given(st.lists(st.booleans(), min_size=12, max_size=12))
def test_any_table_over_levels_is_reproduced_exactly(table):
    def region(x):
        return np.reshape(table, (2, 2, 3))[tuple(x[:, 2:].astype(int).T)]

    rule = describe_region(region, MARKERS, patients(20))
    fresh = patients(300, seed=1)
    assert rule.exact
    assert np.array_equal(rule.contains(fresh), region(fresh))


@given(st.integers(0, 10_000), st.integers(1, 200), st.booleans())
def test_a_rule_is_never_worse_than_a_constant_and_exact_ones_hold_for_new_patients(seed, n, two):
    slopes = np.random.default_rng(seed).normal(size=6) * [1, two, 1, 1, 1, 1]

    def region(x):
        return np.sin(5 * x[:, 0]) * slopes[5] + (x - 0.5) @ slopes[:5] > 0

    x = patients(n, seed)
    rule = describe_region(region, MARKERS, x)
    if not rule.exact:
        assert rule.agreement >= max(region(x).mean(), 1 - region(x).mean()) - 1e-9
    elif n > 50:
        fresh = patients(seed=seed + 1).clip(x.min(axis=0), x.max(axis=0))
        assert np.mean(rule.contains(fresh) == region(fresh)) > 0.97
