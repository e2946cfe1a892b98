"""The search for a short rule, against every rule that could be written."""

import json
import re
from itertools import chain, combinations, product

import numpy as np
import pytest

from trialsim.rules import RuleMarker
from trialsim.rules.choice import PRICE, Choosable, best_rule, round_cuts
from trialsim.rules.short import ShortRule

CUTS = (0.2, 0.4, 0.5, 0.8)
NAMED = [
    RuleMarker("U"),
    RuleMarker("V"),
    RuleMarker("Z", ("0", "1")),
    RuleMarker("S", ("0", "1", "2", "3")),
]


def patients(rng, n=150):
    """Recorded to one decimal, so that many lie on a cut."""
    u, v = rng.random((2, n)).round(1)
    return np.column_stack([u, v, rng.integers(2, size=n), rng.integers(4, size=n)]).astype(float)


def choosable(directions=(0, 0, 0)):
    u, v, z = directions
    return [
        Choosable(0, 0, CUTS, u),
        Choosable(1, 0, CUTS, v),
        Choosable(2, 2, None, z),
        Choosable(3, 4),
    ]


def awkward_gain(rng, x):
    u, v, z, s = x.T
    shapes = [u - 0.5, np.cos(6 * u), np.sin(7 * v), z - 0.5, (s == 1) - 0.3, z * (v > 0.4), s == 3]
    sizes = rng.normal(size=len(shapes)) * (rng.random(len(shapes)) < 0.35)
    return sizes @ np.array(shapes) + rng.normal(0.3 * rng.normal(), 0.2, len(x))


def conditions(marker, values):
    """Each condition's patients and its length, from the definition."""
    if marker.levels:
        for size in range(1, marker.levels):
            for codes in combinations(range(marker.levels), size):
                if marker.direction in (0, 2 * codes[0] - 1):
                    yield np.isin(values, codes), 1
        return
    for cut in marker.cuts:
        if marker.direction >= 0:
            yield values >= cut, 1
        if marker.direction <= 0:
            yield values < cut, 1
    for low, high in combinations(marker.cuts, 2):
        if not marker.direction:
            yield (values >= low) & (values < high), 1.5
            yield (values < low) | (values >= high), 1.5


def best_worth(markers, x, gain):
    each = [list(conditions(marker, x[:, marker.column])) for marker in markers]
    rules = [(np.zeros(len(x), bool), 0), (np.ones(len(x), bool), 0), *chain(*each)]
    for first, second in combinations(each, 2):
        for (one, cost), (other, more) in product(first, second):
            rules += [(one & other, cost + more), (one | other, cost + more)]
    return max(gain @ inside - PRICE * np.abs(gain).sum() * length for inside, length in rules)


def length_of(rule):
    text = " ".join(rule.in_words(NAMED))
    return len(rule.markers) + (len(re.findall("[<>]", text)) - len({0, 1} & {*rule.markers})) / 2


def as_a_site_reads(lines, x):
    columns = [dict(zip("UVZS", row, strict=True)) for row in x.tolist()]
    text = " or ".join(f"({line})" for line in lines).replace(" = ", " == ")
    code = compile(text, "rule", "eval")
    return np.array([eval(code, {"Everyone": True, "Nobody": False}, row) for row in columns])


def test_no_rule_is_worth_more_than_the_one_chosen():
    rng, shapes = np.random.default_rng(1), set()
    for case in range(60):
        x = patients(rng)
        gain = awkward_gain(rng, x)
        markers = choosable(rng.integers(-1, 2, 3) * (case % 3 == 0))
        rule = best_rule(markers, x, gain)
        worth = gain @ rule.contains(x) - PRICE * np.abs(gain).sum() * length_of(rule)
        assert worth == pytest.approx(best_worth(markers, x, gain), abs=1e-6)
        shapes.add((len(rule.clauses), len(rule.markers)))
    assert shapes == {(0, 0), (1, 0), (1, 1), (1, 2), (2, 2)}


def test_words_storage_intersections_and_bounds_all_mean_the_rule():
    rng, rules = np.random.default_rng(2), []
    for _ in range(40):
        x = patients(rng)
        rules.append(best_rule(choosable(), x, awkward_gain(rng, x)))
    x = np.array([*product(np.arange(11) / 10, np.arange(11) / 10, (0, 1), range(4))])
    for rule, other in zip(rules, [*rules[1:], rules[0]], strict=True):
        both = rule & other
        assert (both.contains(x) == rule.contains(x) & other.contains(x)).all()
        assert rule & rule == rule
        for each in (rule, both):
            assert (as_a_site_reads(each.in_words(NAMED), x) == each.contains(x)).all()
            assert (
                ShortRule.from_list(json.loads(json.dumps(each.to_list(), allow_nan=False))) == each
            )
        by_u = rule.contains(x).reshape(11, -1)
        assert (rule.bounded([0], True).contains(x).reshape(11, -1) == by_u.any(axis=0)).all()
        assert (rule.bounded([0], False).contains(x).reshape(11, -1) == by_u.all(axis=0)).all()


@pytest.mark.parametrize(
    ("truth", "lines"),
    [
        (lambda u, v, z, s: u >= 0.4, ("U >= 0.4",)),
        (lambda u, v, z, s: (u < 0.2) | (u >= 0.8), ("U < 0.2 or U >= 0.8",)),
        (lambda u, v, z, s: (z == 1) & (v >= 0.2) & (v < 0.8), ("Z = 1 and 0.2 <= V < 0.8",)),
        (lambda u, v, z, s: (z == 0) | (s % 2 == 1), ("Z = 0", "S in {1, 3}")),
    ],
)
def test_a_short_truth_is_found_in_its_own_words(truth, lines):
    x = patients(np.random.default_rng(3), 600)
    assert best_rule(choosable(), x, truth(*x.T) - 0.7).in_words(NAMED) == lines


def test_the_best_set_of_many_levels_is_found():
    rng = np.random.default_rng(4)
    x, by_level = rng.integers(30, size=(900, 1)).astype(float), rng.normal(size=30)
    gain = by_level[x[:, 0].astype(int)]
    assert (best_rule([Choosable(0, 30)], x, gain).contains(x) == (gain > 0)).all()


def test_of_cuts_that_class_the_patients_alike_the_narrower_is_taken():
    x, marker = np.array([[0.1], [0.9]]), [Choosable(0, 0, CUTS)]
    assert best_rule(marker, x, np.array([-1.0, 1])).in_words(NAMED) == ("U >= 0.8",)
    assert best_rule(marker, x, np.array([1.0, -1])).in_words(NAMED) == ("U < 0.2",)


@pytest.mark.parametrize("scale", [1e-9, 1, -1, 350, 1e12])
def test_default_cuts_are_round_and_spread_over_a_skewed_marker(scale):
    values = scale * np.random.default_rng(5).lognormal(0, 1.5, 2000)
    cuts = round_cuts(values)
    shares = np.array([np.mean(values < cut) for cut in cuts])
    assert np.abs(shares - np.arange(1, 20) / 20).max() <= 0.026
    assert all(float(f"{cut:.2g}") == cut for cut in cuts)


def test_default_cuts_of_tied_values_are_values_that_they_take():
    assert round_cuts(np.repeat([0.0, 1, 2, 3], 25)) == (1, 2, 3)
    assert round_cuts(np.linspace(0, 1, 1000)) == tuple(np.arange(1, 20) / 20)
    assert round_cuts(np.ones(50)) == ()
