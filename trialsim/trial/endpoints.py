"""The endpoint of a design's family."""

from trialsim.families.base import Endpoint
from trialsim.spec import Design, Scenario


def endpoint_for(design: Design, scenario: Scenario) -> Endpoint:
    return design.outcome.family.endpoint(design, scenario)
