"""The thresholds that decide each look. Margins are on the scale on which positive is benefit."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field

from trialsim import limits
from trialsim.spec.base import Spec
from trialsim.spec.values import Flag, Number, PerLook, Whole

Alpha = Annotated[Number, Field(gt=0, lt=1)]
Prevalence = Annotated[Number, Field(ge=0, lt=1)]
Threshold = Annotated[Number, Field(gt=0, le=1)]


class Subspace(Spec):
    """The effective subspace: patients for whom P(benefit > margin) > 1 - alpha."""

    alpha: PerLook[Alpha] = Field(description="A larger alpha gives a wider subspace.")
    margin: PerLook[Number] = Field(
        default=0.0, description="The benefit that a patient must exceed."
    )
    min_prevalence: PerLook[Prevalence] = Field(
        default=0.1, description="Stop unless the subspace holds more than this share of patients."
    )


class Efficacy(Spec):
    """Stop for efficacy when P(mean benefit in the subspace > margin) > probability."""

    probability: PerLook[Threshold] = Field(description="The threshold; 1 means never.")
    margin: PerLook[Number] = Field(default=0.0, description="The mean benefit to exceed.")


class Futility(Spec):
    """Stop for futility when P(mean benefit in the subspace < margin) > probability."""

    probability: PerLook[Threshold] = Field(description="The threshold; 1 means never.")
    margin: PerLook[Number] = Field(default=0.0, description="The mean benefit to fall short of.")
    binding: Flag = Field(
        default=True, description="If false, type I error is computed as if this rule were ignored."
    )


class Enrichment(Spec):
    """Who is enrolled after an interim look."""

    rule: Literal["subspace", "nested", "none"] = Field(
        default="subspace",
        description="Those in the latest subspace, those in every subspace so far, or everyone.",
    )
    weights: Flag = Field(default=True, description="Weight patients to undo earlier enrichment.")
    max_screened: Whole | None = Field(
        default=None,
        ge=1,
        le=limits.SCREENED,
        description="Stop after screening this many; by default 100 times the most patients.",
    )

    @classmethod
    def _expand(cls, given: Any) -> Any:
        if given is None:
            return {"rule": "none"}
        return {"rule": given} if isinstance(given, str) else given


@dataclass(frozen=True)
class LookRules:
    """A design's thresholds at one look. `alpha` is None when the subspace is everyone."""

    alpha: float | None
    subspace_margin: float
    min_prevalence: float
    efficacy_probability: float
    efficacy_margin: float
    futility_probability: float | None
    futility_margin: float
    stop: bool
    enrich: bool
    final: bool
