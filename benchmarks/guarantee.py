"""The confirmatory designs' type I error under every null, and their power, with no tuning.

    python -m benchmarks.guarantee --trials 20000 --out results/guarantee.csv
    python -m benchmarks.guarantee --power --trials 1000 --out results/confirmatory.csv

Trials are kept in --folder, so a run can be interrupted, and a larger one adds to it. The error
is that with futility ignored.
"""

import argparse
import re
from contextlib import suppress
from pathlib import Path

import pandas as pd

import trialsim
from trialsim.engine.cluster import connect
from trialsim.spec import load_scenarios

ROOT = Path(__file__).resolve().parent.parent
STUDIES = ("study-1", "study-2", "binary", "survival", "ordinal")
FLAT = {"study-1": "I-1", "binary": "null-binary-flat", "survival": "null-survival-flat"}
PROGNOSTIC = {
    "study-1": "null-prognostic",
    "binary": "null-binary-prognostic",
    "survival": "null-survival-prognostic",
}
ROUND = 1_000  # every case gets this many trials before any gets more
METRICS = ("success", "accuracy", "sample_size", "estimate_bias", "estimate_coverage", "overclaim")


def design(study, name=None, changes=None):
    shipped = trialsim.load_design(ROOT / "designs" / study / "confirmatory.yaml")
    return (
        trialsim.with_values(shipped, {"name": f"{study}-{name}", **changes}) if name else shipped
    )


def null(study, shipped, name=None, changes=None):
    scenario = trialsim.load_scenario(ROOT / "scenarios" / "nulls" / study / f"{shipped}.yaml")
    return trialsim.with_values(scenario, {"name": name, **changes}) if name else scenario


def null_cases():
    for study in STUDIES:
        for scenario in load_scenarios(ROOT / "scenarios" / "nulls" / study):
            yield design(study), scenario
    for scenario in load_scenarios(ROOT / "scenarios" / "stress"):
        yield design("study-1"), scenario

    unequal = {"randomisation": {"ratio": "2:1"}}
    for name, noise in {
        "exponential-noise": {"distribution": "skewed", "skewness": 2},
        "control-noisier": {"sd": "2 - treated"},
    }.items():
        yield design("study-1", "2to1", unequal), null("study-1", "I-1", name, {"noise": noise})
    rare = null("binary", FLAT["binary"], "8-percent", {"control": "logit(0.08)"})
    yield design("binary", "2to1", unequal), rare

    # Stratified blocks at 2:1, three looks and a drift, all at once.
    blocks = {"randomisation": {"method": "stratified", "strata": ["Z_1"], "ratio": "2:1"}}
    for study, looks, drift in (
        ("study-1", {"looks": [200, 350, 500], "accrual": {"rate": 25}}, "3 * min(time / 20, 1)"),
        ("binary", {"looks": [200, 350, 500]}, "1.5 * min(time / 20, 1)"),
        ("survival", {"looks": [{"events": n} for n in (120, 240, 350)]}, "min(time / 50, 1)"),
    ):
        awkward = design(study, "blocks-3-looks", blocks | looks | {"efficacy.spending": "pocock"})
        yield awkward, null(study, FLAT[study], f"{study}-drift", {"drift": drift})

    for study, scenario in PROGNOSTIC.items():
        margins = {"efficacy.margin": -0.3, "subspace.margin": -0.3}
        lenient = design(study, "non-inferiority", margins)
        worse = {"effect": f"{-0.3 * lenient.outcome.sign}"}
        yield lenient, null(study, scenario, f"{study}-at-margin", worse)
    for test in ("stagewise", "fresh"):
        yield (
            design("study-1", test, {"efficacy.test": test}),
            null("study-1", "null-skewed-marker"),
        )


def power_cases():
    for study in STUDIES:
        nulls = {scenario.name for scenario in load_scenarios(ROOT / "scenarios" / "nulls" / study)}
        for scenario in load_scenarios(ROOT / "scenarios" / study):
            if scenario.name not in nulls:
                yield design(study), scenario
                if re.fullmatch(r"I-[248]|(binary|survival)-.*", scenario.name):
                    yield design(study, "one-test", {"efficacy.spending": "none"}), scenario
    # The design of benchmarks/priors.py, with the test in place of its calibrated threshold.
    tested = {"name": "bench-learned", "efficacy": {"test": "learned", "spending": "none"}}
    bench = trialsim.with_values(trialsim.load_design(ROOT / "designs/bench/centred.yaml"), tested)
    for scenario in load_scenarios(ROOT / "scenarios" / "bench"):
        if not re.match("I-1|null", scenario.name):
            yield bench, scenario


def row(results, metrics):
    summary = results.summary().set_index("metric")
    first = summary.loc[metrics[0]]
    found = {key: first[key] for key in ("design", "scenario", "trials")}
    found |= {metrics[0]: first["estimate"], "mcse": first["mcse"]}
    return found | {name: summary["estimate"].get(name) for name in metrics[1:]}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=20_000)
    parser.add_argument("--power", action="store_true", help="the alternatives, not the nulls")
    parser.add_argument("--only", default="", help="a pattern; other cases get no more trials")
    parser.add_argument("--folder", type=Path, default=Path("runs/guarantee"))
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path)
    options = parser.parse_args()
    cases = list(power_cases() if options.power else null_cases())
    metrics = METRICS if options.power else ("success_ignoring_futility", "success")
    rows = {}
    with connect(workers=options.workers) as client:
        for trials in [*range(ROUND, options.trials, ROUND), options.trials]:
            # Each case has its own seed, so that their errors are independent.
            for seed, (plan, scenario) in enumerate(cases, 1):
                name = f"{plan.name}.{scenario.name}"
                folder = options.folder / name
                if re.search(options.only, name):
                    settings = {"trials": trials, "seed": seed, "client": client, "progress": False}
                    trialsim.simulate(plan, scenario, out=folder, **settings)
                with suppress(trialsim.InputError):  # not begun, or interrupted
                    rows[name] = row(trialsim.load_results(folder), metrics)
            table = pd.DataFrame(rows.values()).round(4)
            if options.out:
                table.to_csv(options.out, index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
