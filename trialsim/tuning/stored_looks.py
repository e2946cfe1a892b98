"""What each efficacy threshold would have done, read from the looks of a never-stopping run.

Thresholds are rungs of a ladder, from the loosest to the strictest. At a look the loosest rungs
succeed or stop enrolling, and the strictest give up, so those on which a trial goes on are always
one run of neighbours.
"""

import numpy as np

from trialsim.spec import Design, LookRules
from trialsim.trial.criteria import FOLLOWED_UP
from trialsim.trial.predictive import normal_score, score_needed

Looks = dict[str, np.ndarray]


def columns_needed(design: Design) -> list[str]:
    columns = ["trial", "look", "prob_efficacy", *design.rules(0).further("efficacy")]
    if design.efficacy.predictive is not None:
        columns += ["information_now", FOLLOWED_UP]
    return columns + ["information_max"] * _gives_up(design)


def count_successes(design: Design, ladder: np.ndarray, looks: Looks) -> np.ndarray:
    """For each rung, the trials that would succeed. `ladder` is (rungs, looks)."""
    changes = np.zeros(len(ladder) + 1, dtype=np.int64)
    for _, first, after in successful_rungs(design, ladder, looks):
        np.add.at(changes, first, 1)
        np.add.at(changes, after, -1)
    return changes.cumsum()[:-1]


def successful_rungs(
    design: Design, ladder: np.ndarray, looks: Looks
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each look: trials, the first rung on which they succeed by it, and one past the last."""
    trials, row_trial = np.unique(looks["trial"], return_inverse=True)
    ladder = np.where(ladder < 1, ladder, np.inf)
    first, after = np.zeros(len(trials), dtype=np.intp), np.full(len(trials), len(ladder))
    # A last threshold of 1 turns the predictive rules off.
    needed = normal_score(ladder[np.isfinite(ladder[:, -1]), -1])
    found = []
    for at in range(len(design.schedule)):
        if not (rules := design.rules(at)).stop:
            continue
        rows = (looks["look"] == at + 1) & ~np.isnan(looks["prob_efficacy"])
        seen, trial = {name: column[rows] for name, column in looks.items()}, row_trial[rows]
        if rules.final or design.efficacy.predictive is None:
            ending = succeeding = _passed(ladder[:, at], seen["prob_efficacy"])
            for key, condition in rules.further("efficacy").items():
                ending *= seen[key] > condition.probability
        elif rules.closes_above is None:
            ending = succeeding = np.zeros(len(trial), dtype=np.intp)
        else:
            ending = _hopeful(rules, needed, seen, rules.closes_above, "information_now")
            succeeding = np.minimum(ending, _passed(ladder[:, -1], seen[FOLLOWED_UP]))
        last = np.maximum(np.minimum(succeeding, after[trial]), first[trial])
        found.append((trials[trial], first[trial], last))
        first[trial] = np.maximum(first[trial], ending)
        if rules.futile_below is not None and _gives_up(design) and len(needed):
            hopeful = _hopeful(rules, needed, seen, rules.futile_below, "information_max")
            after[trial] = np.minimum(after[trial], hopeful)
    return found


def _gives_up(design: Design) -> bool:
    futility = design.futility
    return futility is not None and futility.binding and futility.predictive is not None


def _passed(thresholds: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """How many of the thresholds each probability is above."""
    return thresholds.searchsorted(np.nan_to_num(probabilities), side="left")


def _hopeful(
    rules: LookRules, needed: np.ndarray, seen: Looks, chance: float, information: str
) -> np.ndarray:
    """On how many rungs the predictive probability is above this chance."""

    def reach(key: str) -> np.ndarray:
        return score_needed(normal_score(seen[key]), chance, seen[information])

    count = needed.searchsorted(reach("prob_efficacy"), side="left")
    for key, condition in rules.further("efficacy").items():
        count *= reach(key) > normal_score(condition.probability)
    return count
