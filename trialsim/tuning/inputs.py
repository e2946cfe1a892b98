"""Loading a job's specs, and checking that nulls are nulls and alternatives are not."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

from trialsim import limits
from trialsim.errors import InputError, warn
from trialsim.files import PathLike
from trialsim.spec import Design, Scenario, check_pair, load_designs, load_scenarios
from trialsim.study.nulls import find_benefit, nobody_benefits

Designs = Design | PathLike | Iterable[Design | PathLike]
Scenarios = Scenario | PathLike | Iterable[Scenario | PathLike]

Spec = TypeVar("Spec", Design, Scenario)


def one_design(given: Design | PathLike) -> Design:
    return _only("design", load_designs([given]), given)


def one_scenario(given: Scenario | PathLike) -> Scenario:
    return _only("scenario", load_scenarios([given]), given)


def distinct(option: str, specs: list[Spec]) -> list[Spec]:
    if not specs:
        raise InputError(f"{option}: give at least one")
    names: set[str] = set()
    for spec in specs:
        if spec.name in names:
            cause = f"two of the {option} are named '{spec.name}'; each needs its own name"
            raise spec.fault("name", cause)
        names.add(spec.name)
    return specs


def stored_form(spec: Design | Scenario) -> dict[str, Any]:
    """The spec in full, without where its resampled rows once lay."""
    content = spec.model_dump(mode="json")
    if content.get("resample"):
        content["resample"]["file"] = Path(content["resample"]["file"]).name
    return content


def tuned_name(design: Design) -> str:
    return design.name[: limits.NAME_CHARACTERS - len("-tuned")] + "-tuned"


def load_nulls(design: Design, given: Scenarios) -> list[Scenario]:
    nulls = distinct("nulls", load_scenarios(given))
    for null in nulls:
        check_pair(design, null)
        benefit = find_benefit(design, null)
        if not benefit.share:
            continue
        who = "every patient benefits"
        if benefit.share < 1:
            who = f"{100 * benefit.share:.2g}% of patients benefit"
        least = design.rules(len(design.looks) - 1).min_prevalence
        if benefit.on_average or (design.subspace is not None and benefit.share > max(least, 0.1)):
            raise null.fault(
                "effect",
                f"is not a null for {design.source}: {who}, so a success is not a type I error; "
                "give only scenarios in which nobody benefits",
            )
        warn(
            f"{null.source}: effect: {who} in this null; every success still counts as a type I "
            "error"
        )
    return nulls


def load_alternatives(design: Design, given: Scenarios) -> list[Scenario]:
    alternatives = distinct("alternatives", load_scenarios(given))
    for alternative in alternatives:
        check_pair(design, alternative)
        if nobody_benefits(design, alternative):
            cause = f"is not an alternative for {design.source}: nobody benefits"
            raise alternative.fault("effect", cause)
    return alternatives


def _only(kind: str, specs: list[Spec], given: object) -> Spec:
    if len(specs) != 1:
        raise InputError(f"{given}: holds {len(specs)} {kind}s; name one {kind} file")
    return specs[0]
