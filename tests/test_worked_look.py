"""The numbers of docs/worked-look.md, read from the page, against its own sums and `interim`."""

import math
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.special import ndtr, ndtri

import trialsim

PAGE = (Path(__file__).parents[1] / "docs" / "worked-look.md").read_text(encoding="utf-8")
DESIGN = yaml.safe_load(re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1])
FIRST, SECOND, WEIGHTS, WEIGHTED, UNWEIGHTED = (
    [[cell.strip(" `") for cell in row.split("|")[1:-1]] for row in table.splitlines()[2:]]
    for table in re.findall(r"(?:^\|.*\n)+", PAGE, re.MULTILINE)
)
DRAWS = 20_000


def work_out(working):
    return eval(working.replace("^", "**"), {"sqrt": math.sqrt, "Phi": ndtr})


def patients():
    """Outcomes whose means, by grade and arm, are those of the page at both looks."""
    rows = []
    for (grade, early, first, *_), (_, count, second, *_) in zip(FIRST, SECOND, strict=True):
        early, late = int(early), int(count) - int(early)
        rest = (int(count) * float(second) - early * float(first)) / max(late, 1)
        for stage, size, difference in ((1, early, float(first)), (2, late, rest)):
            for arm in (0, 1):
                rows += [(stage, grade, arm, arm * difference + (-1) ** k) for k in range(size)]
    return pd.DataFrame(rows, columns=["stage", "grade", "trt", "Y"])


def hold_both_looks(**changes):
    design, data = trialsim.Design(**DESIGN | changes), patients()
    options = {"stage": "stage", "repeats": 0, "mcmc": {"iter": DRAWS + 100, "warmup": 100}}
    with warnings.catch_warnings(action="ignore", category=trialsim.TrialsimWarning):
        first = trialsim.interim(design, data[data["stage"] == 1], look=1, **options)
        return first, trialsim.interim(design, data, look=2, previous=first, **options)


def test_the_sums_on_the_page_are_right():
    for _, count, difference, sd, chance, _ in FIRST + SECOND:
        assert float(sd) == math.sqrt(2 / int(count))
        assert chance == f"{ndtr(float(difference) / float(sd)):.3f}"
    for _, first, second, weight, count, total in WEIGHTS:
        assert work_out(weight) == pytest.approx(1 / (work_out(first) + work_out(second or "0")))
        assert work_out(total) == pytest.approx(int(count) * work_out(weight))
    for _, working, value, *_ in WEIGHTED + UNWEIGHTED:
        assert value == f"{work_out(working):.4f}"


def test_each_grade_has_the_stated_chance_and_eligibility():
    for look, table in zip(hold_both_looks(), (FIRST, SECOND), strict=True):
        screened = trialsim.screen(look, pd.DataFrame({"grade": [row[0] for row in table]}))
        assert screened["eligible"].tolist() == [row[5] == "yes" for row in table]
        # The draws are independent, and a chance has an sd of 0.5 at most.
        error = 4.5 * 0.5 / math.sqrt(DRAWS)
        np.testing.assert_allclose(
            screened["prob_benefit"], [float(row[4]) for row in table], atol=error
        )


@pytest.mark.parametrize(
    ("weights", "table", "reason"), [(True, WEIGHTED, "continue"), (False, UNWEIGHTED, "efficacy")]
)
def test_the_second_look_gives_the_stated_numbers(weights, table, reason):
    first, second = hold_both_looks(enrichment={"weights": weights})
    assert (first.reason, second.reason) == ("continue", reason)
    found = {
        "Prevalence": second.prevalence,
        "Delta's mean": second.delta.estimate,
        "Delta's sd": (second.delta.upper - second.delta.lower) / (2 * ndtri(0.975)),
        "P(Delta > 0)": second.prob_efficacy,
        "P(Delta < 0)": second.prob_futility,
    }
    for quantity, _, value, *_ in table:
        assert found[quantity] == pytest.approx(float(value), abs=1e-4), quantity
