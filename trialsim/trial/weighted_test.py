"""The tests whose error needs no calibration: `learned`, `stagewise` and `fresh`.

A patient's weight and predicted outcome are fixed at the first look that counts them, from the
cohorts before their own. docs/tests.md derives the guarantee that follows.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from trialsim.methods.base import Evidence, Ledger, LookData, Method, Region, Test, Tested
from trialsim.methods.boundaries import alpha_due, p_value, spend
from trialsim.methods.scores import Cohorts, Score, weighted_score
from trialsim.methods.unadjusted import Z_95

COHORT = 50
_LEARNING = 2  # keeps a cohort's seed apart from the look's own


class WeightedTest(Test):
    def __init__(self, method: Method) -> None:
        self._method = method
        self._design = design = method.design
        treated, control = design.randomisation.ratio
        self._share = treated / (treated + control)
        self._margin = design.rules(0).efficacy_margin

    def apply(
        self,
        look: int,
        data: LookData,
        eligible: Sequence[Region],
        evidence: Evidence,
        earlier: Ledger,
        seed: int,
    ) -> Tested:
        design = self._design
        reached = design.information(int(data.known.sum()), data.events)
        if design.markers.names:
            patients = self._count(look, data, earlier, seed)
            score = self._score(data, patients, evidence)
            # Weights and enrichment change the variance of a patient's term, so it is measured.
            information = score.variance
        else:
            patients = {}
            score = weighted_score(design.outcome, data.analysed(), self._margin)
            count = data.events if design.outcome.family.censored else data.known.sum()
            information = float(count or 0) if score.variance else 0.0

        # A fresh test's information starts from what there was when the subspace was fixed.
        before = [each["reached"] for each in earlier.looks if each["look"] < design.first_counted]
        start = min(before[-1], 1 - 1e-9) if before else 0.0
        fraction = (reached - start) / (1 - start) if look >= design.first_counted else 0.0
        tests = earlier.spendings()
        now = spend(tests, information, alpha_due(design, look, fraction))
        rejects = score.z > now.boundary
        ends = rejects or design.rules(look).final
        # At the boundary, the interval holds whenever the trial stops.
        reach = score.error * max(Z_95, now.boundary if math.isfinite(now.boundary) else 0.0)
        frozen = 0 < design.first_counted <= look
        return Tested(
            rejects=rejects,
            z=score.z,
            boundary=now.boundary,
            information=fraction,
            p_value=p_value(tests, now.information, score.z) if ends else math.nan,
            estimate=score.estimate,
            estimate_lower=score.estimate - reach,
            estimate_upper=score.estimate + reach,
            estimand_weights=self._estimand_weights(data, patients),
            claim=tuple(eligible) if frozen else None,
            ledger=earlier.extended(look, now, {"reached": reached}, patients),
        )

    def _count(self, look: int, data: LookData, earlier: Ledger, seed: int) -> dict:
        """Every patient's cohort, weight and prediction, with NaN for those not yet counted."""
        patients = earlier.columns(("cohort", "weight", "predicted"), len(data.known))
        cohort, weight, predicted = patients.values()
        order = np.arange(len(cohort)) if data.order is None else np.argsort(data.order)
        number = int(np.nanmax(cohort, initial=-1)) + 1
        for rows in _cohorts(order[(np.isnan(cohort) & data.known)[order]], data.stage):
            weight[rows], predicted[rows] = data.stage[rows[0]] >= self._design.first_counted, 0.0
            if weight[rows[0]]:
                past = data.rows(order[~np.isnan(cohort)[order] & data.known[order]])
                if past.informative:
                    learned = self._method.learn(past, (seed, look, _LEARNING, number))
                    weight[rows], predicted[rows] = self._forecast(learned, data.markers[rows])
            cohort[rows] = number
            number += 1
        return patients

    def _forecast(self, learned: Evidence, markers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        effect = learned.effect(markers)
        weights = np.ones(len(markers))
        if self._design.efficacy.test == "learned":
            excess = self._design.outcome.sign * effect - self._margin
            promise = np.mean(excess > 0, axis=0) ** 2 * np.maximum(excess, 0).mean(axis=0)
            if (size := math.sqrt(np.mean(promise**2))) > 0:
                weights = promise / size
        predicted = self._predicted(learned, markers, effect)
        return weights, np.zeros(len(markers)) if predicted is None else predicted

    def _predicted(
        self, evidence: Evidence, markers: np.ndarray, effect: np.ndarray
    ) -> np.ndarray | None:
        if (control := evidence.mean_control(markers)) is None:
            return None
        arms = np.array([control, control + effect.mean(axis=0)])
        rate = self._design.outcome.family.rate
        return np.array([1 - self._share, self._share]) @ (arms if rate is None else rate(arms))

    def _score(self, data: LookData, patients: dict, evidence: Evidence) -> Score:
        """Cohorts that have no weight are left out; a patient with none still helps to centre."""
        used = data.known & (data.stage >= self._design.first_counted)
        seen = data.rows(used).analysed()

        def fitted() -> np.ndarray:
            found = self._predicted(evidence, seen.markers, evidence.effect(seen.markers))
            flat = 0.0 if seen.event is not None else seen.outcome.mean()
            return np.full(len(seen.outcome), flat) if found is None else found

        cohort, weights, predicted = (column[used] for column in patients.values())
        cohorts = Cohorts(cohort.astype(np.intp), weights, predicted, self._share, fitted)
        return weighted_score(self._design.outcome, seen, self._margin, cohorts)

    def _estimand_weights(self, data: LookData, patients: dict) -> np.ndarray:
        counts = data.known if data.event is None else data.known & data.event
        return np.where(counts, patients.get("weight", 1.0), 0.0)


def _cohorts(rows: np.ndarray, stage: np.ndarray) -> Iterator[np.ndarray]:
    """Patients in order of entry, cut at each change of stage and then into about 50 each."""
    for each in np.unique(stage[rows]):
        alike = rows[stage[rows] == each]
        yield from np.array_split(alike, max(round(len(alike) / COHORT), 1))
