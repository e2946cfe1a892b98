"""How often the default chains and ones 20 times longer decide differently on a look's data.

    python benchmarks/chain_length.py [--trials 250] [--design study-1/default-prior] [SCENARIO ...]

The longer chain has 20 times `iter`, or 20 times `long_iter` where the default used that.
"""

import argparse

from common import shipped_design, shipped_scenario  # isort: split

from trialsim.spec import Design, Scenario, with_values
from trialsim.study.intervals import proportion
from trialsim.trial import Simulator
from trialsim.trial.decision import Decider

LONGER = 20


def disagreements(design: Design, scenario: Scenario, trials: int) -> tuple[int, int]:
    """The looks that were decided differently, and all the looks."""
    mcmc = design.analysis.mcmc
    deciders = {
        chains.draws: Decider(
            with_values(design, {"analysis.mcmc": {"iter": LONGER * chains.iter, "long_iter": 0}})
        )
        for chains in (mcmc, mcmc.lengthened() or mcmc)
    }
    simulator, differ, looks = Simulator(design, scenario), 0, 0
    for index in range(trials):
        for look in simulator.run(1, index).looks:
            longer = deciders[look.decision.evidence.posterior.draws]
            reason = longer.decide(look.index, look.data, look.history, seed=index).reason
            differ += reason != look.decision.reason
            looks += 1
    return differ, looks


def show(name: str, differ: int, looks: int) -> None:
    share = proportion(differ, looks)
    interval = f"{share.lower:.1%} to {share.upper:.1%}"
    print(f"{name}: {differ} of {looks:,} looks, {share.estimate:.2%} ({interval})", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenarios", nargs="*", default=[f"I-{k}" for k in range(1, 9)])
    parser.add_argument("--design", default="study-1/default-prior", help="a shipped design")
    parser.add_argument("--trials", type=int, default=250, help="trials of each scenario")
    options = parser.parse_args()
    design, counts = shipped_design(options.design), []
    for name in options.scenarios:
        counts.append(disagreements(design, shipped_scenario(name), options.trials))
        show(name, *counts[-1])
    show("all", *map(sum, zip(*counts, strict=True)))


if __name__ == "__main__":
    main()
