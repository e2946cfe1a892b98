"""How often the default chains and ones 20 times longer decide differently on a look's data.

    python benchmarks/chain_length.py [--trials N] [--design D] [--prior P] [SCENARIO ...]

The longer chain has 20 times the iterations of the last fit at that look. Both fits' numbers are
then held against each efficacy threshold. A cell has the wrong stops for efficacy, the wrong
failures to stop, and the share of looks whose decision differs in any way. The row `nearby`
is less noisy: it averages over thresholds whose normal scores are within 0.25 of that one's.
"""

import argparse
import time
from dataclasses import dataclass, field
from functools import cache

from common import shipped_design, shipped_scenario  # isort: split

import numpy as np
from scipy.special import ndtr, ndtri

from trialsim.spec import Design, Scenario, with_values
from trialsim.study.intervals import proportion
from trialsim.trial import Simulator
from trialsim.trial.decision import Decider

LONGER = 20
THRESHOLDS = (0.9, 0.975, 0.9997, 0.99997, 0.999999)
NEARBY = 0.25

# Each design's scenarios, and the trials of each.
CASES = {
    "study-1/default-prior": ([f"I-{k}" for k in range(1, 9)], 40),
    "binary/enrichment": (["null-binary-flat", "binary-subgroup", "binary-threshold"], 20),
    "survival/enrichment": (["null-survival-flat", "survival-subgroup", "survival-threshold"], 20),
}


@dataclass
class Looks:
    """A row for each look: the default chains' answer, and the longer one's."""

    efficacy: list[tuple[float, float]] = field(default_factory=list)
    otherwise: list[tuple[str, str]] = field(default_factory=list)  # the reason, efficacy apart
    lengths: list[float] = field(default_factory=list)  # of the last fit, in first fits

    def extend(self, other: "Looks") -> None:
        for name, rows in vars(other).items():
            getattr(self, name).extend(rows)

    def counts(self, threshold: float) -> tuple[int, int, int]:
        stops = np.array(self.efficacy) > threshold
        used, longer = np.where(stops, "efficacy", self.otherwise).T
        early, late = stops[:, 0] & ~stops[:, 1], stops[:, 1] & ~stops[:, 0]
        return int(early.sum()), int(late.sum()), int((used != longer).sum())

    def cell(self, threshold: float) -> str:
        early, late, differ = self.counts(threshold)
        share = proportion(differ, len(self.lengths))
        return f"{early} {late} {share.estimate:.1%} ({share.lower:.1%}-{share.upper:.1%})"

    def nearby(self, threshold: float) -> str:
        around = ndtr(ndtri(threshold) + np.linspace(-NEARBY, NEARBY, 51))
        early, late, differ = np.mean([self.counts(each) for each in around], axis=0)
        return f"{early:.1f} {late:.1f} {differ / len(self.lengths):.1%}"

    def show(self, name: str) -> None:
        lengths = np.array(self.lengths)
        refitted = f"{np.mean(lengths > 1):.0%} {np.mean(lengths > 6):.0%}"
        show_row(name, len(lengths), refitted, *map(self.cell, THRESHOLDS))
        show_row("  nearby", "", "", *map(self.nearby, THRESHOLDS))


def show_row(name: str, looks: object, refitted: str, *cells: object) -> None:
    print(f"{name:<20}{looks:>6}{refitted:>16}", *(f"{cell:>24}" for cell in cells), flush=True)


def compare(design: Design, scenario: Scenario, trials: int, seed: int) -> Looks:
    mcmc = design.analysis.mcmc

    @cache
    def longer(length: float) -> Decider:
        chains = {"iter": round(LONGER * length * mcmc.iter), "long_iter": 0}
        return Decider(with_values(design, {"analysis.mcmc": chains}))

    simulator, looks = Simulator(design, scenario), Looks()
    for index in range(trials):
        for look in simulator.run(seed, index).looks:
            used = look.decision
            length = round(used.evidence.posterior.draws / mcmc.draws)
            other = longer(length).decide(look.index, look.data, look.history, seed=index)
            looks.efficacy.append((used.prob_efficacy, other.prob_efficacy))
            looks.otherwise.append((used.reason, other.reason))
            looks.lengths.append(length)
    return looks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", help="shipped scenarios")
    parser.add_argument("--design", choices=CASES, action="append")
    parser.add_argument("--prior", choices=["centred", "anchored"], action="append")
    parser.add_argument("--trials", type=int, help="trials of each scenario")
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()
    for name in options.design or CASES:
        scenarios, trials = CASES[name]
        for prior in options.prior or ("centred", "anchored"):
            # A trial that never stops for efficacy holds every look that any threshold would.
            changes = {"analysis.prior": {"preset": prior}, "efficacy.probability": 1}
            design, pooled = with_values(shipped_design(name), changes), Looks()
            print(f"\n{name}, {prior} prior")
            show_row("", "looks", "refitted, twice", *THRESHOLDS)
            for scenario in options.scenarios or scenarios:
                looks = compare(
                    design, shipped_scenario(scenario), options.trials or trials, options.seed
                )
                looks.show(scenario)
                pooled.extend(looks)
            pooled.show("all")
    print(f"\n{time.process_time():.0f} s of processor time")


if __name__ == "__main__":
    main()
